"""The end of a family of cycles whose period grows without bound.

| Point | The cycles wait | It is located |
|---|---|---|
| HOM | at one saddle | as a connecting orbit |
| HET | at several saddles in turn | as the connecting orbits between them |
| SNIC | where two equilibria are about to appear | as that fold |

Where there is no connecting orbit to solve for, because of kinks or resets or because all lie in invariant subspaces,
the family is followed until its parameter stands still.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bifurc.continuation.branch import FIRST, LAST, Branch, SpecialPoint
from bifurc.continuation.problem import Node, Signature
from bifurc.continuation.step_control import turning
from bifurc.equilibria.problem import Equilibrium
from bifurc.periodic.adaptation import REFINEMENT
from bifurc.periodic.bifurcations import TURNING_NOISE
from bifurc.periodic.connections.equations import ConnectionEquations
from bifurc.periodic.connections.measures import limit_measures, limit_signature
from bifurc.periodic.connections.saddle_node import fold_visited, passes_through
from bifurc.periodic.connections.saddles import LeadingEigenvalues, moved_saddle
from bifurc.periodic.connections.truncation import (
    TRUNCATION,
    Connection,
    connection_near,
    guesses_along,
    leading_eigenvalues,
    loops_from,
    solve_connection,
)
from bifurc.periodic.connections.visits import Stay, Visit, share_of_growth, stays_of, visits_of, waits
from bifurc.periodic.ends import INFINITE_PERIOD
from bifurc.periodic.monodromy import multipliers_at
from bifurc.periodic.orbit import Orbit
from bifurc.periodic.problem import SAME_ORBIT, Cycle, CycleProblem, orbit_of
from bifurc.stability.floquet import Multipliers
from bifurc.types import Vector

LIMIT_KINDS = ("HOM", "HET", "SNIC")
SUSPECT_PERIOD_GROWTH = 2.0
"""The end of a family is looked for only once its period has grown by this factor."""
SLOW_DRIFT, PARAMETER_STANDSTILL, DEAD_STILL = 2e-3, 2.5e-5, 2e-8
"""Values of the drift dp/d(log T), in units of scale, which bounds what is left of the way. A homoclinic orbit is
looked for below the first, and any other end below the second. Below the third, the last cycle's parameter serves."""
LAST_STRETCH, LAST_STRETCH_TO_SEVERAL = 1e-4, 2e-6
"""In units of scale. A family stops this close to a single loop, since it soon loses its multipliers. It goes closer
to several connections, since its last cycle stands for them in the result."""
NEUTRAL_RATIO = 1e-6
"""Saddles whose contraction is this close to their expansion do not decide the stability of the cycles."""
DRIFT_MARGIN = 2.0
"""What is left of the way equals the drift if the period grows like 1 / (p - p₀), and is otherwise far less."""
LEAST_GROWTH_SHARE = 2e-3
"""A saddle that takes less of the growth of the period is only passed. The share itself is good to a tenth of this."""
WIDEST_WIGGLE = 1e-2
"""In units of scale. The folds that accumulate on a saddle-focus are recognised within this of it."""
CHECKING_TRUNCATION = TRUNCATION / 5


class InfinitePeriod(CycleProblem):
    """The limit of a family, as one of its nodes. It keeps the multipliers of the `last` cycle.

    equilibria: those that it waits at. `leading` are the eigenvalues of the first, if that is a saddle.
    """

    def __init__(
        self, orbit: Orbit, last: Cycle, equilibria: Sequence[Equilibrium], leading: LeadingEigenvalues | None = None
    ) -> None:
        super().__init__(orbit)
        self.equilibria, self.leading, self._multipliers = equilibria, leading, multipliers_at(last)

    def stability(self, node: Cycle) -> Multipliers:
        return self._multipliers

    def observe(self, u: Vector) -> Vector:
        return limit_measures(self.orbit(u), [node.u for node in self.equilibria])

    def signature(self, node: Cycle) -> Signature:
        return limit_signature(orbit_of(node), node.values[1:])


@dataclass(frozen=True)
class Limit:
    """Where a family seems to end, with the `error` of that parameter. It is `settled` if no step would change that."""

    kind: str
    problem: InfinitePeriod
    value: float
    error: float
    settled: bool
    accumulates_folds: bool = False

    def point(self, position: float) -> SpecialPoint[CycleProblem]:
        u = np.append(self.problem.reference.u[:-1], self.value)
        error = np.append(0 * u[:-1], self.error)
        return SpecialPoint(self.kind, position, Node(self.problem, u, 0 * u, self.problem.scale(u), 0, error), error)


