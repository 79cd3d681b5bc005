"""The vector field in the variables and the time in which an orbit is collocated."""

import numpy as np

from bifurc.dynamics.definition import NO_STATES
from bifurc.linear import Matrix
from bifurc.problems.equilibrium import choose_pivots
from bifurc.problems.family import Family
from bifurc.types import Mask, Vector

RESTORING = 20.0
"""A conserved total is made to return to its value at this rate per period, which turns its multiplier 1 into 2e-9."""


class Flow:
    """dy/dτ = T g(y, τT), where y is the logarithm of the `logged` states and the others as they are.

    A forced orbit has `turns` periods of the forcing in its own; an autonomous one has None. Points have shape (k, n).
    """

    def __init__(self, family: Family, logged: Mask, turns: int | None, sizes: Vector) -> None:
        self.family, self.logged, self.turns = family, logged, turns
        self._sizes = sizes
        self._field, totals = family.definition.field, family.totals
        self._varied: tuple[int, ...] = () if family.varied is None else (family.varied,)
        self._pivots = choose_pivots(totals, np.where(logged, 1e-12, 1.0) * sizes)
        self._restoring = -RESTORING * np.linalg.solve(totals[:, self._pivots], totals)

    def within(self, family: Family) -> "Flow":
        return Flow(family, self.logged, self.turns, self._sizes)

    def states(self, y: Vector) -> Vector:
        x = y.copy()
        x[..., self.logged] = np.exp(y[..., self.logged])
        return x

    def variables(self, x: Vector) -> Vector:
        y = x.copy()
        y[..., self.logged] = np.log(np.maximum(x[..., self.logged], 1e-300))
        return y

    def forced_period(self, value: float) -> float:
        rule = self.family.definition.period
        assert rule is not None
        return (self.turns or 1) * float(rule(NO_STATES, self.family.parameters(value))[0])

    def rates(self, y: Vector, times: Vector, period: float, value: float) -> Vector:
        x = self.states(y)
        rates = period * self._field(x.T, self.family.parameters(value), times * period).T
        if len(self._pivots):
            rates[:, self._pivots] += (x - self.family.start(value)[:-1]) @ self._restoring.T
        return np.asarray(rates / np.where(self.logged, x, 1.0))

    def jacobians(self, y: Vector, times: Vector, period: float, value: float, scale: Vector) -> tuple[Matrix, Vector]:
        """The derivatives by y, with values of shape (entries, k), and by (log T, parameter), shape (k, n + hidden, 2).

        `scale` has the sizes of the states and the parameter. Hidden quantities are those of `Matrix`.
        """
        x, p, size = self.states(y), self.family.parameters(value), y.shape[1]
        full = self._field.jacobian(x.T, p, scale, self._varied, times * period)
        rates, factors = period * self._field(x.T, p, times * period), np.ones((size + full.hidden, len(y)))
        factors[:size][self.logged] = x.T[self.logged]
        values, moving = (
            np.where(full.rows[:, np.newaxis] < 0, 1.0, period) * full.values,
            np.zeros((2, *factors.shape)),
        )
        moving[0, :size] = rates
        if self._field.uses_time:
            later, earlier = (self._field(x.T, p, (times + shift) * period) for shift in (1e-6, -1e-6))
            moving[0, :size] += period * times * (later - earlier) / 2e-6
        by_parameter = np.flatnonzero(full.columns == size)
        np.add.at(moving[1], full.rows[by_parameter], values[by_parameter])
        matrix = Matrix(full.pattern, values).select(np.arange(size), np.arange(size))
        if len(self._pivots):
            totals, columns = np.nonzero(self._restoring)
            matrix = matrix.with_entries(
                self._pivots[totals], columns, np.outer(self._restoring[totals, columns], np.ones(len(y)))
            )
            rates[self._pivots] += self._restoring @ (x - self.family.start(value)[:-1]).T
            if self.family.start_moves:
                drift = self._restoring @ self.family.definition.start_slope(p, self._varied[0], scale[-1])
                moving[1, self._pivots] -= drift[:, np.newaxis]
        logs = np.flatnonzero(self.logged)
        matrix = Matrix(matrix.pattern, matrix.values * factors[matrix.columns] / factors[matrix.rows])
        return matrix.with_entries(logs, logs, -rates[logs] / factors[logs]), (moving / factors).T
