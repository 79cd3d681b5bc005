"""A sparse matrix that stays sparse when a sum of many unknowns enters many equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from bifurc.types import Array, Indices, Mask


@dataclass(frozen=True, slots=True)
class Matrix:
    """Triplets (row, column, value), with repeats summed.

    The matrix may have `hidden` further rows and columns, numbered -1, -2, and so on. It then stands for the Schur
    complement A - B D⁻¹ C of [[A, B], [C, D]], where D is triangular with -1 on its diagonal: each hidden row defines
    one intermediate quantity from the unknowns and the quantities before it. Negative numbers let a border be added
    without renumbering, and index the tail of a padded array directly.
    """

    rows: Indices
    columns: Indices
    values: Array
    shape: tuple[int, int]
    hidden: int = 0

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """From a two-dimensional array or any SciPy sparse matrix."""
        if sparse.issparse(matrix):
            triplets = matrix.tocoo()
            return cls(triplets.row.astype(np.intp), triplets.col.astype(np.intp), triplets.data, triplets.shape)
        rows, columns = np.nonzero(matrix)
        return cls(rows, columns, matrix[rows, columns], matrix.shape)

    def with_entries(self, rows: Indices, columns: Indices, values: Array) -> "Matrix":
        """This matrix with more triplets added to it; its shape grows if they lie beyond it."""
        if not len(rows):
            return self
        return Matrix(
            np.concatenate((self.rows, rows)),
            np.concatenate((self.columns, columns)),
            np.concatenate((self.values, values)),
            (max(self.shape[0], int(rows.max()) + 1), max(self.shape[1], int(columns.max()) + 1)),
            self.hidden,
        )

    def bordered(self, rows: Sequence[Array] = (), columns: Sequence[Array] = ()) -> "Matrix":
        """With full rows below and full columns to the right. The corner is zero."""
        height, width = self.shape
        matrix = self
        for offset, row in enumerate(rows):
            matrix = matrix.with_entries(np.full(width, height + offset), np.arange(width), row)
        for offset, column in enumerate(columns):
            matrix = matrix.with_entries(np.arange(height), np.full(height, width + offset), column)
        return matrix

    def shifted(self, diagonal: Array) -> "Matrix":
        """This matrix minus diag(diagonal)."""
        places = np.arange(len(diagonal))
        return self.with_entries(places, places, -diagonal)

    def plus(self, other: "Matrix") -> "Matrix":
        """The sum of two matrices of one shape, each keeping its own hidden part."""
        rows = np.where(other.rows < 0, other.rows - self.hidden, other.rows)
        columns = np.where(other.columns < 0, other.columns - self.hidden, other.columns)
        joined = self.with_entries(rows, columns, other.values)
        return Matrix(joined.rows, joined.columns, joined.values, self.shape, self.hidden + other.hidden)

    def negated(self) -> "Matrix":
        values = np.where(self.rows < 0, self.values, -self.values)
        return Matrix(self.rows, self.columns, values, self.shape, self.hidden)

    def without(self, rows: Mask, columns: Mask) -> "Matrix":
        """With the marked rows and columns emptied."""
        keep = ~(self.padded(rows)[self.rows] | self.padded(columns)[self.columns])
        return Matrix(self.rows[keep], self.columns[keep], self.values[keep], self.shape, self.hidden)

    def select(self, rows: Indices, columns: Indices) -> "Matrix":
        """The submatrix of the given rows and columns, in that order."""
        new_rows, keep_row = self._renumbering(rows, self.shape[0])
        new_columns, keep_column = self._renumbering(columns, self.shape[1])
        keep = keep_row[self.rows] & keep_column[self.columns]
        shape = (len(rows), len(columns))
        return Matrix(new_rows[self.rows[keep]], new_columns[self.columns[keep]], self.values[keep], shape, self.hidden)

    def _renumbering(self, chosen: Indices, size: int) -> tuple[Indices, Mask]:
        numbers = np.arange(size + self.hidden) - size - self.hidden
        numbers[chosen] = np.arange(len(chosen))
        keep = numbers >= -self.hidden
        return numbers, keep

    def padded(self, vector: Array) -> Array:
        """`vector` with a zero for each hidden row or column."""
        if not self.hidden:
            return vector
        return np.concatenate((vector, np.zeros((self.hidden, *vector.shape[1:]), vector.dtype)))

    def extended(self, vector: Array) -> Array:
        """`vector` followed by the hidden quantities that it gives rise to."""
        full = self.padded(vector.astype(np.result_type(vector, self.values), copy=False))
        if self.hidden:
            defining = (self.rows < 0) & (self.rows != self.columns)
            rows, columns, values = self.rows[defining], self.columns[defining], self.values[defining]
            for _ in range(self.hidden):
                tail = sum_by_index(rows + self.hidden, values * full[columns], self.hidden)
                if np.array_equal(tail, full[-self.hidden :]):
                    break
                full[-self.hidden :] = tail
        return full

    def __matmul__(self, vector: Array) -> Array:
        products = self.values * self.extended(vector)[self.columns]
        return sum_by_index(self.rows, products, self.shape[0] + self.hidden)[: self.shape[0]]

    def __abs__(self) -> "Matrix":
        """An upper bound on the absolute values of the entries."""
        values = np.where((self.rows < 0) & (self.rows == self.columns), -1.0, np.abs(self.values))
        return Matrix(self.rows, self.columns, values, self.shape, self.hidden)

    @property
    def T(self) -> "Matrix":
        return Matrix(self.columns, self.rows, self.values, (self.shape[1], self.shape[0]), self.hidden)

    def full_array(self) -> Array:
        """[[A, B], [C, D]] as a dense array."""
        array = np.zeros((self.shape[0] + self.hidden, self.shape[1] + self.hidden), self.values.dtype)
        np.add.at(array, (self.rows, self.columns), self.values)
        return array

    def full_sparse(self) -> sparse.csr_array:
        """[[A, B], [C, D]] as a SciPy matrix."""
        height, width = self.shape[0] + self.hidden, self.shape[1] + self.hidden
        return sparse.csr_array((self.values, (self.rows % height, self.columns % width)), shape=(height, width))

    def to_array(self) -> Array:
        """The matrix that this stands for, dense."""
        array = self.full_array()
        if not self.hidden:
            return array
        height, width = self.shape
        inner = np.linalg.solve(array[height:, width:], array[height:, :width])
        return np.asarray(array[:height, :width] - array[:height, width:] @ inner)


def sum_by_index(indices: Indices, values: Array, size: int) -> Array:
    """Add each value into the place that its index names; negative indices count from the end."""
    totals = np.zeros(size, values.dtype)
    np.add.at(totals, indices, values)
    return totals
