"""The solution of the linearised collocation equations of a periodic orbit, by condensation.

There are n states at each node of the mesh, and q further unknowns, the *tail*, such as the period and the parameter
(see `Schedule`). A Newton step is solved in three stages:

    1. `Intervals` eliminates the collocation points, which leaves a linear map across each interval.
    2. `Condensation` multiplies consecutive maps together in groups, as in multiple shooting.
    3. `OrbitFactors` factorises the small cyclic system for the start of each group and the tail.

A *leading vector* is the change in the state at the start of an interval or group, followed by the change in the tail.
Every map here acts on one, and so has shape (n, n + q).
"""

from functools import lru_cache

import cython
import numpy as np

from bifurc.linalg import Matrix, SingularError, factor
from bifurc.linalg.pattern import Pattern
from bifurc.types import TINY, Vector

if not cython.compiled:
    from bifurc.linalg.kernels import (
        assign,
        combine,
        divide,
        dot,
        fill,
        largest_entry,
        multiply,
        new_order,
        new_pivots,
        new_vector,
    )
    from bifurc.linalg.lu import factor_dense, solve_dense
    from bifurc.periodic.collocation.intervals import Intervals
    from bifurc.periodic.collocation.kernels import add_rows, combine_rows, copy_rows
    from bifurc.periodic.collocation.marching import grouped_products, march, march_back

LARGEST_SHOT_GROWTH = 1e3
"""Maps are multiplied together only while the product stays this small, since rounding error grows with it."""
MOST_SHOTS = 1200
"""The most states at the starts of all groups. Beyond it more growth is allowed, to keep the cyclic system small."""
LARGEST_DENSE_CYCLIC = 300
"""A cyclic system with more unknowns repays a look at its pattern."""
CACHED_PATTERNS = 32
"""Ordering a pattern costs several times as much as factorising, and the number of groups changes only slowly."""


class Shots:
    """The `maps` of the intervals in groups, so that no product within a group grows large enough to lose accuracy.

    `firsts` lists the first interval of each group. From the leading vector of a group, `whole` gives the state at its
    end, shape (groups, n, n + q).
    """

    def __init__(self, maps: Vector) -> None:
        limit = LARGEST_SHOT_GROWTH
        firsts, self.whole = grouped_products(maps, limit)
        while len(firsts) > 1 and len(firsts) * maps.shape[1] > MOST_SHOTS:
            limit *= LARGEST_SHOT_GROWTH
            firsts, self.whole = grouped_products(maps, limit)
        self.firsts = np.array(firsts, np.intp)


class Condensation:
    """Collocation and continuity round the orbit, reduced to the start s_g of each group g and the tail z:

        W_g (s_g, z) - s_(g+1) = b_g    for each g, cyclically,

    where W_g is the group's map. The unknowns are the profile, flattened, and then the tail; `scale` has the size of
    each. `jumps` has, for each interval that ends in an event, the linearised reset from its end to the next start,
    shape (n, n + q). An orbit that is not periodic has boundary conditions instead: a last jump, and a matrix
    `closing`, shape (n, n), that multiplies the first start in the last equation.
    """

    def __init__(
        self, intervals: Intervals, jumps: dict[int, Vector], scale: Vector, closing: Vector | None = None
    ) -> None:
        self.intervals, self.jumps, self.scale = intervals, jumps, scale
        maps = intervals.maps.copy() if jumps else intervals.maps
        self.count, self.size, width = maps.shape
        self.tail = width - self.size
        for index, jump in jumps.items():
            maps[index] = jump[:, : self.size] @ maps[index]
            maps[index, :, self.size :] += jump[:, self.size :]
        self.maps, self.shots = maps, Shots(maps)
        self.firsts, self.follows = self.shots.firsts, new_order(self.count)
        self.follows[:] = 1
        for group in range(len(self.firsts)):
            self.follows[self.firsts[group]] = 0
        self._ending = intervals.mesh.scheme.ending_less_first
        self._fill_cyclic(self.shots.whole, closing)
        self._reserve()

    def _fill_cyclic(self, whole: Vector, closing: Vector | None) -> None:
        """Set `cyclic` to the reduced equations, with q rows of zeros below them; shape (groups n + q,) twice."""
        size, total = self.size, len(whole) * self.size
        self.cyclic = np.zeros((total + self.tail, total + self.tail))
        for group in range(len(whole)):
            first, last = group * size, (group + 1) * size
            copy_rows(self.cyclic[first:last, first:last], whole[group, :, :size])
            copy_rows(self.cyclic[first:last, total:], whole[group, :, size:])
        for row in range(total if closing is None else total - size):
            self.cyclic[row, (row + size) % total] -= 1
        if closing is not None:
            np.asarray(self.cyclic)[total - size : total, :size] -= closing

    def _reserve(self) -> None:
        """The arrays that each solve works in. The `profile` is the first part of the `solution`."""
        array = np.empty(len(self.scale))
        self.solution, self.profile = array, array[: len(array) - self.tail].reshape(self.count, -1, self.size)
        table = np.empty((2, self.count, self.size))
        self.gains, self.ends, self.leading = table[0], table[1], np.empty((self.count, self.size + self.tail))

    def find_gains(self) -> None:
        """Set `gains`, shape (intervals, n), to the next start after each interval if its leading vector is zero.

        The `profile` has the right sides of continuity in its first row, and the solution at the collocation points.
        """
        combine_rows(self.gains, self._ending, self.profile)
        for index, jump in self.jumps.items():
            nodal = np.asarray(self.profile)[index]
            end = self.intervals.mesh.scheme.ending[1:] @ nodal[1:]
            assign(self.gains[index], jump[:, : self.size] @ end - nodal[0])

    def carry(self) -> None:
        """From the `leading` vector of each group to the `ends` of its intervals, and to their starts in `profile`."""
        march(self.maps, self.follows, self.gains, self.leading, self.ends)
        copy_rows(self.profile[:, 0], self.leading[:, : self.size])


