"""The last stage for every kind of curve, which holds each claim to evidence that did not produce it.

Each point must pass its analysis's `verify`, and the number of unstable modes may change only at the points, and by
what they account for. Where it does not, the branch is searched again with shorter segments. Whatever still fails is
left out with a warning, before any other branch is started from it.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

from bifurc import kinds
from bifurc.analysis import Analysis, Refutation
from bifurc.continuation.branch import Branch, SpecialPoint
from bifurc.continuation.segment import Segment
from bifurc.running import Run

MEANINGLESS_ERROR = 1e-2
"""A point with a larger relative error could be anywhere within a step or two, if it exists at all."""
PIECES = 8
"""A doubtful segment is searched again in so many pieces."""
MOST_DOUBTFUL = 6
"""If more segments are in doubt, the cause is not their length."""


def verified(branch: Branch[Any], analysis: Analysis[Any], run: Run) -> Branch[Any]:
    """The branch, perhaps with more nodes, and with those of its special points that stand."""
    attempt = run.aside()
    spans = _locate_and_check(branch, analysis, attempt)
    doubtful = {index for first, last in spans for index in range(first, last)}
    if 0 < len(doubtful) <= MOST_DOUBTFUL and not run.interrupted:
        branch, attempt = _subdivided(branch, doubtful), run.aside()
        spans = _locate_and_check(branch, analysis, attempt)
    run.diagnostics += attempt.diagnostics
    for span in spans:
        places = {branch.problem.parameter_names[-1]: (branch.nodes[span[0]].u[-1], branch.nodes[span[1]].u[-1])}
        run.warn("stability changes {at}, but no bifurcation that accounts for it could be located there", places)
    return branch


def _locate_and_check(branch: Branch[Any], analysis: Analysis[Any], run: Run) -> list[tuple[int, int]]:
    """Set the branch's points. Returns the pairs of nodes between which they do not account for the stability."""
    found = sorted(analysis.special_points(branch, run), key=lambda point: point.position)
    branch.points, left_out = [], []
    for point in found:
        outcome = _verdict(point, branch, analysis) if kinds.is_bifurcation(point.kind) else point
        if not isinstance(outcome, Refutation):
            branch.points.append(outcome)
        elif outcome.reason and analysis.is_shown(point):
            left_out.append(replace(point, kind=""))
            cause = "what seemed to be a {kind} {at} is left out, since {reason}"
            run.warn(cause, point.node.place, kind=kinds.POINTS[point.kind].name, reason=outcome.reason)
        elif branch.is_at_edge(point.node):
            left_out.append(replace(point, kind=""))
    # Any change may stand at a point that was left out with a warning, or because the equations degenerate there.
    return list(_unaccounted(branch, branch.points + left_out)) if analysis.accounts_for_stability else []


def _verdict(point: SpecialPoint[Any], branch: Branch[Any], analysis: Analysis[Any]) -> SpecialPoint[Any] | Refutation:
    outcome = analysis.verify(point, branch)
    if not isinstance(outcome, Refutation) and not analysis.relative_error(outcome) < MEANINGLESS_ERROR:
        return Refutation("it could not be located")
    return outcome


def _unaccounted(branch: Branch[Any], points: list[SpecialPoint[Any]]) -> Iterator[tuple[int, int]]:
    """Between nodes at which every mode has a sign. Unconfirmed nodes, which have their own warning, end a stretch."""
    stabilities = [node.stability for node in branch.nodes]
    clear = [
        index
        for index, node in enumerate(branch.nodes)
        if not node.stability.confirmed or node.stability.neutral <= branch.neutral
    ]

    def is_accounted_for(first: int, last: int) -> bool:
        within = [point for point in points if first <= point.position <= last]
        return (
            _may_change_by(within, stabilities[last].unstable - stabilities[first].unstable)
            or not all(each.confirmed for each in stabilities[first : last + 1])
            or all(map(branch.is_at_edge, branch.nodes[first : last + 1]))
        )

    for place, (first, last) in enumerate(pairwise(clear)):
        # A point on a node may be counted to either side of it.
        before, after = clear[max(place - 1, 0)], clear[min(place + 2, len(clear) - 1)]
        if not (is_accounted_for(first, last) or is_accounted_for(before, last) or is_accounted_for(first, after)):
            yield first, last


def _may_change_by(points: list[SpecialPoint[Any]], change: int) -> bool:
    """Whether the modes that cross at these points can add up to that change in the number of unstable ones."""
    sums = {0}
    for point in points:
        crossing = kinds.POINTS[point.kind].crossing if point.kind else None
        if crossing is None or point.blur:
            return True
        sums = {total + sign * count for total in sums for count in crossing for sign in (1, -1)}
    return change in sums


def _subdivided(branch: Branch[Any], doubtful: set[int]) -> Branch[Any]:
    """With each of these segments in `PIECES`. One that holds a branch point stays whole, as Newton fails there."""
    nodes, segments = branch.nodes[:1], []
    for index, segment in enumerate(branch.segments):
        pieces = PIECES if index in doubtful and segment.branch_point is None else 1
        inner = [segment.at(piece / pieces) for piece in range(1, pieces)]
        segments += [Segment(*pair) for pair in pairwise([segment.start, *inner, segment.end])] if inner else [segment]
        nodes += [*inner, branch.nodes[index + 1]]
    return Branch(nodes, segments, branch.stops, branch.one_way)
