"""A sparse matrix in coordinate form that stays sparse when a sum of many unknowns enters many equations.

Such a sum, a force of infection for example, would fill the Jacobian. It is kept as an auxiliary ("hidden") unknown
with an equation of its own. Every Jacobian in the package is a `Matrix`. Its structure is a shared `Pattern`, so that
bordering, shifting and selecting cost little more than a copy of the values.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.linalg.kernels import accumulate_rows
from bifurc.linalg.pattern import Pattern
from bifurc.types import Array, Indices, Mask

if TYPE_CHECKING:
    from scipy import sparse


class Matrix:
    """A value for each entry of a pattern, with repeated entries summed.

    The matrix may have `hidden` further rows and columns, numbered -1, -2, and so on. It then stands for the Schur
    complement A - B D⁻¹ C of [[A, B], [C, D]], where D is triangular with -1 on its diagonal: each hidden row defines
    one intermediate quantity from the unknowns and the quantities before it. Negative numbers let a border be added
    without renumbering, and index the tail of a padded array directly.
    """

    __slots__ = ("columns", "hidden", "pattern", "rows", "shape", "values")

    def __init__(self, pattern: Pattern, values: Array) -> None:
        self.pattern, self.values = pattern, values
        self.rows, self.columns, self.shape, self.hidden = pattern.rows, pattern.columns, pattern.shape, pattern.hidden

    @staticmethod
    def of(matrix: Any) -> "Matrix":
        """Convert a two-dimensional array or any SciPy sparse matrix."""
        if not isinstance(matrix, np.ndarray):
            entries = matrix.tocoo()
            pattern = Pattern(entries.row.astype(np.intp), entries.col.astype(np.intp), entries.shape)
            return Matrix(pattern, entries.data.astype(float))
        rows, columns = np.nonzero(matrix)
        return Matrix(Pattern(rows, columns, matrix.shape), matrix[rows, columns])

    def with_entries(self, rows: Indices, columns: Indices, values: Array) -> "Matrix":
        """Add `values` at the given rows and columns. The shape grows if they lie beyond it."""
        pattern = self.pattern.remember((rows.tobytes(), columns.tobytes()), lambda: self.pattern.joined(rows, columns))
        return Matrix(pattern, np.concatenate((self.values, values)))

    def bordered(self, rows: Sequence[Array] = (), columns: Sequence[Array] = ()) -> "Matrix":
        """Append full rows below and full columns to the right, with zeros in the corner."""
        return Matrix(self.pattern.bordered(len(rows), len(columns)), np.concatenate((self.values, *rows, *columns)))

    def shifted(self, diagonal: Array) -> "Matrix":
        """This square matrix minus diag(diagonal)."""
        size = len(diagonal)
        pattern = self.pattern.remember("shifted", lambda: self.pattern.joined(np.arange(size), np.arange(size)))
        return Matrix(pattern, np.concatenate((self.values, -diagonal)))

    def minus(self, other: "Matrix") -> "Matrix":
        """The difference of two matrices of one shape, each keeping its own hidden part."""

        def joined() -> Pattern:
            rows, columns = (np.where(lines < 0, lines - self.hidden, lines) for lines in (other.rows, other.columns))
            return self.pattern.joined(rows, columns, other.hidden)

        values = np.concatenate((self.values, np.where(other.rows < 0, other.values, -other.values)))
        return Matrix(self.pattern.remember(other.pattern, joined), values)

    def without(self, rows: Mask, columns: Mask) -> "Matrix":
        """Set the marked rows and columns to zero, keeping the shape."""
        key = "without", rows.tobytes(), columns.tobytes()
        pattern, kept = self.pattern.remember(key, lambda: self.pattern.without(rows, columns))
        return Matrix(pattern, self.values[kept])

    def select(self, rows: Indices, columns: Indices) -> "Matrix":
        """The submatrix of the given rows and columns, in that order."""
        key = "select", rows.tobytes(), columns.tobytes()
        pattern, kept = self.pattern.remember(key, lambda: self.pattern.select(rows, columns))
        return Matrix(pattern, self.values[kept])

    def reshaped(self, shape: tuple[int, int]) -> "Matrix":
        """Enlarge the matrix to `shape` with rows or columns of zeros."""
        if shape == self.shape:
            return self
        key = "reshaped", shape
        return Matrix(
            self.pattern.remember(key, lambda: Pattern(self.rows, self.columns, shape, self.hidden)), self.values
        )

    def padded(self, vector: Array) -> Array:
        """`vector` with a zero for each hidden row or column."""
        return np.concatenate((vector, np.zeros(self.hidden, vector.dtype))) if self.hidden else vector

    def extended(self, vector: Array, absolute: bool = False) -> Array:
        """Append to x = `vector` the hidden quantities -D⁻¹C x, or with `absolute`, bounds on their sizes."""
        if not self.hidden:
            return vector
        entries, rows, columns, depth = self.pattern.definitions
        weights = np.abs(self.values[entries]) if absolute else self.values[entries]
        full = np.concatenate((vector, np.zeros(self.hidden, weights.dtype)))
        for _ in range(depth):
            full[-self.hidden :] = sum_by_index(rows, weights * full[columns], self.hidden)
        return full

    def __matmul__(self, vector: Array) -> Array:
        products = self.values * self.extended(vector)[self.columns]
        return sum_by_index(self.pattern.full_rows, products, self.shape[0] + self.hidden)[: self.shape[0]]

    def __abs__(self) -> "Matrix":
        """An upper bound on the absolute values of the entries."""
        values, diagonal = np.abs(self.values), self.pattern.diagonal
        values[diagonal[self.rows[diagonal] < 0]] = -1.0
        return Matrix(self.pattern, values)

    @property
    def T(self) -> "Matrix":
        return Matrix(self.pattern.transposed, self.values)

    def diagonal(self) -> Array:
        """Return the diagonal of the block A, without what the hidden quantities add to it."""
        entries, size = self.pattern.diagonal, self.shape[0]
        return sum_by_index(self.pattern.full_rows[entries], self.values[entries], size + self.hidden)[:size]

    def full_sparse(self) -> "sparse.csr_array":
        """[[A, B], [C, D]] as a SciPy matrix."""
        from scipy import sparse  # Slow to import, and a small model does not need it.

        shape = self.shape[0] + self.hidden, self.shape[1] + self.hidden
        return sparse.csr_array((self.values, (self.pattern.full_rows, self.pattern.full_columns)), shape=shape)

    def to_array(self) -> Array:
        """Return the Schur complement A - B D⁻¹ C as a dense array."""
        height, width = self.shape
        shape = height + self.hidden, width + self.hidden
        places = self.pattern.full_rows * shape[1] + self.pattern.full_columns
        array = sum_by_index(places, self.values, shape[0] * shape[1]).reshape(shape)
        if not self.hidden:
            return array
        inner = np.linalg.solve(array[height:, width:], array[height:, :width])
        return np.asarray(array[:height, :width] - array[:height, width:] @ inner)


def sum_by_index(indices: Indices, values: Array, size: int) -> Array:
    """Return `size` totals, where total i is the sum of the values, or rows of values, whose index is i."""
    if values.dtype.kind == "c":
        return sum_by_index(indices, values.real, size) + 1j * sum_by_index(indices, values.imag, size)
    if values.ndim == 1:
        return np.bincount(indices, values, size).astype(float, copy=False)
    totals = np.zeros((size, values.shape[1]))
    accumulate_rows(totals, np.asarray(indices, np.intp), np.asarray(values, float))
    return totals
