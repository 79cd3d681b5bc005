"""The array operations in which the compiled algorithms are written, as others are in BLAS and LAPACK.

Each is a plain loop in the compiled core, where a call takes nanoseconds, and one call of NumPy or LAPACK without it.
So an algorithm that uses them has one source, and is quick both ways. All work in place on arrays of real numbers. A
matrix is flat, column after column, and row exchanges are counted from 0.
"""

from functools import cache
from typing import Any

import cython
import numpy as np

from bifurc.types import Array, Indices, Vector

if not cython.compiled:
    from math import hypot, sqrt

LARGEST_LOOPED = 100
"""A dense matrix with more rows goes to LAPACK even in the core, since its blocked method is several times as fast."""
SAFE_MODULUS = 1e150
"""Its square is still a number. `hypot` needs no such care, but takes several times as long."""
POOL_SIZE, LARGEST_POOLED = 4096, 256
"""Short arrays are cut from a longer one, which takes a twentieth of the time that NumPy needs to make one."""

_numbers, _integers, _indices = np.empty(0), np.empty(0, np.intc), np.empty(0, np.intp)


def new_vector(size: int) -> Vector:
    """Uninitialised, and for work in hand: while it lives, it may keep the whole pool that it was cut from."""
    global _numbers
    if not cython.compiled or size > LARGEST_POOLED:
        return np.empty(size)
    if len(_numbers) < size:
        _numbers = np.empty(POOL_SIZE)
    vector = _numbers[:size]
    _numbers = _numbers[size:]
    return vector


def new_pivots(size: int) -> Array:
    """The same for row exchanges."""
    global _integers
    if not cython.compiled or size > LARGEST_POOLED:
        return np.empty(size, np.intc)
    if len(_integers) < size:
        _integers = np.empty(POOL_SIZE, np.intc)
    pivots = _integers[:size]
    _integers = _integers[size:]
    return pivots


def new_order(size: int) -> Indices:
    """The same for indices."""
    global _indices
    if not cython.compiled or size > LARGEST_POOLED:
        return np.empty(size, np.intp)
    if len(_indices) < size:
        _indices = np.empty(POOL_SIZE, np.intp)
    order = _indices[:size]
    _indices = _indices[size:]
    return order


def fill(out: Vector, value: float) -> None:
    if not cython.compiled:
        out.fill(value)
        return
    for i in range(len(out)):
        out[i] = value


def assign(out: Vector, x: Vector) -> None:
    if not cython.compiled:
        out[:] = x
        return
    _require_same(len(out), len(x))
    for i in range(len(out)):
        out[i] = x[i]


def absolute(out: Vector, x: Vector) -> None:
    if not cython.compiled:
        np.abs(x, out=out)
        return
    for i in range(len(out)):
        out[i] = abs(x[i])


def maximum(out: Vector, x: Vector, y: Vector) -> None:
    if not cython.compiled:
        np.maximum(x, y, out=out)
        return
    _require_same(len(x), len(y))
    for i in range(len(out)):
        out[i] = y[i] if x[i] < y[i] else x[i]


def minimum(out: Vector, x: Vector, y: Vector) -> None:
    if not cython.compiled:
        np.minimum(x, y, out=out)
        return
    _require_same(len(x), len(y))
    for i in range(len(out)):
        out[i] = y[i] if x[i] > y[i] else x[i]


def is_finite(x: Vector) -> bool:
    if not cython.compiled:
        return bool(np.count_nonzero(np.isfinite(x)) == len(x))
    for i in range(len(x)):  # noqa: SIM110
        if x[i] - x[i] != 0:
            return False
    return True


def is_positive(x: Vector) -> bool:
    if not cython.compiled:
        return bool(np.count_nonzero(x > 0) == len(x))
    for i in range(len(x)):  # noqa: SIM110
        if not x[i] > 0:
            return False
    return True


def is_equal(x: Vector, y: Vector) -> bool:
    if not cython.compiled:
        return len(x) == len(y) and not np.count_nonzero(x != y)
    same = len(x) == len(y)
    for i in range(len(x) if same else 0):
        same = same and x[i] == y[i]
    return same


