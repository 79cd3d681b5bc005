"""What the public functions work on: a model without its counters, and points and options that fit it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.diagrams.options import DEFAULT_DEPTH, Options
from bifurc.dynamics.counters import Ranges
from bifurc.dynamics.model import Model, definition_of
from bifurc.dynamics.reduction import without_counters
from bifurc.errors import InputError
from bifurc.results.point import NO_MODEL, Point, own_parameters
from bifurc.results.values import Values


def reduced_model(model: Model, vary: Any) -> Model:
    """Without the states that are counters in the windows `vary`, which are as the user gave them."""
    return without_counters(model, _windows(model, vary))


def reduced_point(point: Point, vary: Any = None) -> tuple[Point, Model]:
    """The point with the states of the reduced model first among its values, and that model.

    The parameters that varied in the point's own diagram count as varying still, so that its counters stay counters.
    """
    if point.model is None:
        raise InputError(NO_MODEL)
    own = own_parameters(point.parameters, point.model.parameters)
    ranges = {name: _range_about(value) for name, value in own.items()}
    model = without_counters(point.model, {**ranges, **({} if vary is None else _windows(point.model, vary))})
    names = tuple(dict.fromkeys([*definition_of(model).states.names, *point.values]))
    values = Values(names, np.array([point.values[name] for name in names]))
    return replace(point, parameters=own, values=values, model=model), model


def _windows(model: Model, vary: Mapping[str, Any]) -> Ranges:
    return Options.checked(definition_of(model), vary, None, (), False, DEFAULT_DEPTH, None).windows


def _range_about(value: float) -> tuple[float, float]:
    """Towards zero, where a parameter is the likelier to keep its meaning; from zero itself, upwards."""
    return (min(value, value / 2), max(value, value / 2)) if value else (0.0, 1.0)
