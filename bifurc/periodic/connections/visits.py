"""Where a cycle of long period waits: beside a saddle, or where two equilibria are about to appear."""

from dataclasses import dataclass, replace

import numpy as np

from bifurc.equilibria.problem import Equilibrium, EquilibriumProblem
from bifurc.equilibria.regular import regular_equilibrium
from bifurc.equilibria.search.newton import nearest_equilibrium
from bifurc.periodic.orbit import Orbit
from bifurc.types import Mask, Vector

WAITING_RADIUS = 0.05
"""An orbit visits a point while it stays within this share of each state's range from it."""
WAITING_SHARE, SHORTEST_VISIT = 0.5, 0.08
"""An orbit waits if it spends the first share of its period on visits, each of which takes the second or more."""
SHORTEST_STAY = 5e-3
"""Of the period. The time at each saddle of a heteroclinic cycle is inverse to its eigenvalues, which may be large."""
PERIOD_NUDGE = 1e-5
"""In log T, for a difference along the family. It moves the fast part of an orbit by a small share of its length."""
SLOW_EXPONENT = 50.0
"""Beside a saddle-node on the cycle, an eigenvalue times the period is about 2π. This leaves a wide margin."""
MOTIONLESS = 1e-9
"""A state whose range is a smaller share of its size is constant but for rounding error."""


@dataclass(frozen=True, slots=True)
class Visit:
    """For this `duration` the orbit stays within the `radii` of the state x, which it passes at this `time`."""

    x: Vector
    radii: Vector
    time: float
    duration: float

    def covers(self, x: Vector) -> bool:
        return bool((np.abs(x - self.x) <= self.radii).all())


@dataclass(frozen=True, slots=True)
class Stay:
    """A visit to a saddle."""

    visit: Visit
    saddle: Equilibrium

    def shares_saddle(self, other: "Stay") -> bool:
        return self.visit.covers(other.saddle.u[:-1])


def visits_of(orbit: Orbit, shortest: float = SHORTEST_VISIT) -> list[Visit]:
    """Those at the local minima of the speed that last for the `shortest` share of the period, the slowest first."""
    x, mesh = orbit.flow.states(orbit.profile), orbit.mesh
    radii = WAITING_RADIUS * (np.ptp(x, axis=(0, 1)) + MOTIONLESS * orbit.sizes)
    durations = mesh.widths * orbit.schedule.segments * orbit.schedule.durations(orbit.u)[mesh.segments]
    speeds = (np.ptp(x, axis=1) / radii).max(axis=1) / durations
    minima = np.flatnonzero((speeds <= speeds[mesh.following]) & (speeds <= speeds[mesh.preceding]))
    middle = mesh.scheme.degree // 2 + 1
    visits, taken = [], np.zeros(len(mesh), bool)
    for interval in minima[np.argsort(speeds[minima])].tolist():
        stay = _run_through((np.abs(x[:, middle] - x[interval, middle]) < radii).all(axis=1), interval)
        if durations @ stay > shortest * orbit.period and not taken[stay].any():
            time = float(orbit.times[interval, middle])
            visits.append(Visit(x[interval, middle], radii, time, float(durations @ stay)))
            taken |= stay
    return visits


def _run_through(marked: Mask, index: int) -> Mask:
    """Of the marked intervals round an orbit, those that are joined to the one with this index."""
    turned = np.roll(marked, -index)
    return np.roll(np.logical_and.accumulate(turned) | np.logical_and.accumulate(turned[::-1])[::-1], index)


def waits(orbit: Orbit) -> bool:
    """Whether the orbit spends most of its period at points that may be saddles or saddle-nodes."""
    visits = visits_of(orbit)
    if not sum(visit.duration for visit in visits) > WAITING_SHARE * orbit.period:
        return False
    return bool(orbit.schedule.ends) or not _is_sink_or_source(orbit, visits[0])


def _is_sink_or_source(orbit: Orbit, visit: Visit) -> bool:
    """A canard lingers beside the equilibrium of its Hopf point. No orbit can both leave and reach such a one."""
    u = nearest_equilibrium(orbit.field, np.append(visit.x, orbit.u[-1]))
    if u is None or not visit.covers(u[:-1]):
        return False
    spectrum = EquilibriumProblem(orbit.field, u).spectrum_at(u)
    is_folding = (spectrum.values.imag == 0) & (np.abs(spectrum.growth) * orbit.period < SLOW_EXPONENT)
    return spectrum.unstable in (0, len(spectrum.values)) and not is_folding.any()


def stays_of(orbit: Orbit) -> list[Stay]:
    """The longest first."""
    visits = sorted(visits_of(orbit, SHORTEST_STAY), key=lambda visit: -visit.duration)
    return [Stay(visit, saddle) for visit in visits if (saddle := _saddle_visited(orbit, visit)) is not None]


def _saddle_visited(orbit: Orbit, visit: Visit) -> Equilibrium | None:
    u = nearest_equilibrium(orbit.field, np.append(visit.x, orbit.u[-1]))
    if u is None or not visit.covers(u[:-1]):
        return None
    node = regular_equilibrium(orbit.field, u)
    if node is None or not node.stability.unstable:
        return None
    # An angle must keep the whole turns that it has on the orbit.
    node = replace(node, u=node.u + (u - orbit.field.unwound(u)))
    # In a model with one state, a reset takes the place of the stable direction.
    return node if (node.stability.growth < 0).any() or (orbit.schedule.ends and orbit.field.size == 1) else None


def share_of_growth(orbit: Orbit, tangent: Vector, stay: Stay) -> float:
    """How much of the growth of the period along the `tangent` of a family is spent beside a saddle.

    It tends to zero at a saddle that the limit of the cycles only passes, however closely.
    """

    def time_beside(u: Vector) -> float:
        moved, mesh = orbit.with_unknowns(u), orbit.mesh
        offsets = (orbit.flow.states(moved.profile[:, 1:]) - stay.saddle.u[:-1]) / stay.visit.radii
        speeds = orbit.schedule.segments * orbit.schedule.durations(u)[mesh.segments, np.newaxis]
        return float((speeds * mesh.weights * np.exp(-(offsets**2).sum(axis=2))).sum())

    nudge = PERIOD_NUDGE * tangent / tangent[-2]
    return (time_beside(orbit.u + nudge) - time_beside(orbit.u - nudge)) / (2 * PERIOD_NUDGE * orbit.period)
