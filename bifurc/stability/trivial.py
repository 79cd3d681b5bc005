"""Splitting the trivial multiplier off the factors of a monodromy matrix (Fairgrieve and Jepson 1991).

Each factor takes the velocity of an autonomous orbit at its start to that at its end. So reflecting the velocities onto
the first axis leaves the trivial multiplier in the first row, and the others in the rest.
"""

import cython
import numpy as np

from bifurc.types import TINY, Vector

if not cython.compiled:
    from math import sqrt

    from bifurc.linalg.kernels import assign, combine, dot, largest_entry


def without_trivial(maps: Vector, velocities: Vector) -> tuple[Vector, float]:
    """The maps across the orbit, shape (k, n - 1, n - 1), and the error of the trivial multiplier.

    `maps` has shape (k, n, n), and the `velocities` where they start (k, n). What leaks out of the first axis counts
    towards the error too. It is NaN if a map is.
    """
    count, size = len(maps), maps.shape[1]
    if len(velocities) != count or velocities.shape[1] != size or maps.shape[2] != size:
        raise ValueError("the velocities do not fit the maps")
    array = np.empty((count, size, size))
    turned, normals, product, error = array, np.empty((count, size)), 1.0, 0.0
    for number in range(count):
        _find_normal(normals[number], velocities[number])
    for number in range(count):
        matrix, kept = turned[number], 0.0
        for row in range(size):
            assign(matrix[row], maps[number, row])
            _reflect(matrix[row], normals[number])
        for column in range(size):
            _reflect(matrix[:, column], normals[(number + 1) % count])
            kept = max(kept, largest_entry(matrix[:, column]) if column else abs(matrix[0, 0]))
        product *= matrix[0, 0]
        error = max(error, largest_entry(matrix[1:, 0]) / (kept + TINY))
    return array[:, 1:, 1:], error if abs(product - 1) <= error else abs(product - 1)


def _find_normal(normal: Vector, velocity: Vector) -> None:
    """The unit normal of Householder's reflection that takes the velocity onto the first axis."""
    combine(normal, 1 / (largest_entry(velocity) + TINY), velocity, 0.0, velocity)
    length = sqrt(dot(normal, normal)) or 1.0
    normal[0] += length if normal[0] >= 0 else -length
    combine(normal, 1 / sqrt(dot(normal, normal)), normal, 0.0, normal)


def _reflect(line: Vector, normal: Vector) -> None:
    combine(line, 1.0, line, -2 * dot(line, normal), normal)
