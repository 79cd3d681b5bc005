"""Where a curve of periodic orbits ends. The same tests serve families in one parameter and curves in a plane."""

from typing import Any

import numpy as np

from bifurc.continuation.problem import Node, TestFunction
from bifurc.continuation.stops import NONNEGATIVE, Stop
from bifurc.dynamics.definition import Definition
from bifurc.linalg.reductions import smallest
from bifurc.periodic.adaptation import collocation_errors, most_intervals
from bifurc.periodic.grazing import event_margin
from bifurc.periodic.history import is_history_resolved
from bifurc.periodic.orbit import Orbit
from bifurc.types import Estimate, Mask

EVENTS_WARNING = "its sequence of events changes; start again from a simulation beyond it"
SHRUNK = Stop("Hopf point")
HALVED = Stop("branch point")
"""The orbit has become one of half the period, run through twice."""
INFINITE_PERIOD = Stop("infinite period")
GRAZING = Stop("events change", EVENTS_WARNING, point="GR")
EVENTS_CHANGE = Stop("events change", EVENTS_WARNING)
UNRESOLVED = Stop(
    "unresolved", "the mesh no longer resolves the orbit or its multipliers; narrow the window to leave this out"
)
UNRESOLVED_HISTORY = Stop(
    "unresolved", "the orbit has become too sharp for the history of its delay; simulate gives it at any one value"
)

ARRIVAL = 2e-3
"""A family ends this close to the one that it runs into, since the equations are singular there."""
NEARLY_REPEATING = 0.3
"""An orbit whose halves differ by less than this share of its amplitude may be on its way to half the period."""
APPROACH_SHARE = 0.75
"""Of the way to where the amplitude or the asymmetry would vanish. Beyond that the same orbits come again."""
UNRESOLVED_ERROR = 1e-4
DYING = 1e-3
"""Of its floor. A state whose peak is lower has all but vanished."""
NEGATIVE_UNDERSHOOT = 1e-5
"""A polynomial may dip below zero by this share of its state's size where the true orbit only comes close."""
END_NOISE = 1e-10
SHORTEST_SEGMENT = 1e-6
"""Of the period. Two events that come closer are about to change places."""


def boundary_tests(definition: Definition, on_grazing: Stop) -> list[TestFunction]:
    """The ends that are located: where the events change, and where a state turns negative."""
    tests = [TestFunction("", _margin, on_grazing)] if definition.events else []
    return [*tests, TestFunction("", _lowest_state, NONNEGATIVE)] if definition.nonnegative else tests


def _margin(node: Node[Any]) -> Estimate:
    return node.remember(_event_margin), END_NOISE


def _event_margin(node: Node[Any]) -> float:
    return event_margin(node.problem.orbit(node.u))


def _lowest_state(node: Node[Any]) -> Estimate:
    """Only the sign is given while no state is negative, so that a deep trough does not shorten the steps."""
    orbit: Orbit = node.problem.orbit(node.u)
    lowest = smallest((orbit.state_bounds[0] / orbit.sizes)[: orbit.field.definition.own_size])
    return min(lowest, 0.0) + NEGATIVE_UNDERSHOOT, END_NOISE


def vanishing_sizes(orbit: Orbit) -> tuple[float, float]:
    """The amplitude, which vanishes at a Hopf point, and the asymmetry, which does at a period doubling.

    Either is infinite if it cannot be about to vanish.
    """
    # The halves of a small free oscillation differ by its amplitude. A forced one may be small beside its doubling.
    nearly_repeats = orbit.schedule.can_halve and (
        not orbit.schedule.can_shrink or orbit.asymmetry < NEARLY_REPEATING * orbit.amplitude
    )
    return orbit.amplitude if orbit.schedule.can_shrink else np.inf, orbit.asymmetry if nearly_repeats else np.inf


def longest_step(previous: Orbit, orbit: Orbit, step: float) -> float:
    """After a `step` from the `previous` orbit: one that stops short of where either of `vanishing_sizes` is zero."""
    reach = np.inf
    for before, after in zip(vanishing_sizes(previous), vanishing_sizes(orbit), strict=True):
        if 0 < after < before:
            # On a new approach there is no slope yet, but no step can be wrong that is shorter than what is left.
            reach = min(reach, after if before == np.inf else after / (before - after) * step)
    return APPROACH_SHARE * reach


def collapse(previous: Orbit, orbit: Orbit, within: float) -> Stop | None:
    """Whether the orbit has come `within` reach of an equilibrium, or of an orbit of half its period."""
    for stop, before, after in zip((SHRUNK, HALVED), vanishing_sizes(previous), vanishing_sizes(orbit), strict=True):
        if after < min(before, within):
            return stop
    return None


def breakdown(orbit: Orbit) -> Stop | None:
    """Whether the orbit has outgrown its schedule of events, the largest mesh, or the finest history."""
    if orbit.schedule.ends and orbit.schedule.durations(orbit.u).min() < SHORTEST_SEGMENT * orbit.period:
        return EVENTS_CHANGE
    if is_mesh_full(orbit) and collocation_errors(orbit).max() > UNRESOLVED_ERROR:
        return UNRESOLVED
    return None if is_history_resolved(orbit) else UNRESOLVED_HISTORY


def is_mesh_full(orbit: Orbit) -> bool:
    return len(orbit.mesh) >= most_intervals(orbit.field.size)


def dying_states(orbit: Orbit) -> Mask:
    return np.asarray(orbit.flow.logged & (orbit.peaks < DYING * orbit.field.scaling.state_floor))
