"""The points that the user asks for, on a branch of any kind: at given values (UZ), and at extremes (MIN, MAX)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from bifurc.continuation.branch import Branch, SpecialPoint
from bifurc.continuation.corrector import correct_at_parameter
from bifurc.continuation.detection import locate_zero, sign_changes
from bifurc.continuation.problem import Node
from bifurc.continuation.segment import INTERPOLATION_ERROR
from bifurc.diagrams.options import Options
from bifurc.linalg.vectors import scaled_norm
from bifurc.types import Estimate

ROUNDING_UNITS = 4
"""A value this many units in the last place from the wanted one meets it."""
LARGEST_SNAP = 1e-7
"""Solving at the exact parameter may move a point by no more, as it would beside a fold."""
CLEAR_SLOPE = 100.0
"""A slope has a sign only above this many times its error, so that a constant value has no extremes."""
SAME_R0 = 1e-10
"""At the end of a branch, an R0 this close to the wanted one meets it, since the bound may have been solved for."""
UNIT_ALL_ALONG = 1e-6
"""On a curve of thresholds R0 is 1 to within this, and meets that value everywhere."""


def user_points(branch: Branch[Any], options: Options, r0_at: Callable[..., float | None]) -> list[SpecialPoint[Any]]:
    """A name that this kind of branch lacks, such as the period, gives no point on it."""
    names = (*branch.problem.parameter_names, *branch.problem.value_names)
    points: list[SpecialPoint[Any]] = []
    for name, value in options.at:
        if name in names:
            points += _points_at(branch, names.index(name), name, value)
    for value in options.at_r0:
        points += _points_at_r0(branch, r0_at, value)
    for name in options.extrema:
        if name in names:
            points += _extrema(branch, names.index(name), name)
    branch.release()
    return points


def _points_at(branch: Branch[Any], index: int, name: str, value: float) -> Iterator[SpecialPoint[Any]]:
    """Every point at which `node.values[index]` has this value."""
    is_the_parameter = branch.problem.parameter_names == (name,)

    def offset(node: Node[Any]) -> Estimate:
        found = float(node.u[-1] if is_the_parameter else node.values[index]) - value
        return (found if abs(found) > ROUNDING_UNITS * np.spacing(abs(value)) else 0.0), 0.0

    # Cut at the turning points, so that no piece meets the value twice.
    turns = _turns(branch) if is_the_parameter else list(_extrema(branch, index, name))
    solved = list(_solved_at(branch, value)) if is_the_parameter and branch.problem.costly else []
    # A state that has the value all along, as a zero state has 0, has no such point.
    for point in _zeros(branch, offset, turns + solved, level=-1.0 if is_the_parameter else 0.0):
        if not is_the_parameter:
            yield replace(point, of=name)
        elif _is_mark(point, turns + solved):
            yield point
        else:
            yield replace(point, node=_exactly(point.node, value))


def _solved_at(branch: Branch[Any], value: float) -> Iterator[SpecialPoint[Any]]:
    """The points at a value of the parameter that Newton's method reaches from the dense output, with no bracketing."""
    for segment, fraction in branch.passages(value):
        if segment.start.tangent[-1] * segment.end.tangent[-1] > 0 and 0 < fraction < 1:
            guess = np.append(segment.interpolate(fraction)[:-1], value)
            node = correct_at_parameter(segment.problem, guess)
            if node is None or node.problem.improved(node) is not node:
                continue
            fraction = segment.fraction_at(node.u)
            if 0 < fraction < 1 and scaled_norm(node.u - guess, node.scale) < INTERPOLATION_ERROR * segment.length:
                node = node if segment.start.tangent[-1] > 0 else node.reversed()
                yield SpecialPoint.plain(branch.segments.index(segment) + fraction, node)


def _is_mark(point: SpecialPoint[Any], marks: list[SpecialPoint[Any]]) -> bool:
    """Whether a point is a node of its branch or one of these `marks`, and so needed no locating."""
    return point.position % 1 == 0 or any(point.node is mark.node for mark in marks)


def _points_at_r0(branch: Branch[Any], r0_at: Callable[..., float | None], value: float) -> list[SpecialPoint[Any]]:
    def offset(node: Node[Any]) -> Estimate:
        number = r0_at(*node.place.values())
        found = np.nan if number is None else number - value
        is_end = node is branch.nodes[0] or node is branch.nodes[-1]
        return (0.0 if is_end and abs(found) <= SAME_R0 * abs(value) else found), 0.0

    return [replace(point, of="R0") for point in _zeros(branch, offset, _turns(branch), level=UNIT_ALL_ALONG)]


def _zeros(
    branch: Branch[Any], offset: Callable[[Node[Any]], Estimate], turns: list[SpecialPoint[Any]], level: float
) -> Iterator[SpecialPoint[Any]]:
    """Those of `offset`, which is monotone between the nodes and the `turns`; none if it stays within `level`."""
    marks = [SpecialPoint.plain(*numbered) for numbered in enumerate(branch.nodes)] + turns
    marks.sort(key=lambda mark: mark.position)
    offsets = np.array([offset(mark.node)[0] for mark in marks])
    if (np.abs(offsets) <= level).all():
        return
    for place in np.flatnonzero(offsets == 0):
        yield SpecialPoint("UZ", marks[place].position, marks[place].node, marks[place].node.error)
    for (first, last), (before, after) in zip(pairwise(marks), pairwise(offsets), strict=True):
        if before * after < 0:
            number = int(first.position)
            yield locate_zero(branch, number, offset, (first.position - number, last.position - number)).point("UZ")


def _turns(branch: Branch[Any]) -> list[SpecialPoint[Any]]:
    """The special points in whose segments the parameter turns round."""
    inside = [point for point in branch.points if branch.segments and 0 <= point.position <= len(branch.segments)]
    segments = [(point, branch.split(point.position)[0]) for point in inside]
    return [point for point, segment in segments if segment.start.tangent[-1] * segment.end.tangent[-1] < 0]


def _exactly(node: Node[Any], value: float) -> Node[Any]:
    """A value of the parameter is met to the last bit."""
    better = node.problem.improved(node)
    guess = np.append(better.u[:-1], value)
    exact = correct_at_parameter(better.problem, guess)
    if exact is not None and (better is not node or scaled_norm(exact.u - guess, exact.scale) < LARGEST_SNAP):
        return exact
    return replace(node, u=np.append(node.u[:-1], value))


def _extrema(branch: Branch[Any], index: int, name: str) -> Iterator[SpecialPoint[Any]]:
    """Where `node.values[index]` has zero slope along the branch."""
    slope = partial(_slope, index)
    slopes = [slope(node) for node in branch.nodes]
    for number in sign_changes([(value, CLEAR_SLOPE * error) for value, error in slopes]):
        yield replace(locate_zero(branch, number, slope).point("MAX" if slopes[number][0] > 0 else "MIN"), of=name)


def _slope(index: int, node: Node[Any]) -> Estimate:
    estimate: Estimate = node.problem.slope(node, index)
    return estimate
