"""The parametrised vector field: a model with one parameter set free, its conserved totals and its scaling."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bifurc.dynamics.angles import whole_turns
from bifurc.dynamics.autonomy import require_autonomous
from bifurc.dynamics.conservation import conserved_totals, still_conserved
from bifurc.dynamics.definition import Definition
from bifurc.dynamics.functions import VectorFunction
from bifurc.dynamics.invariant_subspaces import invariant_part
from bifurc.dynamics.scaling.estimates import starting_scale
from bifurc.dynamics.scaling.units import Scaling
from bifurc.dynamics.scaling.window import Window
from bifurc.errors import InputError
from bifurc.linalg.reductions import all_finite
from bifurc.linalg.vectors import wrapped
from bifurc.types import Mask, Vector

UNIT_WINDOW = Window(0.0, 1.0)
GENERIC_SHARE = 0.38
"""Where in its window a parameter is put if its own value is a bound or zero, which may switch whole terms off."""
GENERIC_OFFSET = 0.0137
"""A move by this share of the way to the farther bound undoes any cancellation that holds only at one value."""
NEGATIVE_ROUNDING = 1e-9
"""A state is negative in earnest only below minus this share of its scale."""
VANISHING = 1e-7
"""A state below this share of its scale is tested for being exactly zero."""
MOST_TESTED_FOR_SINKING = 12
"""In a larger model only the infected states are taken to sink, since each test costs an evaluation."""
MOST_PROJECTIONS = 8
LARGEST_CUT = 0.01
"""In restoring the totals, one projection leaves a nonnegative state at least this share of its value."""


@dataclass(frozen=True)
class ParametrisedField:
    """x' = f(x, p), in the unknowns u = (x, p) of shape (n + 1,).

    varied: the index of p among the model's parameters. If it is None, the last unknown has no effect.
    totals: the weights of each conserved total, shape (totals, n). Their values are those of the starting state.
    typical: the typical size of each state, shape (n,).
    """

    definition: Definition
    varied: int | None
    window: Window
    totals: Vector
    typical: Vector

    @classmethod
    def of(cls, definition: Definition, varied: int | None = None, window: Window = UNIT_WINDOW) -> "ParametrisedField":
        """With the conserved totals found, and typical sizes that rest on the starting state alone."""
        size = definition.states.size
        field = cls(definition, varied, window, np.zeros((0, size)), np.ones(size))
        inside = field.own_value
        if window.is_bound(inside) or inside == 0:
            inside = window.low + GENERIC_SHARE * window.width
        p = field.parameters(inside)
        typical = starting_scale(definition, p)
        totals = conserved_totals(definition, typical, lambda random: field.parameters(random.uniform(*window)))
        field = replace(field, totals=totals, typical=typical)
        name = field.empty_population(inside)
        if name and not all_finite(definition.field(field.starting_state(inside), p)):
            raise InputError(
                f"the total that {name} belongs to is conserved and starts at zero, where the equations are not "
                "defined; give a starting state"
            )
        return field

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling(self.typical, self.window)

    @property
    def size(self) -> int:
        """The number n of states."""
        return len(self.typical)

    @property
    def name(self) -> str:
        """The name of the varied parameter."""
        return "" if self.varied is None else self.definition.parameters.names[self.varied]

    @property
    def free(self) -> tuple[int, ...]:
        """The parameters to differentiate by."""
        return () if self.varied is None else (self.varied,)

    @property
    def own_value(self) -> float:
        """The model's own value of the varied parameter, or the nearer bound if that is outside the window."""
        return self.window.middle if self.varied is None else self.window.clip(self.definition.values[self.varied])

    @cached_property
    def infected(self) -> Mask:
        return np.isin(np.arange(self.size), self.definition.infected)

    @cached_property
    def sinking(self) -> Mask:
        """The states that may sink through many decades without reaching zero, and so are best taken as logarithms."""
        own = self.definition.own_size
        sinks, u = self.infected & (np.arange(self.size) < own), np.append(self.typical, self.own_value)
        if self.definition.nonnegative and own <= MOST_TESTED_FOR_SINKING:
            sinks[:own] |= [self.invariant_zeros(alone, u).any() for alone in np.eye(own, self.size, dtype=bool)]
        return sinks

    def at_least(self, x: Vector, lowest: Vector | float) -> Vector:
        """The states x, shape (..., n), with each one that may not turn negative raised to `lowest`."""
        return np.where(self._nonnegative, np.maximum(x, lowest), x) if self.definition.nonnegative else x

    @cached_property
    def _nonnegative(self) -> Mask:
        return self.definition.nonnegative_states

    @cached_property
    def turns(self) -> Vector | None:
        """The length of a whole turn of each unknown, 0 if it is no angle; None if none is."""
        turns = whole_turns(self.definition, self.parameters(self.generic_value(self.own_value)), self.typical)
        return np.append(turns, 0.0) if turns.any() else None

    def unwound(self, u: Vector) -> Vector:
        """u with each angle within half a turn of its starting value."""
        if self.turns is None:
            return u
        start = self.start(u[-1])
        return np.where(self.turns > 0, start + wrapped(u - start, self.turns), u)

    def sample_values(self) -> Iterator[float]:
        return self.window.samples(self.own_value)

    def generic_value(self, value: float, offset: float = GENERIC_OFFSET) -> float:
        """A nearby value in the window, at which nothing cancels that does so at this one by chance."""
        farther = max(self.window, key=lambda bound: abs(bound - value))
        return value + offset * (farther - value)

    def parameters(self, value: float) -> Vector:
        """All of the model's parameters, with the varied one at `value`."""
        values = self.definition.values.copy()
        if self.varied is not None:
            values[self.varied] = value
        return values

    def with_parameter(self, index: int | slice, value: float | Vector) -> "ParametrisedField":
        """At other values of fixed parameters. Newton's method may try any value, so nothing is checked."""
        values = self.definition.values.copy()
        values[index] = value
        definition, field = copy(self.definition), copy(self)
        object.__setattr__(definition, "values", values)
        # This is called for every residual in a plane, so what does not depend on the value is not worked out again.
        vars(field).update(definition=definition, start_moves=self.start_moves, scaling=self.scaling, turns=self.turns)
        vars(field).pop("_fixed_start", None)
        return field

    def with_typical(self, typical: Vector) -> "ParametrisedField":
        return replace(self, typical=typical)

    def with_start(self, x: Vector) -> "ParametrisedField":
        return replace(self, definition=replace(self.definition, fixed_start=x))

    def observe(self, u: Vector) -> Vector:
        """The states and monitors. Where negative states are forbidden, one that is so by rounding is shown as 0."""
        return self.definition.observe(self.at_least(u[:-1] + 0.0, 0.0), self.parameters(u[-1]))

    def admits(self, u: Vector) -> bool:
        """Whether u lies in the window, and has no negative state if the model forbids them."""
        x = u[:-1]
        if (self._nonnegative & (x < -NEGATIVE_ROUNDING * self.scaling.state_scale(x))).any():
            return False
        return self.window.holds(u[-1])

    def require_autonomous(self) -> None:
        require_autonomous(self.definition, self.free)

    def starting_state(self, value: float) -> Vector:
        return self.definition.start(self.parameters(value)) if self.start_moves else self._fixed_start

    def start(self, value: float) -> Vector:
        """The model's starting state as u."""
        return np.append(self.starting_state(value), value)

    def at_rest(self, x: Vector, value: float) -> Vector:
        """u for the model's own states, which are the first in x, with any history constant."""
        history = self.definition.history
        return np.append(x[: self.size] if history is None else history.at_rest(x, self.parameters(value)), value)

    @cached_property
    def start_moves(self) -> bool:
        """Whether the starting state, and with it the totals, depends on the varied parameter."""
        return self.may_change(self.definition.start_rule)

    def may_change(self, rule: VectorFunction | None) -> bool:
        """Whether a function of the parameters may depend on the varied one. One that is not traced always may."""
        if self.varied is None or rule is None:
            return False
        return rule.tape is None or self.varied in rule.tape.uses("parameter")

    @cached_property
    def _fixed_start(self) -> Vector:
        return self.definition.start()

    def empty_population(self, value: float) -> str | None:
        """The name of a state in a population that is conserved and starts at zero, if there is one."""
        for weights in self.totals:
            if (weights >= 0).all() and not self.starting_state(value)[weights > 0].any():
                return self.definition.states.names[int(np.argmax(weights))]
        return None

    def with_totals_checked(self, points: Iterable[Vector]) -> "ParametrisedField":
        """Without the totals that fail at any of these u. Far from them, one large term may have hidden the others."""
        if not len(self.totals):
            return self
        held = np.ones(len(self.totals), bool)
        for u in points:
            sizes = self.scaling.state_size(u[:-1])
            held &= still_conserved(self.definition, self.totals, u[:-1], self.parameters(u[-1]), sizes)
        return self if held.all() else replace(self, totals=self.totals[held])

    def projected(self, u: Vector) -> Vector:
        """u with the conserved totals of the start. Each state moves in proportion to its size, so zeros stay."""
        if not len(self.totals):
            return u.copy()
        x, wanted = u[:-1], self.totals @ self.starting_state(u[-1])
        for _ in range(MOST_PROJECTIONS):
            weighted = self.totals * np.abs(x)
            multipliers = np.linalg.lstsq(weighted @ self.totals.T, wanted - self.totals @ x, rcond=1e-30)[0]
            moved = x + multipliers @ weighted
            x = self.at_least(moved, LARGEST_CUT * x)
            if np.array_equal(x, moved):
                break
        return np.append(x, u[-1])

    def invariant_zeros(self, candidates: Mask, u: Vector) -> Mask:
        """The most `candidates` that stay zero once they all are, near u and for every value of the parameter."""
        p = self.parameters(self.generic_value(u[-1]))
        return invariant_part(self.definition, candidates, u[:-1], p, self.typical)

    def vanishing_states(self, u: Vector) -> Mask:
        """The states of u that are zero but for the error of a solver, and that span an invariant subspace."""
        return self.invariant_zeros(np.abs(u[:-1]) < VANISHING * self.scaling.state_scale(u[:-1]), u)


def with_zeros(u: Vector, zero_states: Mask) -> Vector:
    """A copy of u = (x, ...) with these states set to zero."""
    cleared = u.copy()
    cleared[: len(zero_states)][zero_states] = 0.0
    return cleared
