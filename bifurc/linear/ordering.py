"""An elimination order that keeps the factors sparse, worked out once for each pattern."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bifurc.types import Indices, Mask

FULL_LINE = 48
"""A row or column with more entries than this, and than ten times the median, counts as full."""


@dataclass(frozen=True, slots=True)
class Ordering:
    """`order` lists the unknowns as eliminated; `slots` sends each triplet to its place in compressed columns."""

    order: Indices
    full_rows: Mask
    slots: Indices
    indices: np.ndarray[tuple[int], np.dtype[np.int32]]
    pointers: np.ndarray[tuple[int], np.dtype[np.int32]]


def ordering_of(rows: Indices, columns: Indices, size: int) -> Ordering:
    return _ordering(rows.tobytes(), columns.tobytes(), size)


@lru_cache(maxsize=12)
def _ordering(row_bytes: bytes, column_bytes: bytes, size: int) -> Ordering:
    rows, columns = np.frombuffer(row_bytes, np.intp) % size, np.frombuffer(column_bytes, np.intp) % size
    distinct_columns, distinct_rows = np.divmod(np.unique(columns * size + rows), size)
    full_rows = _full(distinct_rows, size)
    full = full_rows | _full(distinct_columns, size)
    inner = ~(full[distinct_rows] | full[distinct_columns])
    order = _minimum_degree(distinct_rows[inner], distinct_columns[inner], size)
    order = np.concatenate((order[~full[order]], np.flatnonzero(full)))
    position = np.argsort(order)
    keys, slots = np.unique(position[columns] * size + position[rows], return_inverse=True)
    pointers = np.searchsorted(keys, np.arange(size + 1) * size)
    return Ordering(order, full_rows, slots, (keys % size).astype(np.int32), pointers.astype(np.int32))


def _full(lines: Indices, size: int) -> Mask:
    counts = np.bincount(lines, minlength=size)
    return np.asarray(counts > max(FULL_LINE, 10 * np.median(counts)))


def _minimum_degree(rows: Indices, columns: Indices, size: int) -> Indices:
    # SciPy offers its orderings only through a factorisation, so factorise a harmless matrix of the same pattern.
    pattern = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    dominant = sparse.csc_array(pattern + 2.0 * size * sparse.eye_array(size))
    return np.argsort(splu(dominant, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)
