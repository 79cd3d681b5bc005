"""Many simulations at once, in stretches of a few oscillations each.

The members are stacked into one system with a banded Jacobian, so that a single call of LSODA advances them all, stiff
or not. A forced member runs for a whole number of periods. An autonomous one has no time scale to go by, so it runs
along its arclength s, in units of its own recent ranges:

    dy/ds = f dt/ds,    dt/ds = D / √(1 + (D |f| / L)²),    for s from 0 to 1.

A stretch then lasts for the time D or covers the length L, whichever comes first, and spikes get their share of the
samples. States that may sink through many decades are integrated as logarithms. A model with events, or a large
one, is simulated member by member instead.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifurc.dynamics.definition import NO_STATES
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.integration import IntegrationFailure, steps
from bifurc.errors import ComputationError
from bifurc.periodic.flow import logged_states
from bifurc.types import TINY, Indices, Mask, Vector

PERIODS_PER_STRETCH = 8
STRETCH_LENGTH = 4.0 * PERIODS_PER_STRETCH
"""L. One oscillation is about four ranges long."""
STATES_IN_LENGTH = 3
"""L is for so many moving states. It grows with the root of their number, or a long chain would hardly get on."""
STRETCH_SAMPLES = 40 * PERIODS_PER_STRETCH + 1
SPAN_GROWTH = 4.0
"""D is this many times the duration of the last stretch, so that it soon reaches the slowest time scale."""
FIRST_SPAN = 20.0
"""In units of the fastest time scale at the start."""
ENSEMBLE_TOLERANCE, EVENTS_TOLERANCE = 1e-5, 1e-9
"""The stretches are only compared with known attractors, or give Newton's method a guess. Members with events do not
share their steps, and need more digits for the distance between neighbours."""
LEAST_SWING = 1e-3
"""Of its size. A state that moves less does not count towards the arclength, since that may be its error."""
WIDENING = 0.3
"""A range grows by this share of the way that its state has come, or one that begins to move would stall the clock."""
ESCAPE = 1e6
"""A member that outgrows its start and the typical sizes by this factor is slowed to a halt, and counts as lost."""
DEEPEST_LOGARITHM = -600.0
SUNK_RANGE = 1e12
"""That of a logarithm at its deepest. It seems to stand still there, and by its true range would stall the clock."""
MOST_DIFFERENCED_STATES = 20
"""By differences the band takes two evaluations for each state. With more, each member's exact Jacobian is quicker."""
FACTORING_WORK = 0.008
"""To factor the band costs about this many evaluations for each entry of a member's Jacobian."""
MOST_BANDED_STATES = 200
"""A larger model is simulated member by member, with sparse matrices."""
FEWEST_LONE_STEPS = 40
"""In a stretch of such a member, so that its later half has enough samples."""
MOST_STEPS_PER_SAMPLE = 1000
STEPS_IN_STRETCH = 600
"""With events, D is chosen to give about so many steps."""
CALLS_PER_STEP = 4
"""One step of a single member with events costs about as much as this many evaluations of the stack."""
MOST_WORK = 250_000
"""Evaluations of the stack, which take some ten seconds. Stiff spikes that are out of step need many."""


class Exhausted(Exception):
    """An ensemble has done all the work that it may."""


