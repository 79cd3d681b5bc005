"""The eigenvalues of a product of matrices, which is never multiplied out if it is large."""

import cmath
import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bifurc.linalg.eigenvalues import eigenvalues
from bifurc.linalg.reductions import largest
from bifurc.types import TINY, Vector

REAL_ENOUGH = 1e-9
"""A real eigenvalue, as a power of a complex root, has an imaginary part of about this relative size."""
SECTOR_OFFSET = 0.37
"""An angle at which no eigenvalue is likely to lie, since 0 and π are those of the real ones."""
LARGEST_LOGARITHM = 700.0
"""Larger eigenvalues would overflow."""
MOST_CYCLIC_ROWS = 32
"""The eigenvalues of a larger cyclic matrix cost more than splitting the product first."""
ORTHOGONAL_SWEEPS = 3
"""So many passes through the factors part two eigenvalues whose moduli differ by five decades."""
DECOUPLED = 1e-14
"""A block of an orthogonal matrix with no larger entry is rounding error."""
LARGEST_MERGED_NORM = 1e3
"""Factors are multiplied together up to this norm, which costs three digits."""
MOST_MERGED_FACTORS = 20
"""If more are left, they are merged up to the square of that norm. The work grows with the cube of their number."""


def product_eigenvalues(maps: Vector) -> list[complex]:
    """Those of maps[k - 1] ⋯ maps[0], shape (k, n, n), in no order. The small ones survive beside the huge."""
    count, size, _ = maps.shape
    if count == 1:
        return _real_if_nearly(eigenvalues(maps[0]).tolist())
    if count * size <= MOST_CYCLIC_ROWS:
        return _from_cyclic_matrix(maps, 0.0)
    blocks = _diagonal_blocks(maps)
    return [value for block, logarithm in blocks for value in _from_cyclic_matrix(_merged(block), logarithm)]


def _diagonal_blocks(maps: Vector) -> Iterator[tuple[Vector, float]]:
    """Smaller products, each of shape (k, m, m), that have the same eigenvalues between them.

    Orthogonal iteration, A_j Q_j = Q_j+1 R_j, makes every factor triangular but for the turn Q_0ᵀ Q_k, which tends to
    be block triangular wherever the moduli have a gap. This is a partial periodic Schur form (Lust 2001). The growth
    that all modes of a block share is divided out, and its logarithm comes with the block.
    """
    # Slow to import. For a small matrix, NumPy's own QR spends ten times as long on setting up.
    from scipy.linalg.lapack import dgeqrf, dorgqr

    size, triangles = maps.shape[1], np.empty(maps.shape)
    first = frame = np.eye(size)
    for _ in range(ORTHOGONAL_SWEEPS):
        first = frame
        for number, each in enumerate(maps):
            triangles[number], weights, _, _ = dgeqrf(each.dot(frame))
            frame = dorgqr(triangles[number], weights)[0]
    triangles, turn = np.triu(triangles), first.T @ frame
    cuts = [cut for cut in range(1, size) if np.abs(turn[cut:, :cut]).max() < DECOUPLED]
    for low, high in pairwise([0, *cuts, size]):
        block = triangles[:, low:high, low:high]
        shared = np.maximum(np.abs(block.diagonal(axis1=1, axis2=2)).min(axis=1), 1.0)
        block = block / shared[:, np.newaxis, np.newaxis]
        block[-1] = turn[low:high, low:high] @ block[-1]
        yield block, float(np.log(shared).sum())


def _merged(maps: Vector) -> Vector:
    """The same product in few factors."""
    if maps.shape[1] == 1:
        return np.asarray(maps.prod(axis=0, keepdims=True))
    merged = _merged_up_to(maps, LARGEST_MERGED_NORM)
    # Many large factors of a block with no gap in its moduli cancel each other, and have lost those digits already.
    return merged if len(merged) <= MOST_MERGED_FACTORS else _merged_up_to(merged, LARGEST_MERGED_NORM**2)


def _merged_up_to(maps: Vector, norm: float) -> Vector:
    merged = [maps[0]]
    for each in maps[1:]:
        product = each.dot(merged[-1])
        if largest(np.abs(product)) <= norm:
            merged[-1] = product
        else:
            merged.append(each)
    return np.array(merged)


def _from_cyclic_matrix(maps: Vector, logarithm: float) -> list[complex]:
    """As k-th powers of the eigenvalues of the cyclic block matrix, times e to this `logarithm`."""
    count, size, _ = maps.shape
    cyclic = np.zeros((count, size, count, size))
    cyclic[(np.arange(count) + 1) % count, :, np.arange(count)] = maps
    roots = eigenvalues(cyclic.reshape(count * size, count * size)).tolist()
    # Each multiplier has one root in every sector of this angle. Rounding scatters the smallest, which may crowd it.
    turn = cmath.rect(1.0, -SECTOR_OFFSET / count)
    roots = sorted((root for root in roots if abs(cmath.phase(root * turn)) <= math.pi / count), key=abs, reverse=True)
    sizes = (math.exp(min(count * math.log(abs(root) + TINY) + logarithm, LARGEST_LOGARITHM)) for root in roots[:size])
    values = [cmath.rect(modulus, count * cmath.phase(root)) for modulus, root in zip(sizes, roots, strict=False)]
    return _real_if_nearly(values) + [0j] * (size - len(values))


def _real_if_nearly(values: list[complex]) -> list[complex]:
    return [complex(value.real) if abs(value.imag) < REAL_ENOUGH * abs(value) else value for value in values]