def mark_nonzero(out: Vector, x: Vector) -> int:
    """out = 1 where x is not zero, and else 0. Returns the number of ones."""
    if not cython.compiled:
        out[:] = x != 0
        return int(np.count_nonzero(x))
    count = 0
    for i in range(len(out)):
        out[i] = x[i] != 0
        count += x[i] != 0
    return count


def falling_order(order: Indices, first: Vector, second: Vector) -> None:
    """The order that sorts by `first`, and then by `second`, from the greatest down. NaN comes last."""
    if not cython.compiled or len(order) > LARGEST_LOOPED or not is_finite(first):
        np.copyto(np.asarray(order), np.lexsort((np.negative(second), np.negative(first))))
        return
    for i in range(len(order)):
        j = i
        while j and (
            first[order[j - 1]] < first[i] or (first[order[j - 1]] == first[i] and second[order[j - 1]] < second[i])
        ):
            order[j] = order[j - 1]
            j -= 1
        order[j] = i


def dot(x: Vector, y: Vector) -> float:
    if not cython.compiled:
        return float(x.dot(y))
    _require_same(len(x), len(y))
    # Several sums, so that no addition waits for the one before.
    a = b = c = d = 0.0
    for i in range(0, len(x) - 3, 4):
        a, b, c, d = a + x[i] * y[i], b + x[i + 1] * y[i + 1], c + x[i + 2] * y[i + 2], d + x[i + 3] * y[i + 3]
    for i in range(len(x) - len(x) % 4, len(x)):
        a += x[i] * y[i]
    return (a + b) + (c + d)


def largest_ratio(x: Vector, scale: Vector) -> float:
    """max |x / scale|, which is NaN if any ratio is."""
    if not cython.compiled:
        ratios = np.abs(x / scale)
        return float(ratios[ratios.argmax()]) if len(ratios) else 0.0
    _require_same(len(x), len(scale))
    most = 0.0
    for i in range(len(x)):
        ratio = abs(x[i] / scale[i])
        if ratio != ratio:
            return float(ratio)
        most = max(most, ratio)
    return most


def largest_entry(x: Vector) -> float:
    """max |x|, which is NaN if any entry is."""
    if not cython.compiled:
        sizes = np.abs(x)
        return float(sizes[sizes.argmax()]) if len(sizes) else 0.0
    most = 0.0
    for i in range(len(x)):
        if x[i] != x[i]:
            return float(x[i])
        most = max(most, abs(x[i]))
    return most


def moduli(out: Vector, real: Vector, imaginary: Vector) -> None:
    if not cython.compiled:
        np.hypot(real, imaginary, out=out)
        return
    for i in range(len(out)):
        size = sqrt(real[i] * real[i] + imaginary[i] * imaginary[i])
        out[i] = size if 1 / SAFE_MODULUS < size < SAFE_MODULUS else hypot(real[i], imaginary[i])


def largest_modulus(real: Vector, imaginary: Vector) -> float:
    sizes = new_vector(len(real))
    moduli(sizes, real, imaginary)
    return largest_entry(sizes)


def is_any_below(x: Vector, share: float, y: Vector, places: Indices) -> bool:
    """Whether x < share y at any of the places."""
    if not cython.compiled:
        return bool(np.count_nonzero((x < share * y)[places]))
    found = False
    for i in range(len(places)):
        found = found or x[places[i]] < share * y[places[i]]
    return found


def combine(out: Vector, a: float, x: Vector, b: float, y: Vector) -> None:
    """out = a x + b y."""
    if not cython.compiled:
        np.add(a * x, b * y, out=out)
        return
    _require_same(len(out), len(x))
    _require_same(len(out), len(y))
    for i in range(len(out)):
        out[i] = a * x[i] + b * y[i]


def multiply(out: Vector, x: Vector, y: Vector) -> None:
    if not cython.compiled:
        np.multiply(x, y, out=out)
        return
    for i in range(len(out)):
        out[i] = x[i] * y[i]


def divide(out: Vector, x: Vector, y: Vector) -> None:
    if not cython.compiled:
        np.divide(x, y, out=out)
        return
    for i in range(len(out)):
        out[i] = x[i] / y[i]


