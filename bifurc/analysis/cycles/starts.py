"""A first orbit from a time series: one that the user gives, or a simulation run until it repeats."""

from dataclasses import replace

import numpy as np

from bifurc.analysis.cycles.switching import halved
from bifurc.analysis.cycles.track import Cycle
from bifurc.analysis.running import Run
from bifurc.continuation.system import length
from bifurc.dynamics.definition import NO_STATES
from bifurc.dynamics.integration import IntegrationFailure, steps
from bifurc.errors import ComputationError, InputError
from bifurc.problems.cycles.adaptation import Start, logged_states, most_intervals, sampled_orbit, solve_orbit
from bifurc.problems.equilibrium import EquilibriumSystem
from bifurc.problems.family import Family
from bifurc.problems.solvers import polish, seek
from bifurc.types import Vector

FIRST_LOOK = 2000
MOST_STEPS = 250_000
MOST_TURNS = 32
CLOSED = 5e-3
"""A series repeats if it comes back this close, relative to each variable's range."""


def forcing_period(family: Family, value: float) -> float | None:
    definition = family.definition
    if not definition.field.uses_time:
        if definition.period is not None:
            raise InputError(f"a period was given, but {definition.name} does not depend on the time t")
        return None
    if definition.period is None:
        raise InputError(f"{definition.name} depends on the time t; give the period of its forcing")
    p, x = family.parameters(value), family.typical
    period = float(definition.period(NO_STATES, p)[0])
    if not 0 < period < np.inf:
        raise InputError(f"the period must be positive, not {period:g}")
    times = period * np.random.default_rng(0).uniform(size=32)
    now, later = (definition.field(np.outer(x, np.ones(len(times))), p, times + shift) for shift in (0, period))
    if (np.abs(now - later).max(axis=1) > 1e-6 * np.ptp(now, axis=1) + 1e-12 * np.abs(now).max(axis=1)).any():
        raise InputError(f"the equations do not repeat after the period {period:.10g} at {family.name} = {value:g}")
    return period


def from_simulation(family: Family, value: float, run: Run) -> Start:
    """Look at ever longer stretches of the motion, until one leads to a stable orbit."""
    definition, forcing = replace(family.definition, values=family.parameters(value)), forcing_period(family, value)
    place = f"at {family.name} = {value:g}"
    if not np.isfinite(definition.field(definition.start(), definition.values)).all():
        raise ComputationError("the equations are not defined at the starting state; give another")
    times, states, due = [0.0], [definition.start()], FIRST_LOOK
    try:
        for count, solver in enumerate(steps(definition, 1e30, 1e-9, np.inf if forcing is None else forcing / 50)):
            times.append(float(solver.t))
            states.append(solver.y.copy())
            if run.interrupted:
                raise KeyboardInterrupt
            if count < due and solver.status == "running":
                continue
            run.report(f"simulating: t = {solver.t:.6g}")
            recent = slice(max(len(times) // 4, len(times) - 2 * 10**7 // solver.n), None)
            times, states, due = times[recent], states[recent], int(1.5 * due)
            start = from_series(family, value, np.array(times), np.array(states), must_close=True)
            if start is not None and Cycle(*start).multipliers.unstable == 0:
                return start
            if forcing is None and _has_settled(family, value, states[-1]):
                raise ComputationError(f"{place} the simulation settles on an equilibrium; try another value or start")
            if count > MOST_STEPS:
                break
    except IntegrationFailure as failure:
        raise ComputationError(f"{place} the simulation fails at t = {times[-1]:.6g}: {failure}") from None
    raise ComputationError(
        f"{place} the simulation has not repeated by t = {times[-1]:.6g}; it may be chaotic or quasi-periodic"
    )


def _has_settled(family: Family, value: float, x: Vector) -> bool:
    """On an equilibrium, or so near to a stable one that it will."""
    u = np.append(x, value)
    system = EquilibriumSystem(family, u)
    if np.all(np.abs(system.residual(u)) <= 1e-13 * (abs(system.jacobian(u)) @ np.abs(u))):
        return True
    nearest = seek(system, u)
    found = None if nearest is None or length(nearest - u, family.scale(u)) > 1e-4 else polish(family, nearest)
    return found is not None and found[0].spectrum(found[1]).unstable == 0


def from_series(family: Family, value: float, times: Vector, x: Vector, must_close: bool = False) -> Start | None:
    """The orbit near the last period of a series, x of shape (k, n). One that never returns is taken as a period."""
    from scipy.interpolate import CubicSpline  # Slow to import, and a start at a Hopf point does not need it.

    rising = np.append(True, np.diff(times) > 0)
    times, x = times[rising], x[rising]
    if len(times) < 5:
        return None
    logged = logged_states(family, x, value)
    y = np.where(logged, np.log(np.where(logged, x, 1.0)), x)
    # A state that is dying out never repeats in its logarithm, and has no part in the orbit.
    gone = logged & (np.abs(x[len(x) // 2 :]).max(axis=0) < 1e-9 * family.floor[:-1])
    y[:, gone], logged = 0.0, logged & ~gone
    spline, forcing = CubicSpline(times, y), forcing_period(family, value)
    ranges = np.maximum(
        np.ptp(y[len(y) // 2 :], axis=0), 1e-6 * np.where(logged, 1.0, np.abs(y[-1]) + family.floor[:-1])
    )
    if forcing is None:
        end, period = times[-1], _return_time(times, y / ranges)
    else:
        end = np.floor(times[-1] / forcing + 1e-6) * forcing
        spans = forcing * np.arange(1, min(MOST_TURNS, int((end - times[0]) / forcing + 1e-6)) + 1)
        period = next((span for span in spans if length(spline(end - span) - spline(end), ranges) < CLOSED), None)
    if period is None and not must_close:
        period = times[-1] - times[0] if forcing is None else spans[-1] if len(spans) else None
    if period is None:
        return None

    def shape(shares: Vector) -> Vector:
        values = spline(end - period * (1 - shares))
        return np.where(logged, np.exp(np.where(logged, values, 0.0)), values)

    inside = np.concatenate(([0], 1 - (end - times[(times > end - period) & (times < end)]) / period, [1]))
    count = int(np.clip(len(inside) / 6, 20, min(300, most_intervals(x.shape[1]))))
    edges = np.interp(np.linspace(0, len(inside) - 1, count + 1), np.arange(len(inside)), inside)
    start = solve_orbit(
        sampled_orbit(family, shape, edges, period, value, round(period / forcing) if forcing else None)
    )
    while start and (orbit := Cycle(*start).orbit).asymmetry < 1e-6 and (orbit.flow.turns or 2) % 2 == 0:
        start = halved(orbit) if orbit.amplitude > 1e-6 or forcing else None
    return start


def _return_time(times: Vector, y: Vector) -> float | None:
    """Back from the end, to the last time at which the series passed the same point in the same direction."""
    heights = (y - y[-1]) @ (y[-1] - y[-2])
    for index in np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] >= 0))[::-1][: 4 * MOST_TURNS]:
        share = heights[index] / (heights[index] - heights[index + 1])
        chord = y[index + 1] - y[index]
        if np.abs(y[index] + share * chord - y[-1]).max() < CLOSED + 0.5 * np.abs(chord).max() ** 2:
            return float(times[-1] - times[index] - share * (times[index + 1] - times[index]))
    return None