@lru_cache(CACHED_PATTERNS)
def _cyclic_pattern(groups: int, size: int, tail: int) -> Pattern:
    """That of the bordered cyclic system. The last group may have boundary conditions."""
    total = groups * size
    marks = np.ones((total + tail, total + tail), bool)
    marks[:total, :total] = np.kron(np.eye(groups), np.ones((size, size))) + np.eye(total, k=size)
    marks[total - size : total, :size] = True
    rows, columns = np.nonzero(marks)
    return Pattern(rows, columns, marks.shape)


class OrbitFactors:
    """The factors of a `condensation` that is bordered by q full `rows`, shape (q, unknowns).

    Those are the phase, event and arclength conditions. Raises SingularError if the whole is singular.
    """

    def __init__(self, condensation: Condensation, rows: Vector) -> None:
        self.condensation = condensation
        self._factorise(self._bordered(condensation, rows))

    def _bordered(self, condensation: Condensation, rows: Vector) -> Vector:
        """The cyclic system with the full rows below it, in terms of the starts of the groups and the tail."""
        size, tail, firsts, unknowns = (
            condensation.size,
            condensation.tail,
            condensation.firsts,
            len(condensation.scale),
        )
        if len(rows) != tail or rows.shape[1] != unknowns:
            raise ValueError("the rows do not fit the unknowns")
        scaled, total = np.empty((tail, unknowns)), len(firsts) * size
        self._rows, by_node = scaled, scaled[:, : unknowns - tail].reshape(tail, condensation.count, -1, size)
        for form in range(tail):
            multiply(self._rows[form], rows[form], condensation.scale)
        forms = condensation.intervals.pulled_back(by_node[:, :, 1:])
        for form in range(tail):
            # The start of an interval acts directly and through the collocation points. A solve needs both as well.
            add_rows(forms[:, form, :size], by_node[form, :, 0])
            copy_rows(by_node[form, :, 0], forms[:, form, :size])
        march_back(condensation.maps, condensation.follows, forms)
        matrix, ones = np.empty((total + tail, total + tail)), new_vector(condensation.count)
        copy_rows(matrix, condensation.cyclic)
        fill(ones, 1.0)
        for group in range(len(firsts)):
            copy_rows(matrix[total:, group * size : (group + 1) * size], forms[firsts[group], :, :size])
        for form in range(tail):
            for column in range(tail):
                direct = self._rows[form, unknowns - tail + column]
                matrix[total + form, total + column] = direct + dot(ones, forms[:, form, size + column])
        return matrix

    def _factorise(self, matrix: Vector) -> None:
        """With the rows equilibrated."""
        size, self._large = len(matrix), None
        if size > LARGEST_DENSE_CYCLIC:
            pattern = _cyclic_pattern(len(self.condensation.firsts), self.condensation.size, self.condensation.tail)
            self._large = factor(Matrix(pattern, np.asarray(matrix)[pattern.rows, pattern.columns]), np.ones(size))
            return
        self._row_sizes, self._small, self._pivots = new_vector(size), new_vector(size * size), new_pivots(size)
        for row in range(size):
            self._row_sizes[row] = largest_entry(matrix[row])
            if not TINY < self._row_sizes[row] < 1 / TINY:
                raise SingularError
        for column in range(size):
            divide(self._small[column * size : (column + 1) * size], matrix[:, column], self._row_sizes)
        if not factor_dense(self._small, self._pivots):
            raise SingularError

    def with_rows(self, rows: Vector) -> "OrbitFactors":
        """Return the factors for other full rows, reusing the condensation."""
        return OrbitFactors(self.condensation, rows)

    def solve(self, right_side: Vector) -> Vector:
        """Solve for the changes in the profile and the tail.

        `right_side` has, for each interval, n entries for continuity at its end and m n for collocation; and then q
        for the full rows.
        """
        system = self.condensation
        count, size, tail, firsts = system.count, system.size, system.tail, system.firsts
        body, total = len(system.scale) - tail, len(firsts) * size
        solution, leading = system.solution, system.leading
        if len(right_side) != len(solution):
            raise ValueError("the right side does not fit the unknowns")
        divide(solution, right_side, system.scale)

        # A particular solution, which is zero in the tail and at the start of each group.
        system.intervals.solve(system.profile)
        system.find_gains()
        leading[:, :] = 0.0
        system.carry()

        # The starts of the groups, and the tail.
        reduced = new_vector(total + tail)
        for group in range(len(firsts)):
            end = system.ends[(firsts[group + 1] if group + 1 < len(firsts) else count) - 1]
            combine(reduced[group * size : (group + 1) * size], -1.0, end, 0.0, end)
        for form in range(tail):
            reduced[total + form] = right_side[body + form] - dot(self._rows[form, :body], solution[:body])
        if self._large is None:
            divide(reduced, reduced, self._row_sizes)
            solve_dense(self._small, self._pivots, reduced, False)
        else:
            reduced = self._large.solve(np.asarray(reduced))

        # Back substitution, to the start of each interval and then to its collocation points.
        for group in range(len(firsts)):
            assign(leading[firsts[group], :size], reduced[group * size : (group + 1) * size])
        for form in range(tail):
            solution[body + form] = reduced[total + form]
            fill(leading[:, size + form], reduced[total + form])
        system.carry()
        system.intervals.add_response(system.profile, leading)
        result = np.empty(body + tail)
        multiply(result, solution, system.scale)
        return result

    def sign(self) -> int:
        """Return 0, since these factors do not give the sign of the determinant."""
        return 0
