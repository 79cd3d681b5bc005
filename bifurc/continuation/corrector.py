"""Newton's method on a hyperplane that cuts the curve."""

import numpy as np

from bifurc.continuation.system import Node, Solver, System, length
from bifurc.linear import SingularError
from bifurc.types import Vector

TOLERANCE = 3e-10
ROUNDING_PLATEAU = 1e-7
"""Corrections below this may stop shrinking: the residual is rounding error, magnified by the conditioning."""
MOST_ITERATIONS = 9
CONTRACTION = 0.5
MOST_CHORD_STEPS = 14


def correct(
    system: System, guess: Vector, normal: Vector, patience: int = 0, tolerance: float = TOLERANCE
) -> Node | None:
    """The point of the curve with normal @ (u - guess) = 0, and its tangent with normal @ tangent > 0.

    Gives None unless each correction is at most half the one before, since slower convergence may end on another
    curve (Deuflhard 2004). The first `patience` iterations are exempt.
    """
    u, previous = guess, np.inf
    # Along an axis, hold that unknown to the last bit: the equations may be undefined just past it.
    free = np.where(normal == 0, 1.0, float(np.count_nonzero(normal) > 1))
    factors = None if patience else system.inherited_factors(normal)
    for iteration in range(MOST_ITERATIONS + patience):
        if system.costly and factors is not None:
            u = _chord_steps(system, u, factors, free, tolerance)
        residual, scale = system.residual(u), system.scale(u)
        if not np.isfinite(residual).all():
            return None
        try:
            factors = system.linearise(u, normal, scale)
        except SingularError:
            return None
        correction = factors.solve(np.append(residual, 0.0)) * free
        size = length(correction, scale)
        slow = not size <= CONTRACTION * previous
        if size < tolerance or (slow and size < ROUNDING_PLATEAU and _is_rounding(system, u, scale, residual)):
            tangent = factors.solve(axis(len(u), -1))
            if not np.isfinite(tangent).all():
                return None
            return Node(u - correction, tangent / length(tangent, scale), scale, factors.sign(), np.abs(correction))
        if slow and iteration > patience:
            return None
        u, previous = u - correction, size
    return None


def _chord_steps(system: System, u: Vector, factors: Solver, free: Vector, tolerance: float) -> Vector:
    """Improve u with factors from elsewhere, for as long as each step proves good by the next being much shorter."""
    scale = system.scale(u)
    correction = factors.solve(np.append(system.residual(u), 0.0)) * free
    for _ in range(MOST_CHORD_STEPS):
        size = length(correction, scale)
        if size < tolerance:
            return u - correction
        following = factors.solve(np.append(system.residual(u - correction), 0.0)) * free
        if not length(following, scale) < CONTRACTION * size:
            break
        u, correction = u - correction, following
    return u


def _is_rounding(system: System, u: Vector, scale: Vector, residual: Vector) -> bool:
    return bool(np.all(np.abs(residual) <= 10 * system.noise * system.term_sizes(u, scale)))


def axis(size: int, index: int, sign: float = 1.0) -> Vector:
    """The normal of the hyperplane on which one unknown is fixed."""
    normal = np.zeros(size)
    normal[index] = sign
    return normal
