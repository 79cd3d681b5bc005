"""The chord between two nodes of one problem, and the cubic through them."""

from typing import Any

import cython
import numpy as np

from bifurc.types import Vector

if not cython.compiled:
    from math import inf as INFINITY

    from bifurc.continuation.node_arrays import arrays_of
    from bifurc.linalg.kernels import combine, dot, largest_ratio, new_vector

SHORTEST_CURVED = 1e-7
"""A shorter segment spans a corner or rounding error, and is taken as straight."""


def chord_length(start: Any, end: Any) -> float:
    """In the units of the `start`."""
    first, second = arrays_of(start), arrays_of(end)
    chord = new_vector(len(first.u))
    combine(chord, 1.0, second.u, -1.0, first.u)
    return largest_ratio(chord, first.scale)


def hermite(start: Any, end: Any, fraction: float) -> Vector:
    """u at this fraction of the way along the first tangent, on the cubic that has the tangents of both nodes."""
    first, second = arrays_of(start), arrays_of(end)
    array, chord = np.empty(len(first.u)), new_vector(len(first.u))
    u = array
    combine(chord, 1.0, second.u, -1.0, first.u)
    if largest_ratio(chord, first.scale) < SHORTEST_CURVED:
        combine(u, 1.0, first.u, fraction, chord)
        return array
    advance, alignment = dot(first.normal, chord), dot(first.normal, second.tangent) or INFINITY
    leaving, arriving = fraction * (1 - fraction) * (1 - fraction), fraction * fraction * (1 - fraction)
    # The move is summed first, so that an unknown which does not move keeps every bit.
    combine(u, leaving * advance, first.tangent, -arriving * advance / alignment, second.tangent)
    combine(u, 1.0, u, fraction - leaving + arriving, chord)
    combine(u, 1.0, first.u, 1.0, u)
    return array
