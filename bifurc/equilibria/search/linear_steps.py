"""The linear algebra of Newton's method for many starts at once.

A small model that can be traced is evaluated and solved for all starts together, at the cost of a few. Any other is
taken start by start, with sparse factors. Everything here is in units of scale, and has a first axis for the starts.
"""

from typing import Protocol

import numpy as np

from bifurc.dynamics.field import ParametrisedField
from bifurc.equilibria.problem import EquilibriumProblem, choose_pivots
from bifurc.linalg.matrix import sum_by_index
from bifurc.types import TINY, Mask, Vector

LARGEST_BATCHED = 48
"""Up to this many states, a stack of dense solves beats sparse ones that are made in turn."""
REGULARISATION = 1e-15
"""Added to each diagonal, since one matrix that is exactly singular would stop the whole stack."""
DETERMINANT_STEP = 1e-7


class LinearSteps(Protocol):
    """`u` are the points of the starts, shape (k, n + 1)."""

    def solve(self, u: Vector, scale: Vector) -> tuple[Vector, Vector]:
        """Newton's step at a fixed parameter, and a tangent of the curve. NaN where there is none."""

    def determinant_slopes(self, chosen: Mask, directions: Vector) -> Vector | None:
        """The derivatives of log |det df/dx| at the `chosen` ones of the last points; None if they are not to be had.

        The `directions` have shape (d, chosen, n + 1), and the result (d, chosen).
        """


def linear_steps(field: ParametrisedField, zero_states: Mask) -> LinearSteps:
    return _Dense(field, zero_states) if is_batched(field) else _Sparse(field, zero_states)


def is_batched(field: ParametrisedField) -> bool:
    return field.definition.field.tape is not None and field.size <= LARGEST_BATCHED


class _Sparse:
    def __init__(self, field: ParametrisedField, zero_states: Mask) -> None:
        self._problem = EquilibriumProblem(field, np.append(field.typical, field.own_value), zero_states)

    def solve(self, u: Vector, scale: Vector) -> tuple[Vector, Vector]:
        change, tangent = np.full((2, *u.shape), np.nan)
        self._problem.system().newton_steps(u, scale, change, tangent)
        return change / scale, tangent / scale

    def determinant_slopes(self, chosen: Mask, directions: Vector) -> None:
        return None


class _Dense:
    """The equations of `EquilibriumProblem`, as a stack of matrices that keep their hidden rows and columns."""

    def __init__(self, field: ParametrisedField, zero_states: Mask) -> None:
        self._field, self._held = field, np.flatnonzero(zero_states)
        self._pivots = choose_pivots(field.totals, field.typical, zero_states)

    def solve(self, u: Vector, scale: Vector) -> tuple[Vector, Vector]:
        rates, matrices = self._rates(u) / scale[:, :-1], self._matrices(u, scale)
        self._last = u, scale, matrices
        (count, size), width = rates.shape, matrices.shape[1]
        defined = np.isfinite(rates.sum(axis=1) + matrices.sum(axis=(1, 2)))
        matrices[~defined], rates[~defined] = np.eye(width), 0.0
        sides = np.zeros((count, width, 2))
        sides[:, :size, 0], sides[:, size, 1] = -rates, 1.0
        row_sums = np.abs(matrices).sum(axis=2, keepdims=True) + TINY
        matrices = matrices / row_sums + np.diag(REGULARISATION * (2 + np.sin(np.arange(width))))
        try:
            solutions = np.linalg.solve(matrices, sides / row_sums)
        except np.linalg.LinAlgError:
            solutions = np.linalg.pinv(matrices) @ (sides / row_sums)
        solutions[~defined] = np.nan
        return solutions[:, : size + 1, 0], solutions[:, : size + 1, 1]

    def determinant_slopes(self, chosen: Mask, directions: Vector) -> Vector:
        u, scale, matrices = (each[chosen] for each in self._last)
        steps = DETERMINANT_STEP / (np.abs(directions).max(axis=2) + TINY)
        moved = (u + steps[..., np.newaxis] * directions * scale).reshape(-1, u.shape[1])
        beside = self._matrices(moved, np.tile(scale, (len(directions), 1)))
        signs, logarithms = (part.reshape(-1, len(u)) for part in np.linalg.slogdet(np.concatenate((matrices, beside))))
        return np.asarray((signs[0] * signs[1:] * np.exp(logarithms[1:] - logarithms[0]) - 1) / steps)

    def _parameters(self, u: Vector) -> Vector:
        p = np.tile(self._field.definition.values, (len(u), 1))
        p[:, self._field.free] = u[:, -1:]
        return p

    def _rates(self, u: Vector) -> Vector:
        """Shape (k, n)."""
        field, x = self._field, u[:, :-1]
        rates = field.definition.field(x.T, self._parameters(u)).T
        if len(self._pivots):
            values = u[:, -1] if field.start_moves else u[:1, -1]
            rates[:, self._pivots] = (x - [field.starting_state(value) for value in values]) @ field.totals.T
        return rates

    def _matrices(self, u: Vector, scale: Vector) -> Vector:
        """The derivatives of the rates, with a row that holds the parameter."""
        field, pivots, size = self._field, self._pivots, self._field.size
        slopes = field.definition.field.jacobian(u[:, :-1].T, self._parameters(u), scale[0], field.free)
        width = size + 1 + slopes.hidden
        places = slopes.rows % width * width + slopes.columns % width
        matrices = sum_by_index(places, slopes.values, width * width).T.reshape(len(u), width, width)
        if len(self._held):
            matrices[:, self._held, :] = matrices[:, :, self._held] = 0.0
            matrices[:, self._held, self._held] = -1.0
        if len(pivots):
            matrices[:, pivots] = 0.0
            matrices[:, pivots, :size] = field.totals
        matrices[:, size, size] = 1.0
        matrices[:, :, : size + 1] *= scale[:, np.newaxis]
        matrices[:, : size + 1] /= scale[..., np.newaxis]
        return matrices
