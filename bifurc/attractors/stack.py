"""The equations of many members over one stretch, in which s runs from 0 to 1, and their integration.

A forced member runs for the time D. An autonomous one has no time scale to go by, so it runs along its arclength, in
units of its own recent ranges:

    dy/ds = f dt/ds,    dt/ds = D / √(1 + (D |f| / L)²).

A stretch then lasts for the time D or covers the length L, whichever comes first, and spikes get their share of the
samples. States that may sink through many decades are integrated as logarithms.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.functions import BlackBox, VectorFunction
from bifurc.dynamics.runge_kutta import DormandPrince
from bifurc.dynamics.tracing.compiled import Compiled
from bifurc.dynamics.tracing.expression import Expression, apply
from bifurc.dynamics.tracing.tape import Tape, record
from bifurc.types import TINY, Array, Indices, Mask, Vector

WIDENING = 0.3
"""A range grows by this share of the way that its state has come, or one that begins to move would stall the clock."""
DEEPEST_LOGARITHM = -300.0
"""The square of such a state, and of its inverse, is still a number."""
MOST_STEPS_PER_STRETCH = 60_000
"""Eight oscillations take a few hundred steps, or with an implicit method a few thousand, however stiff they are."""
CALL_WORK, UNTRACED_MEMBER_WORK, EXPLICIT_STEP_WORK = 700, 100, 2
"""In evaluations of one state: a call from LSODA, a member of an untraced model in it, and a compiled step a state."""
KEPT_STACKS = 4
PER_MEMBER = ("x", "logged", "p", "spans", "paces", "ranges", "far")


@dataclass(frozen=True)
class Stack:
    """Each array has a row for each member. `spend` is told of the work, and may raise to end it.

    x, logged: the states at the start, and which of them are taken as logarithms.
    p: all the parameters.
    spans: D, which is negative for a member that runs backward.
    paces: |D| / L; zero for a forced member.
    ranges: the unit of each variable in the arclength.
    far: the size of each state at which a member is slowed to a halt, so that it cannot blow up.
    """

    field: ParametrisedField
    spend: Callable[[float], None]
    tolerance: float
    x: Vector
    logged: Mask
    p: Vector
    spans: Vector
    paces: Vector
    ranges: Vector
    far: Vector

    def states(self, y: Vector) -> Vector:
        """From the variables, shape (..., k, n + 1), of which the last is t / D."""
        x = y[..., :-1].copy()
        return np.exp(np.maximum(x, DEEPEST_LOGARITHM), out=x, where=self.logged)

    def integrated(self, samples: int, paired: bool) -> Vector:
        """So many even samples of the variables, shape (samples, k, n + 1); NaN for a member that fails.

        If they are `paired`, the members of the second half take the same steps as those of the first.
        """
        series = np.full((samples, len(self.x), self.field.size + 1), np.nan)
        function = self._function
        if isinstance(function, Compiled) and function.native is not None:
            self._explicit(DormandPrince(function.native, MOST_STEPS_PER_STRETCH), series, paired)
        left = np.flatnonzero(np.isnan(series[-1, :, -1]))
        if len(left):
            series[:, left] = self._part(left)._implicit(samples, paired)
        return series

    def _part(self, members: Indices) -> "Stack":
        return replace(self, **{name: getattr(self, name)[members] for name in PER_MEMBER})

    @property
    def _function(self) -> VectorFunction:
        definition: Any = self.field.definition
        sinking = tuple(self.field.sinking.tolist())
        return _stretched(definition.field, definition.parameters.size, sinking, definition.nonnegative)

    def _problem(self, paired: bool) -> tuple[Array, Array, Array, Array]:
        """For each member: its variables, its constants, and its relative and absolute tolerances."""
        y, last = np.where(self.logged, np.log(np.maximum(self.x, TINY)), self.x), np.ones(len(self.x))
        # Neighbours keep in step only if their clocks do not depend on where each began.
        widening = last * (0.0 if paired else WIDENING)
        constants = np.column_stack((self.p, self.spans, self.paces, widening, self.logged, y, self.ranges, self.far))
        relative = np.column_stack((np.where(self.logged, 0.0, 1.0), 0 * last))
        sizes = np.column_stack((np.where(self.logged, 1.0, self.field.scaling.state_floor), last))
        return np.column_stack((y, 0 * last)), constants, self.tolerance * relative, self.tolerance * sizes

    def _explicit(self, method: DormandPrince, series: Vector, paired: bool) -> None:
        """Fill the `series` of each member that is not too stiff."""
        y, constants, relative, absolute = self._problem(paired)
        count = len(y) // 2 if paired else len(y)
        for member in range(count):
            solved = method.solve(y[member], constants[member], relative[member], absolute[member], series[:, member])
            if solved and paired:
                method.repeat(y[count + member], constants[count + member], series[:, count + member])
            self.spend(method.tried * self.field.size * EXPLICIT_STEP_WORK)

    def _implicit(self, samples: int, paired: bool) -> Vector:
        """LSODA takes all members as one system with a banded Jacobian. If that fails, each half is tried alone."""
        from scipy.integrate import ODEintWarning, odeint  # Slow to import, and seldom needed with a compiled core.

        (y, constants, relative, absolute), function, size = self._problem(paired), self._function, self.field.size

        def slopes(flat: Vector, position: float) -> Vector:
            self.spend(CALL_WORK + len(y) * (size + UNTRACED_MEMBER_WORK * (function.tape is None)))
            found = function(flat.reshape(y.shape).T, constants, position).T
            # A member that has left the domain of the equations stops there, and so does its clock.
            if not np.isfinite(found.sum()):
                found[~np.isfinite(found).all(axis=1)] = 0.0
            return found.ravel()

        options: dict[str, Any] = {"rtol": relative.ravel(), "atol": absolute.ravel(), "ml": size, "mu": size}
        options |= {"mxstep": MOST_STEPS_PER_STRETCH // samples, "full_output": True}
        with warnings.catch_warnings(action="ignore", category=ODEintWarning):
            flat, report = odeint(slopes, y.ravel(), np.linspace(0, 1, samples), **options)
        series = np.asarray(flat).reshape(samples, *y.shape)
        if "successful" not in report["message"]:
            series[:] = np.nan
            for members in np.array_split(np.arange(len(y)), 2) if len(y) > 1 else ():
                series[:, members] = self._part(members)._implicit(samples, paired)
        return series


@lru_cache(maxsize=KEPT_STACKS)
def _stretched(field: Any, parameters: int, sinking: tuple[bool, ...], nonnegative: bool) -> VectorFunction:
    """dy/ds as a function of a member's variables, its constants and s. It is traced if the model is."""
    size, tape = len(sinking), field.tape
    rates_at: Any = tape.replay if tape is not None else lambda x, p, t: field(np.array(x), np.array(p), t)

    def slopes(y: Any, constants: Any, s: Any) -> list[Any]:
        p, (span, pace, widening) = constants[:parameters], constants[parameters : parameters + 3]
        logged, first, ranges, far = (constants[parameters + 3 + part * size :][:size] for part in range(4))
        flags = [flag if may_sink else 0.0 for flag, may_sink in zip(logged, sinking, strict=True)]
        x = [
            apply("where", flag, apply("exp", apply("maximum", value, DEEPEST_LOGARITHM)), value)
            for flag, value in zip(flags, y, strict=False)
        ]
        # A root of an infected state must not see the error by which it dips below zero.
        inside = (
            [apply("maximum", value, 0.0) for value in x] if nonnegative and (tape is None or _has_roots(tape)) else x
        )
        rates: list[Any] = [
            apply("divide", rate, apply("where", flag, value, 1.0))
            for rate, flag, value in zip(rates_at(inside, p, s * span), flags, x, strict=True)
        ]
        units = [
            unit * unit + _square(widening * (now - then)) for unit, now, then in zip(ranges, y, first, strict=False)
        ]
        motion = sum(_square(pace * rate) / unit for rate, unit in zip(rates, units, strict=True))
        reach = sum(_square(apply("divide", value, bound)) for value, bound in zip(x, far, strict=True))
        clock = apply("divide", 1.0, apply("sqrt", 1.0 + motion))
        speed = apply("divide", span * clock, _square(1.0 + reach))
        return [*(rate * speed for rate in rates), clock]

    width = parameters + 3 + 4 * size
    if tape is None:
        return BlackBox(
            lambda y, constants, s: np.array(slopes(y, constants, s)), size + 1, True, "the model cannot be"
        )
    y, constants = (
        [Expression(kind, (index,)) for index in range(count)]
        for kind, count in (("state", size + 1), ("parameter", width))
    )
    return Compiled(record(slopes(y, constants, Expression("time", (0,)))), size + 1, width)


def _square(value: Any) -> Any:
    return apply("power", value, 2.0)


def _has_roots(tape: Tape) -> bool:
    return any(operation in ("sqrt", "power", "log") for operation, _ in tape.steps)
