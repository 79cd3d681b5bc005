"""The rates of a `Flow` and their derivatives at many points, in place.

With the states x, which are exp(y) where they are logged and y elsewhere, the rates are

    dy/dτ = (f(x, p, t) dt/dτ + R (x - x₀) - r) / (dx/dy),

where R has a row for each conserved total, which acts on the equation of that total's pivot.
"""

from functools import partial
from typing import Any

import cython
import numpy as np

from bifurc.dynamics.functions import VectorFunction
from bifurc.linalg import Matrix
from bifurc.linalg.pattern import Pattern
from bifurc.types import Indices, Mask, Vector

if not cython.compiled:
    from bifurc.dynamics.in_place import InPlaceFunction
    from bifurc.linalg.kernels import assign, combine, divide, dot, fill, multiply
    from bifurc.periodic.collocation.kernels import exponentiate


class _Layout:
    """Where the entries of the model's Jacobian, with the pattern `full`, go in that of the flow.

    pattern: has those that are `kept`, then the constant ones of the `restoring` terms, then one for each logarithm.
    by_parameter: the model's entries in the parameter's column, which are in the rows `parameter_rows`.

    Hidden rows and columns are numbered after the others. `logged` is 1 for those of logarithms, and else 0.
    """

    def __init__(self, full: Pattern, logged: Mask, pivots: Indices, restoring: Vector) -> None:
        size, logs = len(logged), np.flatnonzero(logged)
        by_states, self.kept = full.select(np.arange(size), np.arange(size))
        totals, columns = np.nonzero(restoring)
        self.pattern, self.restoring = (
            by_states.joined(pivots[totals], columns).joined(logs, logs),
            restoring[totals, columns],
        )
        self.rows, self.columns, self.hidden = self.pattern.full_rows, self.pattern.full_columns, full.hidden
        self.logged = np.append(logged, np.zeros(full.hidden)).astype(np.intp)
        entries = np.flatnonzero(full.columns == size)
        self.by_parameter, self.parameter_rows = entries, full.full_rows[entries]


