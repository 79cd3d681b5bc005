"""The linearised collocation equations, with the unknowns inside each mesh interval eliminated.

This is the condensation of parameters of AUTO (Doedel, Keller and Kernévez 1991). In an interval of width h, with the
changes x_0 at its start, x_1 to x_m at its collocation points and z in the q unknowns of the tail,

    Σ_j D_ij x_j - h J_i x_i - h G_i z = r_i    for i = 1, ..., m,

where D is the scheme's differentiation matrix. The *leading vector* of the interval is (x_0, z).
"""

from typing import Any

import cython
import numpy as np

from bifurc.core import IS_BUILT
from bifurc.linalg import Matrix, SingularError
from bifurc.linalg.block_plan import BLOCK_WIDTH, plan_of
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.periodic.collocation.pivoting import PivotedBatch
from bifurc.types import TINY, Vector

if not cython.compiled:
    from bifurc.linalg.batched import BlockBatch
    from bifurc.linalg.kernels import combine, divide, gather, is_finite, multiply, new_vector
    from bifurc.periodic.collocation.kernels import add_entries
    from bifurc.periodic.collocation.responses import (
        add_responses,
        exchange_points,
        interval_ends,
        leading_sides,
        pull_back,
    )

LARGEST_DENSE_INTERVAL = 80
"""Up to this many unknowns in one interval, its matrix may be held as a dense one, whatever its pattern."""
LARGEST_MULTIPLIER, LARGEST_SMALL_MULTIPLIER = 1e5, 1e3
"""The loss of accuracy that is allowed in block elimination. Pivoting is cheap for a small model, so that gets less."""
ENTRIES_AT_ONCE = 50_000 if IS_BUILT else 4_000_000
"""Of the right sides that give the maps. Compiled loops want them in the cache, and NumPy wants few calls."""


def condensed(mesh: Mesh, jacobians: Matrix, moving: Vector, scale: Vector) -> "Intervals":
    """Factorise every interval. It is by block elimination, unless that fills in or needs pivoting.

    `jacobians` holds the J_i, with a column of values for each collocation point of the mesh, and `moving` the G_i,
    shape (points, n + hidden, q). The unknowns are in units of `scale`, shape (n + q,).
    """
    pattern, size, degree = jacobians.pattern, jacobians.shape[0], mesh.scheme.degree
    units = scale[:size]
    if pattern.hidden:
        bounds = Matrix(pattern, np.abs(jacobians.values).max(axis=1))
        units = bounds.extended(np.asarray(units), absolute=True) + TINY
    factors, pushes = _entry_factors(pattern, units), _pushes(moving, scale[size:], units, mesh.steps)
    if not (is_finite(jacobians.values.ravel()) and is_finite(factors)):
        raise SingularError
    values, is_small = (
        jacobians.values.reshape(len(factors), len(mesh), degree),
        degree * len(units) <= LARGEST_DENSE_INTERVAL,
    )
    # In NumPy the many steps of block elimination would cost a small model more than its arithmetic.
    plan = plan_of(pattern) if degree == BLOCK_WIDTH and (IS_BUILT or not is_small) else None
    if plan is not None:
        blocks = _blocks(plan, size, values, factors, mesh)
        try:
            batch = BlockBatch(plan, blocks, LARGEST_SMALL_MULTIPLIER if is_small else LARGEST_MULTIPLIER)
        except SingularError:
            pass
        else:
            return Intervals(mesh, size, batch, pushes, is_small)
    return Intervals(mesh, size, PivotedBatch(pattern, values, np.asarray(factors), mesh, is_small), pushes, True)


def _entry_factors(pattern: Any, units: Vector) -> Vector:
    """What takes each entry of J to that of -J in these units."""
    factors, of_rows = new_vector(len(pattern.rows)), new_vector(len(pattern.rows))
    gather(factors, units, pattern.full_columns)
    gather(of_rows, units, pattern.full_rows)
    divide(factors, factors, of_rows)
    combine(factors, -1.0, factors, 0.0, of_rows)
    return factors


def _pushes(moving: Vector, tail_units: Vector, units: Vector, steps: Vector) -> Vector:
    """h G in these units, shape (q, n + hidden, points). Raises SingularError if it is not finite."""
    if len(moving) != len(steps) or moving.shape[1] != len(units) or moving.shape[2] != len(tail_units):
        raise ValueError("the derivatives by the tail do not fit the mesh")
    pushes = np.empty((len(tail_units), len(units), len(steps)))
    for column in range(len(tail_units)):
        for row in range(len(units)):
            line = pushes[column, row]
            multiply(line, moving[:, row, column], steps)
            combine(line, tail_units[column] / units[row], line, 0.0, steps)
            if not is_finite(line):
                raise SingularError
    return pushes


