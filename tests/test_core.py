"""The compiled core: when it is used, what is said without it, and its first two classes."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import LSODA

import bifurc as bf
from bifurc import core
from bifurc.cli import progress
from bifurc.dynamics import solvers
from bifurc.dynamics.integration import steps
from bifurc.dynamics.model import definition_of
from bifurc.dynamics.rosenbrock import Rosenbrock
from bifurc.dynamics.runge_kutta import DormandPrince
from bifurc.dynamics.tracing import compiled

needs_core = pytest.mark.skipif(not core.IS_BUILT, reason=core.UNBUILT_NOTICE)
SMALL = "diagram sirsv --vary beta=0.1:0.3 --set nu=0.0003,alpha=0.01,P=3 --json"
NATIVE = "bifurc.dynamics.tracing.native"


@pytest.fixture
def package(tmp_path):
    """A copy, with whatever binaries there are."""
    return Path(shutil.copytree(core.PACKAGE, tmp_path / "bifurc", ignore=shutil.ignore_patterns("__pycache__")))


def binaries_of(package):
    return package / Path(core.BINARIES).relative_to(core.PACKAGE)


def printed(package, *arguments, **variables):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=package.parent, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    # On a slow machine a small run without the core lasts long enough for the note.
    assert [line for line in done.stderr.splitlines() if "runs without its compiled core" not in line] == []
    return done.stdout.splitlines()


def assert_unbuilt(package, cause, **variables):
    first, second = printed(package, "-m", "bifurc", "--version", **variables)
    assert first == f"bifurc {bf.__version__}"
    assert second.startswith("bifurc runs without its compiled core")
    assert cause in second
    (origin,) = printed(package, "-c", f"from {NATIVE} import __file__ as f; print(f)", **variables)
    assert origin.endswith(".py")


@pytest.mark.skipif("CI" not in os.environ, reason="a developer may run the tests on a stale core")
def test_ci_has_the_core_that_it_asks_for():
    assert core.IS_BUILT is (os.environ.get("BIFURC_CORE") != "off"), core.WHY_UNBUILT


@needs_core
def test_a_built_package_uses_its_binaries_and_says_nothing(package):
    assert printed(package, "-m", "bifurc", "--version") == [f"bifurc {bf.__version__}"]
    (origin,) = printed(package, "-c", f"from {NATIVE} import __file__ as f; print(f)")
    assert Path(origin).parent.samefile(binaries_of(package))


@needs_core
@pytest.mark.parametrize("name", ["dynamics/runge_kutta.py", "dynamics/runge_kutta.pxd", "types.pxd"])
def test_an_edited_or_a_new_source_is_never_shadowed(package, name):
    with (package / name).open("a") as file:
        file.write("# An edit.\n")
    assert_unbuilt(package, "edited")


@needs_core
def test_one_binary_that_cannot_be_loaded_sets_all_aside_and_changes_no_answer(package, run):
    (binary,) = binaries_of(package).glob("*runge_kutta*")
    binary.write_text("This is no library.")
    assert_unbuilt(package, "cannot be loaded")
    (text,) = printed(package, "-m", "bifurc", *SMALL.split())
    unbuilt, built = json.loads(text), run(SMALL).json
    assert unbuilt["warnings"] == built["warnings"] == []
    assert [point["kind"] for point in unbuilt["points"]] == [point["kind"] for point in built["points"]]
    for one, other in zip(unbuilt["points"], built["points"], strict=True):
        assert one["parameters"] == pytest.approx(other["parameters"], rel=1e-9)


def test_the_version_says_why_there_is_no_core(package):
    assert_unbuilt(package, "BIFURC_CORE is off", BIFURC_CORE="off")
    shutil.rmtree(package / "_built", ignore_errors=True)
    assert_unbuilt(package, "has not been built", BIFURC_CORE="")
    (package / "_built").mkdir()
    (package / "_built/failure.txt").write_text("The compiler failed.")
    assert_unbuilt(package, "failure.txt", BIFURC_CORE="")


@pytest.mark.parametrize(("built", "seconds", "lines"), [(False, 0, 1), (False, 1000, 0), (True, 0, 0)])
def test_only_long_work_without_the_core_gets_a_note(monkeypatch, capsys, built, seconds, lines):
    monkeypatch.setattr(progress, "IS_BUILT", built)
    monkeypatch.setattr(progress, "LONG_WORK_SECONDS", seconds)
    others = set(threading.enumerate())
    with progress.unbuilt_notice():
        for timer in set(threading.enumerate()) - others if not seconds else ():
            timer.join()
    assert capsys.readouterr().err.splitlines() == [f"Note: {core.UNBUILT_NOTICE}"] * lines


def crowd(size):
    """With many states it has a hidden sum, and is evaluated as sums of products."""

    def rates(x, p, t):
        return {"u": p.a * np.roll(x.u, 1) * np.sin(x.u + t) - p.b * x.u * x.u.sum()}

    return definition_of(bf.model(states={"u": np.ones(size)}, parameters={"a": 2.0, "b": 0.3})(rates)).field


@needs_core
@pytest.mark.parametrize("size", [3, 500])
def test_a_native_function_agrees_with_its_formula_and_with_the_arrays(monkeypatch, size):
    random = np.random.default_rng(0)
    x, p, t = random.uniform(size=(size, 4)), random.uniform(size=(4, 2)), random.uniform(size=4)
    exact = p[:, 0] * np.roll(x, 1, axis=0) * np.sin(x + t) - p[:, 1] * x * x.sum(axis=0)

    def results(function):
        slopes = function.jacobian(x[:, 0], p[0], np.ones(size + 1), (1,), t[0]).to_array()
        return function(x, p, t), function(x, p[0], 0.5), function(x[:, 1], p[1], t[1]), slopes

    native = results(crowd(size))
    monkeypatch.setattr(compiled, "IS_BUILT", False)
    on_arrays = crowd(size)
    assert on_arrays.native is None
    np.testing.assert_allclose(native[0], exact, rtol=1e-13, atol=1e-14)
    for one, other in zip(native, results(on_arrays), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-13, atol=1e-14)


@needs_core
@pytest.mark.parametrize(("x", "p"), [((2,), (2,)), ((3,), (1,)), ((4, 5), (2,)), ((3, 5), (4, 2))])
def test_a_native_function_refuses_arrays_that_do_not_fit(x, p):
    with pytest.raises(ValueError, match="do not fit"):
        crowd(3).native(np.ones(x), np.ones(p), 0.0)


def explicit(ode, text, most_steps=10_000):
    return DormandPrince(definition_of(ode(text)).field.native, most_steps)


def solved(method, start, p, tolerance, samples):
    tolerances = np.full(len(start), tolerance)
    return method.solve(np.array(start, float), np.array(p, float), tolerances, tolerances, samples)


@needs_core
def test_dormand_prince_follows_a_closed_form(ode):
    method, samples, s = explicit(ode, "par w=1;x'=w*y;y'=-w*x;z'=cos(t)*z"), np.zeros((41, 3)), np.linspace(0, 1, 41)
    exact = np.column_stack((np.sin(10 * s), np.cos(10 * s), np.exp(np.sin(s))))
    assert solved(method, exact[0], [10], 1e-7, samples)
    coarse = method.taken
    assert solved(method, exact[0], [10], 1e-12, samples)
    assert np.abs(samples - exact).max() < 1e-9
    # At order 5, five more digits take ten times the steps.
    assert 8 < method.taken / coarse < 11
    # The equations are linear, so the same steps make the same relative errors.
    doubled = np.zeros_like(samples)
    method.repeat(exact[0], np.array([10.0]), samples)
    method.repeat(2 * exact[0], np.array([10.0]), doubled)
    assert np.abs(samples - exact).max() < 1e-10
    assert (doubled == 2 * samples).all()


@needs_core
@pytest.mark.parametrize("equation", ["-1e9*(x-cos(t))", "4*x^2", "sqrt(0.5-t)"], ids=["stiff", "blow-up", "undefined"])
def test_dormand_prince_gives_up(ode, equation):
    assert not solved(explicit(ode, f"x'={equation}"), [1], [], 1e-8, np.zeros((2, 1)))


@needs_core
@pytest.mark.parametrize("stiffness", [1.0, 1e9])
def test_rosenbrock_follows_a_closed_form_in_steps_that_do_not_depend_on_stiffness(ode, stiffness):
    text = "par k=1;x'=5*y;y'=-5*x;z'=-k*(z-x^2)+10*x*y"
    method, samples = Rosenbrock(definition_of(ode(text)).field.native, 10_000), np.zeros((11, 3))
    angles = np.linspace(0, 5, 11)
    exact = np.column_stack((np.sin(angles), np.cos(angles), np.sin(angles) ** 2))
    assert solved(method, exact[0], [stiffness], 1e-6, samples)
    assert np.abs(samples - exact).max() < 1e-5
    assert method.tried < 600
    again = np.zeros_like(samples)
    method.repeat(exact[0], np.array([stiffness]), again)
    assert (again == samples).all()


@needs_core
@pytest.mark.parametrize("equation", ["4*x^2", "-3*sqrt(x)-1"], ids=["blow-up", "undefined"])
def test_rosenbrock_gives_up(ode, equation):
    method = Rosenbrock(definition_of(ode(f"x'={equation}")).field.native, 10_000)
    assert not solved(method, [1], [], 1e-8, np.zeros((2, 1)))


@needs_core
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an alarm")
def test_a_compiled_loop_hears_ctrl_c(ode):
    method, samples = explicit(ode, "x'=1e6*y;y'=-1e6*x", 50_000_000), np.full((2, 2), np.nan)

    def interrupt_once_begun(*_):
        if method.tried:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    usual = signal.signal(signal.SIGALRM, interrupt_once_begun)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
        with pytest.raises(KeyboardInterrupt):
            solved(method, [0, 1], [], 1e-8, samples)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)
    assert np.isnan(samples[-1]).all()


@pytest.mark.skipif(not core.IS_CHECKED, reason="needs BIFURC_CORE=checked")
def test_the_checked_core_checks(ode):
    with pytest.raises(IndexError):
        solved(explicit(ode, "x'=y;y'=-x"), [1], [], 1e-8, np.zeros((2, 2)))


SPIKING = "v'=0.04*v^2+5*v+150-u+sin(t);u'=0.02*(0.2*v-u);global 1 v-30+cos(t) {v=-65};init v=-65,u=-13"


def test_lsoda_takes_the_same_steps_through_either_interface(ode, monkeypatch):
    assert solvers.DirectLsoda.fits(LSODA(lambda t, x: x, 0, [1.0], 1))
    definition = definition_of(ode(SPIKING))
    direct = [(step.t, *step.x, step.after is None) for step in steps(definition, 20, 1e-8, np.inf)]
    monkeypatch.setattr(solvers.DirectLsoda, "fits", lambda method: False)
    assert direct == [(step.t, *step.x, step.after is None) for step in steps(definition, 20, 1e-8, np.inf)]
    assert not all(row[-1] for row in direct)


def test_the_conditions_are_read_from_the_dense_output(ode):
    """The order rises and falls on the way, and the method changes."""
    definition = definition_of(ode("x'=y;y'=50*(1-x^2)*y-x;global 1 x*y+t-1e6 {x=0};global 1 x {y=y};init x=2"))
    solver = solvers.solvers(definition, 100, 1e-6, np.inf)(0.0, definition.start())
    while solver.t < 100:
        assert solver.step()
        np.testing.assert_allclose(solver.levels(), solvers.Solver.levels(solver), rtol=1e-12, atol=1e-14)
