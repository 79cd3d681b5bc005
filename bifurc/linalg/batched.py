"""The LU factors of many small systems at once, of which collocation gives one for each mesh interval.

`DenseBatch` is for a few dozen unknowns. `BlockBatch` is for sparse systems that share one pattern, in which each entry
is a dense block. Each operation on a whole batch is a loop if this module is compiled, and otherwise a call of NumPy.
"""

import cython
import numpy as np

from bifurc.linalg.block_plan import Plan
from bifurc.linalg.factors import SingularError
from bifurc.types import Indices, Vector

if not cython.compiled:
    from bifurc.linalg.block_plan import BLOCK_WIDTH

WIDEST_LOOPED_SYSTEM = 110
"""Beyond this many unknowns, LAPACK inverts a matrix sooner than a loop factorises it."""


class DenseBatch:
    """The factors of matrices given by their `columns`, shape (systems, w, w), which are overwritten.

    Entry (i, j) of system s is `columns[s, j, i]`. Raises SingularError if any system is singular.
    """

    def __init__(self, columns: Vector) -> None:
        self._columns, self._inverses = columns, None
        if cython.compiled and columns.shape[1] <= WIDEST_LOOPED_SYSTEM:
            self._pivots = np.empty((len(columns), columns.shape[1]), np.intp)
            for system in range(len(self._columns)):
                _factorise(
                    cython.address(self._columns[system, 0, 0]),
                    cython.address(self._pivots[system, 0]),
                    self._columns.shape[1],
                )
        else:
            self._inverses = _inverted(columns)

    def solve(self, sides: Vector) -> None:
        """Overwrite k right sides for each system, shape (systems, k, w), with the solutions."""
        if self._inverses is not None:
            np.asarray(sides)[...] = np.asarray(sides) @ self._inverses
            return
        width = self._columns.shape[1]
        if len(sides) != len(self._columns) or sides.shape[2] != width or sides.strides[2] != sides.itemsize:
            raise ValueError("the right sides do not fit the systems, or are not contiguous")
        for system in range(len(sides)):
            for side in range(sides.shape[1]):
                _substitute(
                    cython.address(self._columns[system, 0, 0]),
                    cython.address(self._pivots[system, 0]),
                    cython.address(sides[system, side, 0]),
                    width,
                )


def _inverted(matrices: Vector) -> Vector:
    try:
        return np.asarray(np.linalg.inv(matrices), float)
    except np.linalg.LinAlgError:
        raise SingularError from None


def _factorise(matrix: Vector, pivots: Indices, width: int) -> None:
    """Gaussian elimination with partial pivoting of one flat matrix, stored by columns, as in LINPACK's dgefa.

    It leaves the multipliers below the diagonal, and the reciprocals of the pivots on it.
    """
    for step in range(width):
        own, best = step * width, step
        for row in range(step + 1, width):
            if abs(matrix[own + row]) > abs(matrix[own + best]):
                best = row
        pivot = matrix[own + best]
        if pivot == 0:
            raise SingularError
        pivots[step] = best
        matrix[own + best] = matrix[own + step]
        reciprocal = matrix[own + step] = 1.0 / pivot
        for row in range(step + 1, width):
            matrix[own + row] *= reciprocal
        for column in range(step + 1, width):
            other = column * width
            value = matrix[other + best]
            matrix[other + best] = matrix[other + step]
            matrix[other + step] = value
            if value != 0:
                for row in range(step + 1, width):
                    matrix[other + row] -= value * matrix[own + row]


def _substitute(matrix: Vector, pivots: Indices, side: Vector, width: int) -> None:
    """Overwrite one right side with the solution, given what `_factorise` left."""
    for step in range(width):
        value = side[pivots[step]]
        side[pivots[step]] = side[step]
        side[step] = value
        if value != 0:
            for row in range(step + 1, width):
                side[row] -= value * matrix[step * width + row]
    for step in range(width - 1, -1, -1):
        value = side[step] = side[step] * matrix[step * width + step]
        for row in range(step):
            side[row] -= value * matrix[step * width + row]


