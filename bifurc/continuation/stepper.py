"""The one driving loop, for every kind of curve: step, look for an end, let the problem adapt, and repeat."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Generic

import numpy as np

from bifurc.continuation import stops
from bifurc.continuation.limits import Limits
from bifurc.continuation.problem import Node, P
from bifurc.continuation.segment import Segment
from bifurc.continuation.step import PredictorCorrector
from bifurc.continuation.step_control import turning
from bifurc.continuation.stops import Stop
from bifurc.linalg.kernels import largest_ratio
from bifurc.linalg.vectors import wrapped

FEWEST_STEPS_IN_LOOP = 3
JUST_INSIDE = 1 - 1e-5
"""Stability is read at this share of the way to a located end. On the end itself the equations may be singular."""
RUNAWAY = 1e9
"""A curve that has grown this much while its parameter stands still is on an asymptote."""
STANDSTILL = 1e-6
CERTAIN_RUNAWAY = RUNAWAY**4
"""Less growth than this may only mean that the start was tiny."""
SUSPECTED_RUNAWAY = 1e5
"""A curve that fails after so much growth has run away, whatever finally stopped it."""


class Stepper(Generic[P]):
    """Iterates over the steps from `start` in the direction of its tangent. Afterwards `stop` says why it ended.

    Each step is a segment, and its end once more as the node from which the next will start. The two differ if the
    problem has adapted in between.
    """

    def __init__(self, start: Node[P], limits: Limits) -> None:
        self.start, self.limits = start, limits
        self.stop: Stop | None = None

    def __iter__(self) -> Iterator[tuple[Segment[P], Node[P]]]:
        self.stop = None
        with np.errstate(all="ignore"):
            method = PredictorCorrector(self.start, self.limits)
        before_last = self.start
        for count in range(1, self.limits.max_steps + 1):
            last = method.node
            with np.errstate(all="ignore"):
                segment = method.advance()
                if isinstance(segment, Stop):
                    self.stop = self._diagnosed(segment, before_last, last)
                    return
                segment, node, self.stop = self._concluded(segment, method, count)
            before_last = last
            yield segment, node
            if self.stop is not None:
                return
        self.stop = stops.STEP_LIMIT

    def _concluded(
        self, segment: Segment[P], method: PredictorCorrector, count: int
    ) -> tuple[Segment[P], Node[P], Stop | None]:
        """After a step: the segment, cut short if the curve ends in it; the node to go on from; and any end."""
        problem, previous = segment.problem, segment.start
        for test in problem.test_functions():
            if test.stop is not None and test.evaluate(segment.end)[0] < 0:
                root = segment.locate(lambda node: test.evaluate(node)[0], test.evaluate(segment.end)[1])  # noqa: B023
                inside = segment.at(root.fraction * JUST_INSIDE)
                _ = inside.test_values
                end = replace(root.node, error=root.error).inherit(inside)
                return _cut(segment, end), end, test.stop
        adaptation = problem.adapt(previous, segment.end)
        if adaptation is not None:
            method.adopt(adaptation)
        node = method.node
        closing = self._return_to_start(segment, node) if count >= FEWEST_STEPS_IN_LOOP else None
        if node.problem is not problem:
            problem.release()
        if closing is not None:
            return _cut(segment, closing), closing, stops.CLOSED
        stop = node.problem.stop_reason(self.start, previous, node)
        if stop is None and self._runs_away(node):
            stop = stops.UNBOUNDED
        return segment, node, stop

    def _return_to_start(self, segment: Segment[P], node: Node[P]) -> Node[P] | None:
        """The node at which a segment passes through the start again, in the same direction, if it does."""
        start, previous = self.start, segment.start
        before = previous.signature
        if not before.distance(start.signature) < 2 * before.distance(node.signature):
            return None
        passage = segment.passage(start.signature)
        if passage is None:
            return None
        if segment.problem is not start.problem:
            return passage[1]
        if previous.normal @ start.tangent <= 0:
            return None
        turns = start.signature.turns
        return start if turns is None else replace(start, u=passage[1].u - wrapped(passage[1].u - start.u, turns))

    def _runs_away(self, node: Node[P]) -> bool:
        growth = largest_ratio(node.signature.scale, self.start.signature.scale)
        return growth > CERTAIN_RUNAWAY or (growth > RUNAWAY and abs(turning(node)[0]) < STANDSTILL)

    def _diagnosed(self, stop: Stop, previous: Node[P], node: Node[P]) -> Stop:
        """The true cause of a failed step: the curve may have run away, or have all but reached a bound."""
        short_of_bound = stop is stops.WINDOW and not self.limits.is_on_bound(node.u)
        if not (short_of_bound or stop in (stops.STALLED, stops.UNDEFINED)):
            return stop
        far_out = node.signature.scale > SUSPECTED_RUNAWAY * self.start.signature.scale
        growing = np.abs(node.signature.values) > np.abs(previous.signature.values)
        if (far_out & growing)[:-1].any():
            return stops.UNBOUNDED
        return stops.WINDOW if self.limits.is_all_but_on_bound(node.u, node.scale) else stop


def _cut(segment: Segment[Any], end: Node[Any]) -> Segment[Any]:
    crossed = end.orientation != segment.start.orientation
    return Segment(segment.start, end, segment.branch_point if crossed else None)
