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

from bifurc.attractors.work import evaluation_work
from bifurc.core import IS_BUILT
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.functions import BlackBox, VectorFunction
from bifurc.dynamics.rosenbrock import Rosenbrock
from bifurc.dynamics.runge_kutta import DormandPrince
from bifurc.dynamics.tracing.compiled import Compiled
from bifurc.dynamics.tracing.expression import Expression, apply
from bifurc.dynamics.tracing.native import NativeFunction
from bifurc.dynamics.tracing.tape import Tape, record
from bifurc.types import TINY, Array, Indices, Mask, Vector

WIDENING = 0.3
"""A range grows by this share of the way that its state has come, or one that begins to move would stall the clock."""
DEEPEST_LOGARITHM = -300.0
"""The square of such a state, and of its inverse, is still a number."""
MOST_EXPLICIT_STEPS, MOST_STEPS_PER_STRETCH = 4000, 15_000
"""Eight oscillations take a few hundred steps, or with an implicit method a few thousand, however stiff they are."""
EXPLICIT_STABILITY = 3.3
"""The explicit method damps a mode that decays by e to this power in a step. A member goes back to it if that
would take no more steps than the implicit one took."""
MOST_ROSENBROCK_STATES = 30
"""With more, LSODA is quicker, since it keeps a Jacobian for many steps."""
ESCAPING = 1e-5
"""Of the size at which a member is halted. Beyond it a member may be so stiff that no method gets on."""
CALL_WORK, NATIVE_CALL_WORK, UNTRACED_MEMBER_WORK = 700, 100, 100
"""In evaluations of one state: a call from LSODA, the same with the core, and a member of an untraced model in it."""
EXPLICIT_STEP_WORK = 3
"""For each state, in the same unit."""
IMPLICIT_SLACK = 10.0
"""The Rosenbrock method controls the error of its second order, in steps so short that its third has far less."""
HALVING_GAIN = 2.0**5
"""A pair takes the explicit steps in halves, which makes them this much more accurate."""
PATH_STRIDE, LEAST_PATH_SHARE = 4, 0.25
"""The way through every fourth sample is at least this share of the arclength, unless that went into chattering."""
KEPT_STACKS = 4
PER_MEMBER = ("x", "logged", "p", "spans", "paces", "ranges", "far", "stiff")


