"""All eigenvalues of a small dense matrix: balancing, reduction to Hessenberg form, and the QR iteration of Francis.

This is what LAPACK's dgeev does (Golub and Van Loan 2013, chapter 7), and dgeev is used for a large matrix and without
the core. To call it from Python takes ten times as long as to find the eigenvalues of a few states here.
"""

import cython
import numpy as np

from bifurc.linalg.factors import SingularError
from bifurc.types import Array, Vector

if not cython.compiled:
    from math import copysign, sqrt

    from bifurc.linalg.kernels import is_finite, largest_entry, new_vector

LARGEST_ITERATED = 100
"""With more rows, LAPACK is as quick."""
LARGEST_ITERATED_ENTRY = 1e100
"""Beside a larger entry, the products of ordinary ones would underflow."""
ROUNDING_UNIT, SMALLEST_NUMBER = 2.0**-52, 2.0**-1022
WORTH_BALANCING = 0.95
"""A row and its column are rescaled if that brings the sum of their norms below this share."""
SWEEPS_PER_EIGENVALUE, EXCEPTIONAL_EVERY = 30, 10
"""The usual shifts need two or three sweeps. After so many without progress, one sweep takes others."""


def find_eigenvalues(matrix: Vector, real: Vector, imaginary: Vector) -> bool:
    """Fill in their two parts, and destroy the `matrix`, which is flat, column after column. False if that fails."""
    size = len(real)
    if not is_finite(matrix):
        return False
    if cython.compiled and size <= LARGEST_ITERATED:
        return FrancisIteration(size).solve(matrix, real, imaginary)
    try:
        values = np.linalg.eigvals(np.asarray(matrix).reshape(size, size).T)
    except np.linalg.LinAlgError:
        return False
    np.asarray(real)[:], np.asarray(imaginary)[:] = values.real, values.imag
    return True


def eigenvalues(matrices: Array) -> Array:
    """Those of each matrix of shape (..., n, n) in no order, shape (..., n). Raises SingularError if that fails."""
    if cython.compiled and 0 < matrices.shape[matrices.ndim - 1] <= LARGEST_ITERATED and matrices.dtype.kind != "c":
        values = np.empty(matrices.shape[: matrices.ndim - 1], complex)
        entries = matrices.swapaxes(-1, -2).astype(float, order="C").ravel()
        if _all_converge(entries, values.ravel().view(float), matrices.shape[matrices.ndim - 1]):
            return values
    try:
        return np.linalg.eigvals(matrices).astype(complex, copy=False)
    except np.linalg.LinAlgError:
        raise SingularError from None


