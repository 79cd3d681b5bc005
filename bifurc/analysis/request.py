"""The options of a diagram, checked before any work starts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurc.continuation.curve import DEFAULT_STEP
from bifurc.dynamics.definition import Definition
from bifurc.errors import InputError, finite_number, unknown_name

NARROWEST = 1e-9
STEP_RANGE = (1e-5, 0.25)


@dataclass(frozen=True, slots=True)
class Request:
    """`varied` is the index of the parameter, and `extrema` are indices among the states and monitors.

    `at` pairs such an index, or None for the parameter, with a value.
    """

    varied: int
    window: tuple[float, float]
    at: tuple[tuple[int | None, float], ...]
    extrema: tuple[int, ...]
    max_step: float

    @classmethod
    def checked(cls, definition: Definition, vary: Any, at: Any, extrema: Any, max_step: float | None) -> "Request":
        if not isinstance(vary, Mapping) or len(vary) != 1:
            raise InputError('vary must give exactly one parameter and its window, as in {"beta": (0.1, 0.3)}')
        ((name, ends),) = vary.items()
        varied, window = definition.parameters.index(name), _window(name, ends)
        step = DEFAULT_STEP if max_step is None else finite_number("max_step", max_step)
        if not STEP_RANGE[0] <= step <= STEP_RANGE[1]:
            raise InputError(f"the largest step must lie between {STEP_RANGE[0]:g} and {STEP_RANGE[1]:g}, not {step:g}")
        names = [extrema] if isinstance(extrema, str) else extrema
        indices = tuple(dict.fromkeys(value_index(definition, name) for name in names))
        return cls(varied, window, _values_at(definition, varied, window, at), indices, step)


def _window(name: str, ends: Any) -> tuple[float, float]:
    if isinstance(ends, str) or not isinstance(ends, Iterable) or len(ends := list(ends)) != 2:
        raise InputError(f"the window of {name} must be two numbers, low and high")
    low, high = (finite_number(f"each end of the window of {name}", end) for end in ends)
    if high < low:
        raise InputError(f"the window of {name} is reversed: {low:g} is above {high:g}")
    if not high - low > NARROWEST * max(abs(low), abs(high)):
        raise InputError(f"the window of {name} is empty: it runs from {low:.10g} to {high:.10g}")
    return low, high


def _values_at(
    definition: Definition, varied: int, window: tuple[float, float], at: Any
) -> tuple[tuple[int | None, float], ...]:
    name = definition.parameters.names[varied]
    if at is not None and not isinstance(at, Mapping):
        raise InputError(f'at must map the parameter to values, as in {{"{name}": [{window[0]:g}]}}')
    wanted = []
    for key, given in (at or {}).items():
        is_value = key in definition.states or key in definition.monitor_names
        index = value_index(definition, key) if is_value else None
        if not is_value and definition.parameters.index(key) != varied:
            raise InputError(f"points were asked for at values of {key}, but it is {name} that is varied")
        wanted += [(index, finite_number(f"a value of {key}", value)) for value in np.ravel(given).tolist()]
    for index, value in wanted:
        if index is None and not window[0] <= value <= window[1]:
            raise InputError(f"{name} = {value:g} lies outside the window from {window[0]:g} to {window[1]:g}")
    return tuple(dict.fromkeys(wanted))


def value_index(definition: Definition, name: str) -> int:
    """The place of one state or monitor among all of them."""
    if name in definition.monitor_names:
        return definition.states.size + definition.monitor_names.index(name)
    if name not in definition.states:
        raise unknown_name("state or monitor", name, [*definition.states.shapes, *definition.monitor_names.shapes])
    return definition.states.index(name)
