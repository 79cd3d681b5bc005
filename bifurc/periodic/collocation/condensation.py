"""The solution of the linearised collocation equations of a periodic orbit, by condensation.

There are n states at each node of the mesh, and q further unknowns, the *tail*, such as the period and the parameter
(see `Schedule`). A Newton step is solved in three stages:

    1. `Intervals` eliminates the collocation points, which leaves a linear map across each interval.
    2. `Shots` multiplies consecutive maps together in groups, as in multiple shooting.
    3. `OrbitFactors` factorises the small cyclic system for the start of each group and the tail.

A *leading vector* is the change in the state at the start of an interval or group, followed by the change in the tail.
Every map here acts on one, and so has shape (n, n + q).
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np

from bifurc.linalg import Matrix, SingularError, factor
from bifurc.linalg.batched import WIDEST_LOOPED_SYSTEM, DenseBatch
from bifurc.linalg.reductions import largest, smallest
from bifurc.periodic.collocation.intervals import Intervals
from bifurc.periodic.collocation.kernels import combined
from bifurc.periodic.collocation.marching import grouped_products, march, march_back
from bifurc.types import TINY, Indices, Vector

LARGEST_SHOT_GROWTH = 1e3
"""Maps are multiplied together only while the product stays this small, since rounding error grows with it."""
MOST_SHOTS = 1200
"""The most states at the starts of all groups. Beyond it more growth is allowed, to keep the cyclic system small."""


@dataclass(frozen=True, slots=True)
class Shots:
    """The intervals in groups, as in multiple shooting.

    `firsts` lists the first interval of each group. From the leading vector of a group, `whole` gives the state at its
    end, shape (groups, n, n + q).
    """

    firsts: Indices
    whole: Vector

    @classmethod
    def of(cls, maps: Vector) -> "Shots":
        """Group the maps, shape (intervals, n, n + q), so that no product grows large enough to lose accuracy."""
        limit = LARGEST_SHOT_GROWTH
        while True:
            firsts, whole = grouped_products(maps, limit)
            if len(firsts) * maps.shape[1] <= MOST_SHOTS or len(firsts) == 1:
                return cls(np.array(firsts, np.intp), whole)
            limit *= LARGEST_SHOT_GROWTH


class OrbitFactors:
    """The factors of the whole system: collocation, continuity round the orbit, and q full `rows`, shape (q, unknowns).

    The unknowns are the profile, flattened, and then the tail; `scale` has the size of each. The full rows are the
    phase, event and arclength conditions. `jumps` has, for each interval that ends in an event, the linearised reset
    from its end to the next start, shape (n, n + q).

    With the start s_g of group g, the tail z, and the group's map W_g, the system that is factorised is

        W_g (s_g, z) - s_(g+1) = b_g    for each g, cyclically,

    bordered by the full rows in terms of the s_g and z. An orbit that is not periodic has boundary conditions instead:
    a last jump, and a matrix `closing`, shape (n, n), that multiplies the first start in the last equation.
    """

    def __init__(
        self, intervals: Intervals, jumps: dict[int, Vector], rows: Vector, scale: Vector, closing: Vector | None = None
    ) -> None:
        self.intervals, self._jumps, self._scale = intervals, jumps, scale
        self._maps = intervals.maps.copy() if jumps else intervals.maps
        count, size, _ = intervals.maps.shape
        for index, jump in jumps.items():
            self._maps[index] = jump[:, :size] @ self._maps[index]
            self._maps[index, :, size:] += jump[:, size:]
        self.shots = Shots.of(self._maps)
        self._follows = np.ones(count, np.intp)
        self._follows[self.shots.firsts] = 0
        self._lasts = np.concatenate((self.shots.firsts[1:], [count])) - 1
        self._cyclic = _cyclic_rows(self.shots.whole, closing)
        self._row_scale = scale.copy()
        self._row_scale[-len(rows) :] = 1.0
        self._border(rows)

    def with_rows(self, rows: Vector) -> "OrbitFactors":
        """Return the factors for other full rows, reusing the condensation."""
        factors = copy(self)
        factors._border(rows)
        return factors

    def _border(self, rows: Vector) -> None:
        """Express the full rows in the starts of the groups and the tail, and factorise the bordered cyclic system."""
        count, size, _ = self._maps.shape
        tail, rows = len(rows), rows * self._scale
        by_node = rows[:, :-tail].reshape(tail, count, -1, size)
        forms = np.ascontiguousarray(self.intervals.pulled_back(by_node[:, :, 1:]))
        forms[..., :size] += by_node[:, :, 0].swapaxes(0, 1)
        # What the rows take from a particular solution, whose starts act on the collocation points too.
        by_node[:, :, 0] = forms[..., :size].swapaxes(0, 1)
        self._rows = by_node.reshape(tail, -1)
        march_back(self._maps, self._follows, forms)
        by_starts = forms[self.shots.firsts, :, :size].swapaxes(0, 1).reshape(tail, -1)
        border = np.concatenate((by_starts, rows[:, -tail:] + forms[..., size:].sum(axis=0)), axis=1)
        self._solve_reduced = _reduced_solver(np.concatenate((self._cyclic, border)))

    def solve(self, right_side: Vector) -> Vector:
        """Solve for the changes in the profile and the tail.

        `right_side` has, for each interval, n entries for continuity at its end and m n for collocation; and then q
        for the full rows.
        """
        count, size, width = self._maps.shape
        tail = width - size
        solution = right_side / self._row_scale
        profile = solution[:-tail].reshape(count, -1, size)

        # A particular solution, which is zero in the tail and at the start of each group.
        self.intervals.solve(profile)
        gains, leading, ends = self._gains(profile), np.zeros((count, width)), np.empty((count, size))
        march(self._maps, self._follows, gains, leading, ends)
        profile[:, 0] = leading[:, :size]

        # The starts of the groups, and the tail.
        missing = solution[-tail:] - self._rows.dot(solution[:-tail])
        reduced = self._solve_reduced(np.concatenate((-ends.take(self._lasts, axis=0).ravel(), missing)))

        # Back substitution, to the start of each interval and then to its collocation points.
        leading[self.shots.firsts, :size] = reduced[:-tail].reshape(-1, size)
        leading[:, size:] = solution[-tail:] = reduced[-tail:]
        march(self._maps, self._follows, gains, leading, ends)
        profile[:, 0] = leading[:, :size]
        self.intervals.add_response(profile, leading)
        solution *= self._scale
        return solution

    def _gains(self, profile: Vector) -> Vector:
        """The next start after each interval, if its leading vector is zero; shape (intervals, n).

        The `profile` has the right sides of continuity in its first row, and the solution at the collocation points.
        """
        scheme = self.intervals.mesh.scheme
        gains = combined(scheme.ending_less_first, profile)
        for index, jump in self._jumps.items():
            gains[index] = jump[:, : len(jump)] @ (scheme.ending[1:] @ profile[index, 1:]) - profile[index, 0]
        return gains

    def sign(self) -> int:
        """Return 0, since these factors do not give the sign of the determinant."""
        return 0


def _cyclic_rows(whole: Vector, closing: Vector | None) -> Vector:
    """The equations W_g (s_g, z) - s_(g+1), shape (groups n, groups n + q)."""
    groups, size, width = whole.shape
    total = groups * size
    matrix = -np.eye(total, total + width - size, size)
    for group, product in enumerate(whole):
        part = slice(group * size, (group + 1) * size)
        matrix[part, part] = product[:, :size]
    matrix[:, total:] = whole[..., size:].reshape(total, -1)
    matrix[total - size :, :size] -= np.eye(size) if closing is None else closing
    return matrix


def _reduced_solver(matrix: Vector) -> Callable[[Vector], Vector]:
    """Factorise a square array, with its rows equilibrated. Only a large one repays a look at its pattern."""
    if len(matrix) > WIDEST_LOOPED_SYSTEM:
        return factor(Matrix.of(matrix), np.ones(len(matrix))).solve
    sums = np.abs(matrix).sum(axis=1)
    if not TINY < smallest(sums) <= largest(sums) < 1 / TINY:
        raise SingularError
    factors = DenseBatch(np.divide(matrix.T, sums, order="C")[np.newaxis])

    def solve(right_side: Vector) -> Vector:
        solution: Vector = right_side / sums
        factors.solve(solution.reshape(1, 1, -1))
        return solution

    return solve
