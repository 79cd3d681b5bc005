"""Letting an ensemble run until each member has reached a known attractor, or shown a new one.

An attractor is recognised by its *extremes*: the least and the greatest value of each state, shape (2, n). They need no
phase, and serve equilibria and cycles alike.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bifurc.attractors.ensemble import PERIODS_PER_STRETCH, Ensemble, Exhausted, Stretch
from bifurc.continuation.problem import Node
from bifurc.dynamics.field import ParametrisedField
from bifurc.equilibria.regular import regular_equilibrium
from bifurc.equilibria.search.newton import nearest_equilibrium
from bifurc.errors import ComputationError
from bifurc.linalg.vectors import wrapped
from bifurc.periodic.measures import measured_extremes
from bifurc.periodic.problem import orbit_of, solve_orbit
from bifurc.periodic.simulated import from_series, from_simulation, repeating_period
from bifurc.running import Run
from bifurc.types import Indices, Vector

Targets = Callable[[float], Vector]
"""The extremes of the known attractors at a value of the parameter, shape (attractors, 2, n)."""

MOST_STRETCHES = 21
"""Some 170 oscillations, less those that pass while the time scale is found."""
KEPT_STRETCHES = 4
"""A cycle is recognised if it closes within so many."""
FIRST_EXAMINED, EXAMINED_EVERY = 3, 3
"""A member that has reached no known attractor is tested for a new one after these numbers of stretches."""
LAST_RESTING_STRETCH = 9
"""A member at rest has by then waited for millions of its fastest time scales. More would only cost steps."""
SAME_RANGE, SAME_LEVEL = 0.05, 0.005
"""Extremes agree to these shares of the attractor's range and size. Sampling misses a sharp peak by a few percent."""
ROUGH_RETURN = 0.02
"""Of its ranges. A forced member that is no closer to any state of an earlier period is not repeating."""
STEADY_DRIFT = 0.02
"""A range that changes by this share in each stretch, and always the same way, is that of a transient."""
SLOWEST_CONVERGENCE = 0.98
"""Changes that shrink by less in a stretch are not extrapolated, since their errors would grow over fiftyfold."""
CLEAR_OF_RIVALS = 0.25
"""A member has reached a target only within this share of the way to any other solution, such as a saddle beside it."""
RELAXATION_RATIO = 20.0
"""Samples are even in arclength, so this is the ratio of the fastest part of such a motion to the slowest."""
MOST_FINE_STEPS, MOST_FINE_FAILURES = 15_000, 2
"""A fine simulation covers a few stiff periods. A motion on a torus may seem to repeat, and then wastes it."""
UNSETTLED, LOST = -1, -2


def extremes_of(node: Node[Any]) -> Vector:
    """Those of an equilibrium or a cycle in one parameter."""
    if node.problem.kind == "equilibrium":
        return np.array([node.u[:-1], node.u[:-1]])
    return measured_extremes(node.problem.field.definition, node.values[1:])


def nearest_match(field: ParametrisedField, extremes: Vector, targets: Vector) -> int | None:
    """The number of the target that has these extremes, if any."""
    return _Matcher(field, targets).nearest(extremes)


class _Matcher:
    """Compares extremes with those of the `targets`, shape (k, 2, n)."""

    def __init__(self, field: ParametrisedField, targets: Vector) -> None:
        self.targets, self._turns = (
            targets.reshape(-1, 2, field.size),
            None if field.turns is None else field.turns[:-1],
        )
        low, high = self.targets[:, :1], self.targets[:, 1:]
        sizes = field.scaling.state_size(np.maximum(np.abs(low), np.abs(high)))
        self._allowed = SAME_RANGE * np.abs(high - low) + SAME_LEVEL * sizes

    def misfits(self, extremes: Vector) -> Vector:
        """The distance to each target, in units of what that allows. With one target, there may be several extremes."""
        return np.asarray((np.abs(wrapped(self.targets - extremes, self._turns)) / self._allowed).max(axis=(1, 2)))

    def nearest(self, extremes: Vector) -> int | None:
        if not len(self.targets):
            return None
        misfits = self.misfits(extremes)
        best = int(misfits.argmin())
        return best if misfits[best] < 1 else None


def _extrapolated(first: Vector, second: Vector, third: Vector) -> Vector:
    """The limit of each entry whose changes shrink geometrically, by Aitken's Δ²; the last value of any other."""
    earlier, later = second - first, third - second
    converges = (earlier * later > 0) & (np.abs(later) < SLOWEST_CONVERGENCE * np.abs(earlier))
    return third + np.divide(later**2, earlier - later, out=np.zeros_like(third), where=converges)


