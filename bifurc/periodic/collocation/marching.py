"""Carrying changes along an orbit, from each mesh interval to the next, as compiled loops.

The `maps`, shape (intervals, n, n + q), each take a leading vector to the end of an interval (see `condensation`). The
intervals are in groups, and `follows` is 1 for those that do not start one.
"""

from functools import lru_cache

import cython
import numpy as np

from bifurc.types import Indices, Vector

if not cython.compiled:
    from bifurc.linalg.kernels import combine

LARGEST_LOOPED_PRODUCT = 16
"""Maps of more states than this are multiplied sooner by BLAS."""


def march(maps: Vector, follows: Indices, gains: Vector, leading: Vector, ends: Vector) -> None:
    """Set ends_i = maps_i leading_i + gains_i in turn, each of which is the state in the leading vector that follows.

    `leading`, shape (intervals, n + q), must hold the tails, and the state at the start of each group. `gains` and
    `ends` have shape (intervals, n).
    """
    for interval in range(len(maps)):
        _map_across(maps, gains, leading, ends, interval, interval + 1 < len(maps) and follows[interval + 1] != 0)


def _map_across(maps: Vector, gains: Vector, leading: Vector, ends: Vector, interval: int, hand_on: bool) -> None:
    size, width = maps.shape[1], maps.shape[2]
    if cython.compiled:
        for row in range(size):
            # Two sums, so that neither addition waits for the other.
            even, odd = gains[interval, row], 0.0
            for column in range(0, width - 1, 2):
                even += maps[interval, row, column] * leading[interval, column]
                odd += maps[interval, row, column + 1] * leading[interval, column + 1]
            if width % 2:
                even += maps[interval, row, width - 1] * leading[interval, width - 1]
            ends[interval, row] = even + odd
            if hand_on:
                leading[interval + 1, row] = even + odd
    else:
        end = ends[interval] = maps[interval].dot(leading[interval]) + gains[interval]
        if hand_on:
            leading[interval + 1, :size] = end


def march_back(maps: Vector, follows: Indices, rows: Vector) -> None:
    """The adjoint of `march`, for linear forms in the leading vectors, shape (intervals, k, n + q).

    What a form takes from the state at the start of an interval is added to the interval before, in the same group.
    """
    for interval in range(len(maps) - 1, 0, -1):
        if follows[interval]:
            _pull_back(maps, rows, interval)


def _pull_back(maps: Vector, rows: Vector, interval: int) -> None:
    size = maps.shape[1]
    if cython.compiled:
        for state in range(size):
            for form in range(rows.shape[1]):
                weight = rows[interval, form, state]
                for column in range(maps.shape[2]):
                    rows[interval - 1, form, column] += weight * maps[interval - 1, state, column]
    else:
        rows[interval - 1] += rows[interval, :, :size].dot(maps[interval - 1])


def grouped_products(maps: Vector, limit: float) -> tuple[list[int], Vector]:
    """Multiply the maps in turn, starting a new group whenever a change within one has grown beyond `limit`.

    The product shows only what becomes of a change at the start, which may have decayed before it grows. So a further
    column, the *probe*, takes up a small change after every interval.

    Returns the first interval of each group, and the product of its maps, shape (groups, n, n + q).
    """
    size, width, firsts, wholes = maps.shape[1], maps.shape[2], [0], []
    # The product takes turns in two places. Their last rows hand the tail on unchanged.
    storage = np.empty((2, width, width + 1))
    products, place, changes = storage, 0, _probing_changes(size)
    _set_identity(products[0])
    _set_identity(products[1])
    for interval in range(len(maps)):
        growth = _compose(maps, interval, products, place)
        place = 1 - place
        if growth > limit and interval + 1 < len(maps):
            firsts.append(interval + 1)
            wholes.append(storage[place, :size, :width].copy())
            _set_identity(products[place])
        else:
            probe = products[place, :size, width]
            combine(probe, 1.0, probe, 1.0 / len(maps), changes)
    wholes.append(storage[place, :size, :width])
    return firsts, np.array(wholes)


@lru_cache(maxsize=1)
def _probing_changes(size: int) -> Vector:
    """They have no pattern, which a mode could be orthogonal to."""
    return np.asarray(np.sin(1.0 + np.arange(size) ** 2))


def _set_identity(matrix: Vector) -> None:
    matrix[:, :] = 0.0
    for row in range(len(matrix)):
        matrix[row, row] = 1.0


def _compose(maps: Vector, interval: int, products: Vector, place: int) -> float:
    """Put a map times the product in one place into the other. Returns the largest effect of a state or the probe."""
    size, width = maps.shape[1], maps.shape[2]
    if cython.compiled and size <= LARGEST_LOOPED_PRODUCT:
        growth = 0.0
        for row in range(size):
            for column in range(width + 1):
                total = 0.0
                for inner in range(width):
                    total += maps[interval, row, inner] * products[place, inner, column]
                products[1 - place, row, column] = total
                if (column < size or column == width) and abs(total) > growth:
                    growth = abs(total)
        return growth
    both = np.asarray(products)
    effects = np.abs(np.dot(np.asarray(maps[interval]), both[place], out=both[1 - place, :size]))
    effects[:, size:width] = 0.0
    return float(effects.item(effects.argmax()))