def _all_converge(entries: Vector, parts: Vector, size: int) -> bool:
    """For flat matrices one after another. `parts` gets the real and the imaginary part of each eigenvalue in turn."""
    if not largest_entry(entries) < LARGEST_ITERATED_ENTRY:
        return False
    iteration = FrancisIteration(size)
    for number in range(len(parts) // (2 * size)):
        found = parts[2 * size * number : 2 * size * (number + 1)]
        if not iteration.solve(entries[size * size * number : size * size * (number + 1)], found[::2], found[1::2]):
            return False
    return True


class FrancisIteration:
    """For matrices of n rows. Entry (i, j) is `_a[j n + i]`. It works only in the compiled core."""

    def __init__(self, size: int) -> None:
        self._n, self._work = size, new_vector(3 * size + 1)
        self._real = cython.address(self._work[0])
        self._imaginary, self._reflector = self._real + self._n, self._real + 2 * self._n

    def solve(self, matrix: Vector, real: Vector, imaginary: Vector) -> bool:
        if len(matrix) != self._n * self._n or not len(real) == len(imaginary) == self._n:
            raise ValueError("the arrays do not fit the matrix")
        if not self._n:
            return True
        self._a = cython.address(matrix[0])
        self._balance()
        # Squares of the entries must neither overflow nor underflow.
        unit = largest_entry(matrix) or 1.0
        for place in range(len(matrix)):
            matrix[place] /= unit
        self._reduce()
        if not self._iterate():
            return False
        for place in range(self._n):
            real[place], imaginary[place] = unit * self._real[place], unit * self._imaginary[place]
        return True

    def _balance(self) -> None:
        """Give each row about the norm of its column, by powers of two (Parlett and Reinsch 1969)."""
        a, n, changed = self._a, self._n, True
        while changed:
            changed = False
            for i in range(n):
                row = column = 0.0
                for j in range(n):
                    row += abs(a[j * n + i])
                    column += abs(a[i * n + j])
                factor = 1.0
                while 0 < 2 * column * factor < row / factor:
                    factor *= 2
                while column * factor > 2 * row / factor > 0:
                    factor /= 2
                if column * factor + row / factor < WORTH_BALANCING * (column + row):
                    changed = True
                    for j in range(n):
                        a[j * n + i] /= factor
                        a[i * n + j] *= factor

    def _reduce(self) -> None:
        """To Hessenberg form."""
        n = self._n
        for k in range(n - 2):
            length = 0
            for i in range(k + 1, n):
                self._reflector[i - k - 1] = self._a[k * n + i]
                length = i - k if self._a[k * n + i] != 0 else length
            if length > 1:
                self._reflect(k + 1, length, k, 0, n - 1, n - 1)
                for i in range(k + 2, n):
                    self._a[k * n + i] = 0.0

    def _reflect(self, first: int, length: int, left: int, top: int, right: int, bottom: int) -> None:
        """The similarity by the Householder matrix that takes `_reflector` to a multiple of its first unit vector.

        It mixes `length` lines from the `first`: rows from the column `left` to `right`, and columns from `top` down.
        """
        a, n, v = self._a, self._n, self._reflector
        largest = norm = 0.0
        for i in range(length):
            largest = max(largest, abs(v[i]))
        if largest == 0:
            return
        largest = 1 / max(largest, SMALLEST_NUMBER)
        for i in range(length):
            v[i] *= largest
            norm += v[i] * v[i]
        norm = copysign(sqrt(norm), v[0])
        v[0] += norm
        weight = 1 / (norm * v[0])
        _reflect_lines(a + left * n + first, right - left + 1, n, 1, v, length, weight)
        _reflect_lines(a + first * n + top, bottom - top + 1, 1, n, v, length, weight)

    def _iterate(self) -> bool:
        """Sweep the last unreduced block until one or two eigenvalues split off its end."""
        last, sweeps = self._n - 1, 0
        while last >= 0:
            first = self._start_of_block(last)
            if first == last:
                self._real[last], self._imaginary[last] = self._a[last * self._n + last], 0.0
            elif first == last - 1:
                self._solve_pair(first)
            else:
                sweeps += 1
                if sweeps > SWEEPS_PER_EIGENVALUE * max(self._n, EXCEPTIONAL_EVERY):
                    return False
                self._sweep(first, last, sweeps % EXCEPTIONAL_EVERY == 0)
                continue
            last, sweeps = first - 1, 0
        return True

    def _start_of_block(self, last: int) -> int:
        """The row of the last negligible subdiagonal entry, by the test of Ahues and Tisseur (1997)."""
        a, n = self._a, self._n
        for k in range(last, 0, -1):
            below, above = abs(a[(k - 1) * n + k]), abs(a[k * n + k - 1])
            here, before = a[k * n + k], a[(k - 1) * n + k - 1]
            is_small = below <= ROUNDING_UNIT * (abs(here) + abs(before) or 1.0)
            # In a stiff model even such an entry may matter to a slow eigenvalue.
            if is_small and below * above <= ROUNDING_UNIT * max(abs(here * (before - here)), ROUNDING_UNIT**3.0):
                a[(k - 1) * n + k] = 0.0
                return k
        return 0

    def _solve_pair(self, k: int) -> None:
        a, n = self._a, self._n
        corner, product = a[(k + 1) * n + k + 1], a[k * n + k + 1] * a[(k + 1) * n + k]
        half = (a[k * n + k] - corner) / 2
        square = half * half + product
        if square < 0:
            self._real[k] = self._real[k + 1] = corner + half
            self._imaginary[k], self._imaginary[k + 1] = sqrt(-square), -sqrt(-square)
            return
        # Neither root may come from a difference that cancels.
        gap = half + copysign(sqrt(square), half)
        shift = product / gap if gap else 0.0
        self._real[k], self._real[k + 1] = a[k * n + k] + shift, corner - shift
        self._imaginary[k] = self._imaginary[k + 1] = 0.0

    def _sweep(self, first: int, last: int, exceptional: bool) -> None:
        """One double-shift step, with the eigenvalues of the last two rows as its shifts."""
        a, n, v = self._a, self._n, self._reflector
        one, other = a[(last - 1) * n + last - 1], a[last * n + last]
        product = a[(last - 1) * n + last] * a[last * n + last - 1]
        if exceptional:
            size = abs(a[(last - 1) * n + last]) + abs(a[(last - 2) * n + last - 1])
            one = other = other + size
            product = -size * size / 2
        # The first column of the product of the two shifted matrices.
        top, below = a[first * n + first], a[first * n + first + 1]
        v[0] = (top - one) * (top - other) - product + below * a[(first + 1) * n + first]
        v[1] = below * ((top - one) + (a[(first + 1) * n + first + 1] - other))
        v[2] = below * a[(first + 1) * n + first + 2]
        for k in range(first, last):
            length = min(3, last - k + 1)
            for i in range(length if k > first else 0):
                v[i] = a[(k - 1) * n + k + i]
            self._reflect(k, length, max(first, k - 1), first, last, min(k + 3, last))
            for i in range(1, length if k > first else 0):
                a[(k - 1) * n + k + i] = 0.0


def _reflect_lines(a: Vector, count: int, gap: int, stride: int, v: Vector, length: int, weight: float) -> None:
    """x -= weight (v·x) v, for so many lines x that start a `gap` apart, and have their entries a `stride` apart."""
    if length == 3:
        # Nearly all the work of the iteration is here.
        v0, v1, v2 = v[0], v[1], v[2]
        for line in range(count):
            x = a + line * gap
            total = weight * (v0 * x[0] + v1 * x[stride] + v2 * x[2 * stride])
            x[0], x[stride], x[2 * stride] = x[0] - total * v0, x[stride] - total * v1, x[2 * stride] - total * v2
        return
    for line in range(count):
        x, total = a + line * gap, 0.0
        for i in range(length):
            total += v[i] * x[i * stride]
        for i in range(length):
            x[i * stride] -= weight * total * v[i]
