"""The values of one parameter at which R0 has given values."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, root_scalar

from bifurc.dynamics.definition import Definition
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.scaling.window import Window
from bifurc.epidemiology.next_generation import NextGeneration
from bifurc.epidemiology.reproduction_numbers import next_generation
from bifurc.errors import ComputationError, InputError
from bifurc.running import Run
from bifurc.types import EPSILON, TINY, Vector

SCAN_RATIO = 1.5
LEAST_SCAN, WIDEST_SCAN = 1e2, 1e12
"""The parameter is always moved by the first factor each way, to see whether R0 turns, and at most by the second."""
EDGE_BISECTIONS = 30
"""The edge of the range in which R0 is defined, as at a share of 1, is approached by so many."""
FLAT_R0 = 1e-8
"""A smaller relative change of R0 may be its error."""
MONOTONY_SAMPLES = 17
FIRST_SECANT, SECANT_TOLERANCE = 1e-3, 1e-11
"""Both relative to the parameter. The last step of the secant method leaves far less than its length."""


@dataclass(frozen=True)
class Inverse:
    """R0 at rising `values` of the parameter that the field of `generation` varies, as `numbers`."""

    generation: NextGeneration
    values: list[float]
    numbers: list[float]

    @classmethod
    def scanned(cls, definition: Definition, index: int, low: float, high: float) -> "Inverse":
        """Outwards from the model's own value, keeping its sign, until R0 has covered `low` to `high` if it can."""
        own = float(definition.values[index])
        ends = sorted((own / 2, 2 * own)) if own else (0.0, 1.0)
        generation = next_generation(_Unbounded.of(definition, index, Window(*ends)), Run())
        found = {own: generation(own)}
        first = own or 1 / WIDEST_SCAN
        for ratio in (SCAN_RATIO, 1 / SCAN_RATIO) if own else (SCAN_RATIO**2,):
            walker = generation.with_parameters(definition.values)
            for value, number in _walk(walker, own, first, ratio):
                found[value] = number
                is_far = not 1 / LEAST_SCAN < value / (own or value) < LEAST_SCAN or not own
                leads_away = number > high if number > found[own] else number < low
                if is_far and leads_away:
                    break
        if low == 0:
            with suppress(ComputationError):
                found[0.0] = generation.with_parameters(definition.values)(0.0)
        values = sorted(found)
        return cls(generation, values, [found[value] for value in values])

    def value_at(self, number: float) -> float:
        """Raises InputError unless R0 has this value exactly once."""
        name, offsets = self.generation.field.name, np.array(self.numbers) - number
        if np.ptp(self.numbers) <= FLAT_R0 * max(self.numbers):
            raise InputError(f"R0 does not depend on {name}; choose another parameter to move it by")
        exact = [self.values[place] for place in np.flatnonzero(offsets == 0)]
        roots = exact + [
            _root(self._offset(number), *self.values[place : place + 2])
            for place in np.flatnonzero(offsets[:-1] * offsets[1:] < 0)
        ]
        if len(roots) > 1:
            raise self._not_monotone(f"it is {number:g} at both {min(roots):.6g} and {max(roots):.6g}")
        if roots:
            return roots[0]
        nearest = int(np.abs(offsets).argmin())
        if min(abs(offsets[0]), abs(offsets[-1])) > abs(offsets[nearest]) + FLAT_R0 * number:
            raise self._not_monotone(f"it turns round near {self.values[nearest]:.3g}, before it reaches {number:g}")
        raise InputError(
            f"{name} cannot bring R0 to {number:g}: from {name} = {self.values[0]:.3g} to {self.values[-1]:.3g}, "
            f"R0 only goes from {self.numbers[0]:.6g} to {self.numbers[-1]:.6g}"
        )

    def window(self, low: float, high: float) -> tuple[float, float]:
        """That of the parameter in which R0 runs from `low` to `high`. Raises InputError unless it is monotone."""
        first, last = sorted((self.value_at(low), self.value_at(high)))
        inside = [value for value in self.values if first < value < last]
        values = np.unique([*np.linspace(first, last, MONOTONY_SAMPLES), *inside])
        self.require_monotone(values.tolist(), [self.generation(value) for value in values.tolist()])
        return first, last

    def require_monotone(self, values: list[float], numbers: list[float]) -> None:
        """For rising `values`. R0 must not stay level either, as it does while another strain leads."""
        changes = np.diff(numbers) * np.sign(numbers[-1] - numbers[0])
        apart = np.diff(values) > (values[-1] - values[0]) / MONOTONY_SAMPLES
        wrong = (changes < -FLAT_R0 * max(numbers)) | (apart & (changes <= 0))
        if wrong.any():
            raise self._not_monotone(f"it turns round or stays level near {values[int(wrong.argmax())]:.3g}")

    def _offset(self, number: float) -> Callable[[float], float]:
        return lambda value: self.generation(value) - number

    def _not_monotone(self, reason: str) -> InputError:
        name = self.generation.field.name
        return InputError(f"R0 is not monotone in {name}: {reason}; vary {name} itself, or move R0 by another")


class _Unbounded(ParametrisedField):
    """A field whose window gives the parameter its scale, but does not bound it."""

    def admits(self, u: Vector) -> bool:
        return super().admits(np.append(u[:-1], self.own_value))


def _walk(generation: NextGeneration, own: float, first: float, ratio: float) -> Iterator[tuple[float, float]]:
    """Values from `own` on in this ratio, and R0 there, for as long as the model makes sense."""
    last, value = own, first * ratio
    while 1 / WIDEST_SCAN < value / (own or 1.0) < WIDEST_SCAN:
        number = _sensible(generation, value)
        if number is None:
            break
        yield value, number
        is_far = bool(own) and not 1 / LEAST_SCAN < value / own < LEAST_SCAN
        last, value = value, value * (ratio**4 if is_far else ratio)
    else:
        return
    for _ in range(EDGE_BISECTIONS):
        middle = (last + value) / 2
        number = _sensible(generation, middle)
        if number is None:
            value = middle
        else:
            last = middle
            yield middle, number


def _sensible(generation: NextGeneration, value: float) -> float | None:
    """R0, unless it is not defined, or a rate has turned negative, as 1 - p does for a share p above 1."""
    try:
        found = generation.generation(value)
    except ComputationError:
        return None
    entering = found.new_infections @ np.ones(found.new_infections.shape[1])
    return found.number if found.number > 0 and (entering >= 0).all() else None


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where an end is the root but for rounding, its sign may differ from one evaluation to the next."""
    if function(low) * function(high) >= 0:
        return min(low, high, key=lambda value: abs(function(value)))
    return float(brentq(function, low, high, xtol=TINY, rtol=4 * EPSILON))


def threshold_near(generation: NextGeneration, guess: float) -> float:
    """The value of the parameter at which R0 = 1, by the secant method. Raises ComputationError."""
    found = root_scalar(
        lambda value: np.log(generation(value)),
        x0=guess,
        x1=guess * (1 - FIRST_SECANT),
        xtol=TINY,
        rtol=SECANT_TOLERANCE,
    )
    if not found.converged:
        raise ComputationError("R0 does not reach 1")
    return float(found.root)