class Settling:
    """`outcomes` has for each member the number of the target that it has reached, or else `UNSETTLED` or `LOST`.

    A member whose attractor is not among the targets stays `UNSETTLED`. If its ensemble runs `backward`, the attractors
    are solutions that repel in every direction. `rivals` are the extremes of solutions that are no targets, but that a
    member might be taken to have left behind when it is still beside them. It `is_cut_short` if the ensemble has done
    all the work that it may.
    """

    def __init__(self, ensemble: Ensemble, targets: Targets, run: Run, rivals: Vector | None = None) -> None:
        self._rivals = np.zeros((0, 2, ensemble.field.size)) if rivals is None else rivals
        self.ensemble, self._field, self.targets, self._run = ensemble, ensemble.field, targets, run
        self.outcomes = np.full(len(ensemble.values), UNSETTLED)
        self.recent = [deque[Stretch](maxlen=KEPT_STRETCHES) for _ in ensemble.values]
        self.is_cut_short = False
        self._running = np.ones(len(ensemble.values), bool)
        self._fine_failures = 0
        self._known: dict[float, _Matcher] = {}
        self._declined: dict[float, list[Vector]] = {}

    @property
    def unsettled(self) -> Indices:
        return np.flatnonzero((self.outcomes == UNSETTLED) & [bool(stretches) for stretches in self.recent])

    def run(self, stretches: int = MOST_STRETCHES) -> None:
        """Without looking for new attractors."""
        for _ in self._rounds(stretches):
            pass

    def new_attractors(self) -> Iterator[Node[Any]]:
        """Each stable equilibrium or cycle that is found. The targets may have grown when the next is asked for."""
        for count in self._rounds(MOST_STRETCHES):
            if count >= FIRST_EXAMINED and (count - FIRST_EXAMINED) % EXAMINED_EVERY == 0:
                yield from self._examined()
        if self.is_cut_short:
            yield from self._examined()

    def drifts(self, member: int) -> bool:
        """Whether its oscillation has grown in each of its recent stretches, or shrunk in each."""
        ranges = np.array([stretch.extremes[1] - stretch.extremes[0] for stretch in self.recent[member]])
        changes = np.diff(np.log(ranges[:, np.argmax(ranges[-1] / self._field.typical)]))
        return bool((changes > STEADY_DRIFT).all() or (changes < -STEADY_DRIFT).all())

    def _rounds(self, stretches: int) -> Iterator[int]:
        for count in range(1, stretches + 1):
            members = np.flatnonzero(self._running)
            if not len(members) or self._run.interrupted:
                return
            self._run.report(f"simulating from {len(members)} starts")
            try:
                advanced = self.ensemble.advance(members)
            except Exhausted:
                self.is_cut_short = True
                return
            for member, stretch in zip(members.tolist(), advanced, strict=True):
                if stretch is None:
                    self.outcomes[member], self._running[member] = LOST, False
                    continue
                self.recent[member].append(stretch)
                for extremes in self._likely_limits(member):
                    if self._retire(member, extremes):
                        break
                if count > LAST_RESTING_STRETCH and self._has_long_rested(member):
                    self._running[member] = False
            yield count

    def _likely_limits(self, member: int) -> Iterator[Vector]:
        """The extremes that a member has now, and those that it is heading for.

        The latter spare the wait for a slow mode, such as a population that takes lifetimes to reach its size.
        """
        recent = self.recent[member]
        yield recent[-1].later.extremes
        yield recent[-1].extremes
        if len(recent) >= 3:
            yield _extrapolated(recent[-3].extremes, recent[-2].extremes, recent[-1].extremes)

    def _retire(self, member: int, extremes: Vector) -> bool:
        """Stop a member if these are the extremes of a target, or of an attractor that was found but not made one."""
        value = float(self.ensemble.values[member])
        if value not in self._known:
            self._known[value] = _Matcher(self._field, self.targets(value))
        match = self._known[value].nearest(extremes)
        if match is not None and not self._is_clear_of_rivals(extremes, self._known[value].targets[match]):
            return False
        if match is not None:
            self.outcomes[member] = match
        elif (
            value not in self._declined or nearest_match(self._field, extremes, np.array(self._declined[value])) is None
        ):
            return False
        self._running[member] = False
        return True

    def _is_clear_of_rivals(self, extremes: Vector, target: Vector) -> bool:
        if not len(self._rivals):
            return True
        matcher = _Matcher(self._field, target)
        return bool(matcher.misfits(extremes)[0] < CLEAR_OF_RIVALS * matcher.misfits(self._rivals).min())

    def _examined(self) -> Iterator[Node[Any]]:
        """Newton's method is tried once for all members that move alike."""
        tried: dict[float, list[Vector]] = {}
        for member in np.flatnonzero(self._running & [bool(stretches) for stretches in self.recent]).tolist():
            value, extremes = float(self.ensemble.values[member]), self.recent[member][-1].extremes
            alike = tried.setdefault(value, [])
            if self._run.interrupted or self._retire(member, extremes):
                continue
            if nearest_match(self._field, extremes, np.array(alike)) is not None or not self._is_regular(member):
                continue
            alike.append(extremes)
            node = self._solved(member)
            if node is not None and self._attracts(node) and not self._retire(member, extremes_of(node)):
                yield node
                self._known.clear()
                self._declined.setdefault(value, []).append(extremes_of(node))
                self._retire(member, extremes_of(node))

    def _is_at_rest(self, member: int) -> bool:
        last = self.recent[member][-1].later
        if self._field.definition.uses_time:
            return False
        return nearest_match(self._field, last.extremes, last.x[[-1, -1]]) is not None

    def _has_long_rested(self, member: int) -> bool:
        if self._field.definition.uses_time:
            return False
        matcher = _Matcher(self._field, self.recent[member][-1].x[[-1, -1]])
        return bool(matcher.misfits(np.array([stretch.extremes for stretch in self.recent[member]])).max() < 1)

    def _is_regular(self, member: int) -> bool:
        """Chaos often comes back close to where it was, but seldom with the same period a stretch apart."""
        if self._is_at_rest(member):
            return True
        if not self.ensemble.backward and self.drifts(member):
            return False
        value, times, x = self._series(member)
        if self._field.definition.period is not None and self.ensemble.is_stacked and not self._returns(member, x):
            return False
        earlier = len(times) - len(self.recent[member][-1].times) // (4 if self.ensemble.backward else 1) + 1
        now = repeating_period(self._field, value, times, x)
        before = None if now is None else repeating_period(self._field, value, times[:earlier], x[:earlier])
        return now is not None and before is not None and abs(before / now - 1) < SAME_RANGE

    def _returns(self, member: int, x: Vector) -> bool:
        """A quick test that spares most of a chaotic ensemble the thorough one: x is a forced member's series."""
        stride = (self.ensemble.samples - 1) // PERIODS_PER_STRETCH
        earlier = self.ensemble.displacement(member, x[-1 - stride :: -stride])
        # The logarithm of a state that dies out never returns, though the state does.
        earlier[:, x.max(axis=0) < SAME_LEVEL * self._field.scaling.state_floor] = 0.0
        return bool(np.abs(earlier).max(axis=1).min() < ROUGH_RETURN)

    def _series(self, member: int) -> tuple[float, Vector, Vector]:
        series, value = Stretch.joined(list(self.recent[member])), float(self.ensemble.values[member])
        if self.ensemble.backward:
            last = self.recent[member][-1]
            return value, last.times[-1] - last.times[::-1], last.x[::-1]
        return value, series.times, series.x

    def _solved(self, member: int) -> Node[Any] | None:
        if not self._is_at_rest(member):
            return from_series(self._field, *self._series(member), must_close=True) or self._simulated_finely(member)
        u = nearest_equilibrium(self._field, np.append(self.ensemble.x[member], self.ensemble.values[member]))
        return None if u is None else regular_equilibrium(self._field, u)

    def _simulated_finely(self, member: int) -> Node[Any] | None:
        """A stretch has too few samples of a relaxation oscillation for Newton's method, and an integrator enough."""
        gaps = np.diff(self.recent[member][-1].times)
        is_relaxation = gaps.max() > RELAXATION_RATIO * gaps.min()
        if self.ensemble.backward or not is_relaxation or self._fine_failures == MOST_FINE_FAILURES:
            return None
        start, value = self._field.with_start(self.ensemble.x[member]), float(self.ensemble.values[member])
        try:
            node = from_simulation(start, value, self._run, MOST_FINE_STEPS)
        except ComputationError:
            self._fine_failures += 1
            return None
        except KeyboardInterrupt:
            return None
        return solve_orbit(orbit_of(node).in_field(self._field))

    def _attracts(self, node: Node[Any]) -> bool:
        """One of a continuum of solutions does not."""
        stability = node.stability
        wanted = len(stability.growth) if self.ensemble.backward else 0
        return stability.confirmed and stability.unstable == wanted and not stability.neutral
