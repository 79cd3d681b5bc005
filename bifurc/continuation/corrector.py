"""Newton's method on a hyperplane that cuts the curve."""

import numpy as np

from bifurc.continuation.system import Node, System, length
from bifurc.linear import SingularError, factor
from bifurc.types import Vector

TOLERANCE = 3e-10
ROUNDING_PLATEAU = 1e-7
"""Corrections below this may stop shrinking: the residual is rounding error, magnified by the conditioning."""
MOST_ITERATIONS = 9
CONTRACTION = 0.5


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
    for iteration in range(MOST_ITERATIONS + patience):
        right_side[:-1] = system.residual(u)
        if not np.isfinite(right_side).all():
            return None
        scale = system.scale(u)
        jacobian = system.jacobian(u)
        try:
            factors = factor(jacobian.bordered([normal]), scale)
        except SingularError:
            return None
        correction = factors.solve(right_side) * free
        size = length(correction, scale)
        slow = not size <= CONTRACTION * previous
        rounding = slow and size < ROUNDING_PLATEAU
        if size < tolerance or (
            rounding and np.all(np.abs(right_side[:-1]) <= 10 * system.noise * (abs(jacobian) @ scale))
        ):
            right_side[:-1], right_side[-1] = 0.0, 1.0
            tangent = factors.solve(right_side)
            if not np.isfinite(tangent).all():
                return None
            return Node(u - correction, tangent / length(tangent, scale), scale, factors.sign(), np.abs(correction))
        if slow and iteration > patience:
            return None
        u, previous = u - correction, size
    return None


def axis(size: int, index: int, sign: float = 1.0) -> Vector:
    """The normal of the hyperplane on which one unknown is fixed."""
    normal = np.zeros(size)
    normal[index] = sign
    return normal
