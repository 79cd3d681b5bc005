"""Periodic orbits against closed forms and independent integration."""

from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, places, spans
from matplotlib import pyplot
from scipy.integrate import solve_ivp

import bifurc as bf
from bifurc.continuation.corrector import correct
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.model import definition_of
from bifurc.dynamics.scaling.window import Window
from bifurc.linalg.vectors import unit_vector
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.periodic.collocation.schedule import Schedule
from bifurc.periodic.collocation.scheme import gauss
from bifurc.periodic.flow import Flow
from bifurc.periodic.orbit import Orbit
from bifurc.periodic.problem import CycleProblem
from bifurc.stability.floquet import multipliers_of

CIRCLE = "s=x^2+y^2;x'=({0})*x-({1})*y;y'=({0})*y+({1})*x;init x=1"


def on_cycles(result, kind="UZ"):
    return [point for point in result.points[kind] if point.orbit is not None]


def families(result):
    return [branch for branch in result.branches if branch.kind == "cycle"]


@pytest.fixture(scope="module")
def bautin():
    """r' = r (p + 2 r² - r⁴) at frequency 1 + r²."""

    @bf.model(states={"x": 0.0, "y": 0.0}, parameters={"p": 0.0}, monitors={"square": lambda x, p: x.x**2})
    def normal_form(x, p):
        s = x.x**2 + x.y**2
        growth = p.p + 2 * s - s**2
        return [growth * x.x - (1 + s) * x.y, growth * x.y + (1 + s) * x.x]

    return bf.diagram(normal_form, {"p": (-2, 1)}, cycles=True, at={"p": -0.75})


@pytest.mark.slow
def test_a_fold_of_cycles_and_its_multipliers(bautin):
    assert (places(bautin, "LPC"), spans(bautin)) == (pytest.approx([-1], rel=1e-9), pytest.approx([-1, 0], abs=1e-9))
    assert [branch.stop for branch in families(bautin)] == [("Hopf point", "window")]
    for point, s in zip(on_cycles(bautin), (0.5, 1.5), strict=True):
        period = 2 * np.pi / (1 + s)
        assert point.multipliers == pytest.approx([np.exp(4 * s * (1 - s) * period)], rel=1e-6)
        found = [point.values[name] for name in ("period", "x.max", "y.min", "square")]
        assert (found, point.stable) == (pytest.approx([period, s**0.5, -(s**0.5), s / 2], rel=1e-6), s > 1)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_order_of_convergence(ode, degree):
    """Gauss collocation of degree m gives the period to order 2m."""
    field = ParametrisedField.of(definition_of(ode("par p=1;" + CIRCLE.format("p-s", "1+x/2"))), 0, Window(0, 2))
    flow, errors = Flow(field, np.zeros(2, bool), Schedule(), np.ones((1, 2)), 1.0), []
    for count in (16, 32):
        mesh = Mesh(np.linspace(0, 1, count + 1), gauss(degree))
        angles = 2 * np.arctan2(np.sqrt(3) * np.sin(np.pi * mesh.times), np.cos(np.pi * mesh.times))
        orbit = Orbit(flow, mesh, np.append(np.stack([np.cos(angles), np.sin(angles)], axis=-1), [2.0, 1.0]))
        node = correct(CycleProblem(orbit), orbit.u, unit_vector(len(orbit.u), -1), 3, 1e-13)
        errors.append(np.exp(node.u[-2]) - 2 * np.pi / np.sqrt(0.75))
    assert np.log2(abs(errors[0] / errors[1])) == pytest.approx(2 * degree, abs=0.3)


@pytest.mark.slow
def test_small_multipliers_survive_beside_a_huge_one_and_stiff_modes(ode):
    text = "par p=1;" + CIRCLE.format("p-s", "1") + ";a'=8*a+x;b'=-0.1*b+a;c'=1e7*(x-c)"
    (point,) = on_cycles(bf.diagram(ode(text), {"p": (-0.1, 0.1)}, cycles=True, at={"p": 0.1}))
    assert point.multipliers[:3] == pytest.approx(np.exp(2 * np.pi * np.array([8, -0.1, -0.2])), rel=1e-5)
    assert abs(point.multipliers[3]) < 1e-9


