"""The equations of `EquilibriumProblem` in place: f(x, p) = 0, with some rows replaced by constraints."""

from functools import partial
from typing import Any

import cython
import numpy as np

from bifurc.linalg import Matrix
from bifurc.linalg.pattern import Pattern
from bifurc.stability.pencil import Pencil
from bifurc.types import Indices, Mask, Vector

if not cython.compiled:
    from bifurc.continuation.system import SparseSystem
    from bifurc.dynamics.in_place import InPlaceFunction
    from bifurc.linalg.kernels import (
        absolute,
        add_product,
        assign,
        combine,
        fill,
        gather,
        is_finite,
        maximum,
        minimum,
        multiply,
        new_vector,
        scatter,
    )

INSIDE_SINGULAR_BOUND = 1e-15
"""In units of scale. A slope that is infinite on a bound of the window is taken this far inside."""
KEPT_ASSEMBLIES = 8
"""A Jacobian by differences has a new pattern every time."""


class Constraints:
    """The `totals`, shape (k, n), each in the row of its pivot; and the `zero_states`, each in its own row.

    `mass` is 0 in the rows so replaced, and else 1. `whole_mass` is the same with the totals alone.
    """

    def __init__(self, totals: Vector, pivots: Indices, zero_states: Mask) -> None:
        self.totals, self.weights, self.pivots = totals, totals.ravel(), pivots
        self.zero_states, self.held = zero_states, np.flatnonzero(zero_states)
        self.whole_mass = np.ones(len(zero_states))
        self.whole_mass[pivots] = 0.0
        self.mass = np.where(zero_states, 0.0, self.whole_mass)
        self._assemblies: dict[tuple[Pattern, int, bool], Assembly] = {}

    def assembly(self, model: Any, width: int, restricted: bool) -> "Assembly":
        """For Jacobians with the pattern `model`. The zero states are held only if it is `restricted`."""
        key = model, width, restricted
        if key not in self._assemblies:
            if len(self._assemblies) > KEPT_ASSEMBLIES:
                self._assemblies.clear()
            self._assemblies[key] = Assembly(
                model, width, self.totals, np.asarray(self.pivots), self.zero_states & restricted
            )
        return self._assemblies[key]


class Assembly:
    """Makes a matrix of `width` columns from a Jacobian of the model: the entries that are kept, and then constants."""

    def __init__(self, model: Pattern, width: int, totals: Vector, pivots: Indices, zero_states: Mask) -> None:
        numbers, columns = np.nonzero(totals * ~zero_states * ~zero_states[pivots, np.newaxis])
        rows, held = pivots[numbers], np.flatnonzero(zero_states)
        key = "steady", width, pivots.tobytes(), rows.tobytes(), columns.tobytes(), held.tobytes()
        self.pattern, self._kept = model.remember(key, partial(_constrained, model, width, pivots, held, rows, columns))
        self._constants = np.append(totals[numbers, columns], np.ones(len(held)))
        self.size = len(self._kept) + len(self._constants)

    def assemble(self, out: Vector, values: Vector) -> None:
        gather(out[: len(self._kept)], values, self._kept)
        assign(out[len(self._kept) :], self._constants)


def _constrained(
    model: Pattern, width: int, pivots: Indices, held: Indices, rows: Indices, columns: Indices
) -> tuple[Pattern, Indices]:
    """The pattern with the entries of the totals at these rows and columns, and the model's entries that it keeps."""
    size = model.shape[0]
    replaced, absent = np.isin(np.arange(size), np.append(pivots, held)), np.isin(np.arange(width), held)
    pattern, kept = Pattern(model.rows, model.columns, (size, width), model.hidden).without(replaced, absent)
    return pattern.joined(np.append(rows, held), np.append(columns, held)), kept


