"""The equations of `InvasionHomotopy` in place. The unknowns are v = (y, c, ℓ, p), and n is the number of states."""

from functools import partial
from typing import Any

import cython
import numpy as np

from bifurc.linalg import Matrix
from bifurc.linalg.pattern import Pattern
from bifurc.types import Indices, Vector

if not cython.compiled:
    from numpy import arcsinh as asinh
    from numpy import exp, hypot

    from bifurc.continuation.system import SparseSystem
    from bifurc.linalg.kernels import assign, combine, fill, gather_product, new_vector

DECADE = float(np.log(10))
COARSENESS = 3.0
"""The other states are resolved this much more coarsely than on a branch of the diagram."""
CROWD = 50
"""More states than this share the weight of so many, or together they would outweigh the level in a step's normal."""
PARAMETER_SHARE = 0.25
"""Of its usual scale, so that a step crosses an eighth of the window."""


def model_point(v: Vector, group: Indices, origin: Vector) -> Vector:
    """(x, p), shape (n + 1,). The states of the `group` are x = origin exp(y), and the others are y itself."""
    u = np.empty(len(v) - 2)
    _fill_point(u, v, group, origin)
    return u


def _fill_point(u: Vector, v: Vector, group: Indices, origin: Vector) -> None:
    size = len(u) - 1
    assign(u[:size], v[:size])
    u[size] = v[size + 2]
    for member in range(len(group)):
        u[group[member]] = origin[member] * exp(v[group[member]])


class HomotopySystem(SparseSystem):
    """The unknown at `held`, counted from the end, is kept at `value`."""

    def __init__(self, problem: Any, invaders: Any, held: int, value: float) -> None:
        self.costly, self.oriented, self._steady = problem.costly, problem.oriented, invaders.problem.system()
        self._size: int = self._steady.size
        self._group, self._origin, self._losses = invaders.group, invaders.origin, invaders.losses
        self._held, self._value = self._size + 3 + held, value
        self._coarseness = COARSENESS * max(1.0, float(np.sqrt(self._size / CROWD)))
        self._decade, self._key = DECADE, ("homotopy", invaders.group.tobytes(), held)
        self._point_at, self._growth = np.empty(self._size + 1), np.empty(len(self._group))
        self._factorised = None
        self._widened: Pattern | None = None

    def evaluate(self, u: Vector, residual: Vector) -> None:
        """It leaves the point of the model and the growth rates f_i / (L_i x_i), which the Jacobian needs too."""
        size, group, point, level = self._size, self._group, self._point_at, 0.0
        if len(u) != size + 3:
            raise ValueError("the unknowns do not fit the homotopy")
        _fill_point(point, u, group, self._origin)
        self._steady.evaluate(point, residual[:size])
        for member in range(len(group)):
            self._growth[member] = residual[group[member]] / (self._losses[member] * point[group[member]])
            residual[group[member]] = asinh(self._growth[member]) - u[size]
            level += u[group[member]]
        residual[size], residual[size + 1] = level / len(group) - u[size + 1], u[self._held] - self._value

    def measure(self, u: Vector, scale: Vector) -> None:
        size, usual = self._size, new_vector(self._size + 1)
        assign(usual[:size], u[:size])
        usual[size] = u[size + 2]
        self._steady.measure(usual, usual)
        combine(scale[:size], self._coarseness, usual[:size], 0.0, usual[:size])
        for member in range(len(self._group)):
            scale[self._group[member]] = self._decade
        scale[size], scale[size + 1] = COARSENESS * max(abs(u[size]), 1.0), self._decade
        scale[size + 2] = PARAMETER_SHARE * usual[size]

    def differentiate(self, u: Vector, scale: Vector) -> Vector:
        """At the u that was last evaluated, as the corrector has always just done."""
        size, group, point, usual = self._size, self._group, self._point_at, new_vector(self._size + 1)
        self._steady.measure(point, usual)
        slopes = self._steady.differentiate(point, usual)
        if self._widened is not self._steady.pattern:
            self._widen(self._steady.pattern)
        count, values = len(slopes), new_vector(len(slopes) + len(group) + len(self._constants))
        row_factors, column_factors = new_vector(size + self._hidden), new_vector(size + 1 + self._hidden)
        fill(row_factors, 1.0)
        fill(column_factors, 1.0)
        for member in range(len(group)):
            state, flattening = group[member], 1 / hypot(1.0, self._growth[member])
            row_factors[state] = flattening / (self._losses[member] * point[state])
            column_factors[state], values[count + member] = point[state], -self._growth[member] * flattening
        gather_product(values[:count], slopes, row_factors, self._rows)
        gather_product(values[:count], values[:count], column_factors, self._columns)
        assign(values[count + len(group) :], self._constants)
        return values

    def _widen(self, model: Pattern) -> None:
        derive = partial(_pattern, model, np.asarray(self._group), self._held)
        self.pattern, self._constants = model.remember(self._key, derive)
        self._widened, self._rows, self._columns, self._hidden = (
            model,
            model.full_rows,
            model.full_columns,
            model.hidden,
        )

    def residual(self, u: Vector) -> Vector:
        array = np.empty(self._size + 2)
        self.evaluate(u, array)
        return array

    def scale(self, u: Vector) -> Vector:
        array = np.empty(self._size + 3)
        self.measure(u, array)
        return array

    def jacobian(self, u: Vector) -> Matrix:
        self.residual(u)
        values = np.array(self.differentiate(u, u))
        return Matrix(self.pattern, values)


def _pattern(model: Pattern, group: Indices, held: int) -> tuple[Pattern, Vector]:
    """That of the `model`, then the diagonal of the group, and then the constant entries, with their values."""
    count, size = len(group), model.shape[0]
    # Two columns, for c and ℓ, go in before that of p.
    widened = Pattern(
        model.rows, np.where(model.columns == size, size + 2, model.columns), (size, size + 3), model.hidden
    )
    rows = np.concatenate((group, group, np.full(count + 1, size), [size + 1]))
    columns = np.concatenate((group, np.full(count, size), group, [size + 1, held]))
    return widened.joined(rows, columns), np.concatenate((-np.ones(count), np.full(count, 1.0 / count), [-1, 1]))
