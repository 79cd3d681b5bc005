"""The end of a family of cycles whose period grows without bound.

| Point | The cycles wait | It is located |
|---|---|---|
| HOM | at one saddle | as a connecting orbit |
| HET | at several saddles in turn | by following the family until its parameter stands still |
| SNIC | where two equilibria are about to appear | as that fold |

A homoclinic orbit with kinks, resets or several loops is located like a HET. The parameter converges exponentially in
the period, so that takes only a few more steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifurc.continuation.branch import FIRST, LAST, Branch, SpecialPoint
from bifurc.continuation.problem import Node, Signature
from bifurc.continuation.step_control import turning
from bifurc.equilibria.problem import Equilibrium
from bifurc.periodic.adaptation import REFINEMENT
from bifurc.periodic.connections.measures import limit_measures, limit_signature
from bifurc.periodic.connections.saddle_node import fold_visited, passes_through
from bifurc.periodic.connections.saddles import LeadingEigenvalues, moved_saddle
from bifurc.periodic.connections.truncation import (
    TRUNCATION,
    connection_near,
    guesses_along,
    leading_eigenvalues,
    solve_connection,
)
from bifurc.periodic.connections.visits import Visit, saddle_visited, visits_of, waits
from bifurc.periodic.ends import INFINITE_PERIOD
from bifurc.periodic.monodromy import multipliers_at
from bifurc.periodic.orbit import Orbit
from bifurc.periodic.problem import Cycle, CycleProblem, orbit_of
from bifurc.stability.floquet import Multipliers
from bifurc.types import Vector

LIMIT_KINDS = ("HOM", "HET", "SNIC")
SUSPECT_PERIOD_GROWTH = 2.0
"""The end of a family is looked for only once its period has grown by this factor."""
PARAMETER_STANDSTILL, DEAD_STILL = 2.5e-5, 2e-8
"""Values of dp/d(log T), in units of scale, which bounds what is left of the way. The end is looked for below the
first. Below the second, the last cycle's own parameter serves for it."""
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
    stands_still = max(_drift(previous), _drift(node)) < PARAMETER_STANDSTILL * node.scale[-1]
    has_folded = turning(previous)[0] * turning(node)[0] < 0
    if not (stands_still or has_folded) or not waits(orbit):
        return False
    if stands_still and any(_lies_ahead(node, name, value) for name, value in wanted):
        return False
    limit = limit_of(node)
    if limit is None:
        return stands_still
    if limit.problem.leading is not None and limit.problem.leading.accumulates_folds and limit.settled:
        return True
    return stands_still and (limit.settled or _is_dead_still(node))


def _drift(node: Cycle) -> float:
    return float(abs(node.tangent[-1] / node.tangent[-2]))


def _is_dead_still(node: Cycle) -> bool:
    return bool(_drift(node) < DEAD_STILL * node.scale[-1])


def _lies_ahead(node: Cycle, name: str, value: float) -> bool:
    if name == "period":
        return value > orbit_of(node).period
    ahead = float((value - node.u[-1]) * np.sign(node.tangent[-1]))
    return name == node.problem.field.name and 0 < ahead < _drift(node)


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
    orbit = orbit_of(node)
    visits = visits_of(orbit)
    stays = [(visit, saddle) for visit in visits if (saddle := saddle_visited(orbit, visit)) is not None]
    if not stays:
        return _at_fold(node, visits[0]) if visits else None
    visit, saddles = stays[0][0], [saddle for _, saddle in stays]
    located = _homoclinic(node) if len(stays) == 1 and not orbit.schedule.ends else None
    if located is not None:
        return located
    if all(visit.covers(saddle.u[:-1]) for saddle in saddles):
        kind, leading = "HOM", LeadingEigenvalues.of(saddles[0], visit.x - saddles[0].u[:-1])
    else:
        kind, leading = "HET", None
    return Limit(kind, InfinitePeriod(orbit, node, saddles, leading), node.u[-1], _drift(node), settled=False)


def _at_fold(node: Cycle, visit: Visit) -> Limit | None:
    orbit = orbit_of(node)
    fold = fold_visited(orbit, visit)
    if fold is None:
        return None
    settled = passes_through(fold, node.u[-1], visit) and orbit.field.window.holds(fold.u[-1])
    error = fold.error[-1] if settled else abs(fold.u[-1] - node.u[-1]) + _drift(node)
    return Limit("SNIC", InfinitePeriod(orbit, node, [fold.node]), fold.u[-1], error, settled)


def _homoclinic(last: Cycle) -> Limit | None:
    """Its error is how far it moves on a finer mesh and a longer span."""
    guess = next(guesses_along(orbit_of(last)), None)
    rough = None if guess is None else connection_near(guess)
    fine = None if rough is None else solve_connection(rough.problem, rough.u, CHECKING_TRUNCATION, REFINEMENT)
    if rough is None or fine is None:
        return None
    orbit, value = fine.problem.orbit(fine.u), float(fine.u[-1])
    saddle = moved_saddle(fine.problem.saddles[0], orbit.field, value)
    if saddle is None:
        return None
    leading = leading_eigenvalues(orbit, (saddle, saddle))[0]
    reach = WIDEST_WIGGLE * last.scale[-1] if leading.is_focus else _drift(last) + DEAD_STILL * last.scale[-1]
    if abs(value - last.u[-1]) > reach:
        return None
    # If the last cycle's stability is not that of the limit, a bifurcation lies in between.
    agrees = not last.stability.confirmed or (last.stability.unstable == 0) == leading.gives_stable_cycle
    problem = InfinitePeriod(orbit, last, [saddle], leading)
    return Limit("HOM", problem, value, abs(value - rough.u[-1]), agrees and orbit.field.window.holds(value))
