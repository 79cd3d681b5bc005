"""Attractors that no branch leads to, each planted in a seeded family with a known answer."""

import numpy as np
import pytest
from helpers import CASES, places, spans
from scipy.integrate import solve_ivp

import bifurc as bf
from bifurc.attractors.ensemble import Ensemble, Stretch
from bifurc.attractors.lyapunov import NEUTRAL_GROWTH, Motion, measured
from bifurc.attractors.settling import extremes_of
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.model import definition_of
from bifurc.dynamics.scaling.window import Window
from bifurc.periodic import averaged
from bifurc.periodic.problem import orbit_of
from bifurc.periodic.simulated import from_simulation
from bifurc.running import running

SEEDS = range(2)
LORENZ_EXPONENT = 0.9056
"""At rho = 28 (Viswanath 1998)."""
OREGONATOR = "par s=77.27;x'=s*(y-x*y+x-8.375e-6*x^2);y'=(z-y-x*y)/s;z'=0.161*(x-z);init x=1,y=2,z=3"
"""Of Field and Noyes (1974). Its only attractor is a cycle."""


def disguised(rates, size, random, parameters, **declarations):
    """The model x' = rates(x, p, t), in mixed coordinates of unequal sizes."""
    mixing = np.linalg.qr(random.standard_normal((size, size)))[0] * 10 ** random.uniform(-2, 2, (size, 1))
    unmixing = np.linalg.inv(mixing)

    @bf.model(states=list(mixing @ np.full(size, 0.7)), parameters=parameters, **declarations)
    def equations(x, p, t):
        return mixing @ np.array(rates(unmixing @ x, p, t))

    return equations


def rotating(x, y, growth, frequency):
    return [growth * x - frequency * y, frequency * x + growth * y]


def locked(x, p, t):
    """z' = (a + 2πi/3 - |z|²) z + c exp(2πit) z̄², whose orbits of period 3 fold at a = -c²/4."""
    real, imaginary = x[0] ** 2 - x[1] ** 2, -2 * x[0] * x[1]
    cosine, sine = p.c * np.cos(2 * np.pi * t), p.c * np.sin(2 * np.pi * t)
    free = rotating(x[0], x[1], p.a - x[0] ** 2 - x[1] ** 2, 2 * np.pi / 3)
    return [free[0] + cosine * real - sine * imaginary, free[1] + sine * real + cosine * imaginary]


