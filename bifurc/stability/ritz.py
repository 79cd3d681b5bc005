"""The kernels of Arnoldi's test, on the Ritz values of a Hessenberg matrix.

Like those of `linalg`, each is a plain loop in the compiled core, and a few calls of NumPy without it. The loops see a
complex array as a real one, with the two parts of each entry in turn.
"""

from typing import Any

import cython
import numpy as np

from bifurc.types import TINY, Array, Vector

if not cython.compiled:
    from math import inf as INFINITY
    from math import log, sqrt

    from bifurc.linalg.kernels import new_vector

SAFE_PRODUCT = 1e100
"""A product of many factors is moved into a sum of logarithms once it is beyond this or its inverse."""


def log_distances(places: Array, roots: Array, least: Vector, offset: float) -> Vector:
    """For each of the places z, offset + Σ_j log max(|z - root_j|, least_j)."""
    if not cython.compiled:
        return np.asarray(offset + np.log(np.maximum(np.abs(np.subtract.outer(places, roots)), least)).sum(axis=1))
    sums = np.empty(len(places))
    out, z, centres = sums, places.view(float), roots.view(float)
    for i in range(len(out)):
        product, total = 1.0, offset
        for j in range(len(least)):
            across, up = z[2 * i] - centres[2 * j], z[2 * i + 1] - centres[2 * j + 1]
            product *= max(sqrt(across * across + up * up), least[j])
            if not 1 / SAFE_PRODUCT < product < SAFE_PRODUCT:
                product, total = 1.0, total + log(product)
        out[i] = total + log(product)
    return sums


def separations(roots: Array) -> Vector:
    """For each root, the sum of the logarithms of its distances from the others, and their least; shape (2, m)."""
    if not cython.compiled:
        gaps = np.abs(roots[:, np.newaxis] - roots) + TINY
        itself = np.eye(len(roots), dtype=bool)
        return np.array([np.log(gaps).sum(axis=0, where=~itself), gaps.min(axis=0, where=~itself, initial=np.inf)])
    table = np.empty((2, len(roots)))
    out, z = table, roots.view(float)
    tiny = TINY
    for i in range(out.shape[1]):
        product, total, nearest = 1.0, 0.0, INFINITY
        for j in range(out.shape[1]):
            across, up = z[2 * i] - z[2 * j], z[2 * i + 1] - z[2 * j + 1]
            gap = sqrt(across * across + up * up) + tiny
            if i != j:
                product, nearest = product * gap, min(nearest, gap)
            if not 1 / SAFE_PRODUCT < product < SAFE_PRODUCT:
                product, total = 1.0, total + log(product)
        out[0, i], out[1, i] = total + log(product), nearest
    return table


def last_components(hessenberg: Array, roots: Array) -> Any:
    """The size of the last entry of the unit eigenvector for each root, by the recurrence of Hyman (1957).

    With that entry set to 1, each row of (H - μ) x = 0 from the last up gives the entry before its diagonal.
    """
    size = len(roots)
    if not cython.compiled:
        vectors = np.zeros((size, size), complex)
        vectors[-1] = 1.0
        for row in range(size - 1, 0, -1):
            vectors[row - 1] = (roots * vectors[row] - hessenberg[row, row:] @ vectors[row:]) / hessenberg[row, row - 1]
        return np.nan_to_num(1 / np.linalg.norm(vectors, axis=0))
    sizes = np.empty(size)
    out, z, h = sizes, roots.view(float), np.ascontiguousarray(hessenberg, complex).view(float)
    real, imaginary = new_vector(size), new_vector(size)
    for i in range(size):
        real[size - 1], imaginary[size - 1], squares = 1.0, 0.0, 1.0
        for row in range(size - 1, 0, -1):
            across = z[2 * i] * real[row] - z[2 * i + 1] * imaginary[row]
            up = z[2 * i] * imaginary[row] + z[2 * i + 1] * real[row]
            for j in range(row, size):
                across -= h[row, 2 * j] * real[j] - h[row, 2 * j + 1] * imaginary[j]
                up -= h[row, 2 * j] * imaginary[j] + h[row, 2 * j + 1] * real[j]
            # The subdiagonal holds norms, and so is real.
            real[row - 1], imaginary[row - 1] = across / h[row, 2 * row - 2], up / h[row, 2 * row - 2]
            squares += real[row - 1] * real[row - 1] + imaginary[row - 1] * imaginary[row - 1]
        out[i] = 1 / sqrt(squares) if squares < INFINITY else 0.0
    return sizes