class BlockBatch:
    """The block LU factors of `blocks`, shape (plan.count, systems, 5, 5), which are overwritten.

    Each block is stored transposed, and must be diagonal unless it is on the diagonal. Step k does
    A_ij -= A_ik A_kk⁻¹ A_kj. It raises SingularError if in any of the systems A_kk is singular, or a multiplier,
    A_ik A_kk⁻¹ or A_kk⁻¹ A_kj, reaches the `limit`. There is no pivoting between blocks, so rounding error grows with
    those.
    """

    def __init__(self, plan: Plan, blocks: Vector, limit: float) -> None:
        if blocks.shape[2:] != (BLOCK_WIDTH, BLOCK_WIDTH):
            raise ValueError("the blocks have the wrong size")
        self._blocks, self._steps = blocks, plan.substitution
        self._eliminate(plan.elimination, limit)
        # A solve is bound by memory, so it reads these from an array of their own.
        self._diagonals = np.ascontiguousarray(blocks.diagonal(axis1=2, axis2=3)[plan.untouched])

    def _eliminate(self, steps: Indices, limit: float) -> None:
        for step in range(len(steps)):
            target, left, right = steps[step, 0], steps[step, 1], steps[step, 2]
            if left == right:
                _invert_blocks(self._blocks[target])
            elif target != left and target != right:
                _subtract_block_products(self._blocks[target], self._blocks[right], self._blocks[left])
            elif not _multiply_blocks(self._blocks[target], self._blocks[right], self._blocks[left]) < limit:
                raise SingularError

    def solve(self, sides: Vector, first: int = 0) -> None:
        """Overwrite k right sides, shape (unknowns, s, k, 5), for each of the s systems from the `first` on."""
        if first < 0 or first + sides.shape[1] > self._blocks.shape[1] or sides.shape[3] != BLOCK_WIDTH:
            raise ValueError("the right sides do not fit the systems")
        for step in range(len(self._steps)):
            target, slot, source = self._steps[step, 0], self._steps[step, 1], self._steps[step, 2]
            if self._steps[step, 3] >= 0:
                self._subtract_scaled(sides, target, self._steps[step, 3], source, first)
            else:
                self._apply(sides, target, slot, source, first, False)

    def solve_transposed(self, sides: Vector) -> None:
        """As `solve`, for the transposes of all the systems. That is the same steps, transposed and backwards."""
        if sides.shape[1] != self._blocks.shape[1] or sides.shape[3] != BLOCK_WIDTH:
            raise ValueError("the right sides do not fit the systems")
        for step in range(len(self._steps) - 1, -1, -1):
            source, slot, target = self._steps[step, 0], self._steps[step, 1], self._steps[step, 2]
            if self._steps[step, 3] >= 0:
                self._subtract_scaled(sides, target, self._steps[step, 3], source, 0)
            else:
                self._apply(sides, target, slot, source, 0, True)

    def _apply(self, sides: Vector, target: int, slot: int, source: int, first: int, transposed: bool) -> None:
        """Subtract a block times one unknown from another; or if they are the same, multiply it by the block."""
        if not cython.compiled:
            blocks = self._blocks[slot, first : first + sides.shape[1]]
            products = sides[source] @ (blocks.swapaxes(1, 2) if transposed else blocks)
            if target == source:
                sides[target] = products
            else:
                sides[target] -= products
            return
        flipped = cython.declare(cython.double[25])
        for system in range(sides.shape[1]):
            a = cython.address(self._blocks[slot, first + system, 0, 0])
            if transposed:
                for row in range(BLOCK_WIDTH):
                    for column in range(BLOCK_WIDTH):
                        flipped[row * BLOCK_WIDTH + column] = a[column * BLOCK_WIDTH + row]
                a = flipped
            for side in range(sides.shape[2]):
                x = cython.address(sides[source, system, side, 0])
                x0, x1, x2, x3, x4 = x[0], x[1], x[2], x[3], x[4]
                if abs(x0) + abs(x1) + abs(x2) + abs(x3) + abs(x4) == 0:
                    continue
                y0 = _five_terms(a, BLOCK_WIDTH, x0, x1, x2, x3, x4)
                y1 = _five_terms(a + 1, BLOCK_WIDTH, x0, x1, x2, x3, x4)
                y2 = _five_terms(a + 2, BLOCK_WIDTH, x0, x1, x2, x3, x4)
                y3 = _five_terms(a + 3, BLOCK_WIDTH, x0, x1, x2, x3, x4)
                y4 = _five_terms(a + 4, BLOCK_WIDTH, x0, x1, x2, x3, x4)
                y = cython.address(sides[target, system, side, 0])
                if target == source:
                    y[0], y[1], y[2], y[3], y[4] = y0, y1, y2, y3, y4
                else:
                    y[0], y[1], y[2], y[3], y[4] = y[0] - y0, y[1] - y1, y[2] - y2, y[3] - y3, y[4] - y4

    def _subtract_scaled(self, sides: Vector, target: int, place: int, source: int, first: int) -> None:
        """Subtract a diagonal block times one unknown from another."""
        if cython.compiled:
            for system in range(sides.shape[1]):
                a = cython.address(self._diagonals[place, first + system, 0])
                a0, a1, a2, a3, a4 = a[0], a[1], a[2], a[3], a[4]
                for side in range(sides.shape[2]):
                    x = cython.address(sides[source, system, side, 0])
                    y = cython.address(sides[target, system, side, 0])
                    y0, y1, y2, y3, y4 = a0 * x[0], a1 * x[1], a2 * x[2], a3 * x[3], a4 * x[4]
                    y[0], y[1], y[2], y[3], y[4] = y[0] - y0, y[1] - y1, y[2] - y2, y[3] - y3, y[4] - y4
        else:
            sides[target] -= sides[source] * self._diagonals[place, first : first + sides.shape[1], np.newaxis]


