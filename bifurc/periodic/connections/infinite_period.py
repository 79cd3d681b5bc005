"""The end of a family of cycles whose period grows without bound.

| Point | The cycles wait | It is located |
|---|---|---|
| HOM | at one saddle | as a connecting orbit |
| HET | at several saddles in turn | by following the family until its parameter stands still |
| SNIC | where two equilibria are about to appear | as that fold |

A homoclinic orbit with resets, or a symmetric pair of them, is located like a HET. The parameter converges exponentially in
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
from bifurc.periodic.connections.equations import ConnectionEquations
from bifurc.periodic.connections.measures import limit_measures, limit_signature
from bifurc.periodic.connections.saddle_node import fold_visited, passes_through
from bifurc.periodic.connections.saddles import LeadingEigenvalues, moved_saddle
from bifurc.periodic.connections.truncation import (
    TRUNCATION,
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
from bifurc.periodic.problem import Cycle, CycleProblem, orbit_of
from bifurc.stability.floquet import Multipliers
from bifurc.types import Vector

LIMIT_KINDS = ("HOM", "HET", "SNIC")
SUSPECT_PERIOD_GROWTH = 2.0
"""The end of a family is looked for only once its period has grown by this factor."""
SLOW_DRIFT, PARAMETER_STANDSTILL, DEAD_STILL = 2e-3, 2.5e-5, 2e-8
"""Values of the drift dp/d(log T), in units of scale, which bounds what is left of the way. A homoclinic orbit is
looked for below the first, and any other end below the second. Below the third, the last cycle's parameter serves."""
LAST_STRETCH = 1e-4
"""In units of scale. A family stops this close to its homoclinic orbit, since it soon loses its multipliers."""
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
    loop = node.remember(_homoclinic) if drift < SLOW_DRIFT * scale or is_past_fold else None
    if loop is not None and loop.settled:
        gap = abs(loop.value - node.u[-1])
        is_wild = loop.problem.leading is not None and loop.problem.leading.accumulates_folds
        if is_past_fold if is_wild else gap < LAST_STRETCH * scale:
            return not _lies_ahead(node, values, gap - DEAD_STILL * scale)
    if not (drift < PARAMETER_STANDSTILL * scale and waits(orbit)):
        return False
    if drift < DEAD_STILL * scale:
        return True
    limit = limit_of(node)
    return (limit is None or (limit.settled and limit.kind == "SNIC")) and not _lies_ahead(node, values, drift)


def _is_past_fold(previous: Cycle, node: Cycle) -> bool:
    """Whether this is the first unstable cycle after a fold. Beside a saddle-focus, few of the later ones are stable."""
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
    located = node.remember(_homoclinic)
    if located is not None:
        return located
    orbit, stays = orbit_of(node), node.remember(_lengthening_stays)
    if not stays:
        visits = visits_of(orbit)
        return _at_fold(node, visits[0]) if visits else None
    saddles, leading = [stay.saddle for stay in stays], None
    is_homoclinic = all(map(stays[0].shares_saddle, stays))
    if is_homoclinic and orbit.field.size > 1:
        leading = LeadingEigenvalues.of(saddles[0], stays[0].visit.x - saddles[0].u[:-1])
    problem, error = InfinitePeriod(orbit, node, saddles, leading), DRIFT_MARGIN * _drift(node)
    return Limit("HOM" if is_homoclinic else "HET", problem, node.u[-1], error, settled=False)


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


def _single_loop(node: Cycle) -> ConnectionEquations | None:
    """A guess at the homoclinic orbit, unless the cycle seems to tend to several connections."""
    stays = node.remember(_lengthening_stays)
    if not stays or not all(map(stays[0].shares_saddle, stays)) or len(loops_from(stays[0], stays)) > 1:
        return None
    return next(iter(guesses_along(orbit_of(node), stays[:1])), None)


def _homoclinic(last: Cycle) -> Limit | None:
    """Its error is how far it moves on a finer mesh and a longer span."""
    guess = None if orbit_of(last).schedule.ends else _single_loop(last)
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
    agrees = not last.stability.confirmed or last.stability.unstable == leading.unstable_multipliers
    settled = (agrees or leading.accumulates_folds) and orbit.field.window.holds(value)
    return Limit("HOM", InfinitePeriod(orbit, last, [saddle], leading), value, abs(value - rough.u[-1]), settled)
