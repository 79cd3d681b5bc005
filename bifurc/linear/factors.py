"""LU factorisation: LAPACK for small matrices, SuperLU with the borders last for large ones."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from bifurc.linear.matrix import Matrix, sum_by_index
from bifurc.linear.ordering import ordering_of
from bifurc.types import Array, Vector

LARGEST_DENSE = 130
FULL_ROW_WEIGHT = 1e-4
"""Full rows are scaled down so that pivoting avoids them: one of them as an early pivot fills the factors."""


class SingularError(ArithmeticError):
    """The matrix is singular, or has an entry that is not finite."""


class Factors(ABC):
    """The factors of R A C, where the diagonal matrices R and C remove the units."""

    def __init__(self, matrix: Matrix, row_scale: Vector, column_scale: Vector) -> None:
        self._matrix, self._row_scale, self._column_scale = matrix, row_scale, column_scale

    def solve(self, right_side: Array) -> Array:
        """x with A x = right_side, both of shape (n,)."""
        solution = self._solve_any(self._matrix.padded(right_side) * self._row_scale, transposed=False)
        return np.asarray(solution * self._column_scale)[: len(right_side)]

    def solve_transposed(self, right_side: Array) -> Array:
        """x with Aᵀ x = right_side; the transpose is not conjugated."""
        solution = self._solve_any(self._matrix.padded(right_side) * self._column_scale, transposed=True)
        return np.asarray(solution * self._row_scale)[: len(right_side)]

    def _solve_any(self, right_side: Array, transposed: bool) -> Array:
        if right_side.dtype.kind == "c" and self._matrix.values.dtype.kind != "c":
            return self._solve(right_side.real, transposed) + 1j * self._solve(right_side.imag, transposed)
        return self._solve(right_side, transposed)

    @abstractmethod
    def _solve(self, right_side: Array, transposed: bool) -> Array: ...

    @abstractmethod
    def sign(self) -> int:
        """The sign of the determinant of a real matrix, its hidden part included."""


def factor(matrix: Matrix, scale: Vector) -> Factors:
    """Factorise a square matrix whose unknowns have the typical sizes `scale`, shape (n,)."""
    if not np.isfinite(matrix.values).all():
        raise SingularError
    size = len(scale) + matrix.hidden
    column_scale = full_scale(matrix, scale)
    values = matrix.values * column_scale[matrix.columns]
    row_sums = sum_by_index(matrix.rows, np.abs(values), size)
    if not 1e-300 < row_sums.min() <= row_sums.max() < 1e300:
        raise SingularError
    kind = _Dense if size <= LARGEST_DENSE or len(values) > size * size / 5 else _Sparse
    return kind(matrix, 1 / row_sums, column_scale, values)


def full_scale(matrix: Matrix, scale: Vector) -> Vector:
    """`scale`, followed by the typical sizes of the hidden quantities."""
    if not matrix.hidden:
        return scale
    sizes = abs(matrix).extended(scale)
    return np.where(sizes > 0, sizes, 1.0)


class _Dense(Factors):
    def __init__(self, matrix: Matrix, row_scale: Vector, column_scale: Vector, values: Array) -> None:
        super().__init__(matrix, row_scale, column_scale)
        size = len(row_scale)
        places = (
            matrix.columns % size * size + matrix.rows % size
            if matrix.hidden
            else (matrix.columns * size + matrix.rows)
        )
        array = sum_by_index(places, values * row_scale[matrix.rows], size * size).reshape(size, size).T
        is_complex = values.dtype.kind == "c"
        self._back_substitute = lapack.zgetrs if is_complex else lapack.dgetrs
        self._factors, self._pivots, failed = (lapack.zgetrf if is_complex else lapack.dgetrf)(array, overwrite_a=True)
        if failed:
            raise SingularError

    def _solve(self, right_side: Array, transposed: bool) -> Array:
        return np.asarray(self._back_substitute(self._factors, self._pivots, right_side, trans=int(transposed))[0])

    def sign(self) -> int:
        swaps = np.count_nonzero(self._pivots != np.arange(len(self._pivots)))
        return -1 if (swaps + np.count_nonzero(self._factors.diagonal() < 0)) % 2 else 1


class _Sparse(Factors):
    def __init__(self, matrix: Matrix, row_scale: Vector, column_scale: Vector, values: Array) -> None:
        size = len(row_scale)
        ordering = ordering_of(matrix.rows, matrix.columns, size)
        row_scale = np.where(ordering.full_rows, FULL_ROW_WEIGHT * row_scale, row_scale)
        super().__init__(matrix, row_scale, column_scale)
        data = sum_by_index(ordering.slots, values * row_scale[matrix.rows], len(ordering.indices))
        ordered = sparse.csc_array((data, ordering.indices, ordering.pointers), shape=(size, size))
        ordered.has_canonical_format = True
        self._order = ordering.order
        try:
            # Supernodes only cost time on chains, so they are kept small.
            self._factors = splu(ordered, permc_spec="NATURAL", diag_pivot_thresh=0.1, relax=1, panel_size=1)
        except RuntimeError:
            raise SingularError from None

    def _solve(self, right_side: Array, transposed: bool) -> Array:
        ordered = self._factors.solve(right_side[self._order], trans="T" if transposed else "N")
        solution = np.empty_like(ordered)
        solution[self._order] = ordered
        return solution

    def sign(self) -> int:
        size = len(self._order)
        permutation = np.empty(size, np.int32)
        permutation[self._factors.perm_r] = self._factors.perm_c
        graph = sparse.csr_array((np.ones(size), permutation, np.arange(size + 1, dtype=np.int32)), shape=(size, size))
        swaps = size - connected_components(graph, connection="strong", return_labels=False)
        return -1 if (swaps + np.count_nonzero(self._factors.U.diagonal() < 0)) % 2 else 1
