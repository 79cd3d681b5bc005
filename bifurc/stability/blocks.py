"""The irreducible diagonal blocks of a matrix in block-triangular form.

They are the strongly connected components of its graph, and their eigenvalues together are those of the matrix. The
spectrum is computed block by block, which is cheaper and separates the infected states from the others.
"""

import numpy as np

from bifurc.linalg import Matrix
from bifurc.linalg.graphs import graph_of, strong_components
from bifurc.linalg.pattern import Pattern
from bifurc.types import Indices, Mask


def diagonal_blocks(matrix: Matrix) -> tuple[Indices, tuple[Indices, ...]]:
    """Return the unknowns that form a block alone, and those of each larger block. Zero entries link nothing."""
    linked = matrix.values != 0
    return matrix.pattern.remember(("blocks", linked.tobytes()), lambda: _blocks(matrix.pattern, linked))


def _blocks(pattern: Pattern, linked: Mask) -> tuple[Indices, tuple[Indices, ...]]:
    size = pattern.shape[0]
    links = pattern.full_rows[linked], pattern.full_columns[linked]
    labels = strong_components(graph_of(*links, size + pattern.hidden))
    alone = (np.bincount(labels)[labels] == 1)[:size]
    grouped = np.flatnonzero(~alone)
    grouped = grouped[np.argsort(labels[grouped], kind="stable")]
    blocks = np.split(grouped, np.flatnonzero(np.diff(labels[grouped])) + 1) if len(grouped) else []
    return np.flatnonzero(alone), tuple(blocks)
