"""A sparse matrix with each entry stored once, for work on the entries themselves rather than on products."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.linalg.matrix import Matrix, sum_by_index
from bifurc.linalg.pattern import Pattern
from bifurc.types import Array, Indices


@dataclass(frozen=True, eq=False)
class _Structure:
    """A pattern without repeats or hidden lines, sorted by rows, and the `places` in it of another's entries."""

    pattern: Pattern
    places: Indices

    @staticmethod
    def of(pattern: Pattern) -> "_Structure":
        size = pattern.shape[0] + pattern.hidden
        keys, places = np.unique(pattern.full_rows * size + pattern.full_columns, return_inverse=True)
        return _Structure(Pattern(keys // size, keys % size, (size, size)), places)

    @cached_property
    def mirrors(self) -> Indices:
        """For each entry (i, j), the place of the entry (j, i), or one past the end if there is none."""
        rows, columns, size = self.pattern.rows, self.pattern.columns, self.pattern.shape[0]
        keys, wanted = rows * size + columns, columns * size + rows
        places = np.searchsorted(keys, wanted)
        return np.where(np.append(keys, -1)[places] == wanted, places, len(keys))

    @cached_property
    def row_starts(self) -> list[int]:
        return list(np.searchsorted(self.pattern.rows, np.arange(self.pattern.shape[0] + 1)).tolist())


class Compressed(Matrix):
    """The square matrix [[A, B], [C, D]] of a `Matrix`, in compressed rows: repeats are summed, and none is hidden."""

    __slots__ = ("_structure",)

    def __init__(self, matrix: Matrix) -> None:
        self._structure = matrix.pattern.remember("compressed", lambda: _Structure.of(matrix.pattern))
        pattern = self._structure.pattern
        super().__init__(pattern, sum_by_index(self._structure.places, matrix.values, len(pattern.rows)))

    def row(self, index: int) -> tuple[Indices, Array]:
        """The columns and values of the entries in one row."""
        starts = self._structure.row_starts
        entries = slice(starts[index], starts[index + 1])
        return self.columns[entries], self.values[entries]

    def mirrored_products(self) -> Array:
        """The product M_ij M_ji for each entry (i, j)."""
        return np.asarray(self.values * np.append(self.values, 0.0)[self._structure.mirrors])
