"""The vector field in the variables and the time in which an orbit is collocated.

Time is τ from 0 to 1, so the rates are multiplied by dt/dτ. States that may sink through many decades are collocated
as logarithms, which keeps their relative accuracy in any trough. A conserved total L x would leave the problem
singular, so one equation for each gets the term -k L (x - x₀). That vanishes on the orbits that are wanted.
"""

from dataclasses import dataclass

import numpy as np

from bifurc.dynamics.definition import NO_STATES
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.functions import VectorFunction
from bifurc.dynamics.switching_surfaces import switching_surfaces
from bifurc.equilibria.problem import choose_pivots
from bifurc.linalg import Matrix
from bifurc.linalg.pattern import Pattern
from bifurc.periodic.collocation.schedule import Schedule, is_crossing
from bifurc.types import TINY, Indices, Mask, Vector

RESTORING_RATE = 20.0
"""k, per period. It turns the multiplier 1 of a conserved total into 2e-9, which is then left out."""
TIME_DIFFERENCE = 1e-6
"""Of a segment's duration: the step of the central difference in t."""
UNCHANGED_TOTAL = 1e-9
"""An event that changes a total by a smaller share leaves it as it is."""


class Flow:
    """dy/dτ, where y is the logarithm of the `logged` states and the others as they are. Points have shape (k, n).

    `x` are samples of the orbit at the parameter's `value`. `totals` counts the totals that its events conserve too.
    """

    def __init__(self, field: ParametrisedField, logged: Mask, schedule: Schedule, x: Vector, value: float) -> None:
        self.field, self.logged, self.schedule, self._rates = field, logged, schedule, field.definition.field
        self._logs = np.flatnonzero(logged)
        self.surfaces = switching_surfaces(field.definition)
        sizes = field.scaling.state_size(np.abs(x).max(axis=0))
        totals = _kept_totals(field, {k for events in schedule.ends for k in events if k >= 0}, sizes, value)
        self.totals, self._pivots = len(totals), choose_pivots(totals, sizes, avoided=logged)
        self._restoring = -RESTORING_RATE * np.linalg.solve(totals[:, self._pivots], totals)
        self._offset = np.zeros(len(totals))
        self._layout_key = "flow", logged.tobytes(), self._pivots.tobytes(), self._restoring.tobytes()
        # An event on the way to this orbit may have changed a total that the orbit then keeps, such as a mode.
        if len(_kept_totals(field, set(range(len(field.definition.events))), sizes, value)) < len(totals):
            self._offset = self._restoring @ (x[0] - field.starting_state(value))

    def changed(self, field: ParametrisedField | None = None, schedule: Schedule | None = None) -> "Flow":
        """With other scales or fixed parameters, or with the same events run through more than once."""
        flow = object.__new__(type(self))
        vars(flow).update(vars(self), field=field or self.field, schedule=schedule or self.schedule)
        return flow

    def condition(self, events: tuple[int, ...]) -> VectorFunction:
        """The function that is zero where a segment ends in these events."""
        if is_crossing(events):
            return self.surfaces.condition(~events[0])
        return self.field.definition.events[events[0]].condition

    def resets(self, events: tuple[int, ...]) -> list[VectorFunction]:
        return [] if is_crossing(events) else [self.field.definition.events[index].reset for index in events]

    def states(self, y: Vector) -> Vector:
        return self._columns(y).T

    def _columns(self, y: Vector) -> Vector:
        """The transposed states. NumPy is far quicker along the many points than along the few states."""
        x = y.T.copy()
        if len(self._logs):
            x[self._logs] = np.exp(x.take(self._logs, axis=0))
        return x

    def variables(self, x: Vector) -> Vector:
        y = x.copy()
        y[..., self.logged] = np.log(np.maximum(x[..., self.logged], TINY))
        return y

    def forced_period(self, value: float) -> float:
        """The period of a forced orbit, which is a whole number of periods of the forcing."""
        rule = self.field.definition.period
        assert rule is not None
        return (self.schedule.turns or 1) * float(rule(NO_STATES, self.field.parameters(value))[0])

    def rates(self, y: Vector, t: Vector, speed: Vector, value: float, restoring: bool = True) -> Vector:
        """At the times t, where dt/dτ is `speed`; both have shape (k,)."""
        x = self._columns(y)
        rates = self._rates(x, self.field.parameters(value), t) * speed
        if self.totals and restoring:
            rates[self._pivots] += self._restoring_term(x, value)
        if len(self._logs):
            rates[self._logs] = rates.take(self._logs, axis=0) / x.take(self._logs, axis=0)
        return rates.T

    def _restoring_term(self, x: Vector, value: float) -> Vector:
        """For the states x, shape (n, k); shape (totals, k)."""
        start = self.field.starting_state(value)
        return np.asarray(self._restoring.dot(x - start[:, np.newaxis]) - self._offset[:, np.newaxis])

    def jacobians(self, y: Vector, t: Vector, speed: Vector, value: float, scale: Vector) -> tuple[Matrix, Vector]:
        """The derivatives of `rates` by y, with values of shape (entries, k), and by (log speed, t, parameter).

        The latter has shape (k, n + hidden, 3), where hidden quantities are those of `Matrix`. `scale` has the sizes
        of the states and the parameter.
        """
        x, p, size = self._columns(y), self.field.parameters(value), y.shape[1]
        full = self._rates.jacobian(x, p, scale, self.field.free, t)
        layout = full.pattern.remember(self._layout_key, lambda: self._layout(full.pattern))
        slopes = full.values * speed
        if full.hidden:
            slopes[layout.defining] = full.values[layout.defining]
        others = np.zeros((3, size + full.hidden, len(y)))
        rates = others[0, :size] = self._rates(x, p, t) * speed
        if self._rates.uses_time:
            later, earlier = (self._rates(x, p, t + sign * TIME_DIFFERENCE * speed) for sign in (1, -1))
            others[1, :size] = (later - earlier) / (2 * TIME_DIFFERENCE)
        for entries, rows in layout.by_parameter:
            others[2, rows] += slopes.take(entries, axis=0)
        values, first_restoring = np.zeros((len(layout.pattern.rows), len(y))), len(layout.kept)
        values[:first_restoring] = slopes.take(layout.kept, axis=0)
        if self.totals:
            values[first_restoring : first_restoring + len(layout.restoring)] = layout.restoring
            rates[self._pivots] += self._restoring_term(x, value)
            if self.field.start_moves:
                drift = self._restoring @ self.field.definition.start_slope(p, self.field.free[0], scale[-1])
                others[2, self._pivots] -= drift[:, np.newaxis]
        if len(self._logs):
            # The chain rule for y = log x: rows are divided by x, and columns multiplied.
            factors, logged = np.ones((size + full.hidden, len(y))), x.take(self._logs, axis=0)
            factors[self._logs] = logged
            entries, rows, columns = layout.logarithmic
            values[entries] = values.take(entries, axis=0) * factors.take(columns, axis=0) / factors.take(rows, axis=0)
            values[-len(logged) :] = -rates.take(self._logs, axis=0) / logged
            others /= factors
        return Matrix(layout.pattern, values), others.T

    def _layout(self, full: Pattern) -> "_Layout":
        size = len(self.logged)
        by_states, kept = full.select(np.arange(size), np.arange(size))
        totals, columns = np.nonzero(self._restoring)
        plain = by_states.joined(self._pivots[totals], columns)
        is_logged = np.append(self.logged, np.zeros(full.hidden, bool))
        changed = np.flatnonzero((is_logged[plain.rows] | is_logged[plain.columns]) & (plain.rows != plain.columns))
        by_parameter, remaining = [], np.flatnonzero(full.columns == size)
        while len(remaining):
            rows, firsts = np.unique(full.rows[remaining], return_index=True)
            by_parameter.append((remaining[firsts], rows))
            remaining = np.delete(remaining, firsts)
        return _Layout(
            plain.joined(self._logs, self._logs),
            kept,
            self._restoring[totals, columns, np.newaxis],
            np.flatnonzero(full.rows < 0),
            (changed, plain.rows[changed], plain.columns[changed]),
            by_parameter,
        )


