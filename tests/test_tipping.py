"""The fewest cases after which the disease persists."""

from pathlib import Path

import numpy as np
import pytest
from helpers import CASES
from matplotlib import pyplot
from scipy.integrate import solve_ivp

import bifurc as bf

# With one free state the unstable equilibrium is the answer: the lower root of b (1 + 9 I) (1 - I) = 1.
ALLEE = "par b=0.5;S'=I-b*(1+9*I)*S*I;I'=b*(1+9*I)*S*I-I;init S=1"
BURNING_OUT = "par b=3;S'=-b*S*I;I'=b*S*I-I;R'=I;init S=1"


def lower_root(b):
    return (8 - np.sqrt(100 - 36 / b)) / 18


@pytest.mark.parametrize(("b", "cases"), [(0.5, lower_root(0.5)), (0.3, np.inf), (1.2, 0)])
def test_one_value(ode, b, cases):
    result = bf.tipping(ode(ALLEE, infected=["I"], parameters={"b": b}), "I")
    assert result.cases == pytest.approx(cases, rel=1e-7)


@pytest.mark.slow
def test_the_curve_with_its_intervals(ode, tmp_path):
    result = bf.tipping(ode(ALLEE, infected=["I"]), "I", {"b": (0.2, 1.5)})
    assert result.cases == pytest.approx(lower_root(result.table["b"]), rel=1e-4)
    assert [kind for _, _, kind in result.settings["intervals"]] == ["none", "simulated", "any"]
    assert result.settings["intervals"][1][:2] == pytest.approx([0.36, 1])
    for suffix in ("npz", "html", "csv"):
        result.save(tmp_path / f"curve.{suffix}")
    assert bf.load(tmp_path / "curve.npz").summary() == result.summary()
    assert result.plot().get_lines()[0].get_ydata() == pytest.approx(result.cases)
    pyplot.close("all")


def test_the_sample_of_format_3_opens():
    loaded = bf.load(Path(__file__).parent / "samples/tipping-3.npz")
    assert loaded.cases == pytest.approx(lower_root(loaded.table["b"]), rel=1e-4)
    assert "any number of cases will do" in repr(loaded)


@pytest.mark.parametrize(("taken_from", "share_of_s"), [((), 0.12 / 1.12), (["V"], 0)])
def test_scipy_finds_both_outcomes_beside_the_answer(taken_from, share_of_s):
    def rates(t, u):
        S, I, V = u
        force = 0.03 * I
        return (
            20 - force * S - 1.02 * S + 10 * I + 0.1 * V,
            force * (S + 0.2 * V) - 10.02 * I,
            S - (0.2 * force + 0.12) * V,
        )

    model = bf.load_model(CASES / "leaky_sis.ode").replace(infected=["I"])
    cases = bf.tipping(model, "I", taken_from=taken_from).cases
    healthy, direction = np.array([120, 0, 1000]) / 1.12, np.array([-share_of_s, 1, share_of_s - 1])
    starts = [healthy + factor * cases * direction for factor in (1 - 1e-5, 1 + 1e-5)]
    ends = [solve_ivp(rates, (0, 100), start, "LSODA", rtol=1e-10, atol=1e-12).y[1, -1] for start in starts]
    assert ends[0] < 1e-6
    assert ends[1] > 100


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("vary", [None, {"b": (0.5, 3)}])
def test_an_epidemic_that_burns_out_has_no_tipping_size(ode, vary):
    with pytest.raises(bf.ComputationError, match="not isolated"):
        bf.tipping(ode(BURNING_OUT, infected=["I"]), "I", vary)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("leaky_sis.ode --seed I", "declares no infected states"),
        ("leaky_sis.ode --infected I --seed V", "into an infected state"),
        ("leaky_sis.ode --infected I --seed I --from I", "since it is infected"),
        ("leaky_sis.ode --infected I --seed I --vary beta=0:1 --vary phi=0:1", "one parameter"),
        ("seasonal_latency.ode --infected E,I --seed I", "depends on the time"),
    ],
)
def test_bad_input(run, arguments, message):
    outcome = run(f"tipping {CASES}/{arguments}")
    assert outcome.status == 2
    assert message in outcome.err