class SteadySystem(SparseSystem):
    """For the problem's field as it is now. What it returns to Python is in arrays of its own."""

    def __init__(self, problem: Any, constraints: Constraints) -> None:
        field = self._field = problem.field
        self.costly, self.oriented, self._noise, self._constraints = problem.costly, True, problem.noise, constraints
        self._rates = InPlaceFunction(field.definition.field, field.free)
        self._by_states = InPlaceFunction(field.definition.field, ())
        self.size, self._varied = field.size, -1 if field.varied is None else field.varied
        self._p = field.parameters(0.0)
        self._floor, self._strides, self._widest = field.scaling.floor, field.scaling.strides, field.scaling.widest
        has_totals = len(self._constraints.pivots) > 0
        self._start_moves = has_totals and field.start_moves
        self._start = field.starting_state(0.0) if has_totals and not self._start_moves else self._floor
        self._factorised = self._assembled = None

    def evaluate(self, u: Vector, residual: Vector) -> None:
        x, constraints = self._states(u), self._constraints
        self._rates.evaluate(residual, x, self._p)
        if len(constraints.pivots):
            if self._start_moves:
                self._start = self._field.starting_state(u[self.size])
            change, totals = new_vector(self.size), new_vector(len(constraints.pivots))
            combine(change, 1.0, x, -1.0, self._start)
            fill(totals, 0.0)
            add_product(totals, 1.0, constraints.weights, change, True)
            scatter(residual, constraints.pivots, totals)
        if len(constraints.held):
            held = new_vector(len(constraints.held))
            gather(held, x, constraints.held)
            scatter(residual, constraints.held, held)

    def measure(self, u: Vector, scale: Vector) -> None:
        """As `Scaling.scale` does, for u or for its states alone."""
        size = len(scale)
        absolute(scale, u[:size])
        maximum(scale, scale, self._floor[:size])
        multiply(scale, scale, self._strides[:size])
        minimum(scale, scale, self._widest[:size])

    def differentiate(self, u: Vector, scale: Vector) -> Vector:
        size, steps = self.size, scale[: self.size + (self._varied >= 0)]
        slopes = self._rates.differentiate(self._states(u), self._p, steps)
        if not is_finite(slopes) and self._field.window.is_bound(u[size]):
            # The slope may be infinite on a bound, as that of a square root is.
            distance = max(INSIDE_SINGULAR_BOUND * scale[size], np.spacing(abs(u[size])))
            self._set_parameter(u[size] + np.copysign(distance, self._field.window.middle - u[size]))
            slopes = self._rates.differentiate(u[:size], self._p, steps)
        if self._assembled is not self._rates.pattern:
            self._assembled = self._rates.pattern
            self._assembly = self._constraints.assembly(self._assembled, size + 1, True)
        values = new_vector(self._assembly.size)
        self._assembly.assemble(values, slopes)
        self.pattern = self._assembly.pattern
        return self._with_drift(values, u[size]) if self._start_moves else values

    def _with_drift(self, values: Vector, value: float) -> Vector:
        """The totals are those of the starting state, which moves with the parameter."""
        field, pivots = self._field, np.asarray(self._constraints.pivots)
        slope = field.definition.start_slope(field.parameters(value), field.varied, field.window.scale(value))
        drift = field.totals @ slope * ~self._constraints.zero_states[pivots]
        matrix = Matrix(self.pattern, np.asarray(values)).with_entries(pivots, np.full(len(drift), self.size), -drift)
        self.pattern = matrix.pattern
        return matrix.values

    def _states(self, u: Vector) -> Vector:
        """The states of u, once its parameter has been set."""
        if len(u) != self.size + 1:
            raise ValueError("the unknowns do not fit the model")
        self._set_parameter(u[self.size])
        return u[: self.size]

    def _set_parameter(self, value: float) -> None:
        if self._varied >= 0:
            self._p[self._varied] = value

    def newton_steps(self, points: Vector, scales: Vector, changes: Vector, tangents: Vector) -> None:
        """For each row of `points`, Newton's step at a fixed parameter and a tangent, unless the matrix is singular."""
        last = new_vector(self.size + 1)
        fill(last, 0.0)
        last[self.size] = 1.0
        for row in range(len(points)):
            factors = self.linearise(points[row], last, scales[row])
            if factors is not None:
                change = changes[row]
                self.evaluate(points[row], change[: self.size])
                combine(change, -1.0, change, 0.0, last)
                change[self.size] = 0.0
                factors.solve(change, change, False)
                factors.solve(last, tangents[row], False)

    def residual(self, u: Vector) -> Vector:
        array = np.empty(self.size)
        self.evaluate(u, array)
        return array

    def jacobian(self, u: Vector) -> Matrix:
        scale = new_vector(len(self._floor))
        self._states(u)
        self.measure(u, scale)
        values = np.array(self.differentiate(u, scale))
        return Matrix(self.pattern, values)

    def pencil(self, u: Vector, restricted: bool) -> Pencil:
        x, units = self._states(u), np.empty(self.size)
        scale = units
        self.measure(u, scale)
        slopes = self._by_states.differentiate(x, self._p, scale)
        entries = np.empty(len(slopes))
        assign(entries, slopes)
        matrix = free = Matrix(self._by_states.pattern, entries)
        if len(self._constraints.pivots) or (restricted and len(self._constraints.held)):
            assembly = self._constraints.assembly(free.pattern, self.size, restricted)
            matrix = Matrix(assembly.pattern, np.empty(assembly.size))
            assembly.assemble(matrix.values, slopes)
        return Pencil(
            matrix, free, self._constraints.mass if restricted else self._constraints.whole_mass, units, self._noise
        )
