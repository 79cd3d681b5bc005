"""One pseudo-arclength step: predict, correct, and shorten until the result can be believed.

The predictor is u + h t + h²/2 u'', and the corrector works on the hyperplane normal to the tangent t. A step that
would pass a bound lands exactly on it, and one that would make a nonnegative unknown negative stops just short.
"""

from dataclasses import dataclass, replace
from typing import Any

import cython
import numpy as np

from bifurc.continuation import stops
from bifurc.continuation.branch_points import SINGULAR_RADIUS, NearMiss, bisect_branch_point, solve_branch_point
from bifurc.continuation.limits import NEGLIGIBLE, Limits
from bifurc.continuation.problem import Adaptation, Node
from bifurc.continuation.segment import Segment
from bifurc.continuation.step_control import turning
from bifurc.continuation.stops import Stop
from bifurc.linalg import SingularError
from bifurc.linalg.vectors import scaled_norm, unit_vector
from bifurc.types import Vector

if not cython.compiled:
    from math import inf as INFINITY

    from bifurc.continuation.corrector import correct
    from bifurc.continuation.node_arrays import arrays_of
    from bifurc.continuation.step_control import StepController, error_ratio, find_curvature
    from bifurc.linalg.kernels import combine, fill, is_any_below, new_vector

SHORTEST_STEP = 1e-10
"""A few hundred thousand times rounding error. If this fails too, the curve has a corner or an end."""
MOST_ATTEMPTS = 100
"""At one step. Halving takes the longest step to the shortest in a third as many."""
TOLERANCE_PER_STEP = 1e-2
"""Newton's tolerance is at most this share of the step, or a short step would be all error."""
LANDING_STRETCH = 1.05
"""A step may grow by this much to land on a bound, which avoids a last sliver."""
APPROACH = 0.9
"""A place where the equations may be singular is approached by this share of the way at a time."""
ON_THE_BOUND = 1e-11
LONGEST_TOUCH_DOWN = 1e-4
"""A square-root singularity on a bound puts the solution there about √ON_THE_BOUND from the last node."""
STATIONARY = 1e-13
"""An unknown whose share of the tangent is smaller is not moving towards any bound."""
ZERO_CLEARANCE = 1e-5
"""A curve ends this close to where an unknown turns negative. That place is often a branch point, so is not hit."""
SHORTEST_APPROACH = 0.02
"""A negative unknown shortens a step to no less than this share, since its straight line may mislead."""
COLLAPSE = 1e-6
"""An unknown that falls to this share of itself in one step has landed on another curve, where it is zero."""
CORNER_PROBE, CORNER_STEP = 10 * SHORTEST_STEP, 100 * SHORTEST_STEP
"""The tangent beyond a corner is read this far ahead, and then followed this far."""
SHARPEST_SMOOTH_TURN = 0.02
"""A larger change of the tangent within the shortest steps is a corner."""
WIDEST_CORNER = 5e-8
STEP_AFTER_CORNER = 1e-6


@dataclass(frozen=True, slots=True)
class _Refusal:
    """A step that failed: the factor to shorten it by, and the reason to give if that never helps."""

    shorten: float = 0.5
    reason: Stop = stops.STALLED


