"""The array operations in which the compiled algorithms are written, as others are in BLAS.

Each is a plain loop in the compiled core, where a call takes nanoseconds, and one call of NumPy without it.
So an algorithm that uses them has one source, and is quick both ways. All work in place on arrays of real numbers. A
matrix is flat, column after column.
"""

import cython
import numpy as np

from bifurc.types import Array, Indices, Vector

if not cython.compiled:
    from math import hypot, sqrt

LONGEST_LOOPED_SORT = 100
"""More entries are sorted by NumPy even in the core, since the loop's time grows with the square of their number."""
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
    if not cython.compiled or len(order) > LONGEST_LOOPED_SORT or not is_finite(first):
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


def _require_same(length: int, other: int) -> None:
    """For the operations that are given the arrays of a problem, which may come from the user."""
    if length != other:
        raise ValueError(f"an array has {other} entries, where {length} were expected")
