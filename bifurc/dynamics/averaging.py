"""A forced model with its forcing turned down: x' = f̄(x) + h (f(x, t) - f̄(x)), where f̄ is the mean over a period.

At h = 0 it is autonomous. Each of its equilibria turns into a periodic orbit as h rises to 1.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.dynamics.definition import NO_STATES, Definition
from bifurc.dynamics.functions import BlackBox, VectorFunction
from bifurc.dynamics.layout import Layout
from bifurc.dynamics.tracing.compiled import Compiled
from bifurc.dynamics.tracing.expression import Expression
from bifurc.dynamics.tracing.tape import record
from bifurc.types import Vector

AVERAGED_PHASES = (np.arange(12) + 0.37) / 12
"""Their mean is exact for harmonics up to the eleventh, and they miss the round times at which a forcing jumps."""
STRENGTH = "strength of the forcing"

Rates = Callable[[Any, Any, Any], Any]


def averaged(definition: Definition) -> Definition:
    """The model at h = 0, without its events and monitors."""
    field = _function(definition, definition.parameters.size, lambda rates, mean, p: mean)
    return _bare(definition, field=field, period=None)


def turned_down(definition: Definition) -> Definition:
    """The model at its own parameters, with h as a further and last one, which is 0."""
    assert definition.period is not None
    period = definition.period(NO_STATES, definition.values)
    return _bare(
        definition,
        field=_function(
            definition, definition.parameters.size + 1, lambda rates, mean, p: mean + p[-1] * (rates() - mean)
        ),
        parameters=Layout("parameter", definition.parameters.shapes | {STRENGTH: ()}),
        values=np.append(definition.values, 0.0),
        fixed_start=definition.start(),
        start_rule=None,
        period=BlackBox(lambda x, p, t: period, 1, False, "it is a constant"),
    )


def _bare(definition: Definition, **changes: Any) -> Definition:
    nothing = Layout("monitor", {})
    return replace(
        definition, events=(), monitors=None, monitor_names=nothing, new_infections=None, set_aside=None, **changes
    )


def _function(definition: Definition, parameters: int, combine: Callable[[Any, Any, Any], Any]) -> VectorFunction:
    """combine(rates, mean, p) as a function of (x, p, t), where rates() gives f(x, t). It is traced if the model is."""
    field, period, size, own = definition.field, definition.period, definition.states.size, definition.parameters.size
    assert period is not None

    def blend(rates: Rates, length: Rates, x: Any, p: Any, t: Any) -> Any:
        samples = [rates(x, p[:own], phase * length(NO_STATES, p[:own], 0.0)[0]) for phase in AVERAGED_PHASES.tolist()]
        return combine(lambda: rates(x, p[:own], t), sum(samples[1:], samples[0]) / len(samples), p)

    if field.tape is None or period.tape is None:

        def numerical(x: Vector, p: Vector, t: float) -> Vector:
            return np.asarray(blend(field, period, x, p, t))

        return BlackBox(numerical, size, parameters > own, "the forced model cannot be")
    tape = field.tape
    x, p = (
        [Expression(kind, (index,)) for index in range(count)]
        for kind, count in (("state", size), ("parameter", parameters))
    )
    outputs = blend(lambda *at: np.array(tape.replay(*at), object), period.tape.replay, x, p, Expression("time", (0,)))
    return Compiled(record(list(outputs)), size, parameters)