def _invert_blocks(blocks: Vector) -> None:
    """Overwrite each block, shape (systems, 5, 5), with its inverse, by Gauss and Jordan with partial pivoting."""
    if not cython.compiled:
        blocks[...] = _inverted(blocks)
        return
    pivots = cython.declare(cython.Py_ssize_t[5])
    for system in range(len(blocks)):
        a = cython.address(blocks[system, 0, 0])
        for step in range(BLOCK_WIDTH):
            best = step
            for row in range(step + 1, BLOCK_WIDTH):
                if abs(a[row * BLOCK_WIDTH + step]) > abs(a[best * BLOCK_WIDTH + step]):
                    best = row
            pivots[step] = best
            _jordan_step(a, step, best)
        for step in range(BLOCK_WIDTH - 2, -1, -1):
            if pivots[step] != step:
                for row in range(BLOCK_WIDTH):
                    line = a + row * BLOCK_WIDTH
                    line[step], line[pivots[step]] = line[pivots[step]], line[step]


def _jordan_step(a: Vector, step: int, best: int) -> None:
    """Exchange two rows of a flat block, and clear the column `step`, whose place then serves for the inverse."""
    own, chosen = a + step * BLOCK_WIDTH, a + best * BLOCK_WIDTH
    if chosen[step] == 0:
        raise SingularError
    reciprocal, chosen[step] = 1.0 / chosen[step], 1.0
    x0, x1, x2 = chosen[0] * reciprocal, chosen[1] * reciprocal, chosen[2] * reciprocal
    x3, x4 = chosen[3] * reciprocal, chosen[4] * reciprocal
    chosen[0], chosen[1], chosen[2], chosen[3], chosen[4] = own[0], own[1], own[2], own[3], own[4]
    own[0], own[1], own[2], own[3], own[4] = x0, x1, x2, x3, x4
    for row in range(BLOCK_WIDTH):
        if row != step:
            y = a + row * BLOCK_WIDTH
            factor, y[step] = y[step], 0.0
            y[0] -= factor * x0
            y[1] -= factor * x1
            y[2] -= factor * x2
            y[3] -= factor * x3
            y[4] -= factor * x4


def _subtract_block_products(targets: Vector, lefts: Vector, rights: Vector) -> None:
    """targets -= lefts @ rights, each of shape (systems, 5, 5)."""
    if cython.compiled:
        for system in range(len(targets)):
            for row in range(BLOCK_WIDTH):
                a, b = cython.address(lefts[system, row, 0]), cython.address(rights[system, 0, 0])
                x0, x1, x2, x3, x4 = a[0], a[1], a[2], a[3], a[4]
                for column in range(BLOCK_WIDTH):
                    targets[system, row, column] -= _five_terms(b + column, BLOCK_WIDTH, x0, x1, x2, x3, x4)
    else:
        targets -= lefts @ rights


def _multiply_blocks(targets: Vector, lefts: Vector, rights: Vector) -> float:
    """targets = lefts @ rights, of shape (systems, 5, 5), and maybe in place. Returns the largest size, or NaN."""
    product = cython.declare(cython.double[25])
    if cython.compiled:
        most = 0.0
        for system in range(len(targets)):
            for row in range(BLOCK_WIDTH):
                a, b = cython.address(lefts[system, row, 0]), cython.address(rights[system, 0, 0])
                for column in range(BLOCK_WIDTH):
                    product[row * BLOCK_WIDTH + column] = _five_terms(
                        b + column, BLOCK_WIDTH, a[0], a[1], a[2], a[3], a[4]
                    )
            target = cython.address(targets[system, 0, 0])
            for place in range(BLOCK_WIDTH * BLOCK_WIDTH):
                value = target[place] = product[place]
                if abs(value) > most or value != value:
                    most = abs(value)
        return most
    targets[...] = lefts @ rights
    return float(np.abs(targets).max())


def _five_terms(a: Vector, stride: int, x0: float, x1: float, x2: float, x3: float, x4: float) -> float:
    total: float = a[0] * x0 + a[stride] * x1 + a[2 * stride] * x2 + a[3 * stride] * x3 + a[4 * stride] * x4
    return total
