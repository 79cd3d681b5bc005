"""The eigenvalues of many small real matrices, by Francis's double-shift QR iteration (Golub and Van Loan 2013, §7.5).

LAPACK spends most of its time on setting up when a matrix has a few rows. It still serves for larger ones, for any on
which the plain iteration does not converge, and if this module is not compiled.
"""

import cython
import numpy as np

from bifurc.linalg.factors import SingularError
from bifurc.types import Array, Vector

if not cython.compiled:
    from math import sqrt

LARGEST_SMALL_MATRIX = 12
"""With more rows than this, LAPACK is as quick."""
MOST_QR_SWEEPS = 25
"""For one eigenvalue or pair. They converge quadratically, or else cycle."""
NEGLIGIBLE_SUBDIAGONAL = 2e-16
"""Of its two neighbours on the diagonal: rounding error."""
LARGEST_QR_ENTRY = 1e150
"""The product of two larger entries would overflow."""
QR_BALANCING_SWEEPS = 3
"""Each evens out the size of every row and its column. That need only be rough."""


def small_eigenvalues(matrices: Vector) -> Array:
    """For shape (k, n, n), the eigenvalues in no order, shape (k, n). Raises SingularError if any is not finite."""
    size = matrices.shape[1]
    if cython.compiled and size <= LARGEST_SMALL_MATRIX:
        values = np.empty((len(matrices), size), complex)
        if _all_converge(np.array(matrices, float, order="C"), values.view(float), np.empty(size + 3)):
            return values
    try:
        return np.linalg.eigvals(matrices).astype(complex, copy=False)
    except np.linalg.LinAlgError:
        raise SingularError from None


def _all_converge(matrices: Vector, parts: Vector, normal: Vector) -> bool:
    """Overwrite the matrices, and put the real and imaginary part of each eigenvalue in turn into a row of `parts`."""
    size = matrices.shape[1]
    for index in range(len(matrices)):
        a, work = cython.address(matrices[index, 0, 0]), cython.address(normal[0])
        if not _balance(a, size):
            return False
        for column in range(size - 2):
            _clear_below(a, size, work, column, size - column - 1, 0, size - 1)
        if not _iterate(a, size, work, cython.address(parts[index, 0])):
            return False
    return True


def _balance(a: Vector, size: int) -> bool:
    """Make each row of a flat matrix about as large as its column, by powers of 2. False if it is too large."""
    for _ in range(QR_BALANCING_SWEEPS):
        for line in range(size):
            across = down = 0.0
            for other in range(size):
                if other != line:
                    across += abs(a[line * size + other])
                    down += abs(a[other * size + line])
            if not across + down + abs(a[line * size + line]) < LARGEST_QR_ENTRY:
                return False
            factor = 1.0
            while down > 0 and across > 4 * down * factor * factor:
                factor *= 2
            while across > 0 and down * factor * factor > 4 * across:
                factor /= 2
            if factor != 1:
                for other in range(size):
                    a[line * size + other] /= factor
                    a[other * size + line] *= factor
    return True


def _iterate(a: Vector, size: int, normal: Vector, parts: Vector) -> bool:
    """Split eigenvalues off the end of a Hessenberg matrix, working on the last block that has no zero subdiagonal."""
    high, sweeps = size - 1, 0
    while high >= 0:
        low = high
        while low > 0:
            corner = low * size + low
            if abs(a[corner - 1]) <= NEGLIGIBLE_SUBDIAGONAL * (abs(a[corner]) + abs(a[corner - size - 1])):
                a[corner - 1] = 0.0
                break
            low -= 1
        if low == high:
            parts[2 * high], parts[2 * high + 1] = a[high * size + high], 0.0
        elif low == high - 1:
            _pair(a + low * size + low, size, parts + 2 * low)
        elif sweeps == MOST_QR_SWEEPS:
            return False
        else:
            _sweep(a, size, normal, low, high)
            sweeps += 1
            continue
        high, sweeps = low - 1, 0
    return True


def _pair(a: Vector, size: int, parts: Vector) -> None:
    """The eigenvalues of the 2 × 2 block at the start of `a`, without cancellation."""
    last, half, product = a[size + 1], (a[0] - a[size + 1]) / 2, a[1] * a[size]
    discriminant = half * half + product
    root = sqrt(abs(discriminant))
    if discriminant < 0:
        parts[0], parts[1], parts[2], parts[3] = last + half, root, last + half, -root
    else:
        offset = half + root if half >= 0 else half - root
        parts[0], parts[1], parts[2], parts[3] = last + offset, 0.0, last - product / offset if offset else last, 0.0


def _sweep(a: Vector, size: int, normal: Vector, low: int, high: int) -> None:
    """One step on the rows `low` to `high`, shifted by both eigenvalues of the last 2 × 2 block."""
    top, end = low * size + low, high * size + high
    first, second = a[end - size - 1] - a[top], a[end] - a[top]
    # The first column of (A - λ₁)(A - λ₂), whose reflection makes a bulge that is then chased down the diagonal.
    normal[0] = first * second - a[end - 1] * a[end - size] + a[top + 1] * a[top + size]
    normal[1] = a[top + size] * (a[top + size + 1] - a[top] - first - second)
    normal[2] = a[top + size] * a[top + 2 * size + 1]
    _reflect(a, size, normal, low, 3, low, high)
    for column in range(low, high - 1):
        _clear_below(a, size, normal, column, min(3, high - column), low, high)


def _clear_below(a: Vector, size: int, normal: Vector, column: int, length: int, low: int, high: int) -> None:
    """Reflect the `length` entries below the diagonal in a column into the first of them."""
    for place in range(length):
        normal[place] = a[(column + 1 + place) * size + column]
    _reflect(a, size, normal, column + 1, length, low, high)
    for place in range(1, length):
        a[(column + 1 + place) * size + column] = 0.0


def _reflect(a: Vector, size: int, normal: Vector, first: int, length: int, low: int, high: int) -> None:
    """A = H A H within the lines `low` to `high`. H takes `normal`, which starts in line `first`, onto that axis."""
    total = squares = 0.0
    for place in range(length):
        total += abs(normal[place])
    if total == 0:
        return
    for place in range(length):
        normal[place] /= total
        squares += normal[place] * normal[place]
    norm = sqrt(squares) if normal[0] >= 0 else -sqrt(squares)
    normal[0] += norm
    weight = 1 / (norm * normal[0])
    for column in range(max(low, first - 1), high + 1):
        _reflect_line(a + first * size + column, size, normal, length, weight)
    for row in range(low, min(high, first + length) + 1):
        _reflect_line(a + row * size + first, 1, normal, length, weight)


def _reflect_line(line: Vector, stride: int, normal: Vector, length: int, weight: float) -> None:
    total = 0.0
    for place in range(length):
        total += normal[place] * line[place * stride]
    for place in range(length):
        line[place * stride] -= weight * total * normal[place]
