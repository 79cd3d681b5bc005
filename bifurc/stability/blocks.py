"""The diagonal blocks of a matrix in block-triangular form, whose eigenvalues together are the matrix's."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bifurc.linear import Matrix
from bifurc.types import Indices


def diagonal_blocks(matrix: Matrix) -> tuple[Indices, tuple[Indices, ...]]:
    """The unknowns that form a block alone, and the unknowns of each larger block."""
    linked = matrix.values != 0
    return _blocks(matrix.rows[linked].tobytes(), matrix.columns[linked].tobytes(), matrix.shape[0], matrix.hidden)


@lru_cache(maxsize=8)
def _blocks(row_bytes: bytes, column_bytes: bytes, size: int, hidden: int) -> tuple[Indices, tuple[Indices, ...]]:
    full = size + hidden
    rows, columns = np.frombuffer(row_bytes, np.intp) % full, np.frombuffer(column_bytes, np.intp) % full
    graph = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(full, full))
    labels = connected_components(graph, connection="strong")[1]
    alone = (np.bincount(labels)[labels] == 1)[:size]
    grouped = np.flatnonzero(~alone)
    grouped = grouped[np.argsort(labels[grouped], kind="stable")]
    blocks = np.split(grouped, np.flatnonzero(np.diff(labels[grouped])) + 1) if len(grouped) else []
    return np.flatnonzero(alone), tuple(blocks)
