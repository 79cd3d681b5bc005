"""The LU factors of a dense or a band matrix, with partial pivoting, and the solves with them.

Like the `kernels`, each is a plain loop in the compiled core, and a call of LAPACK without it. All work in place. A
matrix is flat, column after column, and row exchanges are counted from 0.
"""

from functools import cache
from typing import Any

import cython
import numpy as np

from bifurc.types import Array, Vector

LARGEST_LOOPED = 100
"""A dense matrix with more rows goes to LAPACK even in the core, since its blocked method is several times as fast."""


def factor_dense(matrix: Vector, pivots: Array) -> bool:
    """P A = L U with partial pivoting, as LAPACK's dgetrf. False if a pivot is zero."""
    size = len(pivots)
    if size and (not cython.compiled or size > LARGEST_LOOPED):
        _, exchanges, failed = _lapack().dgetrf(np.asarray(matrix).reshape(size, size).T, overwrite_a=True)
        np.copyto(np.asarray(pivots), exchanges)
        return not failed
    for j in range(size):
        best = j
        for i in range(j + 1, size):
            if abs(matrix[j * size + i]) > abs(matrix[j * size + best]):
                best = i
        pivots[j], pivot = best, matrix[j * size + best]
        if pivot == 0:
            return False
        for k in range(size):
            matrix[k * size + j], matrix[k * size + best] = matrix[k * size + best], matrix[k * size + j]
        for i in range(j + 1, size):
            matrix[j * size + i] /= pivot
        for k in range(j + 1, size):
            entry = matrix[k * size + j]
            if entry != 0:
                for i in range(j + 1, size):
                    matrix[k * size + i] -= entry * matrix[j * size + i]
    return True


def solve_dense(matrix: Vector, pivots: Array, x: Vector, transposed: bool) -> None:
    """Overwrite x with the solution, given the results of `factor_dense`."""
    size = len(pivots)
    if not cython.compiled:
        x[:] = _lapack().dgetrs(matrix.reshape(size, size).T, pivots, x, int(transposed))[0] if size else x
    elif transposed:
        for j in range(size):
            for i in range(j):
                x[j] -= matrix[j * size + i] * x[i]
            x[j] /= matrix[j * size + j]
        for j in range(size - 1, -1, -1):
            for i in range(j + 1, size):
                x[j] -= matrix[j * size + i] * x[i]
        for j in range(size - 1, -1, -1):
            x[j], x[pivots[j]] = x[pivots[j]], x[j]
    else:
        for j in range(size):
            x[j], x[pivots[j]] = x[pivots[j]], x[j]
        for j in range(size):
            entry = x[j]
            for i in range(j + 1, size):
                x[i] -= entry * matrix[j * size + i]
        for j in range(size - 1, -1, -1):
            entry = x[j] = x[j] / matrix[j * size + j]
            for i in range(j):
                x[i] -= entry * matrix[j * size + i]


def factor_band(band: Vector, below: int, above: int, pivots: Array) -> bool:
    """The same for a band, as dgbtrf. Entry (i, j) is in row below + above + i - j of column j, under room for fill.

    The loop leaves the reciprocals of the pivots, since a solve would otherwise spend most of its time on dividing.
    """
    size, top, height = len(pivots), below + above, 2 * below + above + 1
    if not size:
        return True
    if not cython.compiled:
        _, exchanges, failed = _lapack().dgbtrf(band.reshape(size, height).T, below, above, overwrite_ab=True)
        np.copyto(pivots, exchanges)
        return not failed
    for j in range(size):
        first, depth, best = j * height + top, min(below, size - 1 - j), 0
        for i in range(1, depth + 1):
            if abs(band[first + i]) > abs(band[first + best]):
                best = i
        pivots[j] = j + best
        if band[first + best] == 0:
            return False
        band[first], band[first + best] = band[first + best], band[first]
        band[first] = 1 / band[first]
        for i in range(1, depth + 1):
            band[first + i] *= band[first]
        for k in range(1, min(top, size - 1 - j) + 1 if depth else 0):
            beside = first + k * (height - 1)
            band[beside], band[beside + best] = band[beside + best], band[beside]
            entry = band[beside]
            for i in range(1, depth + 1 if entry != 0 else 0):
                band[beside + i] -= entry * band[first + i]
    return True


def solve_band(band: Vector, below: int, above: int, pivots: Array, x: Vector, transposed: bool) -> None:
    """Overwrite x with the solution, given the results of `factor_band`."""
    size, top, height = len(pivots), below + above, 2 * below + above + 1
    if not cython.compiled:
        x[:] = (
            _lapack().dgbtrs(band.reshape(size, height).T, below, above, x, pivots, int(transposed))[0] if size else x
        )
    elif transposed:
        for j in range(size):
            first, entry = j * height + top, x[j]
            for i in range(1, min(top, j) + 1):
                entry -= band[first - i] * x[j - i]
            x[j] = entry * band[first]
        for j in range(size - 1, -1, -1):
            for i in range(1, min(below, size - 1 - j) + 1):
                x[j] -= band[j * height + top + i] * x[j + i]
            x[j], x[pivots[j]] = x[pivots[j]], x[j]
    else:
        # The entry that the next row waits for is handed on in a variable, which is far quicker than through memory.
        entry = x[0] if size else 0.0
        for j in range(size - 1 if below else 0):
            first = j * height + top
            if pivots[j] != j:
                x[pivots[j]], entry = entry, x[pivots[j]]
            x[j] = entry
            for i in range(2, min(below, size - 1 - j) + 1):
                x[j + i] -= band[first + i] * entry
            entry = x[j + 1] = x[j + 1] - band[first + 1] * entry
        for j in range(size - 1, -1, -1):
            first, total = j * height + top, x[j]
            for i in range(min(top, size - 1 - j), 1, -1):
                total -= band[first + i * (height - 1)] * x[j + i]
            if top and j + 1 < size:
                total -= band[first + height - 1] * entry
            entry = x[j] = total * band[first]


def sign_of_factors(diagonal: Vector, pivots: Array) -> int:
    """The sign of a determinant, from the diagonal of U and the row exchanges."""
    if not cython.compiled:
        negatives = int(np.count_nonzero((diagonal < 0) ^ (pivots != np.arange(len(pivots)))))
    else:
        negatives = 0
        for i in range(len(pivots)):
            negatives += (diagonal[i] < 0) != (pivots[i] != i)
    return -1 if negatives % 2 else 1


@cache
def _lapack() -> Any:
    from scipy.linalg import lapack  # Slow to import, and the core seldom needs it.

    return lapack
