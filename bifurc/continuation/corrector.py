"""Newton's method on a hyperplane that cuts the curve."""

import numpy as np

from bifurc.continuation.system import Node, System, length
from bifurc.linear import SingularError
from bifurc.types import Vector

TOLERANCE = 3e-10
ROUNDING_PLATEAU = 1e-7
"""Corrections below this may stop shrinking: the residual is rounding error, magnified by the conditioning."""
MOST_ITERATIONS = 9
CONTRACTION = 0.5
REUSE = 0.15


def correct(
    system: System, guess: Vector, normal: Vector, patience: int = 0, tolerance: float = TOLERANCE
) -> Node | None:
    """The point of the curve with normal @ (u - guess) = 0, and its tangent with normal @ tangent > 0.

    Gives None unless each correction is at most half the one before, since slower convergence may end on another
    curve (Deuflhard 2004). The first `patience` iterations are exempt.
    """
    u, previous = guess, np.inf
    # Along an axis, hold that unknown to the last bit: the equations may be undefined just past it.
    free = normal == 0 if np.count_nonzero(normal) == 1 else 1.0
    right_side = np.zeros(len(u))
    factors = None
    for iteration in range((2 if system.costly else 1) * MOST_ITERATIONS + patience):
        right_side[:-1] = system.residual(u)
        if not np.isfinite(right_side).all():
            return None
        scale, fresh = system.scale(u), factors is None
        try:
            factors = factors or system.linearise(u, normal, scale)
        except SingularError:
            return None
        correction = factors.solve(right_side) * free
        size = length(correction, scale)
        slow = not size <= CONTRACTION * previous
        stuck = slow and size < ROUNDING_PLATEAU and fresh
        if fresh and (size < tolerance or (stuck and _is_rounding(system, u, scale, right_side[:-1]))):
            tangent = factors.solve(axis(len(u), -1))
            if not np.isfinite(tangent).all():
                return None
            return Node(u - correction, tangent / length(tangent, scale), scale, factors.sign(), np.abs(correction))
        if slow and fresh and iteration > patience:
            return None
        if not (system.costly and tolerance < size < REUSE * previous and iteration >= patience):
            factors = None
        if fresh or not slow:
            u, previous = u - correction, size
    return None


def _is_rounding(system: System, u: Vector, scale: Vector, residual: Vector) -> bool:
    return bool(np.all(np.abs(residual) <= 10 * system.noise * system.term_sizes(u, scale)))


def axis(size: int, index: int, sign: float = 1.0) -> Vector:
    """The normal of the hyperplane on which one unknown is fixed."""
    normal = np.zeros(size)
    normal[index] = sign
    return normal
