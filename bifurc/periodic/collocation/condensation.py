"""The solution of the linearised collocation equations of a periodic orbit, by condensation.

There are n states at each node of the mesh, and q further unknowns, the *tail*, such as the period and the parameter
(see `Schedule`). A Newton step is solved in three stages, of which the first is the condensation of parameters of AUTO
(Doedel, Keller and Kernévez 1991):

    1. `Intervals` eliminates the collocation points, which leaves a linear map across each interval.
    2. `Shots` multiplies consecutive maps together in groups, as in multiple shooting.
    3. `OrbitFactors` factorises the small cyclic system for the start of each group and the tail.

A *leading vector* is the change in the state at the start of an interval or group, followed by the change in the tail.
Every map here acts on one, and so has shape (n, n + q).
"""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass

import numpy as np

from bifurc.linalg import Matrix, SingularError, factor
from bifurc.linalg.batched import BatchedFactors, Plan
from bifurc.linalg.factors import SPARSE_RATIO
from bifurc.linalg.matrix import sum_by_index
from bifurc.linalg.pattern import Pattern
from bifurc.linalg.reductions import all_finite, largest
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.types import TINY, Vector

LARGEST_DENSE_INTERVAL = 80
"""Up to this many unknowns in one interval, inverting the dense matrices of all intervals together is quickest."""
MOST_DENSE_ENTRIES = 2e7
"""The most entries in the dense matrices of all intervals, which limits their memory to 160 MB."""
LARGEST_SHOT_GROWTH = 1e3
"""Maps are multiplied together only while the product stays this small, since rounding error grows with it."""
MOST_SHOTS = 1200
"""The most states at the starts of all groups. Beyond it more growth is allowed, to keep the cyclic system small."""
LARGEST_SCANNED = 8
"""Up to this many states, a loop over the intervals costs more than multiplying their maps."""


class Intervals:
    """The linearised collocation equations, with the unknowns inside each interval eliminated.

    In an interval of width h, with the changes x_0 at its start, x_1 to x_m at its collocation points and z in the
    tail,

        Σ_j D_ij x_j - h J_i x_i - h G_i z = r_i    for i = 1, ..., m,

    where D is the scheme's differentiation matrix. `jacobians` holds the J_i, with a column of values for each
    collocation point of the mesh, and `moving` the G_i, shape (points, n, q). The unknowns are in units of `scale`,
    shape (n + q,).

    For r = 0, `inner` takes the leading vector (x_0, z) to the collocation points, shape (n, intervals, m, n + q), and
    `maps` takes it to the interval's end, shape (intervals, n, n + q).
    """

    def __init__(self, mesh: Mesh, jacobians: Matrix, moving: Vector, scale: Vector) -> None:
        self.mesh = mesh
        size = jacobians.shape[0]
        block = size + jacobians.hidden
        count, degree = len(mesh), mesh.scheme.degree
        self._shape = block, count, degree
        self._size = size
        units = np.ones(block)
        if jacobians.hidden:
            envelope = Matrix(jacobians.pattern, np.abs(jacobians.values).max(axis=1))
            units = envelope.extended(scale[:size], absolute=True) + TINY
        units[:size] = scale[:size]
        steps = np.repeat(mesh.widths, degree)
        values = -jacobians.values * (units[jacobians.columns] / units[jacobians.rows])[:, np.newaxis] * steps
        if not (all_finite(values) and all_finite(moving)):
            raise SingularError
        self._solve = _block_solver(jacobians.pattern, values, mesh)
        sides = np.zeros((block, count, degree, len(scale)))
        sides[np.arange(size), :, :, np.arange(size)] = -mesh.scheme.slopes[:, 0]
        pushes = moving * steps[:, np.newaxis, np.newaxis] * scale[size:] / units[:, np.newaxis]
        sides[..., size:] = pushes.transpose(1, 0, 2).reshape(*self._shape, -1)
        self.inner = self._solve(sides)[:size]
        self.maps = np.ascontiguousarray((mesh.scheme.ending[1:] @ self.inner).transpose(1, 0, 2))
        self.maps[:, np.arange(size), np.arange(size)] += mesh.scheme.ending[0]

    def solve(self, right_side: Vector) -> Vector:
        """Solve for the collocation points with a leading vector of zero; both arrays have shape (intervals, m, n)."""
        padded = np.zeros((*self._shape, 1))
        padded[: self._size, ..., 0] = right_side.transpose(2, 0, 1)
        return self._solve(padded)[: self._size, ..., 0].transpose(1, 2, 0)


