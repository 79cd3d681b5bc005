"""What a finished diagram gains from R0: a column on each branch, the direction of a forced threshold, and an axis."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.findings import UNIT_R0
from bifurc.results.point import Point, Points
from bifurc.results.values import read_only

CLEAR_OF_THRESHOLD = 1e-7
"""An R0 that is closer to 1 does not tell on which side of the threshold an orbit lies."""


def with_direction(point: Point, branches: Sequence[Branch], infected: Sequence[str]) -> Point:
    """At the threshold of a forced model, the endemic orbits beside it tell: backward if they have R0 below 1."""
    if point.kind != "BPC" or point.R0 is None or abs(point.R0 - 1) > UNIT_R0:
        return point
    if any(np.any(point.values[name]) for name in infected):
        return point
    ((parameter, value),) = point.parameters.items()
    sides = set()
    for branch in branches:
        is_endemic = np.any([np.reshape(branch.values[name], (len(branch), -1)).any(axis=1) for name in infected], 0)
        for end, inward in ((0, 1), (-1, -1)):
            if branch.R0 is None or (branch.labels[end], branch.parameters[parameter][end]) != ("BPC", value):
                continue
            excess = branch.R0[::inward] - 1
            telling = np.flatnonzero(is_endemic[::inward] & (np.abs(excess) > CLEAR_OF_THRESHOLD))
            if len(telling) and not is_endemic[end] and "LPC" not in branch.labels[::inward][: telling[0]]:
                sides.add("forward" if excess[telling[0]] > 0 else "backward")
    return replace(point, direction=sides.pop()) if len(sides) == 1 else point


def with_r0_axis(diagram: Diagram, low: float, high: float, r0_at: Callable[[float], float]) -> Diagram:
    """The diagram over R0 from `low` to `high`, which is monotone in its parameter. That stays beside R0."""
    (via,) = diagram.window

    def placed(parameters: Mapping[str, float], number: float | None = None) -> Mapping[str, float]:
        value = parameters[via]
        return MappingProxyType({"R0": r0_at(value) if number is None else number, via: value})

    def branch_over_r0(branch: Branch) -> Branch:
        values = branch.parameters[via]
        numbers = read_only(np.array(list(map(r0_at, values)))) if branch.R0 is None else branch.R0
        return replace(branch, parameters=MappingProxyType({"R0": numbers, via: values}))

    intervals = []
    for interval in diagram.multistable:
        first, last = sorted((r0_at(interval.low), r0_at(interval.high)))
        intervals.append(replace(interval, parameter="R0", low=first, high=last))
    points = [replace(point, parameters=placed(point.parameters, point.R0)) for point in diagram.points]
    attractors = [replace(attractor, parameters=placed(attractor.parameters)) for attractor in diagram.attractors]
    return replace(
        diagram,
        window=MappingProxyType({"R0": (low, high)}),
        branches=tuple(map(branch_over_r0, diagram.branches)),
        points=Points(sorted(points, key=lambda point: point.parameters["R0"])),
        multistable=tuple(sorted(intervals, key=lambda interval: interval.low)),
        attractors=tuple(sorted(attractors, key=lambda attractor: attractor.parameters["R0"])),
        settings=MappingProxyType({**diagram.settings, "via": via}),
    )