def test_the_extremes_of_a_cycle_are_those_of_its_states_whatever_it_monitors(ode):
    model = ode("par p=4;x'=(p-x^2-y^2)*x-y;y'=(p-x^2-y^2)*y+x;aux far=100+x;init x=1")
    with running() as run:
        node = from_simulation(ParametrisedField.of(definition_of(model), 0, Window(1, 5)), 4.0, run)
    assert extremes_of(node) == pytest.approx(np.array([[-2, -2], [2, 2]]), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_an_isola_of_cycles_round_a_stable_equilibrium_is_found(seed):
    random = np.random.default_rng(seed)
    centre, width, frequency = random.uniform(0.3, 0.7), random.uniform(0.15, 0.25), random.uniform(0.5, 3)

    def rates(x, p, t):
        growth = 1 - ((x[0] ** 2 + x[1] ** 2 - 1) / 0.8) ** 2 - ((p.a - centre) / width) ** 2
        return [*rotating(x[0], x[1], growth, frequency), x[0] ** 2 - x[2]]

    result = bf.diagram(disguised(rates, 3, random, {"a": 0.0}), {"a": (0, 1)}, cycles=True)
    assert places(result, "LPC") == pytest.approx([centre - width, centre + width], rel=1e-8)
    assert spans(result) == pytest.approx([centre - width, centre + width], rel=1e-8)
    assert [branch.found_by for branch in result.branches if branch.kind == "cycle"] == ["seeded simulation"]
    assert result.attractors == ()


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_subharmonic_beside_the_yearly_orbit_is_found(seed):
    random = np.random.default_rng(seed)
    c = random.uniform(0.9, 1.3)
    result = bf.diagram(disguised(locked, 2, random, {"a": -0.5, "c": c}, period=1), {"a": (-0.6, -0.05)})
    assert [point.kind for point in result.points] == ["LPC"]
    assert result.points[0].values["period"] == pytest.approx(3)
    assert spans(result) == pytest.approx([-(c**2) / 4, -0.05], rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_torus_is_told_from_chaos(seed):
    random = np.random.default_rng(seed)
    frequency = 2 * np.pi * random.choice([5**0.5 - 2, 2**0.5 - 1, 3**0.5 - 1.5])

    def rates(x, p, t):
        return [*rotating(x[0], x[1], p.a - x[0] ** 2 - x[1] ** 2, frequency), 6 * np.cos(2 * np.pi * t) - x[2]]

    result = bf.diagram(disguised(rates, 3, random, {"a": -0.5}, period=1), {"a": (-0.4, 0.6)})
    on_torus = [each.parameters["a"] for each in result.attractors if each.kind == "torus"]
    assert places(result, "NS") == pytest.approx([0], abs=1e-8)
    assert {each.kind for each in result.attractors} <= {"torus", "undecided"}
    assert 0 < min(on_torus) < 0.1
    assert max(on_torus) > 0.55
    assert "Simulations are on a torus at" in repr(result)


@pytest.fixture(scope="module")
def lorenz():
    random = np.random.default_rng(0)
    pace = 10 ** random.uniform(-2, 2)

    def rates(x, p, t):
        return [pace * rate for rate in (10 * (x[1] - x[0]), x[0] * (p.rho - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2])]

    return pace, bf.diagram(disguised(rates, 3, random, {"rho": 28.0}), {"rho": (27.9, 28.1)}, cycles=True)


@pytest.mark.slow
def test_chaos_has_its_published_exponent_on_any_time_scale(lorenz):
    pace, result = lorenz
    assert {each.kind for each in result.attractors} == {"chaotic"}
    assert np.mean([each.lyapunov for each in result.attractors]) == pytest.approx(pace * LORENZ_EXPONENT, rel=0.01)
    assert "Nothing stable" not in repr(result)


@pytest.mark.slow
def test_the_standard_error_of_an_exponent_covers_its_scatter(lorenz):
    pace, result = lorenz
    covered = [abs(each.lyapunov - pace * LORENZ_EXPONENT) < 3 * each.error for each in result.attractors]
    assert np.mean(covered) > 0.95


def test_the_peaks_of_chaos_are_saved_and_drawn(lorenz, tmp_path):
    result = lorenz[1]
    result.save(tmp_path / "chaos.npz")
    loaded = bf.load(tmp_path / "chaos.npz")
    assert loaded.summary()["attractors"] == result.summary()["attractors"]
    axes = loaded.plot("x[0]")
    assert "peaks of chaos" in [text.get_text() for text in axes.get_legend().get_texts()]
    axes.figure.clear()


@pytest.mark.slow
def test_a_stiff_orbit_with_a_slow_transient_is_not_taken_for_chaos():
    """Weakly forced, the damped SEIR model has only the yearly orbit. R forgets its start in fifty years."""
    model = bf.load_model(CASES / "measles.ode").replace(period=1, infected=["E", "I"])
    assert bf.diagram(model, {"b1": (0.001, 0.004)}).attractors == ()
    assert bf.portrait(model.replace(parameters={"b1": 0.003})).lyapunov == pytest.approx(-0.02, rel=0.05)


def test_a_stiff_state_does_not_hide_an_isola(ode):
    text = "par a=0;g=1-((x^2+y^2-1)/0.8)^2-((a-0.5)/0.2)^2;x'=g*x-y;y'=x+g*y;z'=1e5*(x-z);init x=0.7,y=0.7"
    assert places(bf.diagram(ode(text), {"a": (0, 1)}, cycles=True), "LPC") == pytest.approx([0.3, 0.7], rel=1e-8)


@pytest.mark.slow
def test_a_stiff_relaxation_oscillation_without_a_hopf_point_is_found(ode):
    """The period is that of Hairer and Wanner (1996, IV.10)."""
    result = bf.diagram(ode(OREGONATOR), {"s": (70, 80)}, cycles=True, at={"s": 77.27})
    (cycle,) = (point for point in result.points if point.orbit is not None)
    assert cycle.stable
    assert cycle.values["period"] == pytest.approx(302.85805, rel=1e-7)
    assert result.attractors == ()


def test_the_spikes_of_a_stiff_cycle_are_not_taken_for_chaos(ode):
    field = ParametrisedField.of(definition_of(ode(OREGONATOR)), 0, Window(70, 80))
    ensemble = Ensemble(field, np.array([77.27]), np.array([[1.0, 2.0, 3.0]]))
    for _ in range(12):
        ensemble.advance(np.array([0]))
    with running() as run:
        (motion,) = measured(ensemble, np.array([0]), run)
    assert motion.durations.min() > 303
    assert motion.growth.sum() < NEUTRAL_GROWTH


@pytest.mark.parametrize(("depth", "folds"), [(1, []), (2, [-0.25])])
def test_a_narrow_window_of_a_long_cycle_gets_a_branch_only_within_the_depth(depth, folds):
    model = disguised(locked, 2, np.random.default_rng(0), {"a": -0.2, "c": 1.0}, period=1)
    assert places(bf.diagram(model, {"a": (-12, -0.15)}, depth=depth), "LPC") == pytest.approx(folds)


@pytest.mark.slow
def test_families_beyond_the_budget_are_left_with_a_warning(monkeypatch):
    monkeypatch.setattr("bifurc.attractors.selection.MOST_FOLLOWED_INTERVALS", 0)
    model = disguised(locked, 2, np.random.default_rng(0), {"a": -0.5, "c": 1.0}, period=1)
    with pytest.warns(RuntimeWarning, match="too many families of cycles"):
        result = bf.diagram(model, {"a": (-0.3, -0.05)})
    assert len(result.branches) == 1
    assert "periodic" in {each.kind for each in result.attractors}


def test_a_forced_diagram_has_an_orbit_that_no_simulation_reaches(ode):
    model = ode("par a=1;x'=a*x+cos(2*pi*t)", period=1)
    (point,) = bf.diagram(model, {"a": (0.5, 2)}, at={"a": 1}).points
    assert point.stable is False
    assert point.values["x.max"] == pytest.approx(1 / np.hypot(1, 2 * np.pi), rel=1e-6)


def test_the_seasonal_threshold_of_an_epidemic_is_that_of_the_mean_contact_rate(ode):
    text = "par b=2;S'=1-S-b*(1+0.5*cos(2*pi*t))*S*I;I'=b*(1+0.5*cos(2*pi*t))*S*I-3*I;init S=0.9,I=0.1"
    result = bf.diagram(ode(text, period=1, infected=["I"]), {"b": (1, 6)})
    assert [(point.kind, point.parameters["b"]) for point in result.points] == [("BPC", pytest.approx(3, rel=1e-8))]


@pytest.mark.slow
def test_pulse_vaccination_gets_its_orbits_with_and_without_infection(ode):
    text = "par b=8,v=0.5;S'=1-S-b*S*I;I'=b*S*I-3*I;global 1 sin(2*pi*(t-0.25)) {S=(1-v)*S};init S=0.5,I=0.1"
    mean_susceptibles = 1 - 0.5 * (1 - np.exp(-1)) / (1 - 0.5 * np.exp(-1))
    result = bf.diagram(ode(text, period=1, infected=["I"]), {"b": (3, 9)})
    assert places(result, "BPC") == pytest.approx([3 / mean_susceptibles], rel=1e-7)


def test_turning_the_forcing_up_leads_to_a_true_orbit(ode):
    model = ode("par f=8;x'=y;y'=-0.4*y-x-x^3+f*cos(t)", period=2 * np.pi)
    field = ParametrisedField.of(definition_of(model), 0, Window(1, 10))
    start = orbit_of(averaged._turned_up(field, np.array([0.0, 0.0, 8.0]), 2 * np.pi)).profile[0, 0]

    def duffing(t, x):
        return [x[1], -0.4 * x[1] - x[0] - x[0] ** 3 + 8 * np.cos(t)]

    end = solve_ivp(duffing, (0, 2 * np.pi), start, rtol=1e-11, atol=1e-11).y[:, -1]
    assert end == pytest.approx(start, abs=1e-6)


def test_a_forced_diagram_needs_the_period(run, tmp_path):
    (tmp_path / "forced.ode").write_text("par a=1\nx'=-a*x+cos(t)\n")
    assert "give the period of its forcing" in run("diagram forced.ode --vary a=1:2").err


@pytest.mark.slow
def test_a_tongue_is_named_by_its_periods():
    model = disguised(locked, 2, np.random.default_rng(0), {"a": -0.5, "c": 1.0}, period=1)
    result = bf.diagram(model, {"a": (-0.6, -0.05), "c": (0.3, 1.3)})
    (tongue,) = result.branches
    assert tongue.parameters["a"] == pytest.approx(-(tongue.parameters["c"] ** 2) / 4, rel=1e-6)
    assert sorted(region.states for region in result.regions) == [("period 1",), ("period 1", "period 3")]


@pytest.mark.slow
@pytest.mark.parametrize(("quintic", "stable_cycle"), [(0, False), (1, True)])
def test_a_region_beside_a_subcritical_hopf_curve_is_not_named_as_if_it_had_no_cycle(ode, quintic, stable_cycle):
    text = f"par a=-1,b=1;s=x^2+y^2;g=a+b*s-{quintic}*s^2;x'=g*x-y;y'=x+g*y;init x=0.1"
    result = bf.diagram(ode(text), {"a": (-1, 0.5), "b": (0.5, 1.5)})
    (region,) = (region for region in result.regions if region.states == ("steady",))
    assert region.unstable_cycle
    assert region.partly_oscillating == stable_cycle
    assert "Steady, partly" in repr(result)


@pytest.mark.slow
def test_a_homoclinic_curve_bounds_its_regions(ode):
    """The level set H = 0 is invariant at a = 0, where it is the loop. It attracts the cycles inside it."""
    text = "par a=-0.1,b=1;H=y^2/2-x^2/2+x^3/3;x'=y;y'=x-x^2-b*y*(H-a);init x=1.1"
    result = bf.diagram(ode(text), {"a": (-0.1, 0.05), "b": (0.5, 1)}, cycles=True)
    (oscillating,) = (region for region in result.regions if "oscillating" in region.states)
    assert not any(region.partly_oscillating for region in result.regions)
    assert oscillating.outline[0][:, 0].max() == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_the_end_of_a_cascade_is_no_torus(ode):
    """Rössler's equations contract volumes so strongly that they have none."""
    result = bf.diagram(ode("par c=3;x'=-y-z;y'=x+0.2*y;z'=0.2+z*(x-c);init x=1,y=1"), {"c": (2, 5)}, cycles=True)
    assert "chaotic" in {each.kind for each in result.attractors}
    assert "torus" not in {each.kind for each in result.attractors}
    # Some starts escape to infinity, with peaks of z in the thousands.
    assert max(each.peaks["z"].max() for each in result.attractors) < 100


@pytest.mark.slow
def test_a_long_chain_at_rest_is_not_lost():
    """An explicit method rings there, which may even turn the clock back."""
    field = ParametrisedField.of(definition_of(bf.models.sirsv(nu=0.0003, alpha=0.01, beta=0.16)))
    starts = field.starting_state(0.5) * np.random.default_rng(0).uniform(0.5, 1.5, (4, field.size))
    ensemble = Ensemble(field, np.full(4, 0.5), starts)
    with running():
        assert all(None not in ensemble.advance(np.arange(4)) for _ in range(7))


@pytest.mark.parametrize(("growth", "escapes"), [(np.square, True), (np.positive, True), (np.tanh, False)])
def test_a_state_without_peaks_may_escape(growth, escapes):
    times = np.linspace(0, 3, 600)
    series = Stretch(times, np.column_stack((np.sin(50 * times**2), -growth(times))))
    assert Motion(0.0, series, np.ones(1), np.ones(1)).escapes == escapes