class PredictorCorrector:
    """Takes steps from its `node`, and keeps what they learn: the step length, the curvature and the test values."""

    def __init__(self, start: Node[Any], limits: Limits) -> None:
        self.node, self._limits = start, limits
        self._step, self._longest, self._tolerance = (
            min(limits.first_step, limits.max_step),
            limits.max_step,
            limits.tolerance,
        )
        self._curvature = np.zeros(len(start.u))
        self._controller = StepController(start, limits.resolution)
        self._bounded = np.array(list(limits.bounds), np.intp)
        self._bounds = np.array(list(limits.bounds.values()), float).reshape(-1, 2)
        self._nonnegative = np.flatnonzero(() if limits.nonnegative is None else limits.nonnegative)

    def adopt(self, adaptation: Adaptation[Any]) -> None:
        """Go on in an adapted problem."""
        self.node, self._curvature = adaptation.node, np.array(adaptation.convert(np.asarray(self._curvature)))
        self._step = min(self._step, adaptation.longest_step)
        self._controller.replace_node(self.node)

    def advance(self) -> Segment[Any] | Stop:
        """The next segment, whose end becomes `node`; or the reason why there is none."""
        here, step = arrays_of(self.node), self._step
        reach = self._find_nearest_bound()
        index, bound = self._nearest, self._nearest_value
        if reach <= 0 or (reach < INFINITY and abs(bound - here.u[index]) < ON_THE_BOUND * here.scale[index]):
            return self._touch_down(index, bound)
        for _ in range(MOST_ATTEMPTS):
            landing = reach <= LANDING_STRETCH * step
            if landing:
                step = reach
            guess, normal = new_vector(len(here.u)), here.normal
            combine(guess, 1.0, here.u, step, here.tangent)
            combine(guess, 1.0, guess, step * step / 2, self._curvature)
            if landing:
                guess[index], normal = bound, unit_vector(len(guess), index, np.sign(here.tangent[index]))
            outcome = self._attempt(guess, normal, step)
            if not isinstance(outcome, _Refusal):
                return outcome
            if outcome.reason is stops.NONNEGATIVE and step * outcome.shorten < ZERO_CLEARANCE:
                return stops.NONNEGATIVE
            fill(self._curvature, 0.0)
            step *= APPROACH if landing and outcome.reason is stops.STALLED else outcome.shorten
            if step < SHORTEST_STEP and not landing:
                return self._turn_corner() or outcome.reason
        return stops.STALLED

    def _attempt(self, guess: Vector, normal: Vector, step: float) -> Segment[Any] | _Refusal:
        node, limits = self.node, self._limits
        following = correct(node.problem, guess, normal, 0, min(self._tolerance, TOLERANCE_PER_STEP * step))
        ratio = INFINITY if following is None else error_ratio(node, following)
        if following is None or ratio > 1:
            if step < ZERO_CLEARANCE and self._share_before_negative(guess, 0.0) < 1:
                return _Refusal(reason=stops.NONNEGATIVE)
            defined = following is not None or np.isfinite(node.problem.residual(np.asarray(guess))).all()
            return _Refusal(reason=stops.STALLED if defined else stops.UNDEFINED)
        share = self._share_before_negative(arrays_of(following).u, NEGLIGIBLE)
        if share == 1 and self._collapses(following):
            share = 0.5
        if share < 1:
            return _Refusal(max(APPROACH * share, SHORTEST_APPROACH), stops.NONNEGATIVE)
        if not self._is_within_bounds(arrays_of(following).u):
            return _Refusal()
        if self._controller.doubts(following, step):
            return _Refusal(max(0.5, limits.resolution / step))
        segment = Segment(node, following)
        if following.orientation != node.orientation and not _find_branch_point(segment):
            return _Refusal()
        self._controller.advance(following, step)
        find_curvature(self._curvature, node, following)
        return self._accept(segment, min(self._controller.next_step(ratio), self._longest))

    def _accept(self, segment: Segment[Any], next_step: float) -> Segment[Any]:
        self.node, self._step = segment.end, next_step
        return segment

    def _find_nearest_bound(self) -> float:
        """The step that the tangent takes to reach a bound. Sets that bound and its unknown as the nearest."""
        here, nearest = arrays_of(self.node), INFINITY
        self._nearest, self._nearest_value = 0, 0.0
        for number in range(len(self._bounded)):
            index = _counted_from_start(self._bounded[number], len(here.u))
            speed = here.tangent[index]
            if abs(speed) > STATIONARY * here.scale[index]:
                bound = self._bounds[number, 1 if speed > 0 else 0]
                reach = (bound - here.u[index]) / speed
                if reach < nearest:
                    nearest, self._nearest, self._nearest_value = reach, index, bound
        return nearest

    def _is_within_bounds(self, u: Vector) -> bool:
        for number in range(len(self._bounded)):
            value = u[_counted_from_start(self._bounded[number], len(u))]
            if not self._bounds[number, 0] <= value <= self._bounds[number, 1]:
                return False
        return True

    def _touch_down(self, index: int, bound: float) -> Segment[Any] | Stop:
        """Close the last gap to a bound that could only be approached, if there is a solution on it."""
        node = self.node
        if node.u[index] == bound:
            return stops.WINDOW
        guess = node.u.copy()
        guess[index] = bound
        landed = correct(node.problem, guess, unit_vector(len(guess), index))
        if landed is None or scaled_norm(landed.u - node.u, node.scale) > LONGEST_TOUCH_DOWN:
            return stops.WINDOW
        landed = replace(landed, tangent=node.tangent, orientation=node.orientation)
        return self._accept(Segment(node, landed), SHORTEST_STEP)

    def _share_before_negative(self, u: Vector, tolerance: float) -> float:
        """The share of the way to `u` after which a nonnegative unknown is negative; 1 if none is."""
        if not is_any_below(u, -tolerance, arrays_of(self.node).scale, self._nonnegative):
            return 1.0
        after, places = np.asarray(u), np.asarray(self._nonnegative)
        negative = places[after[places] < -tolerance * self.node.scale[places]]
        before = np.maximum(self.node.u[negative], 0)
        return float(np.min(before / (before - after[negative])))

    def _collapses(self, following: Node[Any]) -> bool:
        """Whether the corrector has landed on a solution with some unknown zero, which is another curve."""
        node = self.node
        if not is_any_below(arrays_of(following).u, COLLAPSE, arrays_of(node).u, self._nonnegative):
            return False
        if self._limits.is_on_bound(following.u):
            return False
        return bool(((node.u > NEGLIGIBLE * node.scale) & (following.u < COLLAPSE * node.u))[self._nonnegative].any())

    def _turn_corner(self) -> Segment[Any] | None:
        """Step across a kink in piecewise equations. The curve keeps its orientation there, even if it doubles back."""
        node = self.node
        beyond = node.u + CORNER_PROBE * node.tangent
        try:
            factors = node.problem.linearise(beyond, node.normal, node.scale)
        except SingularError:
            return None
        tangent = factors.solve(unit_vector(len(beyond), -1)) * (factors.sign() * node.orientation or 1)
        ahead = replace(node, tangent=tangent / scaled_norm(tangent, node.scale))
        if not scaled_norm(ahead.tangent - node.tangent, node.scale) > SHARPEST_SMOOTH_TURN:
            return None
        corner = correct(node.problem, beyond + CORNER_STEP * ahead.tangent, ahead.normal)
        if corner is None or corner.orientation != node.orientation:
            return None
        if scaled_norm(corner.u - node.u, node.scale) > WIDEST_CORNER:
            return None
        self._controller.advance(corner, INFINITY)
        return self._accept(Segment(node, corner), STEP_AFTER_CORNER)


def _counted_from_start(index: int, size: int) -> int:
    return index + size if index < 0 else index


def _find_branch_point(segment: Segment[Any]) -> bool:
    """Account for a change of orientation by a branch point in the segment. Without one, the step has jumped."""
    short = segment.length < 2 * SINGULAR_RADIUS
    (before, noise), (after, _) = turning(segment.start), turning(segment.end)
    # A fold in the same step would be confused with the branch point, unless they are one, as at a pitchfork.
    if before * after < 0 and min(abs(before), abs(after)) > noise and not short:
        return False
    try:
        segment.branch_point = solve_branch_point(segment)
    except NearMiss:
        return False
    if segment.branch_point is None and short:
        segment.branch_point = bisect_branch_point(segment)
    return segment.branch_point is not None