@dataclass(frozen=True, slots=True)
class Stretch:
    """Rising `times`, shape (m,), from 0, and the states x, shape (m, n). The time of an event comes twice."""

    times: Vector
    x: Vector

    @property
    def extremes(self) -> Vector:
        """The least and the greatest value of each state, shape (2, n)."""
        return np.array([self.x.min(axis=0), self.x.max(axis=0)])

    @property
    def later(self) -> "Stretch":
        return Stretch(self.times[len(self.x) // 2 :], self.x[len(self.x) // 2 :])

    @classmethod
    def joined(cls, stretches: "list[Stretch]") -> "Stretch":
        origins = np.cumsum([0.0, *(stretch.times[-1] for stretch in stretches[:-1])])
        times = [origin + stretch.times[1:] for origin, stretch in zip(origins, stretches, strict=True)]
        x = [stretch.x[1:] for stretch in stretches]
        return cls(np.concatenate(([0.0], *times)), np.concatenate((stretches[0].x[:1], *x)))


class Ensemble:
    """k members, with the states `x`, shape (k, n), at these `values` of the field's parameter, shape (k,).

    An autonomous model without events may run `backward`. `work` counts the evaluations of the equations so far,
    up to `most_work`. A stretch without events has so many `samples`, and this `tolerance`. `escapes` has the last
    stretch of each member that has outgrown all bounds.
    """

    most_work, samples, tolerance = MOST_WORK, STRETCH_SAMPLES, ENSEMBLE_TOLERANCE

    def __init__(self, field: ParametrisedField, values: Vector, x: Vector, backward: bool = False) -> None:
        self.field, self.values, self.x, self.work = field, values, x.copy(), 0
        definition = field.definition
        self._p = np.array([field.parameters(value) for value in values]).reshape(len(values), -1)
        self.backward = backward
        self.is_stacked = backward or not (definition.events or field.size > MOST_BANDED_STATES)
        self.escapes: dict[int, Stretch] = {}
        self.loggable = logged_states(field, field.typical[np.newaxis], field.own_value)
        self._far = ESCAPE * np.maximum(np.abs(x), field.typical)
        if definition.events:
            # A state that only an event moves off zero has no size of its own.
            self._far[:] = self._far.max(axis=1, keepdims=True)
        self._ranges = np.where(self.loggable, 1.0, field.scaling.state_size(x))
        self._lengths = np.full(len(x), STRETCH_LENGTH)
        if definition.period is not None:
            self._spans = PERIODS_PER_STRETCH * np.array([definition.period(NO_STATES, p)[0] for p in self._p])
        else:
            self._spans = FIRST_SPAN / np.array(
                [self._fastest_rate(*member) for member in zip(x, self._p, strict=True)]
            )

    def _fastest_rate(self, x: Vector, p: Vector) -> float:
        sizes = self.field.scaling.state_size(np.maximum(np.abs(x), self.field.typical))
        rate = float((abs(self.field.definition.field.jacobian(x, p, sizes)) @ sizes / sizes).max())
        return rate if 0 < rate < np.inf else 1.0

    def copies(self, members: Indices, values: Vector | None = None) -> "Ensemble":
        """An ensemble of these members, in this order, which keep their time scales; if need be at other `values`."""
        x = self.x[members]
        if values is not None:
            x = np.array([self.field.projected(u)[:-1] for u in np.column_stack((x, values))])
        chosen = Ensemble(self.field, self.values[members] if values is None else values, x, self.backward)
        chosen._far, chosen._ranges, chosen._lengths = self._far[members], self._ranges[members], self._lengths[members]
        if self.field.definition.period is None:
            chosen._spans = self._spans[members]
        return chosen

    def spend(self, evaluations: int) -> None:
        self.work += evaluations
        if self.work > self.most_work:
            raise Exhausted

    def variables(self, x: Vector) -> Vector:
        """The states, with the logarithms of those that have them."""
        return np.where(self.loggable & (x > 0), np.log(np.maximum(x, TINY)), x)

    def displacement(self, member: int, x: Vector) -> Vector:
        """From a member to the state x, in units of its recent ranges."""
        return np.asarray((self.variables(x) - self.variables(self.x[member])) / self._ranges[member])

    def displaced(self, member: int, displacement: Vector) -> Vector:
        x, change = self.x[member], displacement * self._ranges[member]
        return np.asarray(np.where(self.loggable, x * np.exp(change), x + change))

    def advance(self, members: Indices, adapts: bool = True) -> list[Stretch | None]:
        """The next stretch of each of these members, or None for one that is lost.

        Unless it `adapts`, the time scales stay as they are, so that neighbours keep in step. Raises Exhausted.
        """
        if self.is_stacked:
            stretches = self._stacked(members, adapts)
        else:
            stretches = [self._alone(member, adapts) for member in members.tolist()]
        for place, (member, stretch) in enumerate(zip(members.tolist(), stretches, strict=True)):
            if stretch is None:
                continue
            if not (np.abs(stretch.x[-1]) < self._far[member]).all():
                stretches[place], self.escapes[member] = None, stretch
                continue
            self.x[member] = stretch.x[-1]
            if adapts:
                self._adapt(member, stretch)
        return stretches

    def _adapt(self, member: int, stretch: Stretch) -> None:
        later, sizes = stretch.later.x, self.field.scaling.state_size(stretch.x[-1])
        least = LEAST_SWING * np.where(self.loggable, 1.0, sizes)
        self._ranges[member] = np.maximum(np.ptp(self.variables(later), axis=0), least)
        moving = np.count_nonzero(self._ranges[member] > least)
        self._lengths[member] = STRETCH_LENGTH * np.sqrt(max(moving / STATES_IN_LENGTH, 1.0))
        self._ranges[member, self.loggable & (later[-1] > 0) & (later[-1] < np.exp(DEEPEST_LOGARITHM + 1))] = SUNK_RANGE
        if self.field.definition.period is None and not self.is_stacked:
            self._spans[member] *= min(STEPS_IN_STRETCH / len(stretch.times), SPAN_GROWTH)
        elif self.field.definition.period is None:
            self._spans[member] = SPAN_GROWTH * stretch.times[-1]

    def _alone(self, member: int, adapts: bool) -> Stretch | None:
        definition, span = self.field.definition, self._spans[member]
        start = np.maximum(self.x[member], 0.0) if definition.nonnegative else self.x[member]
        times, states = [0.0], [start]
        is_exact = definition.events or not adapts
        tolerance = EVENTS_TOLERANCE if is_exact else min(self.tolerance, ENSEMBLE_TOLERANCE)
        fewest = STRETCH_SAMPLES if is_exact or definition.period is not None else FEWEST_LONE_STEPS
        try:
            single = replace(definition, values=self._p[member], fixed_start=start)
            for step in steps(single, span, tolerance, span / fewest):
                for state in [step.x] if step.after is None else [step.x, step.after]:
                    times.append(step.t)
                    states.append(state)
                self.spend(CALLS_PER_STEP)
        except (IntegrationFailure, ComputationError):
            return None
        return Stretch(np.array(times), np.array(states))

    def _stacked(self, members: Indices, adapts: bool) -> list[Stretch | None]:
        """If the integration fails, each half is tried alone, so that one member cannot spoil the rest."""
        from scipy.integrate import ODEintWarning, odeint  # Slow to import, and equilibria do not need it.

        x, size = self.x[members], self.field.size
        logged = self.loggable & (x > 0)
        stack = _Stack(self, members, logged, adapts)
        y = np.column_stack((self.variables(x), np.zeros(len(x))))
        sizes = np.column_stack((np.where(logged, 1.0, self.field.scaling.state_floor), np.ones(len(x))))
        relative = np.column_stack((np.where(logged, 0.0, 1.0), np.zeros(len(x))))
        options: dict[str, Any] = {
            "rtol": self.tolerance * relative.ravel(),
            "atol": self.tolerance * sizes.ravel(),
            "ml": size,
            "mu": size,
            "mxstep": MOST_STEPS_PER_SAMPLE,
        }
        if size > MOST_DIFFERENCED_STATES and self.field.definition.field.tape is not None:
            options["Dfun"] = stack.band
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            try:
                flat = odeint(stack.slopes, y.ravel(), np.linspace(0, 1, self.samples), **options)
            except ODEintWarning:
                flat = None
        if flat is None:
            halves = np.array_split(members, 2) if len(members) > 1 else []
            return [stretch for half in halves for stretch in self._stacked(half, adapts)] or [None]
        series = flat.reshape(self.samples, len(x), size + 1)
        states, times = stack.states(series[..., :-1]), series[..., -1] * self._spans[members]
        # The rates of a member that has left the domain of the equations were set to zero.
        defined = np.isfinite(stack.rates(states[-1], times[-1])).all(axis=1) & (np.diff(times, axis=0) > 0).all(axis=0)
        return [Stretch(times[:, place], states[:, place]) if defined[place] else None for place in range(len(x))]


class _Stack:
    """The equations of some members as one system. Each has its variables, followed by t / D."""

    def __init__(self, ensemble: Ensemble, members: Indices, logged: Mask, adapts: bool) -> None:
        self._ensemble, self._definition, self._logged = ensemble, ensemble.field.definition, logged
        self._has_logarithms = bool(logged.any())
        self._p, self._spans, self._far = ensemble._p[members], ensemble._spans[members], ensemble._far[members]
        self._signed_spans = -self._spans if ensemble.backward else self._spans
        self._paces, self._ranges = (self._spans / ensemble._lengths[members])[:, np.newaxis], ensemble._ranges[members]
        self._first = ensemble.variables(ensemble.x[members]) if adapts else None
        self._slopes = np.empty((len(members), logged.shape[1] + 1))

    def states(self, y: Vector) -> Vector:
        if not self._has_logarithms:
            return y
        return np.where(self._logged, np.exp(np.maximum(y, DEEPEST_LOGARITHM)), y)

    def rates(self, x: Vector, t: Vector) -> Vector:
        return self._definition.field((np.maximum(x, 0.0) if self._definition.nonnegative else x).T, self._p, t).T

    def slopes(self, flat: Vector, position: float) -> Vector:
        self._ensemble.spend(1)
        y = flat.reshape(self._slopes.shape)[:, :-1]
        x = self.states(y)
        rates = self.rates(x, position * self._spans)
        if self._has_logarithms:
            rates = rates / np.where(self._logged, x, 1.0)
        clock = 1.0
        if self._definition.period is None:
            ranges = self._ranges
            if self._first is not None:
                ranges = np.sqrt(ranges**2 + (WIDENING * (y - self._first)) ** 2)
            speeds = rates * self._paces / ranges
            clock = (1 + np.einsum("kn,kn->k", speeds, speeds)) ** -0.5
        reach = x / self._far
        speed = self._signed_spans * clock / (1 + np.einsum("kn,kn->k", reach, reach)) ** 2
        np.multiply(rates, speed[:, np.newaxis], out=self._slopes[:, :-1])
        self._slopes[:, -1] = clock
        if not np.isfinite(self._slopes.sum()):
            self._slopes[~np.isfinite(self._slopes).all(axis=1)] = 0.0
        return self._slopes.ravel()

    def band(self, flat: Vector, position: float) -> Vector:
        """The Jacobian of the `slopes` as LSODA stores it, but for the clock's part, which its iteration can spare."""
        size, field = self._logged.shape[1], self._ensemble.field
        slopes = self.slopes(flat, position).reshape(self._slopes.shape)
        x = self.states(flat.reshape(slopes.shape)[:, :-1])
        units, band = np.where(self._logged, x, 1.0), np.zeros((2 * size + 1, *slopes.shape))
        for member, (state, unit, p) in enumerate(zip(x, units, self._p, strict=True)):
            t, speed = position * self._spans[member], self._signed_spans[member] * slopes[member, -1]
            jacobian = self._definition.field.jacobian(state, p, field.typical, t=t).to_array()
            rows, columns = np.nonzero(jacobian)
            band[size + rows - columns, member, columns] = speed * jacobian[rows, columns] * unit[columns] / unit[rows]
        band[size, :, :-1] -= self._logged * slopes[:, :-1]
        self._ensemble.spend(int(FACTORING_WORK * size**2))
        return np.nan_to_num(band.reshape(2 * size + 1, -1), copy=False, posinf=0.0, neginf=0.0)
