"""A fill-reducing order of elimination, worked out once for each sparsity pattern.

SuperLU would find an order again at every factorisation. With the matrix already permuted by an `Ordering`, it can skip
that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bifurc.linalg.matrix import sum_by_index
from bifurc.linalg.pattern import Pattern
from bifurc.types import Array, Indices, Mask

FULL_LINE = 48
"""A row or column with at most this many entries causes little fill-in, and never counts as full."""
FULL_LINE_RATIO = 10
"""A full row or column also has more than this times the median number of entries, so that few are full."""


@dataclass(frozen=True, slots=True)
class Ordering:
    """A symmetric permutation of a pattern.

    `places` gives each unknown's position in the elimination, and `full_rows` lists the full rows. `template` has the
    structure of the permuted matrix, and `slots` gives each entry's index in its data.
    """

    places: Indices
    full_rows: Indices
    slots: Indices
    template: sparse.csc_array

    def arranged(self, values: Array) -> sparse.csc_array:
        """Return the permuted matrix, given a value for each entry of the pattern."""
        # A shallow copy: the constructor's checks would cost half as much as the factorisation.
        matrix = sparse.csc_array.__new__(sparse.csc_array)
        vars(matrix).update(vars(self.template), data=sum_by_index(self.slots, values, len(self.template.indices)))
        return matrix


def ordering_of(pattern: Pattern) -> Ordering:
    """Order a square pattern by minimum degree on A + Aᵀ (Liu 1985), with the full rows and columns last."""
    size = pattern.shape[0] + pattern.hidden
    rows, columns = pattern.full_rows, pattern.full_columns
    distinct_columns, distinct_rows = np.divmod(np.unique(columns * size + rows, return_counts=True)[0], size)
    full_rows = _full(distinct_rows, size)
    full = full_rows | _full(distinct_columns, size)
    inner = ~(full[distinct_rows] | full[distinct_columns])
    order = _minimum_degree(distinct_rows[inner], distinct_columns[inner], size)
    places = np.argsort(np.concatenate((order[~full[order]], np.flatnonzero(full))))
    keys, slots = np.unique(places[columns] * size + places[rows], return_inverse=True)
    pointers = np.searchsorted(keys, np.arange(size + 1) * size)
    structure = np.ones(len(keys)), (keys % size).astype(np.int32), pointers.astype(np.int32)
    template = sparse.csc_array(structure, shape=(size, size))
    template.has_canonical_format = True
    return Ordering(places, np.flatnonzero(full_rows), slots, template)


def _full(lines: Indices, size: int) -> Mask:
    counts = np.bincount(lines, minlength=size)
    return np.asarray(counts > max(FULL_LINE, FULL_LINE_RATIO * np.median(counts)))


def _minimum_degree(rows: Indices, columns: Indices, size: int) -> Indices:
    # SciPy offers its orderings only through a factorisation, so factorise a harmless matrix of the same pattern.
    pattern = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    dominant = sparse.csc_array(pattern + 2.0 * size * sparse.eye_array(size))
    return np.argsort(splu(dominant, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)