class FlowFunction:
    """R is `restoring`, shape (totals, n), and r the `offset`. The starting state x₀ and p come with each call.

    Compiled code calls `reserve` for k points, and fills `points`, shape (n, k), with y, and the `times` t and `speeds`
    dt/dτ, shape (k,). Then `evaluate` fills `rates`, shape (n, k).
    """

    def __init__(self, model: VectorFunction, logged: Mask, pivots: Indices, restoring: Vector, offset: Vector) -> None:
        self._model, self.size = model, len(logged)
        self._logs, self._pivots, self._restoring, self._offset = np.flatnonzero(logged), pivots, restoring, offset
        self._values, self._slopes = InPlaceFunction(model, ()), dict[tuple[int, ...], Any]()
        self._layout_key = "flow", logged.tobytes(), pivots.tobytes(), restoring.tobytes()
        self._structure, self._count = (logged, pivots, restoring), -1
        self._laid_out: Pattern | None = None

    def reserve(self, count: int) -> None:
        if count != self._count:
            size, table = self.size, np.empty((2 * self.size + 3, count))
            self.points, self.rates, self._count = table[:size], table[size : 2 * size], count
            self.times, self.speeds, self._work = table[2 * size], table[2 * size + 1], table[2 * size + 2]

    def evaluate(self, p: Vector, start: Vector) -> None:
        """This leaves the states x in `points`."""
        self._start_with(p)
        self._restore(start)
        self._to_logarithms(self.rates)

    def rates_at(self, y: Vector, t: Vector, speed: Vector, p: Vector) -> Vector:
        """Those without the restoring terms, at the points y, shape (k, n). The result has shape (n, k)."""
        self._load(y, t, speed)
        self._start_with(p)
        self._to_logarithms(self.rates)
        array = np.empty((self.size, len(y)))
        rates = array
        for state in range(self.size):
            assign(rates[state], self.rates[state])
        return array

    def jacobians_at(
        self, y: Vector, t: Vector, speed: Vector, p: Vector, start: Vector, drift: Vector, scale: Vector, varied: Any
    ) -> tuple[Matrix, Vector]:
        """The derivatives by y, with values of shape (entries, k), and those by (log speed, t, the `varied` parameter).

        The latter have shape (3, n + hidden, k), with zeros in place of those by t. `drift` is dx₀/dp, and `scale` is
        as for `VectorFunction.jacobian`.
        """
        self._load(y, t, speed)
        self._start_with(p)
        if varied not in self._slopes:
            self._slopes[varied] = InPlaceFunction(self._model, varied)
        model: InPlaceFunction = self._slopes[varied]
        slopes = model.differentiate_columns(self.points, p, scale, self.times)
        if model.pattern is not self._laid_out:
            self._laid_out = model.pattern
            self._layout: _Layout = model.pattern.remember(
                self._layout_key, partial(_Layout, model.pattern, *self._structure)
            )
        others = self._by_others(slopes, drift)
        self._restore(start)
        self._to_logarithms(self.rates)
        return Matrix(self._layout.pattern, self._by_variables(slopes)), others

    def _load(self, y: Vector, t: Vector, speed: Vector) -> None:
        if y.shape[1] != self.size:
            raise ValueError("the points do not fit the flow")
        self.reserve(len(y))
        for state in range(self.size):
            assign(self.points[state], y[:, state])
        assign(self.times, t)
        assign(self.speeds, speed)

    def _start_with(self, p: Vector) -> None:
        """Turn the `points` into states, and set the `rates` to f dt/dτ."""
        for place in range(len(self._logs)):
            exponentiate(self.points[self._logs[place]])
        self._values.evaluate_columns(self.rates, self.points, p, self.times)
        for state in range(self.size):
            multiply(self.rates[state], self.rates[state], self.speeds)

    def _restore(self, start: Vector) -> None:
        for total in range(len(self._pivots)):
            weights, rates = self._restoring[total], self.rates[self._pivots[total]]
            fill(self._work, -dot(weights, start) - self._offset[total])
            for state in range(self.size):
                if weights[state] != 0:
                    combine(self._work, 1.0, self._work, weights[state], self.points[state])
            combine(rates, 1.0, rates, 1.0, self._work)

    def _to_logarithms(self, changes: Vector) -> None:
        """Turn changes of the states, shape (n, k), into those of the variables."""
        for place in range(len(self._logs)):
            state = self._logs[place]
            divide(changes[state], changes[state], self.points[state])

    def _by_others(self, slopes: Vector, drift: Vector) -> Vector:
        layout, size, work = self._layout, self.size, self._work
        array = np.zeros((3, size + layout.hidden, self._count))
        others = array
        for state in range(size):
            assign(others[0, state], self.rates[state])
        for place in range(len(layout.by_parameter)):
            row = layout.parameter_rows[place]
            self._in_scaled_time(work, slopes[layout.by_parameter[place]], row)
            combine(others[2, row], 1.0, others[2, row], 1.0, work)
        for total in range(len(self._pivots)):
            fill(work, dot(self._restoring[total], drift))
            combine(others[2, self._pivots[total]], 1.0, others[2, self._pivots[total]], -1.0, work)
        self._to_logarithms(others[0])
        self._to_logarithms(others[2])
        return array

    def _by_variables(self, slopes: Vector) -> Vector:
        layout = self._layout
        array = np.empty((len(layout.rows), self._count))
        values, first_restoring, first_log = array, len(layout.kept), len(layout.kept) + len(layout.restoring)
        for entry in range(first_log):
            row, column = layout.rows[entry], layout.columns[entry]
            if entry < first_restoring:
                self._in_scaled_time(values[entry], slopes[layout.kept[entry]], row)
            else:
                fill(values[entry], layout.restoring[entry - first_restoring])
            # The chain rule for y = log x: columns are multiplied by x, and rows divided.
            if layout.logged[column] and row != column:
                multiply(values[entry], values[entry], self.points[column])
            if layout.logged[row] and row != column:
                divide(values[entry], values[entry], self.points[row])
        for place in range(len(self._logs)):
            rates = self.rates[self._logs[place]]
            combine(values[first_log + place], -1.0, rates, 0.0, self.speeds)
        return array

    def _in_scaled_time(self, out: Vector, slopes: Vector, row: int) -> None:
        """The rows of hidden quantities are no rates, and so stay as they are."""
        if row < self.size:
            multiply(out, slopes, self.speeds)
        else:
            assign(out, slopes)
