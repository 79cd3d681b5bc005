"""The corrector: Newton's method for F(u) = 0 on a hyperplane that cuts the curve."""

from typing import Any

import cython
import numpy as np

from bifurc.continuation.limits import NEWTON_TOLERANCE
from bifurc.continuation.problem import Node, P
from bifurc.linalg.vectors import unit_vector
from bifurc.types import Vector

if not cython.compiled:
    from math import inf as INFINITY

    from bifurc.continuation.mixing import Mixing
    from bifurc.continuation.system import System
    from bifurc.linalg.elimination import Method
    from bifurc.linalg.kernels import (
        absolute,
        assign,
        combine,
        divide,
        fill,
        is_finite,
        largest_entry,
        largest_ratio,
        mark_nonzero,
        multiply,
        new_vector,
    )

CONTRACTION = 0.5
"""Each correction must be at most this share of the one before. Slower convergence may end on another curve."""
MOST_CORRECTIONS = 9
"""Quadratic convergence from a contraction of a half reaches rounding error in six."""
ROUNDING_PLATEAU = 1e-7
"""Corrections below this may stop shrinking: the residual is rounding error, magnified by the conditioning."""
ROUNDING_MARGIN = 10.0
"""A residual within this many times the noise of its terms is rounding error."""
MOST_CHORD_STEPS = 30
"""About as many back substitutions as one new factorisation costs in a large model."""
CHORD_REACH, CHORD_RATE = 6.0, 0.6
"""Chord step k may be as long as the first times reach × rate^k. Accelerated ones converge, but not monotonically."""


def correct(
    problem: P, guess: Vector, normal: Vector, patience: int = 0, tolerance: float = NEWTON_TOLERANCE
) -> Node[P] | None:
    """Solve F(u) = 0 and normal @ (u - guess) = 0. The node's tangent has normal @ tangent > 0.

    Gives None unless the corrections contract, by the natural monotonicity test of Deuflhard (2004). The first
    `patience` iterations are exempt, for a guess that is no close prediction.
    """
    return _Newton().solve(problem, guess, normal, patience, tolerance)


def correct_at_parameter(problem: P, guess: Vector, patience: int = 0) -> Node[P] | None:
    """The solution with the last unknown held at its value in `guess`."""
    return correct(problem, guess, unit_vector(len(guess), -1), patience)


class _Newton:
    """The arrays of one solution, each with a place for every unknown. The residual's last is that of the plane."""

    def solve(self, problem: Any, guess: Vector, normal: Vector, patience: int, tolerance: float) -> Node[Any] | None:
        self._start(problem.system(), guess, normal)
        u, scale, residual, correction = self._u, self._scale, self._residual, self._correction
        factors, previous = None if patience else self._system.inherited_factors(normal), INFINITY
        for iteration in range(MOST_CORRECTIONS + patience):
            if self._system.costly and factors is not None:
                self._chord_steps(factors, tolerance)
            self._evaluate(u)
            if not is_finite(residual):
                return None
            self._system.measure(u, scale)
            factors = self._system.linearise(u, normal, scale)
            if factors is None:
                return None
            factors.solve(residual, correction, False)
            multiply(correction, correction, self._free)
            size = largest_ratio(correction, scale)
            slow = not size <= CONTRACTION * previous
            if size < tolerance or (slow and size < ROUNDING_PLATEAU and self._is_rounding(problem)):
                return self._node(problem, factors)
            if slow and iteration > patience:
                return None
            combine(u, 1.0, u, -1.0, correction)
            previous = size
        return None

    def _start(self, system: System, guess: Vector, normal: Vector) -> None:
        size = len(guess)
        self._system, self._u, self._scale = system, new_vector(size), new_vector(size)
        self._residual, self._correction, self._free = new_vector(size), new_vector(size), new_vector(size)
        if len(normal) != size:
            raise ValueError("the normal does not fit the unknowns")
        assign(self._u, guess)
        # Along an axis, hold that unknown to the last bit: the equations may be undefined just past it.
        is_along_axis = mark_nonzero(self._correction, normal) == 1
        fill(self._free, 1.0)
        if is_along_axis:
            combine(self._free, 1.0, self._free, -1.0, self._correction)

    def _evaluate(self, u: Vector) -> None:
        last = len(u) - 1
        self._system.evaluate(u, self._residual[:last])
        self._residual[last] = 0.0

    def _is_rounding(self, problem: Any) -> bool:
        terms = problem.term_sizes(np.array(self._u), np.array(self._scale))
        return bool(np.all(np.abs(self._residual[: len(terms)]) <= ROUNDING_MARGIN * problem.noise * terms))

    def _node(self, problem: Any, factors: Method) -> Node[Any] | None:
        size, tangent = len(self._u), self._residual
        fill(tangent, 0.0)
        tangent[size - 1] = 1.0
        factors.solve(tangent, tangent, False)
        length = largest_ratio(tangent, self._scale)
        if not 0 < length < INFINITY:
            return None
        table = np.empty((4, size))
        rows = table
        combine(rows[0], 1.0, self._u, -1.0, self._correction)
        combine(rows[1], 1 / length, tangent, 0.0, tangent)
        assign(rows[2], self._scale)
        absolute(rows[3], self._correction)
        return Node(problem, table[0], table[1], table[2], factors.sign() if self._system.oriented else 0, table[3])

    def _chord_steps(self, factors: Method, tolerance: float) -> None:
        """Improve u with factors from elsewhere, for as long as the steps shrink at a useful rate on the whole.

        The acceleration of Anderson (1965) makes up for the factors' age. If the steps stop shrinking, u is left at
        the point where the plain step was shortest. Steps are in units of scale.
        """
        count, step = len(self._u), self._correction
        point, move, moved = new_vector(count), new_vector(count), new_vector(count)
        self._system.measure(self._u, self._scale)
        assign(point, self._u)
        self._chord_step(factors, point, step)
        mixing, shortest = Mixing(count, MOST_CHORD_STEPS), largest_entry(step)
        allowed = CHORD_REACH * shortest
        for _ in range(MOST_CHORD_STEPS):
            mixing.accelerate(step, move)
            size = largest_entry(move)
            if not size < allowed:
                return
            multiply(moved, move, self._scale)
            combine(point, 1.0, point, -1.0, moved)
            # A Newton step follows, so what this one leaves need not be measured.
            if size < tolerance:
                assign(self._u, point)
                return
            self._chord_step(factors, point, step)
            allowed *= CHORD_RATE
            if largest_entry(step) < shortest:
                shortest = largest_entry(step)
                assign(self._u, point)

    def _chord_step(self, factors: Method, u: Vector, step: Vector) -> None:
        self._evaluate(u)
        factors.solve(self._residual, step, False)
        multiply(step, step, self._free)
        divide(step, step, self._scale)
