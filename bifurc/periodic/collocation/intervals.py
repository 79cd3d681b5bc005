"""The linearised collocation equations, with the unknowns inside each mesh interval eliminated.

This is the condensation of parameters of AUTO (Doedel, Keller and Kernévez 1991). In an interval of width h, with the
changes x_0 at its start, x_1 to x_m at its collocation points and z in the q unknowns of the tail,

    Σ_j D_ij x_j - h J_i x_i - h G_i z = r_i    for i = 1, ..., m,

where D is the scheme's differentiation matrix. The *leading vector* of the interval is (x_0, z).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from bifurc.core import IS_BUILT
from bifurc.linalg import Matrix, SingularError, factor
from bifurc.linalg.batched import BlockBatch, DenseBatch
from bifurc.linalg.block_plan import BLOCK_WIDTH, Plan
from bifurc.linalg.factors import SPARSE_RATIO
from bifurc.linalg.pattern import Pattern
from bifurc.linalg.reductions import all_finite
from bifurc.periodic.collocation.kernels import add_combinations, add_entries, combined
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.periodic.collocation.scheme import Scheme
from bifurc.types import TINY, Vector

LARGEST_DENSE_INTERVAL = 80
"""Up to this many unknowns in one interval, its matrix may be held as a dense one, whatever its pattern."""
LARGEST_MULTIPLIER, LARGEST_SMALL_MULTIPLIER = 1e5, 1e2
"""The loss of accuracy that is allowed in block elimination. Pivoting is cheap for a small model, so that gets less."""
MOST_DENSE_ENTRIES = 2e7
"""The most entries in the dense matrices of all intervals, which limits their memory to 160 MB."""
ENTRIES_AT_ONCE = 50_000 if IS_BUILT else 4_000_000
"""Of the right sides that give the maps. Compiled loops want them in the cache, and NumPy wants few calls."""
CACHED_TEMPLATES = 8
"""The parts that do not depend on the orbit are kept for this many combinations of scheme and size."""


class Intervals(ABC):
    """For r = 0, `maps` takes the leading vector of each interval to its end; shape (intervals, n, n + q).

    A `profile` below is one of changes, shape (intervals, m + 1, n). Only its collocation points are read and written.
    """

    mesh: Mesh
    maps: Vector

    @abstractmethod
    def solve(self, profile: Vector) -> None:
        """Overwrite the right sides r with the solution for leading vectors of zero."""

    @abstractmethod
    def add_response(self, profile: Vector, leading: Vector) -> None:
        """Add the solution for r = 0 and these leading vectors, shape (intervals, n + q)."""

    @abstractmethod
    def pulled_back(self, forms: Vector) -> Vector:
        """Express k linear forms in that solution, shape (k, intervals, m, n), by the leading vectors.

        The result has shape (intervals, k, n + q).
        """


def condensed(mesh: Mesh, jacobians: Matrix, moving: Vector, scale: Vector) -> Intervals:
    """Factorise every interval. It is by block elimination, unless that fills in or needs pivoting.

    `jacobians` holds the J_i, with a column of values for each collocation point of the mesh, and `moving` the G_i,
    shape (points, n + hidden, q). The unknowns are in units of `scale`, shape (n + q,).
    """
    pattern, size = jacobians.pattern, jacobians.shape[0]
    count, degree = len(mesh), mesh.scheme.degree
    units = scale[:size]
    if pattern.hidden:
        units = Matrix(pattern, np.abs(jacobians.values).max(axis=1)).extended(units, absolute=True) + TINY
    factors = -units[pattern.columns] / units[pattern.rows]
    pushes = moving.T * (scale[size:, np.newaxis] / units)[..., np.newaxis] * mesh.steps
    if not (all_finite(jacobians.values) and all_finite(factors) and all_finite(pushes)):
        raise SingularError
    values = jacobians.values.reshape(len(factors), count, degree)
    pushes = pushes.reshape(-1, len(units), count, degree)
    width = degree * len(units)
    is_small = width <= LARGEST_DENSE_INTERVAL
    # In NumPy the many steps of block elimination would cost a small model more than its arithmetic.
    if degree == BLOCK_WIDTH and (IS_BUILT or not is_small):
        # The list lets None be remembered too.
        (plan,) = pattern.remember("plan", lambda: [Plan.of(pattern)])
        if plan is not None:
            with suppress(SingularError):
                blocks = _blocks(plan, size, values, factors, mesh)
                if is_small:
                    batch = BlockBatch(plan, blocks, LARGEST_SMALL_MULTIPLIER)
                    return _StoredIntervals(mesh, size, batch.solve_interleaved, pushes)
                return _BlockIntervals(mesh, size, BlockBatch(plan, blocks, LARGEST_MULTIPLIER), pushes)
    is_full = len(values) > len(units) ** 2 / SPARSE_RATIO
    is_dense = is_small or (is_full and count * width**2 < MOST_DENSE_ENTRIES)
    solve = (_dense_solver if is_dense else _sparse_solver)(pattern, values, factors, mesh)
    return _StoredIntervals(mesh, size, solve, pushes)


class _StoredIntervals(Intervals):
    """Keeps the solution for each entry of the leading vector. The unknowns of an interval are in order of time.

    `solve` overwrites right sides of shape (intervals, k, m (n + hidden)). `pushes` is h G, shape (q, n + hidden,
    intervals, m).
    """

    def __init__(self, mesh: Mesh, size: int, solve: Callable[[Vector], None], pushes: Vector) -> None:
        tail, block, count, degree = pushes.shape
        self.mesh, self._solve, self._block = mesh, solve, block
        sides = np.empty((count, size + tail, degree, block))
        sides[:, :size] = _start_sides(mesh.scheme, size, block)
        sides[:, size:] = pushes.transpose(2, 0, 3, 1)
        solve(sides.reshape(count, size + tail, -1))
        self._responses = sides[..., :size].reshape(count, size + tail, -1)
        ends = combined(mesh.scheme.ending[1:], self._responses.reshape(-1, degree, size))
        self.maps = ends.reshape(count, -1, size).swapaxes(1, 2).copy()
        self.maps += _start_share(mesh.scheme, size, tail)

    def solve(self, profile: Vector) -> None:
        count, nodes, size = profile.shape
        if size == self._block:
            self._solve(profile.reshape(count, 1, -1)[..., size:])
            return
        padded = np.zeros((count, nodes - 1, self._block))
        padded[..., :size] = profile[:, 1:]
        self._solve(padded.reshape(count, 1, -1))
        profile[:, 1:] = padded[..., :size]

    def add_response(self, profile: Vector, leading: Vector) -> None:
        add_combinations(profile.reshape(len(profile), -1)[:, profile.shape[2] :], leading, self._responses)

    def pulled_back(self, forms: Vector) -> Vector:
        return np.asarray(forms.reshape(*forms.shape[:2], -1).swapaxes(0, 1) @ self._responses.swapaxes(1, 2))


class _BlockIntervals(Intervals):
    """Solves again for each leading vector, since the sparse factors are far smaller than all the solutions.

    `pushes` is h G, shape (q, n + hidden, intervals, m).
    """

    def __init__(self, mesh: Mesh, size: int, factors: BlockBatch, pushes: Vector) -> None:
        tail, block, count, degree = pushes.shape
        self.mesh, self._factors, self._pushes = mesh, factors, np.ascontiguousarray(pushes)
        self._start_slopes = -mesh.scheme.slopes[:, 0]
        self.maps = np.empty((count, size, size + tail))
        states, together = np.arange(size), max(ENTRIES_AT_ONCE // (block * (size + tail) * degree), 1)
        for first in range(0, count, together):
            part = slice(first, min(first + together, count))
            sides = np.zeros((block, part.stop - first, size + tail, degree))
            sides[states, :, states] = self._start_slopes
            sides[:, :, size:] = pushes[:, :, part].transpose(1, 2, 0, 3)
            factors.solve(sides, first)
            ends = sides[:size].reshape(-1, degree) @ mesh.scheme.ending[1:]
            self.maps[part] = ends.reshape(size, -1, size + tail).swapaxes(0, 1)
        self.maps[:, states, states] += mesh.scheme.ending[0]

    def solve(self, profile: Vector) -> None:
        size, sides = profile.shape[2], np.zeros(self._pushes.shape[1:])
        sides[:size] = profile[:, 1:].transpose(2, 0, 1)
        self._factors.solve(sides[:, :, np.newaxis])
        profile[:, 1:] = sides[:size].transpose(1, 2, 0)

    def add_response(self, profile: Vector, leading: Vector) -> None:
        size, pushes = profile.shape[2], self._pushes
        # The tail is the same in every leading vector.
        sides = (leading[0, size:] @ pushes.reshape(len(pushes), -1)).reshape(pushes.shape[1:])
        sides[:size] += np.dot(leading[:, :size].T.reshape(-1, 1), [self._start_slopes]).reshape(size, len(profile), -1)
        self._factors.solve(sides[:, :, np.newaxis])
        profile[:, 1:] += sides[:size].transpose(1, 2, 0)

    def pulled_back(self, forms: Vector) -> Vector:
        number, count, degree, size = forms.shape
        adjoints = np.zeros((self._pushes.shape[1], count, number, degree))
        adjoints[:size] = forms.transpose(3, 1, 0, 2)
        self._factors.solve_transposed(adjoints)
        by_start = (adjoints[:size].reshape(-1, degree) @ self._start_slopes).reshape(size, count, number)
        by_tail = adjoints.transpose(1, 2, 0, 3).reshape(count, number, -1) @ self._pushes.transpose(
            2, 1, 3, 0
        ).reshape(count, -1, len(self._pushes))
        return np.concatenate((by_start.transpose(1, 2, 0), by_tail), axis=2)


@lru_cache(CACHED_TEMPLATES)
def _start_sides(scheme: Scheme, size: int, block: int) -> Vector:
    """The right sides -D_i0 x_0 for a unit change in each state at the start; shape (n, m, n + hidden)."""
    return -scheme.slopes[:, :1] * np.eye(size, block)[:, np.newaxis]


@lru_cache(CACHED_TEMPLATES)
def _start_share(scheme: Scheme, size: int, tail: int) -> Vector:
    """What the start of an interval adds to its end directly, as a map of the leading vector."""
    return np.asarray(scheme.ending[0] * np.eye(size, size + tail))


@lru_cache(CACHED_TEMPLATES)
def _slope_columns(scheme: Scheme, size: int, block: int) -> Vector:
    """The columns of D for all states and points. Hidden quantities have no derivative."""
    return np.asarray(np.kron(scheme.slopes[:, 1:].T, np.diag(np.arange(block) < size)), float)


def _blocks(plan: Plan, size: int, values: Vector, factors: Vector, mesh: Mesh) -> Vector:
    """The intervals as matrices with the pattern of the Jacobian, and a transposed m by m block for each entry.

    Here and below, -J is `values`, shape (entries, intervals, m), times the `factors` of the entries.
    """
    count, degree = len(mesh), mesh.scheme.degree
    blocks = np.zeros((plan.count, count, degree, degree))
    blocks[:size] = mesh.scheme.slopes[:, 1:].T
    add_entries(blocks.ravel(), plan.slots * blocks[0].size, (degree**2, degree + 1), values, factors, mesh.widths)
    return blocks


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
