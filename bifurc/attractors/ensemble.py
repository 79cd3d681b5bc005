"""Many simulations at once, in stretches of a few oscillations each.

The members are advanced together, as a `Stack`. An autonomous member has the time scale and the ranges of its last
stretch, so that each stretch holds about eight oscillations. A model with events, or a large one, is simulated member
by member instead.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bifurc.attractors.stack import DEEPEST_LOGARITHM, Stack
from bifurc.dynamics.definition import NO_STATES
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.integration import IntegrationFailure, steps
from bifurc.errors import ComputationError
from bifurc.periodic.collocation.kernels import column_extremes
from bifurc.types import TINY, Indices, Vector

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
ENSEMBLE_TOLERANCE = 1e-5
"""The stretches are only compared with known attractors, or give Newton's method a guess."""
EVENTS_TOLERANCE = 1e-9
"""Members that go one by one do not share their steps, so the distance between neighbours needs more digits."""
LEAST_SWING = 1e-3
"""Of its size. A state that moves less does not count towards the arclength, since that may be its error."""
FEWEST_TURNS = 3
"""A motion has shown its whole range only if some state has turned round so often."""
ESCAPE = 1e6
"""A member that outgrows its start and the typical sizes by this factor is slowed to a halt, and counts as lost."""
SUNK_RANGE = 1e12
"""That of a logarithm at its deepest. It seems to stand still there, and by its true range would stall the clock."""
MOST_STACKED_STATES = 200
"""A larger model is simulated member by member, with sparse matrices."""
FEWEST_LONE_STEPS = 40
"""In a stretch of such a member, so that its later half has enough samples."""
STEPS_IN_STRETCH = 600
"""With events, D is chosen to give about so many steps."""
LONE_STEP_WORK = 2800
"""That of one step of a member that is simulated alone, besides its states."""
MOST_WORK = 2e8
"""In the unit of the module `work`. It takes some ten seconds. Stiff spikes that are out of step need much."""


class Exhausted(Exception):
    """An ensemble has done all the work that it may."""