def gather(out: Vector, x: Vector, places: Indices) -> None:
    """out = x[places]."""
    if not cython.compiled:
        out[:] = x[places]
        return
    for i in range(len(out)):
        out[i] = x[places[i]]


def scatter(out: Vector, places: Indices, x: Vector) -> None:
    """out[places] = x."""
    if not cython.compiled:
        out[places] = x
        return
    for i in range(len(places)):
        out[places[i]] = x[i]


def gather_product(out: Vector, x: Vector, y: Vector, places: Indices) -> None:
    """out = x y[places]."""
    if not cython.compiled:
        np.multiply(x, y[places], out=out)
        return
    for i in range(len(out)):
        out[i] = x[i] * y[places[i]]


def scatter_product(out: Vector, places: Indices, x: Vector, y: Vector) -> None:
    """out[places] = x y, and zero elsewhere."""
    fill(out, 0.0)
    if not cython.compiled:
        out[places] = x * y
        return
    for i in range(len(places)):
        out[places[i]] = x[i] * y[i]


def accumulate(out: Vector, places: Indices, x: Vector, of_sizes: bool) -> None:
    """Each entry of `out` becomes the sum of the x that have its place, or that `of_sizes` |x|."""
    if not cython.compiled:
        out[:] = np.bincount(places, np.abs(x) if of_sizes else x, len(out))
        return
    fill(out, 0.0)
    # A run of entries with one place is added up in a variable, which is several times as quick as in that place.
    total = 0.0
    for i in range(len(places)):
        total += abs(x[i]) if of_sizes else x[i]
        if i + 1 == len(places) or places[i + 1] != places[i]:
            out[places[i]] += total
            total = 0.0


def accumulate_rows(out: Vector, places: Indices, rows: Vector) -> None:
    """Add each of the `rows` to the row of `out` that has its place."""
    if not cython.compiled:
        entries = places[:, np.newaxis] * out.shape[1] + np.arange(out.shape[1])
        out += np.bincount(entries.ravel(), rows.ravel(), out.size).reshape(out.shape)
        return
    for i in range(len(places)):
        if not 0 <= places[i] < len(out):
            raise IndexError("a place lies outside the array")
        for j in range(out.shape[1]):
            out[places[i], j] += rows[i, j]


def add_product(out: Vector, sign: float, matrix: Vector, x: Vector, transposed: bool) -> None:
    """out += sign A x, or the same with the transpose of A."""
    if not cython.compiled:
        out += sign * (
            matrix.reshape(len(out), len(x)).dot(x) if transposed else x.dot(matrix.reshape(len(x), len(out)))
        )
        return
    # Four columns at a time read the long vector once, and keep four sums going.
    rows, columns = (len(x), len(out)) if transposed else (len(out), len(x))
    for j in range(0, columns - 3, 4):
        first, second, third, fourth = j * rows, (j + 1) * rows, (j + 2) * rows, (j + 3) * rows
        if transposed:
            a = b = c = d = 0.0
            for i in range(rows):
                a, b = a + matrix[first + i] * x[i], b + matrix[second + i] * x[i]
                c, d = c + matrix[third + i] * x[i], d + matrix[fourth + i] * x[i]
            out[j], out[j + 1] = out[j] + sign * a, out[j + 1] + sign * b
            out[j + 2], out[j + 3] = out[j + 2] + sign * c, out[j + 3] + sign * d
        else:
            a, b, c, d = sign * x[j], sign * x[j + 1], sign * x[j + 2], sign * x[j + 3]
            for i in range(rows):
                out[i] += (a * matrix[first + i] + b * matrix[second + i]) + (
                    c * matrix[third + i] + d * matrix[fourth + i]
                )
    for j in range(columns - columns % 4, columns):
        if transposed:
            out[j] += sign * dot(matrix[j * rows : (j + 1) * rows], x)
        else:
            a = sign * x[j]
            for i in range(rows):
                out[i] += a * matrix[j * rows + i]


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


def _require_same(length: int, other: int) -> None:
    """For the operations that are given the arrays of a problem, which may come from the user."""
    if length != other:
        raise ValueError(f"an array has {other} entries, where {length} were expected")


@cache
def _lapack() -> Any:
    from scipy.linalg import lapack  # Slow to import, and the core seldom needs it.

    return lapack