def period_diverges(previous: Cycle, node: Cycle, wanted: Sequence[tuple[str, float]]) -> bool:
    """Whether a family may end at `node`, since all that lies beyond is known, and no point is `wanted` there."""
    orbit = orbit_of(node)
    has_grown = orbit.period > SUSPECT_PERIOD_GROWTH * node.problem.shortest_period
    if orbit.schedule.turns or not (has_grown and node.tangent[-2] > 0):
        return False
    if any(name == "period" and value > orbit.period for name, value in wanted):
        return False
    values = [value for name, value in wanted if name == node.problem.field.name]
    drift, scale = max(_drift(previous), _drift(node)), node.scale[-1]
    is_past_fold = _is_past_fold(previous, node)
    loop = node.remember(_connected) if drift < SLOW_DRIFT * scale or is_past_fold else None
    if loop is not None and loop.settled:
        gap = abs(loop.value - node.u[-1])
        is_close = gap < (LAST_STRETCH if loop.problem.mesh.breaks else LAST_STRETCH_TO_SEVERAL) * scale
        if is_past_fold if loop.accumulates_folds else is_close:
            return not _lies_ahead(node, values, gap - DEAD_STILL * scale)
    if not (drift < PARAMETER_STANDSTILL * scale and waits(orbit)):
        return False
    if loop is None and _guesses(node):
        # A canard stands as still, and may pass as close to a saddle.
        return False
    if drift < DEAD_STILL * scale:
        return True
    if loop is not None or _lies_ahead(node, values, drift):
        return False
    return _is_known_well_enough(limit_of(node), drift / scale)


def _is_known_well_enough(limit: Limit | None, drift: float) -> bool:
    """Of a limit without a connecting orbit. A period may grow so slowly that the mesh would soon make false folds."""
    return limit is None or limit.settled or (limit.kind == "HET" and drift < TURNING_NOISE)


def _is_past_fold(previous: Cycle, node: Cycle) -> bool:
    """Whether this is the first unstable cycle after a fold. Beside a saddle-focus, few later ones are stable."""
    turns = turning(previous)[0] * turning(node)[0] < 0
    return bool(node.problem.has_folded and node.stability.unstable and (turns or not previous.stability.unstable))


def _drift(node: Cycle) -> float:
    return float(abs(node.tangent[-1] / node.tangent[-2]))


def _lies_ahead(node: Cycle, values: Sequence[float], reach: float) -> bool:
    return any(0 < (value - node.u[-1]) * np.sign(node.tangent[-1]) < reach for value in values)


def limit_points(branch: Branch[CycleProblem]) -> list[SpecialPoint[CycleProblem]]:
    """The points just beyond those ends of a family at which its period diverges."""
    points = []
    for end, position in ((FIRST, -0.5), (LAST, len(branch.segments) + 0.5)):
        last = branch.nodes[end]
        limit = limit_of(last) if branch.stops[end] is INFINITE_PERIOD else None
        if limit is not None and last.problem.field.window.holds(limit.value):
            points.append(limit.point(position))
    return points


def limit_of(node: Cycle) -> Limit | None:
    """None if the cycle waits at no saddle and no fold."""
    return node.remember(_limit_of)


def _limit_of(node: Cycle) -> Limit | None:
    located = node.remember(_connected)
    if located is not None:
        return located
    stays = node.remember(_lengthening_stays)
    if stays:
        return _as_last_cycle(node, stays, node.u[-1], DRIFT_MARGIN * _drift(node))
    visits = visits_of(orbit_of(node))
    return _at_fold(node, visits[0]) if visits else None


def _as_last_cycle(last: Cycle, stays: Sequence[Stay], value: float, error: float) -> Limit:
    """A limit whose orbit is reported as that of the `last` cycle."""
    orbit, is_homoclinic = orbit_of(last), all(map(stays[0].shares_saddle, stays))
    leading = _leading_during(stays[0]) if is_homoclinic and orbit.field.size > 1 else None
    problem = InfinitePeriod(orbit, last, [stay.saddle for stay in stays], leading)
    return Limit("HOM" if is_homoclinic else "HET", problem, value, error, settled=False)


def _leading_during(stay: Stay) -> LeadingEigenvalues:
    return LeadingEigenvalues.of(stay.saddle, stay.visit.x - stay.saddle.u[:-1])


