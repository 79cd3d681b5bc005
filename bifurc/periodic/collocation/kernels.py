"""The array operations of collocation at which NumPy is slow, since their innermost axis is short.

Each is a loop if this module is compiled, and otherwise the same expression in NumPy.
"""

import cython
import numpy as np

from bifurc.types import Indices, Vector

if not cython.compiled:
    from math import exp


def add_entries(
    target: Vector, starts: Indices, strides: tuple[int, int], values: Vector, factors: Vector, widths: Vector
) -> None:
    """Add values[e, i, j] × factors[e] × widths[i] to the flat `target`, at starts[e] + (i, j) · strides."""
    by_interval, by_point = strides
    if cython.compiled:
        for entry in range(len(starts)):
            for interval in range(len(widths)):
                first, factor = starts[entry] + interval * by_interval, factors[entry] * widths[interval]
                for point in range(values.shape[2]):
                    target[first + point * by_point] += values[entry, interval, point] * factor
    else:
        offsets = by_interval * np.arange(len(widths))[:, np.newaxis] + by_point * np.arange(values.shape[2])
        scaled = values * np.outer(factors, widths)[..., np.newaxis]
        target += np.bincount(np.add.outer(starts, offsets).ravel(), scaled.ravel(), len(target))


def copy_rows(target: Vector, source: Vector) -> None:
    """target[...] = source, for two arrays of shape (k, n)."""
    if cython.compiled:
        for row in range(len(source)):
            for column in range(source.shape[1]):
                target[row, column] = source[row, column]
    else:
        target[...] = source


def add_rows(target: Vector, source: Vector) -> None:
    """target += source, for two arrays of shape (k, n)."""
    if cython.compiled:
        for row in range(len(source)):
            for column in range(source.shape[1]):
                target[row, column] += source[row, column]
    else:
        target += source


def combine_rows(sums: Vector, weights: Vector, blocks: Vector) -> None:
    """sums = weights @ blocks, for shapes (k, c), (r,) and (k, r, c)."""
    if cython.compiled:
        for block in range(len(blocks)):
            for column in range(blocks.shape[2]):
                total = 0.0
                for row in range(len(weights)):
                    total += weights[row] * blocks[block, row, column]
                sums[block, column] = total
    else:
        sums[...] = weights @ blocks


def add_combinations(targets: Vector, weights: Vector, blocks: Vector) -> None:
    """targets[k] += weights[k] @ blocks[k], for shapes (k, c), (k, r) and (k, r, c)."""
    if cython.compiled:
        for block in range(len(blocks)):
            for column in range(blocks.shape[2]):
                total = 0.0
                for row in range(blocks.shape[1]):
                    total += weights[block, row] * blocks[block, row, column]
                targets[block, column] += total
    else:
        targets += (weights[:, np.newaxis] @ blocks)[:, 0]


def exponentiate(values: Vector) -> None:
    """In place."""
    if cython.compiled:
        for place in range(len(values)):
            values[place] = exp(values[place])
    else:
        np.exp(values, out=values)


def collocated(points: Vector, u: Vector, degree: int) -> None:
    """Copy the values at the collocation points, from a flat profile at the start of u to shape (n, intervals m)."""
    size, count = len(points), points.shape[1] // degree
    if cython.compiled:
        for state in range(size):
            for interval in range(count):
                first = (interval * (degree + 1) + 1) * size + state
                for point in range(degree):
                    points[state, interval * degree + point] = u[first + point * size]
    else:
        points[...] = u[: count * (degree + 1) * size].reshape(count, -1, size)[:, 1:].reshape(-1, size).T


def defects(u: Vector, differences: Vector, widths: Vector, rates: Vector, residual: Vector) -> None:
    """Fill in the equations of the intervals. They start the `residual` as a flat profile starts u.

    They are `differences`, shape (m + 1, m), times the rises from the start of each interval. The first then gains the
    step down to the next start, round the orbit. The others lose the width times the `rates`, shape (n, intervals m).
    Taking the start off first keeps the digits of a small oscillation about a large mean.
    """
    size, count, degree = len(rates), len(widths), differences.shape[1]
    if cython.compiled:
        for interval in range(count):
            for state in range(size):
                first = interval * (degree + 1) * size + state
                start = u[first]
                for row in range(degree + 1):
                    total = 0.0
                    for point in range(degree):
                        total += differences[row, point] * (u[first + (point + 1) * size] - start)
                    if row:
                        total -= widths[interval] * rates[state, interval * degree + row - 1]
                    else:
                        total += start - u[first + (degree + 1) * size if interval + 1 < count else state]
                    residual[first + row * size] = total
    else:
        profile = u[: count * (degree + 1) * size].reshape(count, -1, size)
        equations = residual[: profile.size].reshape(profile.shape)
        np.matmul(differences, profile[:, 1:] - profile[:, :1], out=equations)
        equations[:, 0] += profile[:, 0] - np.roll(profile[:, 0], -1, axis=0)
        equations[:, 1:] -= widths[:, np.newaxis, np.newaxis] * rates.T.reshape(count, degree, size)


def column_extremes(points: Vector) -> Vector:
    """The least and the greatest value in each column of shape (k, n), or NaN if it has one; shape (2, n)."""
    if cython.compiled:
        array = np.empty((2, points.shape[1]))
        extremes = array
        for column in range(points.shape[1]):
            low = high = points[0, column]
            for point in range(len(points)):
                value = points[point, column]
                if value != value:
                    low = high = value
                    break
                low, high = min(low, value), max(high, value)
            extremes[0, column], extremes[1, column] = low, high
        return array
    return np.array([points.min(axis=0), points.max(axis=0)])
