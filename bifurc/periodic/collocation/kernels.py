"""The array operations of collocation at which NumPy is slow, since their innermost axis is short.

Each is a loop if this module is compiled, and otherwise the same expression in NumPy.
"""

import cython
import numpy as np

from bifurc.types import Indices, Vector

PEAK_ITERATIONS = 3
"""Newton steps on a maximum. They converge quadratically from a fine sample."""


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


def combined(weights: Vector, blocks: Vector) -> Vector:
    """weights @ blocks, for shapes (r,) and (k, r, c)."""
    if cython.compiled:
        array = np.empty((len(blocks), blocks.shape[2]))
        sums = array
        for block in range(len(blocks)):
            for column in range(blocks.shape[2]):
                total = 0.0
                for row in range(len(weights)):
                    total += weights[row] * blocks[block, row, column]
                sums[block, column] = total
        return array
    return np.asarray(weights @ blocks)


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


def defects(profile: Vector, differences: Vector, widths: Vector, rates: Vector, equations: Vector) -> None:
    """Fill in the `equations`, which have the shape (intervals, m + 1, n) of the profile.

    They are `differences`, shape (m + 1, m), times the rises from the start of each interval. The first then gains the
    step down to the next start, round the orbit. The others lose the width times the `rates`, shape (intervals, m, n).
    Taking the start off first keeps the digits of a small oscillation about a large mean.
    """
    if cython.compiled:
        count, degree = len(profile), differences.shape[1]
        for interval in range(count):
            following = interval + 1 if interval + 1 < count else 0
            for state in range(profile.shape[2]):
                start = profile[interval, 0, state]
                for row in range(degree + 1):
                    total = 0.0
                    for point in range(degree):
                        total += differences[row, point] * (profile[interval, point + 1, state] - start)
                    if row:
                        total -= widths[interval] * rates[interval, row - 1, state]
                    else:
                        total += start - profile[following, 0, state]
                    equations[interval, row, state] = total
    else:
        np.matmul(differences, profile[:, 1:] - profile[:, :1], out=equations)
        equations[:, 0] += profile[:, 0] - np.roll(profile[:, 0], -1, axis=0)
        equations[:, 1:] -= widths[:, np.newaxis, np.newaxis] * rates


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


def sampled_peaks(basis: Vector, profile: Vector) -> tuple[Vector, Indices]:
    """The greatest of the samples basis @ profile in each interval, and which one it is; each (2 n, intervals).

    The first n rows are those of minus the profile.
    """
    size = profile.shape[2]
    if cython.compiled:
        found = np.empty((2 * size, len(profile))), np.empty((2 * size, len(profile)), np.intp)
        peaks, places = found
        for interval in range(len(profile)):
            for state in range(size):
                low, high, lowest, highest = 0.0, 0.0, 0, 0
                for sample in range(len(basis)):
                    value = 0.0
                    for node in range(basis.shape[1]):
                        value += basis[sample, node] * profile[interval, node, state]
                    if value < low or not sample:
                        low, lowest = value, sample
                    if value > high or not sample:
                        high, highest = value, sample
                peaks[state, interval], places[state, interval] = -low, lowest
                peaks[size + state, interval], places[size + state, interval] = high, highest
        return found
    samples = basis @ np.dstack((-profile, profile))
    return samples.max(axis=1).T, samples.argmax(axis=1).T


def polished_peaks(coefficients: Vector, places: Vector) -> Vector:
    """The maxima in [0, 1] of k polynomials, shape (k, m + 1) from the constant term up, from `places` near them."""
    array = np.empty(len(places))
    peaks = array
    for index in range(len(places)):
        place = places[index]
        for _ in range(PEAK_ITERATIONS + 1):
            # Horner's rule for the value, the slope and half the second derivative.
            value = slope = bend = 0.0
            for power in range(coefficients.shape[1] - 1, -1, -1):
                bend = bend * place + slope
                slope = slope * place + value
                value = value * place + coefficients[index, power]
            peaks[index] = value
            moved = min(max(place - slope / (2 * bend), 0.0), 1.0) if bend < 0 else place
            if moved == place:
                break
            place = moved
    return array
