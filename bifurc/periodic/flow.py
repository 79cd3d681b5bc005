"""The vector field in the variables and the time in which an orbit is collocated.

Time is τ from 0 to 1, so the rates are multiplied by dt/dτ. States that may sink through many decades are collocated
as logarithms, which keeps their relative accuracy in any trough. A conserved total L x would leave the problem
singular, so one equation for each gets the term -k L (x - x₀). That vanishes on the orbits that are wanted.
"""

from functools import cached_property

import numpy as np

from bifurc.dynamics.definition import NO_STATES
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.functions import VectorFunction
from bifurc.dynamics.switching_surfaces import switching_surfaces
from bifurc.dynamics.tracing.compiled import optimised
from bifurc.equilibria.problem import choose_pivots
from bifurc.linalg import Matrix
from bifurc.periodic.collocation.schedule import Schedule, is_crossing
from bifurc.periodic.flow_function import FlowFunction
from bifurc.types import TINY, Mask, Vector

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
        self.field, self.logged, self.schedule = field, logged, schedule
        self._logs = np.flatnonzero(logged)
        self.surfaces = switching_surfaces(field.definition)
        sizes = field.scaling.state_size(np.abs(x).max(axis=0))
        totals = _kept_totals(field, {k for events in schedule.ends for k in events if k >= 0}, sizes, value)
        self.totals, pivots = len(totals), choose_pivots(totals, sizes, avoided=logged)
        restoring, offset = -RESTORING_RATE * np.linalg.solve(totals[:, pivots], totals), np.zeros(len(totals))
        # An event on the way to this orbit may have changed a total that the orbit then keeps, such as a mode.
        if len(_kept_totals(field, set(range(len(field.definition.events))), sizes, value)) < len(totals):
            offset = restoring @ (x[0] - field.starting_state(value))
        self.function = FlowFunction(optimised(field.definition.field), logged, pivots, restoring, offset)
        self._zeros, period = np.zeros(len(logged)), field.definition.period
        is_constant = period is not None and period.tape is not None and not period.tape.uses("parameter")
        self._stretches_time = field.definition.field.uses_time and not is_constant

    def changed(self, field: ParametrisedField | None = None, schedule: Schedule | None = None) -> "Flow":
        """With other scales or fixed parameters, or with the same events run through more than once."""
        flow = object.__new__(type(self))
        vars(flow).update(vars(self), field=field or self.field, schedule=schedule or self.schedule)
        vars(flow).pop("_fixed_forcing", None)
        return flow

    def condition(self, events: tuple[int, ...]) -> VectorFunction:
        """The function that is zero where a segment ends in these events."""
        if is_crossing(events):
            return self.surfaces.condition(~events[0])
        return self.field.definition.events[events[0]].condition

    def resets(self, events: tuple[int, ...]) -> list[VectorFunction]:
        return [] if is_crossing(events) else [self.field.definition.events[index].reset for index in events]

    def states(self, y: Vector) -> Vector:
        # NumPy is far quicker along the many points than along the few states.
        x = y.T.copy()
        if len(self._logs):
            x[self._logs] = np.exp(x.take(self._logs, axis=0))
        return x.T

    def variables(self, x: Vector) -> Vector:
        y = x.copy()
        y[..., self.logged] = np.log(np.maximum(x[..., self.logged], TINY))
        return y

    def forced_period(self, value: float) -> float:
        """The period of a forced orbit, which is a whole number of periods of the forcing."""
        return (self.schedule.turns or 1) * (self._fixed_forcing or self._forcing(value))

    def _forcing(self, value: float) -> float:
        rule = self.field.definition.period
        assert rule is not None
        return float(rule(NO_STATES, self.field.parameters(value))[0])

    @cached_property
    def _fixed_forcing(self) -> float | None:
        """The period of the forcing, unless it may depend on the varied parameter."""
        return None if self.field.may_change(self.field.definition.period) else self._forcing(self.field.own_value)

    def restored_state(self, value: float) -> Vector:
        """x₀, whose totals the orbit is to have; without totals, zero."""
        return self.field.starting_state(value) if self.totals else self._zeros

    @property
    def depends_on_clock(self) -> bool:
        """Whether the rates depend on t, and an unknown can move the times of the collocation points."""
        return self._stretches_time or (self.field.definition.field.uses_time and bool(self.schedule.ends))

    def velocities(self, y: Vector, t: Vector, value: float) -> Vector:
        """dy/dt at the times t, shape (k,), without the terms that restore the totals."""
        return self.function.rates_at(y, t, np.ones(len(t)), self.field.parameters(value)).T

    def jacobians(self, y: Vector, t: Vector, speed: Vector, value: float, scale: Vector) -> tuple[Matrix, Vector]:
        """The derivatives of dy/dτ by y, with values of shape (entries, k), and by (log speed, t, parameter).

        The latter has shape (k, n + hidden, 3), where hidden quantities are those of `Matrix`. `speed` is dt/dτ at the
        times t, and `scale` has the sizes of the states and the parameter. The derivative by t is left at zero unless
        the flow `depends_on_clock`.
        """
        field, p, drift = self.field, self.field.parameters(value), self._zeros
        if self.totals and field.start_moves:
            drift = field.definition.start_slope(p, field.free[0], scale[-1])
        start = self.restored_state(value)
        by_variables, others = self.function.jacobians_at(y, t, speed, p, start, drift, scale, field.free)
        if self.depends_on_clock:
            later, earlier = (
                self.function.rates_at(y, t + move * speed, speed, p) for move in (TIME_DIFFERENCE, -TIME_DIFFERENCE)
            )
            others[1, : len(later)] = (later - earlier) / (2 * TIME_DIFFERENCE * speed)
        return by_variables, others.T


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