@dataclass(frozen=True)
class Stretch:
    """Rising `times`, shape (m,), from 0, and the states x, shape (m, n). The time of an event comes twice."""

    times: Vector
    x: Vector

    @cached_property
    def extremes(self) -> Vector:
        """The least and the greatest value of each state, shape (2, n)."""
        return column_extremes(self.x)

    @cached_property
    def later(self) -> "Stretch":
        return Stretch(self.times[len(self.x) // 2 :], self.x[len(self.x) // 2 :])

    @classmethod
    def joined(cls, stretches: "list[Stretch]") -> "Stretch":
        origins = np.cumsum([0.0, *(stretch.times[-1] for stretch in stretches[:-1])])
        times = [origin + stretch.times[1:] for origin, stretch in zip(origins, stretches, strict=True)]
        x = [stretch.x[1:] for stretch in stretches]
        return cls(np.concatenate(([0.0], *times)), np.concatenate((stretches[0].x[:1], *x)))


def most_turns(series: Vector) -> int:
    """The most changes between rising and falling in any row."""
    rises = series[:, 1:] > series[:, :-1]
    return int((rises[:, 1:] != rises[:, :-1]).sum(axis=1).max())


class Ensemble:
    """k members, with the states `x`, shape (k, n), at these `values` of the field's parameter, shape (k,).

    An autonomous model without events may run `backward`. `work` counts the evaluations of states so far, up to
    `most_work`, and `stretch_work` those of one member's last stretch. A stretch without events has so many `samples`,
    and this `tolerance`. `escapes` has the last stretch of each member that has outgrown all bounds.
    """

    most_work, samples, tolerance = MOST_WORK, STRETCH_SAMPLES, ENSEMBLE_TOLERANCE

    def __init__(self, field: ParametrisedField, values: Vector, x: Vector, backward: bool = False) -> None:
        self.field, self.values, self.x, self.work = field, values, x.copy(), 0.0
        definition = field.definition
        self._p = np.array([field.parameters(value) for value in values]).reshape(len(values), -1)
        self.backward = backward
        self.is_stacked = backward or not (definition.events or field.size > MOST_STACKED_STATES)
        self.escapes: dict[int, Stretch] = {}
        self.stretch_work = 0.0
        self.loggable = field.sinking
        self._far = ESCAPE * np.maximum(np.abs(x), field.typical)
        if definition.events:
            # A state that only an event moves off zero has no size of its own.
            self._far[:] = self._far.max(axis=1, keepdims=True)
        self._ranges = np.where(self.loggable, 1.0, field.scaling.state_size(x))
        self._lengths, self._stiff = np.full(len(x), STRETCH_LENGTH), np.zeros(len(x), bool)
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
        chosen._stiff = self._stiff[members]
        if self.field.definition.period is None:
            chosen._spans = self._spans[members]
        return chosen

    def spend(self, evaluations: float) -> None:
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

    def advance(self, members: Indices, paired: bool = False) -> list[Stretch | None]:
        """The next stretch of each of these members, or None for one that is lost.

        If they are `paired`, the second half are neighbours of the first, and keep in step with them. Raises Exhausted.
        """
        before = self.work
        if self.is_stacked:
            stretches = self._stacked(members, paired)
        else:
            stretches = [self._alone(member, paired) for member in members.tolist()]
        self.stretch_work = (self.work - before) / max(len(members), 1)
        for place, (member, stretch) in enumerate(zip(members.tolist(), stretches, strict=True)):
            if stretch is None:
                continue
            if not (np.abs(stretch.x[-1]) < self._far[member]).all():
                stretches[place], self.escapes[member] = None, stretch
                continue
            self.x[member] = stretch.x[-1]
            if not paired:
                self._adapt(member, stretch)
        return stretches

    def _adapt(self, member: int, stretch: Stretch) -> None:
        later, sizes = stretch.later.x, self.field.scaling.state_size(stretch.x[-1])
        least = LEAST_SWING * np.where(self.loggable, 1.0, sizes)
        lowest, highest = self.variables(stretch.later.extremes)
        ranges = np.abs(highest - lowest)
        swinging = later.T[ranges > least]
        if len(swinging) and most_turns(swinging) < FEWEST_TURNS:
            # The ranges of a part of one spike would make the next stretch as short, and so on for ever.
            ranges = np.maximum(ranges, np.where(self._ranges[member] < SUNK_RANGE, self._ranges[member], 0.0))
        self._ranges[member] = np.maximum(ranges, least)
        moving = np.count_nonzero(self._ranges[member] > least)
        self._lengths[member] = STRETCH_LENGTH * np.sqrt(max(moving / STATES_IN_LENGTH, 1.0))
        self._ranges[member, self.loggable & (later[-1] > 0) & (later[-1] < np.exp(DEEPEST_LOGARITHM + 1))] = SUNK_RANGE
        if self.field.definition.period is None and not self.is_stacked:
            self._spans[member] *= min(STEPS_IN_STRETCH / len(stretch.times), SPAN_GROWTH)
        elif self.field.definition.period is None:
            self._spans[member] = SPAN_GROWTH * stretch.times[-1]

    def _alone(self, member: int, paired: bool) -> Stretch | None:
        definition, span = self.field.definition, self._spans[member]
        start = self.field.at_least(self.x[member], 0.0)
        times, states = [0.0], [start]
        is_exact = definition.events or paired
        tolerance = EVENTS_TOLERANCE if is_exact else min(self.tolerance, ENSEMBLE_TOLERANCE)
        fewest = STRETCH_SAMPLES if is_exact or definition.period is not None else FEWEST_LONE_STEPS
        try:
            single = replace(definition, values=self._p[member], fixed_start=start)
            for step in steps(single, span, tolerance, span / fewest):
                for state in [step.x] if step.after is None else [step.x, step.after]:
                    times.append(step.t)
                    states.append(state)
                self.spend(LONE_STEP_WORK + len(start))
        except (IntegrationFailure, ComputationError):
            return None
        return Stretch(np.array(times), np.array(states))

    def _stacked(self, members: Indices, paired: bool) -> list[Stretch | None]:
        x, spans = self.x[members], self._spans[members]
        stack = Stack(
            self.field,
            self.spend,
            self.tolerance,
            x=x,
            logged=self.loggable & (x > 0),
            p=self._p[members],
            spans=-spans if self.backward else spans,
            paces=spans / self._lengths[members] * (self.field.definition.period is None),
            ranges=self._ranges[members],
            far=self._far[members],
            stiff=self._stiff[members],
        )
        series = stack.integrated(self.samples, paired)
        self._stiff[members] = stack.stiff
        states, times = stack.states(series), series[..., -1] * spans
        defined = (np.diff(times, axis=0) > 0).all(axis=0)
        return [Stretch(times[:, place], states[:, place]) if defined[place] else None for place in range(len(x))]
