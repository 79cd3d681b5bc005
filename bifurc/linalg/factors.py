"""LU factorisation of a square `Matrix`, by the method that suits its size and pattern.

`factor` equilibrates the matrix. It then takes it as dense if it is small or full, as a bordered band if it can, and
otherwise gives it to SuperLU. Hidden rows and columns (see `Matrix`) are factorised with the others, but callers never
see them. A complex matrix is factorised as a real one of twice the size.
"""

from typing import Protocol

import numpy as np

from bifurc.linalg.banded import band_of
from bifurc.linalg.elimination import Elimination, Equilibrated, Layout
from bifurc.linalg.matrix import Matrix
from bifurc.linalg.pattern import Pattern
from bifurc.types import Array, Vector

LARGEST_DENSE = 40
"""Up to this many unknowns, a dense factorisation is about as quick as any that uses the pattern."""
LARGEST_DENSE_WITHOUT_BAND = 160
"""Up to this many unknowns, a dense factorisation is quicker than SuperLU."""
SPARSE_RATIO = 5
"""A matrix with more than one entry in this many places gains nothing from a sparse method."""


class SingularError(ArithmeticError):
    """The matrix is singular, or has an entry that is not finite."""


class Method(Protocol):
    """The factors of a real matrix, by any method. They may be used only if they are `sound`."""

    @property
    def sound(self) -> bool: ...

    def solve(self, right_side: Vector, solution: Vector, transposed: bool) -> None: ...

    def sign(self) -> int: ...


class Factors:
    """Those of a matrix A. If it `is_complex`, the `method` has the real and imaginary part of each entry in turn."""

    __slots__ = ("is_complex", "method")

    def __init__(self, method: Method, is_complex: bool) -> None:
        self.method, self.is_complex = method, is_complex

    def solve(self, right_side: Array, transposed: bool = False) -> Array:
        """Solve A x = right_side, both of shape (n,)."""
        if self.is_complex:
            # The transpose of the real matrix stands for the conjugate transpose of the complex one.
            solution = np.array(right_side.conj() if transposed else right_side, complex)
            self.method.solve(solution.view(float), solution.view(float), transposed)
            return solution.conj() if transposed else solution
        if right_side.dtype.kind == "c":
            return self.solve(right_side.real, transposed) + 1j * self.solve(right_side.imag, transposed)
        solution = np.array(right_side, float)
        self.method.solve(solution, solution, transposed)
        return solution

    def solve_transposed(self, right_side: Array) -> Array:
        """Solve Aᵀ x = right_side. The transpose is not conjugated."""
        return self.solve(right_side, True)

    def sign(self) -> int:
        """The sign of the determinant of a real matrix, its hidden part included."""
        return self.method.sign()


def factor(matrix: Matrix, scale: Vector) -> Factors:
    """Factorise a square matrix whose unknowns have the typical sizes `scale`, shape (n,).

    Raises SingularError if it is singular or not finite.
    """
    if matrix.hidden:
        scale = matrix.extended(scale, absolute=True)
        scale[scale == 0] = 1.0
    pattern, values, is_complex = matrix.pattern, matrix.values, matrix.values.dtype.kind == "c"
    if is_complex:
        pattern, scale = pattern.remember("real", lambda: _in_real_numbers(matrix.pattern)), np.repeat(scale, 2)
        values = np.concatenate((values.real, -values.imag, values.imag, values.real))
    band, dense = pattern.remember("layouts", lambda: _layouts(pattern))
    scaled = Equilibrated(band or dense, values, scale)
    if not scaled.regular:
        raise SingularError
    method: Method | None = None if band is None else Elimination(scaled)
    if method is None or not method.sound:
        if _is_dense(pattern, LARGEST_DENSE_WITHOUT_BAND):
            method = Elimination(scaled if band is None else Equilibrated(dense, values, scale))
        else:
            from bifurc.linalg.superlu import SparseElimination

            method = SparseElimination(pattern, scaled)
    if not method.sound:
        raise SingularError
    return Factors(method, is_complex)


def _is_dense(pattern: Pattern, largest: int) -> bool:
    size = pattern.shape[0] + pattern.hidden
    return size <= largest or len(pattern.rows) > size * size / SPARSE_RATIO


def _layouts(pattern: Pattern) -> tuple[Layout | None, Layout]:
    """That as a band, if there is one worth having, and that as a dense matrix."""
    band = None if _is_dense(pattern, LARGEST_DENSE) else band_of(pattern)
    return band, Layout(pattern, np.arange(pattern.shape[0] + pattern.hidden), 0)


def _in_real_numbers(pattern: Pattern) -> Pattern:
    """With the block [[a, -b], [b, a]] for each entry a + ib. It lists each of those four parts for all entries."""
    rows, columns, (height, width) = 2 * pattern.rows, 2 * pattern.columns, pattern.shape
    return Pattern(
        np.concatenate((rows, rows, rows + 1, rows + 1)),
        np.concatenate((columns, columns + 1, columns, columns + 1)),
        (2 * height, 2 * width),
        2 * pattern.hidden,
    )
