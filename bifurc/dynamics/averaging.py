"""A forced model with its forcing turned down: x' = f̄(x) + h (f(x, t) - f̄(x)), where f̄ is the mean over a period.

At h = 0 it is autonomous. Each of its equilibria turns into a periodic orbit as h rises to 1.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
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
KEPT_BLENDS = 4
"""Every slice of a plane asks for the same ones, which take a while to compile."""

Rates = Callable[[Any, Any, Any], Any]


def averaged(definition: Definition) -> Definition:
    """The model at h = 0, without its events and monitors."""
    field = _blended(definition.field, definition.period, definition.parameters.size, has_strength=False)
    return _bare(definition, field=field, period=None)


def turned_down(definition: Definition) -> Definition:
    """The model at its own parameters, with h as a further and last one, which is 0."""
    assert definition.period is not None
    period = definition.period(NO_STATES, definition.values)
    return _bare(
        definition,
        field=_blended(definition.field, definition.period, definition.parameters.size, has_strength=True),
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


@lru_cache(maxsize=KEPT_BLENDS)
def _blended(field: VectorFunction, period: VectorFunction, own: int, has_strength: bool) -> VectorFunction:
    """f̄, or if it `has_strength` the blend with h after the model's `own` parameters. It is traced if the model is."""
    size, parameters = field.size, own + has_strength

    def blend(rates: Rates, length: Rates, x: Any, p: Any, t: Any) -> Any:
        samples = [rates(x, p[:own], phase * length(NO_STATES, p[:own], 0.0)[0]) for phase in AVERAGED_PHASES.tolist()]
        mean = sum(samples[1:], samples[0]) / len(samples)
        return mean + p[-1] * (rates(x, p[:own], t) - mean) if has_strength else mean

    if field.tape is None or period.tape is None:

        def numerical(x: Vector, p: Vector, t: float) -> Vector:
            return np.asarray(blend(field, period, x, p, t))

        return BlackBox(numerical, size, has_strength, "the forced model cannot be")
    tape = field.tape
    x, p = (
        [Expression(kind, (index,)) for index in range(count)]
        for kind, count in (("state", size), ("parameter", parameters))
    )
    outputs = blend(lambda *at: np.array(tape.replay(*at), object), period.tape.replay, x, p, Expression("time", (0,)))
    return Compiled(record(list(outputs)), size, parameters)
