"""The factors of the mesh intervals where block elimination will not do: dense, or sparse with pivoting.

The equations are those of `intervals`. Here the unknowns of an interval are in order of time, and -J is `values`, shape
(entries, intervals, m), times the `factors` of the entries.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bifurc.linalg import Matrix, factor
from bifurc.linalg.batched import DenseBatch
from bifurc.linalg.factors import SPARSE_RATIO
from bifurc.linalg.pattern import Pattern
from bifurc.periodic.collocation.kernels import add_entries
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.periodic.collocation.scheme import Scheme
from bifurc.types import Vector

MOST_DENSE_ENTRIES = 2e7
"""The most entries in the dense matrices of all intervals, which limits their memory to 160 MB."""
CACHED_TEMPLATES = 8
"""The parts that do not depend on the orbit are kept for this many combinations of scheme and size."""


class PivotedBatch:
    """It solves as a `BlockBatch` does, but only for all intervals at once. A model that `is_small` is held dense."""

    def __init__(self, pattern: Pattern, values: Vector, factors: Vector, mesh: Mesh, is_small: bool) -> None:
        block = pattern.shape[0] + pattern.hidden
        is_full = len(values) > block**2 / SPARSE_RATIO
        is_dense = is_small or (is_full and len(mesh) * (mesh.scheme.degree * block) ** 2 < MOST_DENSE_ENTRIES)
        self._solve = (_dense_solver if is_dense else _sparse_solver)(pattern, values, factors, mesh)

    def solve(self, sides: Vector) -> None:
        """Overwrite k right sides for each interval, shape (n + hidden, intervals, k, m)."""
        by_time = sides.transpose(1, 2, 3, 0)
        solved = by_time.copy()
        self._solve(solved.reshape(*solved.shape[:2], -1))
        by_time[...] = solved


@lru_cache(CACHED_TEMPLATES)
def _slope_columns(scheme: Scheme, size: int, block: int) -> Vector:
    """The columns of D for all states and points. Hidden quantities have no derivative."""
    return np.asarray(np.kron(scheme.slopes[:, 1:].T, np.diag(np.arange(block) < size)), float)


def _dense_solver(pattern: Pattern, values: Vector, factors: Vector, mesh: Mesh) -> Callable[[Vector], None]:
    block = pattern.shape[0] + pattern.hidden
    width = mesh.scheme.degree * block
    columns = np.empty((len(mesh), width, width))
    columns[:] = _slope_columns(mesh.scheme, pattern.shape[0], block)
    starts = pattern.full_columns * width + pattern.full_rows
    add_entries(columns.ravel(), starts, (width**2, block * (width + 1)), values, factors, mesh.widths)
    return DenseBatch(columns).solve


def _sparse_solver(pattern: Pattern, values: Vector, factors: Vector, mesh: Mesh) -> Callable[[Vector], None]:
    """Factorise all intervals as one sparse block-diagonal matrix."""
    count, degree = len(mesh), mesh.scheme.degree
    block = pattern.shape[0] + pattern.hidden
    total = count * degree * block

    def whole() -> Pattern:
        # Each interval has the entries of -h J at every point, and then those of D for every state.
        points, corners = block * np.arange(degree), degree * block * np.arange(count)[:, np.newaxis]
        states, first, second = np.meshgrid(np.arange(pattern.shape[0]), points, points, indexing="ij")
        rows = corners + np.append(pattern.full_rows[:, np.newaxis] + points, states + first)
        columns = corners + np.append(pattern.full_columns[:, np.newaxis] + points, states + second)
        return Pattern(rows.ravel(), columns.ravel(), (total, total))

    entries = (values * np.outer(factors, mesh.widths)[..., np.newaxis]).swapaxes(0, 1).reshape(count, -1)
    slopes = np.tile(mesh.scheme.slopes[:, 1:].ravel(), (count, pattern.shape[0]))
    matrix = Matrix(pattern.remember(("intervals", count, degree), whole), np.hstack((entries, slopes)).ravel())
    solver = factor(matrix, np.ones(total))

    def solve(sides: Vector) -> None:
        for side in sides.swapaxes(0, 1):
            side[...] = solver.solve(side.ravel()).reshape(count, -1)

    return solve
