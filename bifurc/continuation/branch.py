"""A traced curve of any kind, with its special points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Generic

import numpy as np

from bifurc.continuation import stops
from bifurc.continuation.limits import DEFAULT_STEP, Limits
from bifurc.continuation.problem import SAME_POINT, Node, P, Signature
from bifurc.continuation.segment import Root, Segment
from bifurc.continuation.stepper import Stepper
from bifurc.continuation.stops import Stop
from bifurc.linalg.kernels import largest_ratio
from bifurc.linalg.reductions import smallest
from bifurc.types import Vector

WITHIN_SEGMENT = 1e-9
"""A located point keeps this fraction away from the ends of its segment, so that it never takes a node's place."""
CHORD_SLACK = 1.3
"""No point of a segment is further than this many chords from either of its ends."""
PASSAGE_CORRECTIONS = 2
"""Each gains about a digit, since a segment is nearly straight."""
FIRST, LAST = 0, -1
ENDS = (FIRST, LAST)


@dataclass(eq=False)
class SpecialPoint(Generic[P]):
    """A point at `position` = segment number + fraction of a branch. One with no `kind` is a plain point.

    A limit that the branch only approaches has a position beyond its end.

    error: that of each unknown.
    rank: that of the critical mode in the node's stability, if there is one.
    of: for a point that the user asked for, the name of the value that it concerns.
    directions: at a simple branch point, the tangents of the two curves.
    blur: at a point where several modes are critical, the radius within which nothing can be resolved.
    """

    kind: str
    position: float
    node: Node[P]
    error: Vector
    rank: int | None = None
    of: str | None = None
    directions: tuple[Vector, ...] = ()
    blur: float = 0.0

    @classmethod
    def plain(cls, position: float, node: Node[P]) -> "SpecialPoint[P]":
        return cls("", position, node, node.error)

    @classmethod
    def at_root(cls, kind: str, index: int, root: Root[P], rank: int | None = None) -> "SpecialPoint[P]":
        """For a zero in the segment with this `index`."""
        return cls(kind, index + min(root.fraction, 1 - WITHIN_SEGMENT), root.node, root.error, rank)

    @property
    def u(self) -> Vector:
        return self.node.u

    @property
    def problem(self) -> P:
        return self.node.problem

    def distance(self, node: Node[Any]) -> float:
        return self.node.signature.distance(node.signature)


