"""The factors of a general sparse matrix, by SuperLU. It is imported only for a large matrix that has no band."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from bifurc.linalg.elimination import Equilibrated, Method
from bifurc.linalg.ordering import ordering_of
from bifurc.linalg.pattern import Pattern
from bifurc.types import Array, Vector

FULL_ROW_WEIGHT = 1e-4
"""Full rows are scaled by this so that pivoting avoids them: one of them as an early pivot fills the factors."""
DIAGONAL_PIVOT_SHARE = 0.1
"""SuperLU keeps a diagonal pivot, and so the sparse order, if it is this share of the largest in its column."""


class SparseElimination(Method):
    """In minimum-degree order with the full rows and columns last."""

    def __init__(self, pattern: Pattern, scaled: Equilibrated) -> None:
        ordering = pattern.remember("ordering", lambda: ordering_of(pattern))
        weights = np.ones(len(ordering.places))
        weights[ordering.full_rows] = FULL_ROW_WEIGHT
        self._places, self._scales = ordering.places, (weights * scaled.row_scale, np.asarray(scaled.column_scale))
        ordered = ordering.arranged(weights[pattern.full_rows] * scaled.values)
        try:
            # Supernodes only cost time on chains, so they are kept small.
            self._factors: Any = splu(
                ordered, permc_spec="NATURAL", diag_pivot_thresh=DIAGONAL_PIVOT_SHARE, relax=1, panel_size=1
            )
            self.sound = True
        except RuntimeError:
            self.sound = False

    def solve(self, right_side: Vector, solution: Vector, transposed: bool) -> None:
        size, full = len(right_side), np.zeros(len(self._places))
        before, after = reversed(self._scales) if transposed else self._scales
        full[self._places[:size]] = before[:size] * right_side
        np.asarray(solution)[:] = (
            self._factors.solve(full, "T" if transposed else "N")[self._places[:size]] * after[:size]
        )

    def sign(self) -> int:
        swaps = _swaps(self._factors.perm_r, self._factors.perm_c)
        return -1 if (swaps + np.count_nonzero(self._factors.U.diagonal() < 0)) % 2 else 1


def _swaps(first: Array, second: Array) -> int:
    """Count the exchanges that turn one permutation into the other. A cycle of length k takes k - 1."""
    differing = first != second
    following = dict(zip(first[differing].tolist(), second[differing].tolist(), strict=True))
    swaps = 0
    while following:
        start, current = following.popitem()
        while current != start:
            current = following.pop(current)
            swaps += 1
    return swaps
