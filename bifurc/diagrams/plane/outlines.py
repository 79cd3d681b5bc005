"""The curves of a plane as fine polygons, for cutting it into regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifurc.codim2.analysis import SAME_PLANE_POINT
from bifurc.codim2.homoclinic import leading_at
from bifurc.codim2.plane import plane_distance
from bifurc.continuation.branch import FIRST, LAST, Branch, SpecialPoint
from bifurc.continuation.problem import Node
from bifurc.diagrams.branches import junction_of
from bifurc.diagrams.explorer import Explorer, Provenance
from bifurc.diagrams.points import distinct_points
from bifurc.kinds import is_bifurcation
from bifurc.periodic.connections.infinite_period import NEUTRAL_RATIO
from bifurc.types import Vector

VERTICES_PER_SEGMENT = 6
"""The polygon is then within about 3e-5 of the curve, in a window of side 1."""
CLEAR_OF_POINT = 1e-3
"""A vertex closer than this fraction of a segment to a special point gives way to it."""


def bounding_curves(explorer: Explorer) -> list[Vector]:
    """Each curve that bounds a stable state somewhere, as vertices of shape (k, 2)."""
    points = [each.point for each in distinct_points(explorer)]
    return [
        _outline(branch, explorer.provenance[branch], points)
        for branch in explorer.branches
        if any(map(_bounds_stable_state, branch.nodes))
    ]


def _bounds_stable_state(node: Node[Any]) -> bool:
    """The cycle beside a homoclinic orbit is unstable if the saddle quantity is positive. At zero it may be stable."""
    if node.stability.unstable or node.problem.kind != "HOM":
        return not node.stability.unstable
    leading = leading_at(node)
    return leading.saddle_quantity < NEUTRAL_RATIO * leading.outgoing.real


def _outline(branch: Branch[Any], provenance: Provenance, points: Sequence[SpecialPoint[Any]]) -> Vector:
    """It goes exactly through the points that it shares with other curves, so that the polygons meet."""
    vertices = []
    for position in np.arange(VERTICES_PER_SEGMENT * len(branch.segments) + 1) / VERTICES_PER_SEGMENT:
        segment, fraction = branch.split(position)
        vertices.append((position, segment.problem.parameters(segment.interpolate(fraction))))
    for own in branch.points:
        if is_bifurcation(own.kind):
            shared = next((point for point in points if plane_distance(point.node, own.node) <= SAME_PLANE_POINT), own)
            vertices = [vertex for vertex in vertices if abs(vertex[0] - own.position) > CLEAR_OF_POINT]
            vertices.append((own.position, shared.problem.parameters(shared.u)))
    for end, position in ((FIRST, -np.inf), (LAST, np.inf)):
        junction = junction_of(branch, provenance, end, points)
        if junction is not None:
            vertices.append((position, junction.row.values[:2]))
    return np.array([place for _, place in sorted(vertices, key=lambda vertex: vertex[0])])
