"""LU factorisation of a square `Matrix`, by the method that suits its size and pattern.

`factor` equilibrates the matrix. It then takes it as dense if it is small or full, as a bordered band if it can, and
otherwise gives it to SuperLU. Hidden rows and columns (see `Matrix`) are factorised with the others, but callers never
see them. A complex matrix is factorised as a real one of twice the size.
"""

from functools import partial

import cython
import numpy as np

from bifurc.linalg.banded import band_of
from bifurc.linalg.matrix import Matrix
from bifurc.linalg.pattern import Pattern
from bifurc.types import Array, Vector

if not cython.compiled:
    from bifurc.linalg.elimination import Elimination, Equilibrated, Layout, Method
    from bifurc.linalg.kernels import accumulate, assign, fill, gather, gather_product, mark_nonzero, new_vector

LARGEST_DENSE = 40
"""Up to this many unknowns, a dense factorisation is about as quick as any that uses the pattern."""
LARGEST_DENSE_WITHOUT_BAND = 160
"""Up to this many unknowns, a dense factorisation is quicker than SuperLU."""
SPARSE_RATIO = 5
"""A matrix with more than one entry in this many places gains nothing from a sparse method."""


class SingularError(ArithmeticError):
    """The matrix is singular, or has an entry that is not finite."""


class Factors:
    """Those of a matrix A. If it `is_complex`, the `method` has the real and imaginary part of each entry in turn."""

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


class Factoriser:
    """What factorising needs to know of a square pattern: its layouts, and how its hidden quantities are defined."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern, self._size, self._hidden = pattern, pattern.shape[0], pattern.hidden
        self._band = None if _is_dense(pattern, LARGEST_DENSE) else band_of(pattern)
        self._dense = Layout(pattern, np.arange(self._size + self._hidden), 0)
        self._may_be_dense = _is_dense(pattern, LARGEST_DENSE_WITHOUT_BAND)
        self._defining, self._defined, columns, self._depth = pattern.definitions
        self._operands = columns % (self._size + self._hidden)

    def factor(self, values: Vector, scale: Vector) -> Method | None:
        """None if the matrix with these values is singular or not finite."""
        if self._hidden:
            scale = self._extended(values, scale)
        scaled = Equilibrated()
        scaled.set(self._dense if self._band is None else self._band, values, scale)
        if not scaled.regular:
            return None
        method: Method
        if self._band is not None:
            method = Elimination(scaled)
            if method.sound:
                return method
            scaled.layout = self._dense
        if self._may_be_dense:
            method = Elimination(scaled)
        else:
            from bifurc.linalg.superlu import SparseElimination

            method = SparseElimination(self._pattern, scaled)
        return method if method.sound else None

    def _extended(self, values: Vector, scale: Vector) -> Vector:
        """The scale, followed by bounds on the sizes of the hidden quantities."""
        full, weights = new_vector(self._size + self._hidden), new_vector(len(self._defining))
        terms, hidden = new_vector(len(self._defining)), full[self._size :]
        assign(full[: self._size], scale)
        fill(hidden, 0.0)
        gather(weights, values, self._defining)
        for _ in range(self._depth):
            gather_product(terms, weights, full, self._operands)
            accumulate(hidden, self._defined, terms, True)
        unused = new_vector(self._hidden)
        if mark_nonzero(unused, hidden) < self._hidden:
            np.putmask(np.asarray(hidden), np.equal(unused, 0), 1.0)
        return full


def factoriser_of(pattern: Pattern) -> Factoriser:
    return pattern.remember("factoriser", partial(Factoriser, pattern))


def factor(matrix: Matrix, scale: Vector) -> Factors:
    """Factorise a square matrix whose unknowns have the typical sizes `scale`, shape (n,).

    Raises SingularError if it is singular or not finite.
    """
    pattern, values, is_complex = matrix.pattern, matrix.values, matrix.values.dtype.kind == "c"
    if is_complex:
        scale = np.repeat(matrix.extended(scale, absolute=True).real, 2)
        scale[scale == 0] = 1.0
        pattern = pattern.remember("real", partial(_in_real_numbers, pattern))
        values = np.concatenate((values.real, -values.imag, values.imag, values.real))
    method = factoriser_of(pattern).factor(values, scale)
    if method is None:
        raise SingularError
    return Factors(method, is_complex)


def _is_dense(pattern: Pattern, largest: int) -> bool:
    size = pattern.shape[0] + pattern.hidden
    return size <= largest or len(pattern.rows) > size * size / SPARSE_RATIO


def _in_real_numbers(pattern: Pattern) -> Pattern:
    """With the block [[a, -b], [b, a]] for each entry a + ib. It lists each of those four parts for all entries."""
    rows, columns, size = 2 * pattern.full_rows, 2 * pattern.full_columns, 2 * (pattern.shape[0] + pattern.hidden)
    return Pattern(
        np.concatenate((rows, rows, rows + 1, rows + 1)),
        np.concatenate((columns, columns + 1, columns, columns + 1)),
        (size, size),
    )
