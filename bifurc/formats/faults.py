"""The faults of a model file, of any format, with their places."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from bifurc.dynamics.definition import NO_STATES
from bifurc.dynamics.tracing.compiled import Compiled
from bifurc.dynamics.tracing.expression import Expression
from bifurc.dynamics.tracing.tape import Tape, record
from bifurc.errors import InputError
from bifurc.types import Vector

LONGEST_CAUSE = 400


class LineError(InputError):
    """`place` is "line 3", or a part of the model such as "reaction J0"."""

    def __init__(self, place: str, cause: object) -> None:
        text, half = str(cause), LONGEST_CAUSE // 2
        super().__init__(f"{place}: {text if len(text) <= LONGEST_CAUSE else text[:half] + '...' + text[-half:]}")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Gives the place to an error that has none yet."""
    try:
        yield
    except LineError:
        raise
    except InputError as error:
        raise LineError(place, error) from None


@contextmanager
def in_file(path: object) -> Iterator[None]:
    """Puts the file's name before any error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}{', ' if isinstance(error, LineError) else ': '}{error}") from None


def unsupported(feature: str) -> InputError:
    return InputError(f"{feature} are not supported")


def check_count(name: str, count: int, arguments: Sequence[Any]) -> None:
    if len(arguments) != count:
        raise InputError(f"{name} takes {count} argument{'s' * (count != 1)}, not {len(arguments)}")


def divides_by_zero(tape: Tape) -> bool:
    return any(operation == "divide" and tape.steps[parts[1]] == ("constant", (0,)) for operation, parts in tape.steps)


def first_faulty(values: list[Any], faulty: Callable[[Tape], bool]) -> int:
    """The first value with a fault. By bisection, because the values may share a large part."""
    return bisect_left(range(len(values)), True, key=lambda last: faulty(record(values[: last + 1])))


def checked_start(
    start: list[Any], values: Vector, names: Sequence[str], places: Iterable[str]
) -> tuple[Vector, Compiled | None]:
    """A definition's `fixed_start` and `start_rule`, from numbers and expressions in parameters with these `values`."""
    places = list(places)
    fixed = np.array([np.nan if isinstance(value, Expression) else value for value in start])
    ruled = any(isinstance(value, Expression) for value in start)
    rule = Compiled(record(start), 0, len(values)) if ruled else None
    if rule is not None and divides_by_zero(rule.tape):
        raise LineError(places[first_faulty(start, divides_by_zero)], "a starting value has a division by zero")
    broken = np.flatnonzero(~np.isfinite(fixed if rule is None else rule(NO_STATES, values)))
    if broken.size:
        raise LineError(places[broken[0]], f"the starting value of {names[broken[0]]} is not finite")
    return fixed, rule
