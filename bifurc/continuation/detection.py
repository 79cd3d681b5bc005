"""The one detector of special points: zeros of test functions, and growth rates that cross zero.

Both are found from changes of sign between neighbouring nodes, and located by solving on the curve itself. What a
zero means is for the caller to say.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from math import isnan
from typing import Any, Generic

import numpy as np

from bifurc.continuation.branch import ENDS, Branch, SpecialPoint
from bifurc.continuation.problem import Node, P
from bifurc.continuation.segment import Root, Segment
from bifurc.types import Estimate

Test = Callable[[Node[Any]], Estimate]

SMOOTH_REDUCTION = 1e-3
NOISE_MARGIN = 100.0
"""A function that cannot be brought to that share of its change, plus this many times its noise, has jumped."""
LARGEST_SCATTER = 0.1
"""Of its change. A function that moves the wrong way by more has a pole, and not merely rounding error."""


@dataclass(frozen=True, slots=True)
class Zero(Generic[P]):
    """A change of sign in the segment with this `index`. If it is not `smooth`, it is a jump or a pole."""

    index: int
    root: Root[P]
    smooth: bool

    def point(self, kind: str) -> SpecialPoint[P]:
        return SpecialPoint.at_root(kind, self.index, self.root)


@dataclass(frozen=True, slots=True)
class Crossing(Zero[P]):
    """A zero of the growth rate of the mode with this `rank`. If it `oscillates`, it is the upper one of a pair."""

    rank: int
    oscillates: bool

    def point(self, kind: str) -> SpecialPoint[P]:
        return SpecialPoint.at_root(kind, self.index, self.root, self.rank)


def sign_changes(estimates: Sequence[Estimate]) -> list[int]:
    """The segments in which a function sampled at the nodes changes sign.

    A value within its error has no sign, and a change across such values is put in the first of their segments. A
    change across unknown values cannot be located, and is left out.
    """
    found, first = [], None
    for last, (value, noise) in enumerate(estimates):
        if not abs(value) > noise:
            continue
        if first is not None and (value > 0) != (estimates[first][0] > 0):
            index = next(index for index in range(first, last) if not estimates[index + 1][0] * value < 0)
            if not (isnan(estimates[index][0]) or isnan(estimates[index + 1][0])):
                found.append(index)
        first = last
    return found


def changing_segments(branch: Branch[Any], test: Test) -> list[int]:
    return sign_changes([test(node) for node in branch.nodes])


def locate_zero(
    branch: Branch[P], index: int, test: Test, between: tuple[float, float] = (0.0, 1.0), noise: float | None = None
) -> Zero[P]:
    """The zero of a test function in one segment. Its `noise` is by default what the function says at the ends."""
    segment = branch.segments[index]
    (before, first_noise), (after, second_noise) = test(segment.start), test(segment.end)
    if noise is None:
        noise = max(first_noise, second_noise)
    root = segment.locate(lambda node: test(node)[0], noise, between)
    change = abs(after - before)
    scatter = root.scatter if root.scatter < LARGEST_SCATTER * change else 0.0
    return Zero(index, root, abs(root.value) <= SMOOTH_REDUCTION * change + NOISE_MARGIN * noise + scatter)


def zeros(branch: Branch[P], test: Test) -> Iterator[Zero[P]]:
    """Every zero of a test function on a branch, without its poles."""
    for index in changing_segments(branch, test):
        zero = locate_zero(branch, index, test)
        if zero.smooth:
            yield zero


def named_points(branch: Branch[P]) -> list[SpecialPoint[P]]:
    """The zeros of the problem's own test functions, and the points at which the branch ends."""
    points = end_points(branch)
    for test in branch.problem.test_functions():
        if test.stop is None:
            points += [zero.point(test.kind) for zero in zeros(branch, test.evaluate)]
    return points


def end_points(branch: Branch[P]) -> list[SpecialPoint[P]]:
    return [branch.end_point(end, branch.stops[end].point) for end in ENDS if branch.stops[end].point]


def crossings(branch: Branch[P], explained: Container[int] = ()) -> Iterator[Crossing[P]]:
    """Every change of stability on a branch, with a complex pair counted once.

    In the `explained` segments a known point accounts for one real mode, so they are searched only if more change.
    """
    for index, ranks in changing_ranks(branch).items():
        if len(ranks) == 1 and index in explained:
            continue
        waiting = list(ranks)
        while waiting:
            crossing = locate_crossing(branch, index, waiting.pop(0))
            if crossing.smooth and crossing.oscillates:
                waiting = waiting[1:]
            yield crossing


def changing_ranks(branch: Branch[Any]) -> dict[int, list[int]]:
    """For each segment in which stability changes, the ranks whose growth rates change sign."""
    stabilities = [node.stability for node in branch.nodes]
    changing: dict[int, list[int]] = {}
    for rank in range(max(stability.unstable for stability in stabilities)):
        for index in sign_changes([stability.rate(rank, branch.neutral) for stability in stabilities]):
            changing.setdefault(index, []).append(rank)
    return changing


def locate_crossing(branch: Branch[P], index: int, rank: int, between: tuple[float, float] = (0.0, 1.0)) -> Crossing[P]:
    """Solve F = 0 together with growth = 0 for the mode of this rank, in one segment."""
    segment, neutral = branch.segments[index], branch.neutral
    growth = _growth_rate(segment, rank, neutral)
    zero = locate_zero(branch, index, growth, between)
    stability = zero.root.node.stability
    if not zero.smooth or rank >= len(stability.values):
        return Crossing(index, zero.root, False, rank, False)
    if neutral:
        # At zero growth it cannot be told from the neutral modes, so it is recognised by what it was while unstable.
        before = max(segment.start, segment.end, key=lambda node: growth(node)[0]).stability
        rank = stability.rank_of(before, int(before.moving_ranks(neutral)[rank]))
    oscillates = stability.oscillates(rank, abs(zero.root.value))
    return Crossing(index, zero.root, True, stability.upper_rank(rank) if oscillates else rank, oscillates)


def _growth_rate(segment: Segment[Any], rank: int, neutral: int) -> Test:
    """As a test function. A mode that is only known to be stable decays as fast as any grows in the segment."""
    fastest = max(node.stability.growth.max(initial=0.0) for node in (segment.start, segment.end))

    def growth(node: Node[Any]) -> Estimate:
        value, noise = node.stability.rate(rank, neutral)
        return (-float(fastest) if value == -np.inf else value), noise

    return growth
