"""Gaussian elimination for a band with a border of full rows and columns. A dense matrix is all border.

    [[B, C], [D, E]] = [[B, 0], [D, S]] [[I, W], [0, I]],    with W = B⁻¹C and S = E - D W.

The matrix is equilibrated first, so that pivoting does not depend on the units of the model.
"""

import cython
import numpy as np

from bifurc.linalg.pattern import Pattern
from bifurc.types import Indices, Vector

if not cython.compiled:
    from bifurc.linalg.kernels import (
        accumulate,
        add_product,
        assign,
        divide,
        gather_product,
        largest_ratio,
        new_pivots,
        new_vector,
        scatter_product,
    )
    from bifurc.linalg.lu import factor_band, factor_dense, sign_of_factors, solve_band, solve_dense

LARGEST_BORDER_GROWTH = 1e4
"""The limit on the entries of W. No pivot is taken from the border, so rounding error grows with them."""
SMALLEST_ROW_SUM, LARGEST_ROW_SUM = 1e-300, 1e300
"""A row whose absolute values add up to less or to more has as good as underflowed or overflowed."""


class Layout:
    """An order of the `size` unknowns of a pattern, in which the first `inner` form the band B.

    B has `below` subdiagonals and `above` superdiagonals. `places` gives each unknown's position in that order. `slots`
    gives each entry's index in one array that holds, column by column, B as LAPACK stores a band, C, D and E.
    """

    def __init__(self, pattern: Pattern, places: Indices, inner: int) -> None:
        border, rows, columns = len(places) - inner, places[pattern.full_rows], places[pattern.full_columns]
        offsets = (rows - columns)[np.maximum(rows, columns) < inner]
        below, above = int(offsets.max(initial=0)), -int(offsets.min(initial=0))
        height = 2 * below + above + 1
        in_band = columns * height + below + above + rows - columns
        beside = height * inner + (columns - inner) * inner + rows
        beneath = (height + border) * inner + columns * border + rows - inner
        self.size, self.inner, self.below, self.above = len(places), inner, below, above
        self.rows, self.columns = np.ascontiguousarray(pattern.full_rows), np.ascontiguousarray(pattern.full_columns)
        self.slots = np.select([rows >= inner, columns >= inner], [beneath, beside], in_band)
        self.places, self.ones = np.ascontiguousarray(places), np.ones(len(places))


class Equilibrated:
    """The `values` of R A C, where C = diag(`column_scale`), and R makes the absolute values in each row add up to 1.

    It is not `regular` if a row is zero or not finite.
    """

    def set(self, layout: Layout, values: Vector, column_scale: Vector) -> None:
        self.layout = layout
        if len(values) != len(self.layout.rows) or len(column_scale) != self.layout.size:
            raise ValueError("the values or the scale do not fit the pattern")
        self.column_scale, self.row_scale = new_vector(layout.size), new_vector(layout.size)
        self.values = new_vector(len(values))
        assign(self.column_scale, column_scale)
        gather_product(self.values, values, self.column_scale, layout.columns)
        accumulate(self.row_scale, layout.rows, self.values, True)
        self.regular = largest_ratio(self.row_scale, layout.ones) < LARGEST_ROW_SUM
        self.regular = self.regular and largest_ratio(layout.ones, self.row_scale) < 1 / SMALLEST_ROW_SUM
        if self.regular:
            divide(self.row_scale, layout.ones, self.row_scale)
            gather_product(self.values, self.values, self.row_scale, layout.rows)


class Method:
    """The factors of a real matrix, by any method. They may be used only if they are `sound`."""

    def __init__(self) -> None:
        self.sound = True

    def solve(self, right_side: Vector, solution: Vector, transposed: bool) -> None:
        """Solve A x = b or Aᵀ x = b. Any hidden unknowns are left out of both vectors, which may be one array."""
        raise NotImplementedError

    def sign(self) -> int:
        """That of the determinant."""
        raise NotImplementedError


class Elimination(Method):
    """It is not `sound` if B is nearly singular or S is singular."""

    def __init__(self, scaled: Equilibrated) -> None:
        self._scaled = scaled
        self._layout = self._scaled.layout
        inner, border = self._layout.inner, self._layout.size - self._layout.inner
        beside = (2 * self._layout.below + self._layout.above + 1) * inner
        beneath, corner = beside + border * inner, beside + 2 * border * inner
        self._work = new_vector(corner + border * border + self._layout.size)
        accumulate(self._work, self._layout.slots, self._scaled.values, False)
        self._band, self._beside, self._beneath = (
            self._work[:beside],
            self._work[beside:beneath],
            self._work[beneath:corner],
        )
        self._corner, self._work = self._work[corner : corner + border * border], self._work[corner + border * border :]
        self._band_pivots = new_pivots(self._layout.size)
        self._band_pivots, self._corner_pivots = self._band_pivots[:inner], self._band_pivots[inner:]
        self.sound = self._factorise()

    def _factorise(self) -> bool:
        layout = self._layout
        inner, border = layout.inner, layout.size - layout.inner
        if not factor_band(self._band, layout.below, layout.above, self._band_pivots):
            return False
        for column in range(border if inner else 0):
            beside = self._beside[column * inner : (column + 1) * inner]
            solve_band(self._band, layout.below, layout.above, self._band_pivots, beside, False)
            if not largest_ratio(beside, layout.ones[:inner]) < LARGEST_BORDER_GROWTH:
                return False
            add_product(self._corner[column * border : (column + 1) * border], -1.0, self._beneath, beside, False)
        return factor_dense(self._corner, self._corner_pivots)

    def solve(self, right_side: Vector, solution: Vector, transposed: bool) -> None:
        layout, size = self._layout, len(right_side)
        if size > layout.size or len(solution) != size:
            raise ValueError("the vectors do not fit the matrix")
        rows, columns = self._scaled.row_scale[:size], self._scaled.column_scale[:size]
        head, tail = self._work[: layout.inner], self._work[layout.inner :]
        scatter_product(self._work, layout.places[:size], right_side, columns if transposed else rows)
        if layout.inner == 0:
            solve_dense(self._corner, self._corner_pivots, tail, transposed)
        elif transposed:
            add_product(tail, -1.0, self._beside, head, True)
            solve_dense(self._corner, self._corner_pivots, tail, True)
            add_product(head, -1.0, self._beneath, tail, True)
            solve_band(self._band, layout.below, layout.above, self._band_pivots, head, True)
        else:
            solve_band(self._band, layout.below, layout.above, self._band_pivots, head, False)
            add_product(tail, -1.0, self._beneath, head, False)
            solve_dense(self._corner, self._corner_pivots, tail, False)
            add_product(head, -1.0, self._beside, tail, False)
        gather_product(solution, rows if transposed else columns, self._work, layout.places[:size])

    def sign(self) -> int:
        """The determinant is det B det S."""
        layout = self._layout
        top, height = layout.below + layout.above, 2 * layout.below + layout.above + 1
        of_band = sign_of_factors(self._band[top::height], self._band_pivots)
        return of_band * sign_of_factors(self._corner[:: len(self._corner_pivots) + 1], self._corner_pivots)