@dataclass(frozen=True)
class Stack:
    """Each array has a row for each member. `spend` is told of the work, and may raise to end it.

    x, logged: the states at the start, and which of them are taken as logarithms.
    p: all the parameters.
    spans: D, which is negative for a member that runs backward.
    paces: |D| / L; zero for a forced member.
    ranges: the unit of each variable in the arclength.
    far: the size of each state at which a member is slowed to a halt, so that it cannot blow up.
    stiff: which members need an implicit method. This is updated for those that turn out otherwise.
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
    stiff: Mask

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
        if not isinstance(function, Compiled) or function.native is None:
            return self._implicit(samples, paired, CALL_WORK)
        groups = np.arange(len(self.x)).reshape(1 + paired, -1).T
        self._explicit(function.native, groups[~self.stiff[groups[:, 0]]], series)
        clock_rises = (np.diff(series[..., -1], axis=0) > 0).all(axis=0)
        self.stiff[~clock_rises | self._chatters(series)] = True
        stiff = groups[self.stiff[groups[:, 0]]]
        series[:, stiff.ravel()] = np.nan
        if self.field.size <= MOST_ROSENBROCK_STATES:
            self._rosenbrock(function.native, stiff, series)
            return series
        for group in stiff:
            series[:, group] = self._part(group)._implicit(samples, paired, NATIVE_CALL_WORK)
        return series

    def _chatters(self, series: Vector) -> Mask:
        """Which members have used up their arclength without getting anywhere.

        Under an explicit method a stiff state rings at the size of the tolerance, and its slopes then stall the clock.
        """
        moves = np.diff(series[::PATH_STRIDE, :, :-1], axis=0) / self.ranges
        path = np.sqrt((moves**2).sum(axis=2)).sum(axis=0)
        unused_time = 1 - series[-1, :, -1]
        return np.asarray(
            (self.paces > 0) & (unused_time > 0.5) & (self.paces * path < LEAST_PATH_SHARE * np.abs(self.spans))
        )

    def _part(self, members: Indices) -> "Stack":
        return replace(self, **{name: getattr(self, name)[members] for name in PER_MEMBER})

    @property
    def _function(self) -> VectorFunction:
        definition: Any = self.field.definition
        sinking = tuple(self.field.sinking.tolist())
        nonnegative = int(np.count_nonzero(definition.nonnegative_states))
        is_forced = definition.period is not None
        return _stretched(definition.field, definition.parameters.size, sinking, nonnegative, is_forced)

    def _problem(self, paired: bool) -> tuple[Array, Array, Array, Array]:
        """For each member: its variables, its constants, and its relative and absolute tolerances."""
        y, last = np.where(self.logged, np.log(np.maximum(self.x, TINY)), self.x), np.ones(len(self.x))
        widening = last * _widening(paired)
        clock = self.spans, self.paces, widening
        constants = np.column_stack((self.p, *clock, self.logged, y, self.ranges, 1 / self.far))
        relative = np.column_stack((np.where(self.logged, 0.0, 1.0), 0 * last))
        sizes = np.column_stack((np.where(self.logged, 1.0, self.field.scaling.state_floor), last))
        return np.column_stack((y, 0 * last)), constants, self.tolerance * relative, self.tolerance * sizes

    def _explicit(self, function: NativeFunction, groups: Indices, series: Vector) -> None:
        """Fill the `series` of each member or pair in the rows of `groups`."""
        paired, method = groups.shape[1] > 1, DormandPrince(function, MOST_EXPLICIT_STEPS)
        problem = replace(self, tolerance=self.tolerance * (HALVING_GAIN if paired else 1))._problem(paired)
        for group in groups.tolist():
            self._solve(method, problem, group, series, EXPLICIT_STEP_WORK)

    def _rosenbrock(self, function: NativeFunction, groups: Indices, series: Vector) -> None:
        """The same in plain time, since the method measures the arclength itself."""
        method, widening = Rosenbrock(function, MOST_STEPS_PER_STRETCH), _widening(paired=groups.shape[1] > 1)
        problem = replace(self, paces=0 * self.paces, tolerance=IMPLICIT_SLACK * self.tolerance)._problem(paired=False)
        for group in groups.tolist():
            method.measure_by(self.ranges[group[0]], abs(self.paces[group[0]] / self.spans[group[0]]), widening)
            self._solve(method, problem, group, series, self.field.size + 2)
            if method.stiffness < EXPLICIT_STABILITY * min(method.taken, MOST_EXPLICIT_STEPS / 2) and len(group) == 1:
                self.stiff[group] = False

    def _solve(
        self,
        method: DormandPrince | Rosenbrock,
        problem: tuple[Array, ...],
        group: list[int],
        series: Vector,
        work: float,
    ) -> None:
        """A member that fails gets NaN. A step takes this much `work` for each state, or for a pair four times that."""
        (y, constants, relative, absolute), first = problem, group[0]
        if method.solve(y[first], constants[first], relative[first], absolute[first], series[:, first]):
            for member in group if len(group) > 1 else ():
                method.repeat(y[member], constants[member], series[:, member])
        else:
            series[:, first] = np.nan
        self.spend(method.tried * evaluation_work(self.field) * work * len(group) ** 2)

    def _implicit(self, samples: int, paired: bool, call_work: float) -> Vector:
        """LSODA takes all members as one system with a banded Jacobian.

        If that fails, it tries again without the members that are escaping, or if there are none, with each half alone.
        """
        from scipy.integrate import ODEintWarning, odeint  # Slow to import, and seldom needed with a compiled core.

        (y, constants, relative, absolute), function, size = self._problem(paired), self._function, self.field.size
        work = call_work + len(y) * (evaluation_work(self.field) + UNTRACED_MEMBER_WORK * (function.tape is None))

        def slopes(flat: Vector, position: float) -> Vector:
            self.spend(work)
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
        if "successful" in report["message"]:
            return series
        reached = int(np.argmax(report["tcur"] < np.linspace(0, 1, samples)[1:]))
        staying = np.flatnonzero((np.abs(self.states(series[reached])) < ESCAPING * self.far).all(axis=1))
        series[:] = np.nan
        for members in [staying] if len(staying) < len(y) else np.array_split(staying, 2):
            if 0 < len(members) < len(y):
                series[:, members] = self._part(members)._implicit(samples, paired, call_work)
        return series


def _widening(paired: bool) -> float:
    """Neighbours keep in step only if their clocks do not depend on where each began."""
    return 0.0 if paired else WIDENING


@lru_cache(maxsize=KEPT_STACKS)
def _stretched(
    field: Any, parameters: int, sinking: tuple[bool, ...], nonnegative: int, is_forced: bool
) -> VectorFunction:
    """dy/ds as a function of a member's variables and its constants. It is traced if the model is.

    So many of the first states are `nonnegative`.
    """
    size, tape = len(sinking), field.tape
    rates_at: Any = tape.replay if tape is not None else lambda x, p, t: field(np.array(x), np.array(p), t)

    def slopes(y: Any, constants: Any) -> list[Any]:
        p, (span, pace, widening) = constants[:parameters], constants[parameters : parameters + 3]
        logged, first, ranges, nearness = (constants[parameters + 3 + part * size :][:size] for part in range(4))
        flags = [flag if may_sink else 0.0 for flag, may_sink in zip(logged, sinking, strict=True)]
        x = [
            apply("where", flag, apply("exp", apply("maximum", value, DEEPEST_LOGARITHM)), value)
            for flag, value in zip(flags, y, strict=False)
        ]
        # A root of an infected state must not see the error by which it dips below zero.
        raised = nonnegative if tape is None or _has_roots(tape) else 0
        inside = [*(apply("maximum", value, 0.0) for value in x[:raised]), *x[raised:]]
        rates: list[Any] = [
            apply("divide", rate, apply("where", flag, value, 1.0))
            for rate, flag, value in zip(rates_at(inside, p, y[size] * span), flags, x, strict=True)
        ]
        units = [
            unit * unit + _square(widening * (now - then)) for unit, now, then in zip(ranges, y, first, strict=False)
        ]
        motion = sum(_square(pace * rate) / unit for rate, unit in zip(rates, units, strict=True))
        reach = sum(_square(value * share) for value, share in zip(x, nearness, strict=True))
        clock = 1.0 if is_forced else apply("divide", 1.0, apply("sqrt", 1.0 + motion))
        speed = apply("divide", apply("divide", span * clock, 1.0 + reach), 1.0 + reach)
        return [*(rate * speed for rate in rates), clock]

    width = parameters + 3 + 4 * size
    if tape is None:
        return BlackBox(lambda y, constants, s: np.array(slopes(y, constants)), size + 1, False, "the model cannot be")
    y, constants = (
        [Expression(kind, (index,)) for index in range(count)]
        for kind, count in (("state", size + 1), ("parameter", width))
    )
    return Compiled(record(slopes(y, constants)), size + 1, width, shares=IS_BUILT)


def _square(value: Any) -> Any:
    return apply("power", value, 2.0)


def _has_roots(tape: Tape) -> bool:
    return any(operation in ("sqrt", "power", "log") for operation, _ in tape.steps)