def _lengthening_stays(node: Cycle) -> list[Stay]:
    """Those at the saddles that the limit of the family would contain."""
    orbit = orbit_of(node)
    return [stay for stay in stays_of(orbit) if share_of_growth(orbit, node.tangent, stay) > LEAST_GROWTH_SHARE]


def _at_fold(node: Cycle, visit: Visit) -> Limit | None:
    orbit = orbit_of(node)
    fold = fold_visited(orbit, visit)
    if fold is None:
        return None
    settled = passes_through(fold, node.u[-1], visit) and orbit.field.window.holds(fold.u[-1])
    error = fold.error[-1] if settled else abs(fold.u[-1] - node.u[-1]) + _drift(node)
    return Limit("SNIC", InfinitePeriod(orbit, node, [fold.node]), fold.u[-1], error, settled)


def _ends_of_passages(node: Cycle) -> list[Stay]:
    stays = node.remember(_lengthening_stays)
    return loops_from(stays[0], stays) if stays and all(map(stays[0].shares_saddle, stays)) else stays


def _guesses(node: Cycle) -> list[ConnectionEquations]:
    """There are none for a cycle with kinks, which is cut at them and so is more accurate than a connecting orbit."""
    orbit = orbit_of(node)
    return [] if orbit.schedule.ends else guesses_along(orbit, _ends_of_passages(node))


def _connected(last: Cycle) -> Limit | None:
    """The limit as connecting orbits, if each passage between the saddles has one, and all at the same parameter."""
    stays, scale = _ends_of_passages(last), last.scale[-1]
    solved = [_checked_connection(guess) for guess in _guesses(last)]
    found = [each for each in solved if each is not None]
    if not found or len(found) < len(solved):
        return None
    values = np.array([node.u[-1] for node, _ in found])
    value, error = float(values.mean()), float(np.ptp(values)) + max(error for _, error in found)
    if np.ptp(values) > DEAD_STILL * scale or _repeats([node for node, _ in found]):
        return None
    if len(stays) > 1:
        limit, leading = _as_last_cycle(last, stays, value, error), [_leading_during(stay) for stay in stays]
    else:
        loop = found[0][0]
        orbit, saddle = loop.problem.orbit(loop.u), moved_saddle(stays[0].saddle, last.problem.field, value)
        if saddle is None:
            return None
        leading = [leading_eigenvalues(orbit, (saddle, saddle))[0]]
        limit = Limit("HOM", InfinitePeriod(orbit, last, [saddle], leading[0]), value, error, settled=False)
    has_focus, wiggles = any(each.is_focus for each in leading), any(each.accumulates_folds for each in leading)
    if abs(value - last.u[-1]) > (WIDEST_WIGGLE * scale if has_focus else _drift(last) + DEAD_STILL * scale):
        return None
    settled = (wiggles or _has_final_stability(last, leading)) and last.problem.field.window.holds(value)
    return replace(limit, settled=settled, accumulates_folds=wiggles)


def _repeats(connections: Sequence[Connection]) -> bool:
    """Whether two are the same. A doubled cycle passes beside a loop twice, but does not end on it."""
    orbits = [node.problem.orbit(node.u) for node in connections]
    signatures = [
        limit_signature(orbit, limit_measures(orbit, [saddle.u for saddle in node.problem.saddles]))
        for node, orbit in zip(connections, orbits, strict=True)
    ]
    return any(first.distance(second) < SAME_ORBIT for first, second in combinations(signatures, 2))


def _checked_connection(guess: ConnectionEquations) -> tuple[Connection, float] | None:
    """With the error of its parameter, which is how far that moves on a finer mesh and a longer span."""
    rough = connection_near(guess)
    fine = None if rough is None else solve_connection(rough.problem, rough.u, CHECKING_TRUNCATION, REFINEMENT)
    return None if rough is None or fine is None else (fine, float(abs(fine.u[-1] - rough.u[-1])))


def _has_final_stability(last: Cycle, leading: Sequence[LeadingEigenvalues]) -> bool:
    """Whether the cycle is as stable as the saddles make those beside the limit. If not, a bifurcation lies between."""
    contraction = float(np.prod([-each.incoming.real / each.outgoing.real for each in leading]))
    if not last.stability.confirmed or abs(contraction - 1) < NEUTRAL_RATIO:
        return True
    return bool(last.stability.unstable == min(each.unstable for each in leading) - (contraction > 1))