def _block_solver(pattern: Pattern, values: Vector, mesh: Mesh) -> Callable[[Vector], Vector]:
    """Factorise the collocation equations of every interval, and return a function that solves them all at once.

    `values` holds -h J, shape (entries of the pattern, points). The right sides have shape (n + hidden, intervals,
    m, k), and may be overwritten. Large sparse models use block elimination, unless it fills in or needs pivoting.
    """
    count, degree = len(mesh), mesh.scheme.degree
    block = pattern.shape[0] + pattern.hidden
    width = degree * block
    if width > LARGEST_DENSE_INTERVAL:
        # The list lets None be remembered too.
        (plan,) = pattern.remember("plan", lambda: [Plan.of(pattern)])
        if plan is not None:
            with suppress(SingularError):
                return _batched_factors(plan, pattern.shape[0], values, mesh).solve
    solve = _pivoting_solver(pattern, values, mesh)

    def solve_by_interval(sides: Vector) -> Vector:
        solutions = solve(sides.swapaxes(0, 1).reshape(count, width, -1))
        return solutions.reshape(count, block, degree, -1).swapaxes(0, 1)

    return solve_by_interval


def _batched_factors(plan: Plan, size: int, values: Vector, mesh: Mesh) -> BatchedFactors:
    """Factorise the intervals as matrices with the pattern of the Jacobian and an m by m block for each entry."""
    count, degree = len(mesh), mesh.scheme.degree
    points = np.arange(degree)
    blocks = np.zeros((plan.count, count, degree, degree))
    blocks[:, :, points, points] = sum_by_index(plan.slots, values, plan.count).reshape(-1, count, degree)
    blocks[:size] += mesh.scheme.slopes[:, 1:]
    return BatchedFactors(plan, blocks)