def test_rounding_in_vanishing_multipliers_never_displaces_a_large_one():
    generator, diagonal = np.random.default_rng(1), np.array([50, 1, 0.9, 0, 0])
    for _ in range(30):
        frames = np.linalg.qr(generator.standard_normal((9, 5, 5)))[0]
        maps = np.roll(frames, -1, axis=0) * diagonal @ frames.transpose(0, 2, 1)
        assert multipliers_of(maps, None, 0).values == pytest.approx(diagonal**9, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_a_long_product_keeps_every_multiplier(seed):
    generator, count = np.random.default_rng(seed), 21
    factor = np.diag([300, -20, 19, 1, 1, 1.001, -0.99, 0.9, 1e-3, 0])
    factor[3:5, 3:5] = [[0.8, -0.6], [0.6, 0.8]]
    factor[:3, 3:] = generator.standard_normal((3, 7))
    frames = np.linalg.qr(generator.standard_normal((count, 10, 10)))[0]
    maps = np.roll(frames, -1, axis=0) @ factor @ frames.transpose(0, 2, 1)
    found = multipliers_of(maps, None, 0).values
    for wanted in np.linalg.eigvals(factor) ** count:
        assert np.abs(found - wanted).min() < 1e-9 * abs(wanted) + 1e-12


@pytest.mark.parametrize(("shear", "confirmed"), [(10.0, True), (1e5, False)])
def test_multipliers_that_rounding_error_decides_are_not_confirmed(shear, confirmed):
    """All factors but the first cancel."""
    up, down = np.array([[1, shear], [0, 1]]), np.array([[1, 0], [shear, 1]])
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    there = [turn @ up, turn @ down]
    maps = np.array([np.diag([2, 0.5]), *there, *map(np.linalg.inv, reversed(there))])
    found = multipliers_of(maps, None, 0)
    assert found.confirmed == confirmed
    assert not confirmed or found.values == pytest.approx([2, 0.5])


@pytest.mark.slow
def test_period_doubling_and_torus_in_closed_form(ode):
    """(a, b) turns by half a revolution in each period, and (u, v) by an irrational part of one."""
    twisted = "m=p-1-a^2-b^2;a'=(m-1)*a+x*a+y*b-b/2;b'=(m-1)*b+y*a-x*b+a/2"
    free = "n=p-1.5-u^2-v^2;u'=n*u-0.3183*v;v'=n*v+0.3183*u"
    result = bf.cycle(ode(f"par p=0.5;{CIRCLE.format('1-s', '1')};{twisted};{free}"), {"p": (0, 2)}, at={"p": 1.25})
    assert (places(result, "PD"), places(result, "NS")) == (
        pytest.approx([1], rel=1e-8),
        pytest.approx([1.5] * 2, rel=1e-8),
    )
    assert [(point.values["period"] / np.pi, point.stable) for point in on_cycles(result)] == [
        (pytest.approx(2), False),
        (pytest.approx(4), True),
    ]


def test_a_family_between_two_hopf_points_is_traced_once(ode):
    result = bf.diagram(ode("par p=0;" + CIRCLE.format("1-p^2-s", "1")), {"p": (-2, 2)}, cycles=True, extrema=["x.max"])
    (family,) = families(result)
    assert (family.stop, family.parameters["p"][[0, -1]]) == (("Hopf point",) * 2, pytest.approx([-1, 1]))
    assert (places(result, "MAX"), result.points["MAX"][0].values["x.max"]) == (
        pytest.approx([0], abs=1e-4),
        pytest.approx(1),
    )


def test_an_isola_of_cycles_closes(ode):
    result = bf.cycle(ode("par p=0;" + CIRCLE.format("1-p^2-(s-2)^2", "1") + ";init x=2"), {"p": (-2, 2)})
    assert ([branch.stop for branch in result.branches], places(result, "LPC")) == (
        [("closed",) * 2],
        pytest.approx([-1, 1]),
    )


def test_a_simulated_family_ends_on_its_hopf_point(ode):
    result = bf.cycle(ode("par p=1;" + CIRCLE.format("p-s", "1")), {"p": (-1, 1)})
    assert (places(result, "HB"), sorted(families(result)[0].stop)) == (
        pytest.approx([0], abs=1e-12),
        ["Hopf point", "window"],
    )


def test_the_period_grows_without_bound(ode):
    result = bf.cycle(ode("par p=2;" + CIRCLE.format("1-s", "p-x")), {"p": (0, 2)})
    (family,) = families(result)
    assert sorted(family.stop) == ["infinite period", "window"]
    assert {point.kind: point.parameters["p"] for point in result.points} == pytest.approx({"LP": 1, "SNIC": 1})
    finite = np.isfinite(family.values["period"])
    law = 2 * np.pi / np.sqrt(family.parameters["p"][finite] ** 2 - 1)
    assert family.values["period"][finite] == pytest.approx(law, rel=1e-6)


def test_a_symmetric_cycle_splits_in_two(ode):
    result = bf.cycle(ode("par p=0;" + CIRCLE.format("1-s", "1") + ";z'=(p-0.5+x)*z-z^3"), {"p": (0, 1)}, at={"p": 1})
    assert places(result, "BPC") == pytest.approx([0.5], rel=1e-7)
    assert sorted((np.sign(round(point.values["z"], 6)), point.stable) for point in on_cycles(result)) == [
        (-1, True),
        (0, False),
        (1, True),
    ]
    assert spans(result) == pytest.approx([0.5, 1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "window", "value"),
    [
        (lambda: bf.models.multilevel(), {"beta": (55, 80)}, 80),
        (lambda: bf.models.waning_chain(), {"delta": (0.015, 0.05)}, 0.015),
        (lambda: bf.load_model(CASES / "sirws.ode").replace(infected=["Y"]), {"nu": (1, 6)}, 6),
    ],
    ids=["a conserved total", "deep troughs", "boosting"],
)
def test_orbits_close_up_under_an_independent_integration(model, window, value):
    (point,) = on_cycles(bf.diagram(model(), window, cycles=True, at=dict.fromkeys(window, value)))
    definition, start = definition_of(point.model), np.asarray(point.orbit.values)[0]
    solved = solve_ivp(
        lambda t, x: definition.field(x, definition.values),
        (0, point.values["period"]),
        start,
        "DOP853",
        rtol=1e-12,
        atol=1e-40,
        dense_output=True,
    )
    assert solved.y[:, -1] == pytest.approx(start, rel=1e-6, abs=0)
    infected = solved.sol(np.linspace(0, solved.t[-1], 50_001))[definition.infected[0]]
    name = definition.infected_names[0]
    assert (point.values[f"{name}.min"], point.values[f"{name}.max"]) == pytest.approx(
        (infected.min(), infected.max()), rel=1e-5, abs=0
    )


def test_a_long_chain_with_a_total_in_the_incidence():
    @bf.model(states={"S": 9e5, "I": 1e5, "R": np.zeros(30)}, parameters={"omega": 0.12}, infected=["I"])
    def erlang(x, p):
        infection, waning = 5 * x.S * x.I / (x.S + x.I + x.R.sum()), 30 * p.omega * x.R
        return {"S": waning[-1] - infection, "I": infection - x.I, "R": np.append(x.I, waning[:-1]) - waning}

    (point,) = on_cycles(bf.cycle(erlang, {"omega": (0.119, 0.121)}, at={"omega": 0.12}))
    start, period, field = np.asarray(point.orbit.values)[0], point.values["period"], definition_of(erlang).field

    def both(_, y):
        jacobian = field.jacobian(y[:32], np.array([0.12]), np.ones(32)).to_array()
        return np.append(field(y[:32], np.array([0.12])), jacobian @ y[32:].reshape(32, 32))

    end = solve_ivp(both, (0, period), np.append(start, np.eye(32)), "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    assert (end[:32], start.sum()) == (pytest.approx(start, rel=1e-6), pytest.approx(1e6))
    assert np.abs(point.multipliers[:3]) == pytest.approx(
        np.sort(np.abs(np.linalg.eigvals(end[32:].reshape(32, 32))))[-3:-6:-1], abs=1e-6
    )


def test_a_forcing_period_that_depends_on_the_parameter():
    @bf.model(states={"x": 0.0, "v": 0.0}, parameters={"w": 2.0}, period=lambda p: 2 * np.pi / p.w)
    def driven(x, p, t):
        return [x.v, np.cos(p.w * t) - x.x - 0.4 * x.v]

    (peak,) = bf.cycle(driven, {"w": (0.5, 2)}, extrema=["x.max"]).points
    assert (peak.parameters["w"], peak.values["x.max"]) == pytest.approx(
        (np.sqrt(0.92), 1 / (0.4 * np.sqrt(0.96))), rel=1e-5
    )
    assert np.abs(peak.multipliers) == pytest.approx(np.exp(-0.2 * peak.values["period"]))


@pytest.mark.parametrize("start", [0.5, 2])
def test_a_seasonal_disease_meets_its_threshold(ode, start):
    model = ode(f"par b={start};I'=b*(1+0.5*cos(2*pi*t))*I*(1-I)-I;init I=0.1", infected=["I"], period=1)
    result = bf.cycle(model, {"b": (0.5, 2)}, at={"b": 1.5})
    assert (places(result, "BPC"), len(result.branches)) == (pytest.approx([1], rel=1e-7), 2)
    assert sorted((point.values["I"] > 0, point.stable) for point in on_cycles(result)) == [
        (False, False),
        (True, True),
    ]


def test_a_start_on_a_subharmonic_finds_the_orbit_it_doubled_from():
    model = bf.load_model(CASES / "seasonal_sir.ode", rzero=18).replace(infected=["Y"], period=1)
    result = bf.cycle(model, {"rzero": (14, 19)})
    assert places(result, "PD") == pytest.approx([15.8101527], rel=1e-7)
    assert [branch.values["period"][1] for branch in result.branches] == pytest.approx([2, 1])


@pytest.mark.slow
def test_a_black_box_cycle():
    @bf.model(states=[1.0, 0.0], parameters={"p": 1.0})
    def opaque(x, p):
        growth = float(p.p - x @ x)
        return [growth * x[0] - x[1], growth * x[1] + x[0]]

    (point,) = bf.cycle(opaque, {"p": (0.9, 1.1)}, at={"p": 1.05}).points
    assert (point.values["x.max[0]"], *point.multipliers) == pytest.approx(
        (1.05**0.5, np.exp(-4 * np.pi * 1.05)), rel=1e-5
    )


@pytest.mark.slow
def test_an_unstable_start_from_a_file(run):
    Path("m.ode").write_text(("par p=1;" + CIRCLE.format("s-p", "1")).replace(";", "\n"))
    rows = [f"{t};{1.05 * np.cos(t)};{np.sin(t)}".replace(".", ",") for t in np.linspace(0, 6.2, 30)]
    Path("orbit.csv").write_text("\n".join(["My orbit", "t;x;y", *rows]), encoding="utf-16")
    (point,) = run("cycle m.ode --vary p=0.5:2 --start orbit.csv --at p=2 -o r.npz -o r.csv --json").json["points"]
    assert (point["values"]["x.max"], point["stable"]) == (pytest.approx(2**0.5), False)
    assert run("cycle r.npz --start r.npz --vary p=1:4 --at p=4 --json").json["points"][0]["values"][
        "y.max"
    ] == pytest.approx(2)
    assert run("plot r.npz --orbits -o orbit.png").status == run("plot r.npz --show x,period").status == 0


def test_cycles_load_back_whole_and_continue(bautin, tmp_path):
    bautin.save(tmp_path / "cycles.npz")
    for loaded in (bf.load(tmp_path / "cycles.npz"), bf.load(Path(__file__).parent / "samples/cycles-1.npz")):
        assert places(bf.follow(on_cycles(loaded)[0], {"p": (-2, -0.5)}), "LPC") == pytest.approx([-1])
    loaded = bf.load(tmp_path / "cycles.npz")
    assert (loaded.summary(), on_cycles(loaded)[0].orbit.values) == (
        bautin.summary(),
        on_cycles(bautin)[0].orbit.values,
    )


@pytest.mark.slow
def test_the_envelope_is_drawn(bautin):
    drawn = bautin.plot("x").get_lines()
    lines = [line.get_xydata() for line in drawn if line.get_label() == "stable cycle (min, max)"]
    assert sorted(line[-1, 1] for line in lines) == pytest.approx(np.array([-1, 1]) * np.sqrt(1 + np.sqrt(2)))
    assert np.hypot(*on_cycles(bautin)[0].plot()[1].get_lines()[0].get_data()) == pytest.approx(0.5**0.5, rel=1e-4)
    pyplot.close("all")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("brusselator.ode --vary B=1:1.5", 1, "settles on an equilibrium"),
        ("lorenz.ode --vary rho=20:28", 1, "no isolated cycle"),
        ("seasonal_sir.ode --vary rzero=12:13", 2, "give the period"),
        ("seasonal_sir.ode --vary rzero=12:13 --period 0.9", 2, "do not repeat"),
        ("seasonal_sir.ode --vary rzero=12:13 --period year", 2, "--period: unknown name 'year'"),
        ("brusselator.ode --vary B=1:3 --period 1", 2, "does not depend on the time"),
        ("brusselator.ode --vary B=1:3 --depth -1", 2, "depth"),
        ("far_hopf.ode --vary p=1:3", 2, "limited to 400 states"),
        ("brusselator.ode --vary B=1:3 --start lorenz.ode", 2, "no row of names"),
    ],
)
def test_what_cannot_be_followed(run, monkeypatch, line, status, message):
    monkeypatch.chdir(CASES)
    monkeypatch.setattr("bifurc.periodic.simulated.MOST_SIMULATED_STEPS", 10_000)
    outcome = run(f"cycle {line}")
    assert (outcome.status, outcome.err.count("\n"), message in outcome.err) == (status, 1, True), outcome.err


@pytest.mark.parametrize(
    "way",
    [
        "periodic.collocation.intervals.LARGEST_MULTIPLIER",
        "linalg.block_plan.MOST_UPDATES",
        "periodic.collocation.intervals.LARGEST_DENSE_INTERVAL",
    ],
)
def test_every_way_of_solving_the_intervals_agrees(monkeypatch, way):
    """By blocks; by SuperLU, when that declines; and densely."""
    monkeypatch.setattr(f"bifurc.{way}", 1000 if "DENSE" in way else 0)

    @bf.model(states=np.append(1.0, np.zeros(21)), parameters={"p": 1.0})
    def filtered(x, p):
        growth = p.p - x[0] ** 2 - x[1] ** 2
        return [growth * x[0] - x[1], growth * x[1] + x[0], 20 * (np.append(x[0], x[2:-1]) - x[2:])]

    (point,) = bf.cycle(filtered, {"p": (1, 1.001)}, at={"p": 1}, max_step=0.25).points
    assert point.values["x.max[21]"] == pytest.approx((1 + 1 / 400) ** -10, rel=1e-6)