@dataclass(frozen=True, slots=True)
class _Layout:
    """Where the entries of the model's Jacobian go in the flow's.

    pattern: has those that are `kept`, then the constant ones of the `restoring` terms, then one for each logarithm.
    defining: the model's entries in the rows of hidden quantities, which are no rates.
    logarithmic: the flow's entries that logarithms change, with their rows and columns.
    by_parameter: the model's entries in the parameter's column with their rows, in sets that repeat no row.
    """

    pattern: Pattern
    kept: Indices
    restoring: Vector
    defining: Indices
    logarithmic: tuple[Indices, Indices, Indices]
    by_parameter: list[tuple[Indices, Indices]]


def logged_states(field: ParametrisedField, x: Vector) -> Mask:
    """The states that are positive in the samples x, shape (k, n), and may sink to any depth without reaching zero."""
    return np.asarray(field.sinking & (x > 0).all(axis=0))


def _kept_totals(field: ParametrisedField, events: set[int], sizes: Vector, value: float) -> Vector:
    """The combinations of the flow's totals that these events leave as they are, at a random state."""
    if not (events and len(field.totals)):
        return field.totals
    from scipy.linalg import null_space  # Slow to import, and most models do not need it.

    x, p = sizes * np.random.default_rng(0).uniform(0.5, 1, len(sizes)), field.parameters(value)
    totals = field.totals / (np.abs(field.totals) @ sizes)[:, np.newaxis]
    resets = [field.definition.events[index].reset for index in events]
    changes = [totals @ (reset.jacobian(x, p, sizes).to_array() * sizes - np.diag(sizes)) for reset in resets]
    changes += [(totals @ (reset(x, p) - x))[:, np.newaxis] for reset in resets]
    mixtures = null_space(_cleared(np.hstack(changes)).T, 10 * UNCHANGED_TOTAL).T
    return np.asarray(_cleared(mixtures) @ totals)


def _cleared(values: Vector) -> Vector:
    return np.where(np.abs(values) > UNCHANGED_TOTAL, values, 0.0)