def _pivoting_solver(pattern: Pattern, values: Vector, mesh: Mesh) -> Callable[[Vector], Vector]:
    """Invert each interval's dense matrix, or else factorise all of them as one sparse block-diagonal matrix.

    The function returned takes right sides of shape (intervals, m (n + hidden), k).
    """
    count, degree = len(mesh), mesh.scheme.degree
    size = pattern.shape[0]
    block = size + pattern.hidden
    width = degree * block
    points = np.arange(degree)
    # Each interval has the entries of -h J at every point, and then those of D for every state.
    states, first, second = (
        lines.ravel() for lines in np.meshgrid(degree * np.arange(size), points, points, indexing="ij")
    )
    rows = np.append(points[:, np.newaxis] + degree * pattern.full_rows, states + first)
    columns = np.append(points[:, np.newaxis] + degree * pattern.full_columns, states + second)
    slopes = np.tile(mesh.scheme.slopes[:, 1:].ravel(), (count, size))
    entries = np.hstack((values.T.reshape(count, -1), slopes)).ravel()
    rows = (width * np.arange(count)[:, np.newaxis] + rows).ravel()
    is_full = len(values) > block**2 / SPARSE_RATIO
    if width <= LARGEST_DENSE_INTERVAL or (is_full and count * width**2 < MOST_DENSE_ENTRIES):
        arrays = sum_by_index(rows * width + np.tile(columns, count), entries, count * width**2)
        try:
            return np.linalg.inv(arrays.reshape(count, width, width)).__matmul__
        except np.linalg.LinAlgError:
            raise SingularError from None
    total = count * width
    whole = Pattern(rows, rows // width * width + np.tile(columns, count), (total, total))
    matrix = Matrix(pattern.remember(("intervals", count, degree), lambda: whole), entries)
    factors = factor(matrix, np.ones(total))

    def solve(sides: Vector) -> Vector:
        return np.array([factors.solve(side) for side in sides.reshape(total, -1).T]).T

    return solve


@dataclass(frozen=True, slots=True)
class Shots:
    """The intervals in groups, as in multiple shooting, with the products of their maps within each group.

    `firsts` lists the first interval of each group. From the leading vector of a group, `partial` gives the state at
    the start of each of its intervals, shape (intervals, n, n + q), and `whole` the state at its end, shape (groups, n,
    n + q).
    """

    firsts: list[int]
    partial: Vector
    whole: Vector

    @classmethod
    def of(cls, maps: Vector) -> "Shots":
        """Group the maps, shape (intervals, n, n + q), so that no product grows large enough to lose accuracy."""
        size = maps.shape[1]
        if size <= LARGEST_SCANNED:
            products = _prefix_products(maps)
            if largest(np.abs(products[:-1, :, :size])) <= LARGEST_SHOT_GROWTH:
                return cls([0], products[:-1], products[-1:])
        limit = LARGEST_SHOT_GROWTH
        while True:
            firsts, partial, whole = _grouped_products(maps, limit)
            if len(firsts) * size <= MOST_SHOTS or len(firsts) == 1:
                return cls(firsts, np.array(partial), np.array(whole))
            limit *= LARGEST_SHOT_GROWTH


def _grouped_products(maps: Vector, limit: float) -> tuple[list[int], list[Vector], list[Vector]]:
    """Compute the fields of `Shots`, starting a new group whenever an entry of the product exceeds `limit`."""
    size = maps.shape[1]
    identity = np.eye(*maps.shape[1:])
    firsts = [0]
    partial, whole = [], []
    product = identity
    for index, step in enumerate(maps):
        if largest(np.abs(product[:, :size])) > limit:
            firsts.append(index)
            whole.append(product)
            product = identity
        partial.append(product)
        product = step[:, :size] @ product
        product[:, size:] += step[:, size:]
    return firsts, partial, [*whole, product]


def _prefix_products(maps: Vector) -> Vector:
    """Multiply the first 0, 1, 2 and so on of the maps, by recursive doubling; shape (intervals + 1, n, n + q)."""
    count, size, width = maps.shape
    products = np.tile(np.eye(width), (count + 1, 1, 1))
    products[1:, :size] = maps
    distance = 1
    while distance < count:
        products[distance:] = products[distance:] @ products[:-distance]
        distance *= 2
    return products[:, :size]


def _scan(maps: Vector) -> list[tuple[int, Vector]]:
    """For distances 1, 2, 4 and so on, the products of that many maps in a row (Hillis and Steele 1986)."""
    distance = 1
    products = maps[1:]
    rounds = [(distance, products)]
    while 2 * distance < len(maps):
        products = products[distance:] @ products[:-distance]
        distance *= 2
        rounds.append((distance, products))
    return rounds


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
        self._intervals, self._jumps, self._scale, self._closing = intervals, jumps, scale, closing
        self._maps = intervals.maps.copy() if jumps else intervals.maps
        size = intervals.maps.shape[1]
        for index, jump in jumps.items():
            self._maps[index] = jump[:, :size] @ self._maps[index]
            self._maps[index, :, size:] += jump[:, size:]
        self._shots = Shots.of(self._maps)
        self._groups = np.searchsorted(self._shots.firsts, np.arange(len(self._maps)), side="right") - 1
        self._follows = np.diff(self._groups, prepend=-1) == 0  # Marks the intervals that do not start a group.
        self._scan = _scan(self._maps[:, :, :size] * self._follows[:, None, None]) if size <= LARGEST_SCANNED else []
        self._border(rows)

    def with_rows(self, rows: Vector) -> "OrbitFactors":
        """Return the factors for other full rows, reusing the condensation."""
        factors = copy(self)
        factors._border(rows)
        return factors

    def _border(self, rows: Vector) -> None:
        """Express the full rows in the starts of the groups and the tail, and factorise the bordered cyclic system."""
        count, size, _ = self._maps.shape
        tail = len(rows)
        shots = self._shots
        rows = rows * self._scale
        by_node = rows[:, :-tail].reshape(tail, count, -1, size)
        self._inner_rows = np.ascontiguousarray(by_node[:, :, 1:])
        leading = (self._inner_rows.transpose(3, 1, 0, 2) @ self._intervals.inner).sum(axis=0).swapaxes(0, 1)
        self._start_rows = by_node[:, :, 0] + leading[..., :size]
        chained = (self._start_rows[:, :, np.newaxis] @ shots.partial)[:, :, 0]
        total = len(shots.firsts) * size
        matrix = np.zeros((total + tail, total + tail))
        for group, whole in enumerate(shots.whole):
            part = slice(group * size, (group + 1) * size)
            matrix[part, part], matrix[part, total:] = whole[:, :size], whole[:, size:]
        matrix[np.arange(total - size), np.arange(size, total)] -= 1
        matrix[total - size : total, :size] -= np.eye(size) if self._closing is None else self._closing
        matrix[total:, :total] = np.add.reduceat(chained[..., :size], shots.firsts, axis=1).reshape(tail, total)
        matrix[total:, total:] = rows[:, -tail:] + (chained + leading)[..., size:].sum(axis=1)
        self._reduced = factor(Matrix.of(matrix), np.ones(total + tail))

    def solve(self, right_side: Vector) -> Vector:
        """Solve for the changes in the profile and the tail.

        `right_side` has, for each interval, n entries for continuity at its end and m n for collocation; and then q
        for the full rows.
        """
        intervals, shots = self._intervals, self._shots
        count, size, width = self._maps.shape
        tail = width - size
        sides = (right_side[:-tail] / self._scale[:-tail]).reshape(count, -1, size)

        # A particular solution, which is zero in the tail and at the start of each group.
        inner = intervals.solve(sides[:, 1:])
        ends = self._particular_ends(inner, sides[:, 0])
        offsets = ends[intervals.mesh.preceding] * self._follows[:, np.newaxis]
        group_ends = ends[[*(first - 1 for first in shots.firsts[1:]), -1]]

        # The starts of the groups, and the tail.
        known = self._inner_rows.reshape(tail, -1) @ inner.ravel()
        known = known + self._start_rows.reshape(tail, -1) @ offsets.ravel()
        reduced = self._reduced.solve(np.append(-group_ends, right_side[-tail:] - known))

        # Back substitution, to the start of each interval and then to its collocation points.
        leading = np.empty((count, width, 1))
        leading[:, :size, 0] = reduced[:-tail].reshape(-1, size)[self._groups]
        leading[:, size:, 0] = reduced[-tail:]
        leading[:, :size] = shots.partial @ leading + offsets[..., np.newaxis]
        inner = inner + (intervals.inner @ leading)[..., 0].transpose(1, 2, 0)
        profile = np.concatenate((leading[:, np.newaxis, :size, 0], inner), axis=1)
        return np.asarray(np.append(profile, reduced[-tail:]) * self._scale)

    def _particular_ends(self, inner: Vector, continuity: Vector) -> Vector:
        """Carry the right sides through each group from a start of zero; return the state after each interval."""
        size = self._maps.shape[1]
        ends = self._intervals.mesh.scheme.ending[1:] @ inner
        for index, jump in self._jumps.items():
            ends[index] = jump[:, :size] @ ends[index]
        ends -= continuity
        if self._scan:
            # After each round, every interval holds the effect on its end of twice as many of those before it.
            for distance, products in self._scan:
                ends[distance:] += (products @ ends[:-distance, :, np.newaxis])[..., 0]
        else:
            for index in np.flatnonzero(self._follows).tolist():
                ends[index] += self._maps[index, :, :size] @ ends[index - 1]
        return ends

    def sign(self) -> int:
        """Return 0, since these factors do not give the sign of the determinant."""
        return 0
