"""The sparsity pattern of a `Matrix`, with a cache of what has been derived from it.

Newton's method meets one pattern thousands of times with different values. Whatever depends on the pattern alone, such
as an order of elimination or the pattern with a border, is therefore computed once and kept with it.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bifurc.types import Indices, Mask

MOST_REMEMBERED = 24
"""The most results cached for one pattern. Some keys depend on values, so the cache would grow without end."""
Derived = TypeVar("Derived")


@dataclass(frozen=True, eq=False)
class Pattern:
    """The row and column of each entry; see `Matrix` for the `hidden` ones, which have negative numbers."""

    rows: Indices
    columns: Indices
    shape: tuple[int, int]
    hidden: int = 0
    _derived: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def remember(self, key: Hashable, derive: Callable[[], Derived]) -> Derived:
        """Return the result cached under `key`, or else call `derive`. The least recently used result is dropped."""
        found = self._derived.pop(key, None)
        if found is None:
            found = derive()
            if len(self._derived) >= MOST_REMEMBERED:
                self._derived.pop(next(iter(self._derived)), None)
        self._derived[key] = found
        return found  # type: ignore[no-any-return]

    @cached_property
    def full_rows(self) -> Indices:
        """The rows, with the hidden ones numbered after the others."""
        return self.rows % (self.shape[0] + self.hidden)

    @cached_property
    def full_columns(self) -> Indices:
        return self.columns % (self.shape[1] + self.hidden)

    @cached_property
    def transposed(self) -> "Pattern":
        return Pattern(self.columns, self.rows, (self.shape[1], self.shape[0]), self.hidden)

    @cached_property
    def diagonal(self) -> Indices:
        return np.flatnonzero(self.rows == self.columns)

    @cached_property
    def definitions(self) -> tuple[Indices, Indices, Indices, int]:
        """The entries that define hidden quantities, their rows from 0, their columns, and how deeply they nest."""
        entries = np.flatnonzero((self.rows < 0) & (self.rows != self.columns))
        rows, columns = self.rows[entries] + self.hidden, self.columns[entries]
        depth = 1
        nested = columns < 0
        while nested.any():
            depth += 1
            nested = np.isin(columns, rows[nested] - self.hidden)
        return entries, rows, columns, depth

    def merged(self) -> tuple["Pattern", Indices]:
        """The pattern without repeated entries, in the order of their first places; and where each entry is in it."""
        keys = self.full_rows * (self.shape[1] + self.hidden) + self.full_columns
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        kept = np.sort(firsts)
        return Pattern(self.rows[kept], self.columns[kept], self.shape, self.hidden), kept.searchsorted(firsts)[groups]

    def joined(self, rows: Indices, columns: Indices, hidden: int = 0) -> "Pattern":
        """Append entries, and `hidden` more hidden quantities. The shape grows if the entries lie beyond it."""
        shape = max(self.shape[0], int(rows.max(initial=-1)) + 1), max(self.shape[1], int(columns.max(initial=-1)) + 1)
        return Pattern(np.append(self.rows, rows), np.append(self.columns, columns), shape, self.hidden + hidden)

    def bordered(self, rows: int, columns: int) -> "Pattern":
        """Append the entries of this many full rows, and then of this many full columns."""
        return self.remember((rows, columns), lambda: self._bordered(rows, columns))

    def _bordered(self, rows: int, columns: int) -> "Pattern":
        height, width = self.shape
        below_rows, below_columns = np.divmod(np.arange(rows * width), width)
        right_columns, right_rows = np.divmod(np.arange(columns * height), height)
        return self.joined(np.append(height + below_rows, right_rows), np.append(below_columns, width + right_columns))

    def without(self, rows: Mask, columns: Mask) -> tuple["Pattern", Indices]:
        """Drop the entries in the marked rows and columns. Return the new pattern and the indices of those kept."""
        tail = np.zeros(self.hidden, bool)
        kept = np.flatnonzero(~(np.append(rows, tail)[self.rows] | np.append(columns, tail)[self.columns]))
        return Pattern(self.rows[kept], self.columns[kept], self.shape, self.hidden), kept

    def select(self, rows: Indices, columns: Indices) -> tuple["Pattern", Indices]:
        """Return the pattern of a submatrix, with all hidden quantities, and the indices of the entries kept."""
        new_rows = self._renumbered(rows, self.shape[0])[self.rows]
        new_columns = self._renumbered(columns, self.shape[1])[self.columns]
        kept = np.flatnonzero((new_rows >= -self.hidden) & (new_columns >= -self.hidden))
        return Pattern(new_rows[kept], new_columns[kept], (len(rows), len(columns)), self.hidden), kept

    def _renumbered(self, chosen: Indices, size: int) -> Indices:
        """Hidden lines keep their numbers, and those not chosen get numbers below them."""
        numbers = np.arange(size + self.hidden) - size - self.hidden
        numbers[chosen] = np.arange(len(chosen))
        return numbers
