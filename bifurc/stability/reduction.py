"""A diagonal block of a pencil as a dense matrix with the same finite eigenvalues.

With the differential equations d, and the constraints and hidden quantities c, that matrix is the Schur complement
M_dd - M_dc M_cc⁻¹ M_cd.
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
        fill,
        gather,
        gather_product,
        is_finite,
        new_pivots,
        new_vector,
    )
    from bifurc.linalg.lu import factor_dense, solve_dense


class DenseBlock:
    """For the `members` of the matrices with one pattern and mass. The result has `size` rows."""

    def __init__(self, pattern: Pattern, mass: Vector, members: Indices) -> None:
        moving, whole = members[mass[members] != 0], len(mass) + pattern.hidden
        others = np.append(members[mass[members] == 0], np.arange(len(mass), whole))
        size, count = len(moving), len(others)
        places = np.full(whole, -1)
        places[moving], places[others] = np.arange(size), size + np.arange(count)
        entries = np.flatnonzero((places[pattern.full_rows] >= 0) & (places[pattern.full_columns] >= 0))
        self._entries, self._rows, self._columns = entries, pattern.full_rows[entries], pattern.full_columns[entries]
        rows, columns = places[pattern.full_rows[entries]], places[pattern.full_columns[entries]]
        # One array holds M_dd and M_dc, and then M_cd and M_cc, each column by column.
        self._slots = np.where(
            rows < size, columns * size + rows, size * (size + count) + columns * count + rows - size
        )
        self.size, self._count, self._whole = size, count, whole

    def reduce(self, out: Vector, values: Vector, scale: Vector) -> bool:
        """Fill `out`, column after column, in units of `scale`. False if M_cc is singular or an entry is not finite."""
        size, count = self.size, self._count
        if len(out) != size * size:
            raise ValueError("the array does not fit the block")
        units, scaled, row_units = (
            new_vector(self._whole),
            new_vector(len(self._entries)),
            new_vector(len(self._entries)),
        )
        fill(units, 1.0)
        assign(units[: len(scale)], scale)
        gather(scaled, values, self._entries)
        gather_product(scaled, scaled, units, self._columns)
        gather(row_units, units, self._rows)
        divide(scaled, scaled, row_units)
        if not is_finite(scaled):
            return False
        parts, pivots = new_vector((size + count) * (size + count)), new_pivots(count)
        accumulate(parts, self._slots, scaled, False)
        assign(out, parts[: size * size])
        beside, beneath = parts[size * size : size * (size + count)], parts[size * (size + count) :]
        corner = beneath[size * count :]
        if not factor_dense(corner, pivots):
            return False
        for column in range(size if count else 0):
            solved = beneath[column * count : (column + 1) * count]
            solve_dense(corner, pivots, solved, False)
            add_product(out[column * size : (column + 1) * size], -1.0, beside, solved, False)
        return True