@dataclass(eq=False)
class Branch(Generic[P]):
    """Segment i leads from node i to node i + 1. `stops` says why the branch ends at its first and at its last node.

    Where the problem adapts, a segment's end is a twin of the node, on the discretisation of that segment. A branch
    that is `one_way` was traced only away from a point just behind its first node.
    """

    nodes: list[Node[P]]
    segments: list[Segment[P]]
    stops: tuple[Stop, Stop]
    one_way: bool = False
    points: list[SpecialPoint[P]] = field(default_factory=list)

    @property
    def problem(self) -> P:
        """That of the first node. All have the same kind and names."""
        return self.nodes[0].problem

    @property
    def kind(self) -> str:
        return self.problem.kind

    @cached_property
    def signatures(self) -> Vector:
        """The values of each node's signature, shape (nodes, k)."""
        return np.array([node.signature.values for node in self.nodes])

    @cached_property
    def _longest_moves(self) -> Vector:
        """The most by which each value of the signature changes in one step."""
        return np.asarray(np.abs(np.diff(self.signatures, axis=0)).max(axis=0, initial=0.0))

    @cached_property
    def neutral(self) -> int:
        """How many modes neither grow nor decay anywhere on the branch, as where the solutions are not isolated."""
        return min(node.stability.neutral for node in self.nodes)

    @cached_property
    def _limits(self) -> Limits:
        return self.problem.limits(self.nodes[0], DEFAULT_STEP)

    def is_at_edge(self, node: Node[Any]) -> bool:
        """Whether a node is on a bound of the window, or so near one that the equations may have degenerated."""
        return self._limits.is_all_but_on_bound(node.u, node.scale)

    def end_point(self, end: int, kind: str = "") -> SpecialPoint[P]:
        """The `FIRST` or the `LAST` node as a point."""
        node = self.nodes[end]
        return SpecialPoint(kind, len(self.segments) if end == LAST else 0, node, node.error)

    def leaves_at(self, end: int) -> bool:
        """Whether this end is where the branch was started from another one, and not where it arrived."""
        return self.one_way and end == FIRST

    def split(self, position: float) -> tuple[Segment[P], float]:
        """The segment of a position, and the fraction in it."""
        index = min(int(position), len(self.segments) - 1)
        return self.segments[index], position - index

    def contains(self, target: Signature) -> bool:
        """Whether a solution of this kind lies on the branch, and not merely on a curve close by."""
        offsets = target.offsets(self.signatures)
        distances = np.abs(offsets).max(axis=1)
        nearest = smallest(distances)
        if nearest < SAME_POINT:
            return True
        if nearest > CHORD_SLACK * largest_ratio(self._longest_moves, target.scale):
            return False
        chords = np.abs(np.diff(offsets, axis=0)).max(axis=1)
        near = np.flatnonzero(np.maximum(distances[:-1], distances[1:]) < CHORD_SLACK * chords)
        return any(self.segments[index].passage(target) for index in near.tolist())

    def passages(self, value: float) -> Iterator[tuple[Segment[P], float]]:
        """Each segment in which the last parameter passes this value, and the fraction at which it does."""
        offsets = self.signatures[:, -1] - value
        for index in np.flatnonzero((offsets[:-1] < 0) != (offsets[1:] < 0)).tolist():
            segment, change = self.segments[index], offsets[index + 1] - offsets[index]
            fraction = -offsets[index] / change
            for _ in range(PASSAGE_CORRECTIONS):
                fraction = float(min(max(fraction - (segment.interpolate(fraction)[-1] - value) / change, 0), 1))
            yield segment, fraction

    def roughly_at(self, value: float) -> Iterator[Node[P]]:
        """Interpolated nodes, wherever the last parameter has this value."""
        return (segment.approximate(fraction) for segment, fraction in self.passages(value))

    def stable_spans(self) -> Iterator[tuple[float, float]]:
        """The least and the greatest value of the last parameter in each step that has a stable end."""
        for first, second in pairwise(self.nodes):
            if not (first.stability.unstable and second.stability.unstable):
                yield min(first.u[-1], second.u[-1]), max(first.u[-1], second.u[-1])

    def release(self) -> None:
        for node in self.nodes:
            node.problem.release()


Observer = Callable[[Node[Any], Node[Any]], Stop | None]
"""Is shown the two nodes of each step, and may end the branch there."""


def trace(start: Node[P], max_step: float, observer: Observer, behind: Stop | None = None) -> Branch[P]:
    """The whole curve through `start`: along its tangent, and then the other way unless it has closed.

    If it is known to end just `behind` the start, for that reason, only the first way is taken.
    """
    ahead = _one_way(start, max_step, observer)
    last = ahead.stops[LAST]
    if behind is not None or last in (stops.CLOSED, stops.INTERRUPTED):
        return replace(ahead, stops=(behind or last, last), one_way=behind is not None)
    back = _one_way(start.reversed(), max_step, observer)
    if back.stops[LAST] is stops.CLOSED:
        # It has got through where the first way stalled, and so holds all of that too.
        return back
    nodes = [node.reversed() for node in reversed(back.nodes)] + ahead.nodes[1:]
    segments = [segment.reversed() for segment in reversed(back.segments)] + ahead.segments
    return Branch(nodes, segments, (back.stops[LAST], last))


def _one_way(start: Node[P], max_step: float, observer: Observer) -> Branch[P]:
    stepper = Stepper(start, start.problem.limits(start, max_step))
    nodes, segments, stop = [start], [], None
    for segment, node in stepper:
        stop = observer(nodes[-1], node)
        nodes.append(node)
        segments.append(segment)
        if stop is not None:
            break
    last, stop = nodes[-1].problem.finish(nodes[-1], stepper.stop or stop or stops.INTERRUPTED)
    if last is not nodes[-1] and segments:
        nodes[-1], segments[-1] = last, replace(segments[-1], end=last)
    return Branch(nodes, segments, (stop, stop))