def _blocks(plan: Any, size: int, values: Vector, factors: Vector, mesh: Mesh) -> Vector:
    """The intervals as matrices with the pattern of the Jacobian, and a transposed m by m block for each entry.

    -J is `values`, shape (entries, intervals, m), times the `factors` of the entries.
    """
    count, degree = values.shape[1], values.shape[2]
    blocks = np.zeros((plan.count, count, degree, degree))
    blocks[:size] = mesh.scheme.slopes[:, 1:].T
    starts = plan.slots * (count * degree * degree)
    add_entries(blocks.ravel(), starts, (degree * degree, degree + 1), values, factors, mesh.widths)
    return blocks


class Intervals:
    """For r = 0, `maps` takes the leading vector of each interval to its end; shape (intervals, n, n + q).

    A `profile` below is one of changes, shape (intervals, m + 1, n). Only its collocation points are read and written.

    The `factors` are a `BlockBatch` or a `PivotedBatch`, and `pushes` is h G, shape (q, n + hidden, points). If it
    `keeps_responses`, it keeps the solution for each entry of the leading vector. Otherwise it solves again for each
    leading vector, since the sparse factors of a large model are far smaller than all those solutions.
    """

    def __init__(self, mesh: Mesh, size: int, factors: Any, pushes: Vector, keeps_responses: bool) -> None:
        self.mesh, self._factors, self._pushes, self._keeps_responses = mesh, factors, pushes, keeps_responses
        self._slopes = mesh.scheme.slopes
        self._find_maps(size)

    def _find_maps(self, size: int) -> None:
        count, degree, block, width = len(self.mesh), len(self._slopes), self._pushes.shape[1], size + len(self._pushes)
        self.maps = np.empty((count, size, width))
        maps, ending = self.maps, self.mesh.scheme.ending
        together = count if self._keeps_responses else max(ENTRIES_AT_ONCE // (block * width * degree), 1)
        for part in range((count + together - 1) // together):
            first, last = part * together, min((part + 1) * together, count)
            self._responses = np.zeros((block, last - first, width, degree))
            leading_sides(self._responses, self._slopes[:, 0], self._pushes[:, :, first * degree : last * degree])
            self._solve_for(self._responses, first)
            interval_ends(maps[first:last], ending, self._responses)
        self._sides = np.zeros((block, count, 1, degree))

    def solve(self, profile: Vector) -> None:
        """Overwrite the right sides r with the solution for leading vectors of zero."""
        self._sides[profile.shape[2] :] = 0.0
        exchange_points(profile, self._sides[:, :, 0], False)
        self._solve_for(self._sides, 0)
        exchange_points(profile, self._sides[:, :, 0], True)

    def add_response(self, profile: Vector, leading: Vector) -> None:
        """Add the solution for r = 0 and these leading vectors, shape (intervals, n + q)."""
        if self._keeps_responses:
            add_responses(profile, leading, self._responses)
            return
        size, starts, pushes = profile.shape[2], np.asarray(leading), np.asarray(self._pushes)
        # The tail is the same in every leading vector.
        sides = np.dot(starts[0, size:], pushes.reshape(len(pushes), -1)).reshape(pushes.shape[1], len(starts), 1, -1)
        sides[:size, :, 0] -= starts[:, :size].T[..., np.newaxis] * np.asarray(self._slopes)[:, 0]
        self._solve_for(sides, 0)
        add_responses(profile, np.ones((len(starts), 1)), sides)

    def pulled_back(self, forms: Vector) -> Vector:
        """Express k linear forms in that solution, shape (k, intervals, m, n), by the leading vectors.

        The result has shape (intervals, k, n + q).
        """
        number, count, degree, size = len(forms), forms.shape[1], forms.shape[2], forms.shape[3]
        if self._keeps_responses:
            pulled = np.empty((count, number, self._responses.shape[2]))
            pull_back(pulled, forms, self._responses)
            return pulled
        pushes = np.asarray(self._pushes).reshape(len(self._pushes), -1, count, degree)
        adjoints = np.zeros((pushes.shape[1], count, number, degree))
        adjoints[:size] = np.asarray(forms).transpose(3, 1, 0, 2)
        self._factors.solve_transposed(adjoints)
        by_start = -(adjoints[:size].reshape(-1, degree) @ np.asarray(self._slopes)[:, 0]).reshape(size, count, number)
        by_time = adjoints.transpose(1, 2, 0, 3).reshape(count, number, -1)
        by_tail = by_time @ pushes.transpose(2, 1, 3, 0).reshape(count, -1, len(pushes))
        return np.ascontiguousarray(np.concatenate((by_start.transpose(1, 2, 0), by_tail), axis=2))

    def _solve_for(self, sides: Vector, first: int) -> None:
        if isinstance(self._factors, BlockBatch):
            blocks: BlockBatch = self._factors
            blocks.solve(sides, first)
        else:
            self._factors.solve(np.asarray(sides))
