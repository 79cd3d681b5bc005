"""Seeded properties of whole diagrams."""

import numpy as np
import pytest
from helpers import places, spans

import bifurc as bf


@pytest.mark.parametrize("seed", range(8))
def test_sirsv_fold_has_its_closed_form(seed):
    random = np.random.default_rng(seed)
    gamma, alpha, w = random.uniform(0.05, 0.3), 10 ** random.uniform(-3, -1), random.uniform(0.2, 0.9)
    duration, threshold = 1 + gamma / alpha, gamma / (1 - w)
    nu = (threshold - gamma) / duration * 10 ** random.uniform(-2.5, -0.1)
    fold = gamma - nu * duration + 2 * np.sqrt(gamma * nu * duration * w / (1 - w))
    model = bf.models.sirsv(
        N=10 ** random.uniform(0, 9), gamma=gamma, alpha=alpha, nu=nu, efficacy=w, P=int(random.integers(2, 12))
    )
    result = bf.diagram(model, {"beta": (0.5 * gamma, 1.3 * threshold)})
    assert [point.kind for point in result.points] == ["LP", "BP"]
    assert spans(result) == pytest.approx([fold, threshold], rel=1e-9)
    assert result.points["BP"][0].direction == "backward"
    for point, exact in zip(result.points, (fold, threshold), strict=True):
        assert abs(point.parameters["beta"] / exact - 1) <= 10 * point.error + 1e-13 < 1e-7


def tank(x, a):
    reaction = a * (1 - x[0]) * np.exp(x[1])
    return [reaction - x[0], 7.06 * reaction - 1.74 * x[1]]


def harvest(x, a):
    return [3 * x[0] * (1 - x[0]) - x[0] * x[1] - a * (1 - np.exp(-5 * x[0])), 3 * x[0] * x[1] - x[1]]


def vaccination(x, a):
    S, I, V = x
    return [10 * I + 0.1 * V - a * S * I - S, a * I * (S + 0.3 * V) - 10 * I, S - 0.3 * a * I * V - 0.1 * V]


# With phi = 1, theta = 0.1 and sigma = 0.3, the endemic level solves a quadratic whose discriminant vanishes here.
VACCINATION_FOLD = (10 * 0.3 - 0.1 - 0.3 + 2 * np.sqrt(0.3 * 0.7 * 10)) / 0.3
SYSTEMS = {
    "tank": (
        tank,
        [0, 0],
        (0, 1),
        {"LP": [0.13120135299213, 0.13180269963844], "HB": [0.13155128618053, 0.1325023564021]},
    ),
    "harvest": (
        harvest,
        [0, 0],
        (0, 1),
        {"BP": [0.6, 0.8219043453739908], "LP": [0.8329293222341568], "HB": [0.6715938474788318]},
    ),
    "vaccination": (vaccination, [0.99, 0.01, 0], (10, 40), {"LP": [VACCINATION_FOLD], "BP": [10 * 1.1 / 0.4]}),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", SYSTEMS)
def test_units_and_order_do_not_matter(name, seed):
    rates, start, window, expected = SYSTEMS[name]
    random = np.random.default_rng(seed)
    units, (clock, ruler) = 10 ** random.uniform(-8, 8, len(start)), 10 ** random.uniform(-7, 7, 2)
    order = random.permutation(len(start))

    @bf.model(states=(units * start)[order], parameters={"a": ruler * window[0]}, nonnegative=True)
    def disguised(y, p):
        return (clock * units * np.array(rates(y[np.argsort(order)] / units, p.a / ruler)))[order]

    result = bf.diagram(disguised, {"a": (ruler * window[0], ruler * window[1])})
    for kind in ("LP", "BP", "HB"):
        assert np.array(places(result, kind)) / ruler == pytest.approx(expected.get(kind, []), rel=1e-9)
    assert all(point.criticality == "super" for point in result.points["HB"])


@pytest.mark.parametrize("seed", range(10))
def test_polynomial_models_have_every_root(seed):
    """x' = a - q(x): the folds are the extremes of q, and the roots are those of a polynomial."""
    random = np.random.default_rng(seed)
    q = np.polynomial.Polynomial.fromroots(np.sort(random.uniform(-2, 2, 4))).integ()

    @bf.model(states={"x": 0.3, "y": 0.0}, parameters={"a": 0.0})
    def quintic(x, p):
        return {"x": p.a - sum(c * x.y**k for k, c in enumerate(q.coef)), "y": 1e4 * (x.x - x.y)}

    folds = np.sort(q(q.deriv().roots()))
    probe = (folds[1] + folds[2]) / 2
    result = bf.diagram(quintic, {"a": (folds[0] - 1, folds[-1] + 1)}, at={"a": probe})
    assert places(result, "LP") == pytest.approx(folds, abs=1e-10)
    roots = np.sort([root.real for root in (q - probe).roots() if abs(root.imag) < 1e-9])
    assert [point.values["x"] for point in result.points["UZ"]] == pytest.approx(roots, abs=1e-7)
    assert [point.stable for point in result.points["UZ"]] == list(q.deriv()(roots) > 0)
