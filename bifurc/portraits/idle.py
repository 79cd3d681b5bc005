"""A parameter without effect. The equations of an orbit with events or kinks need one to differentiate by."""

from dataclasses import replace

import numpy as np

from bifurc.dynamics.definition import Definition
from bifurc.dynamics.events import Rule
from bifurc.dynamics.field import UNIT_WINDOW, ParametrisedField
from bifurc.dynamics.functions import BlackBox, VectorFunction
from bifurc.dynamics.layout import Layout
from bifurc.dynamics.tracing.compiled import Compiled


def with_idle_parameter(field: ParametrisedField) -> ParametrisedField:
    """The same field, but varied in a further and last parameter that no function reads."""
    definition = _widened(field.definition)
    return replace(field, definition=definition, varied=definition.parameters.size - 1, window=UNIT_WINDOW)


def _widened(definition: Definition) -> Definition:
    count, size, aside = definition.parameters.size, definition.states.size, definition.set_aside

    def wider(function: VectorFunction, states: int = size) -> VectorFunction:
        if function.tape is not None:
            return Compiled(function.tape, states, count + 1)
        assert isinstance(function, BlackBox)
        return BlackBox(lambda x, p, t: function(x, p[:count], t), function.size, function.uses_time, function.reason)

    return replace(
        definition,
        parameters=Layout("parameter", definition.parameters.shapes | {"idle parameter": ()}),
        values=np.append(definition.values, UNIT_WINDOW.middle),
        fixed_start=definition.start(),
        start_rule=None,
        new_infections=None,
        field=wider(definition.field),
        monitors=definition.monitors and wider(definition.monitors),
        period=definition.period and wider(definition.period, 0),
        events=tuple(Rule(wider(rule.condition), wider(rule.reset), rule.direction) for rule in definition.events),
        set_aside=aside and replace(aside, whole=_widened(aside.whole)),
    )
