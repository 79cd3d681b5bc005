"""The period of a forcing, checked against the equations."""

import numpy as np

from bifurc.dynamics.definition import NO_STATES
from bifurc.dynamics.field import ParametrisedField
from bifurc.errors import InputError

CHECKED_TIMES = 32
REPEAT_TOLERANCE = 1e-6
"""Of the forcing's range, which admits a period that was given to seven digits."""
REPEAT_ROUNDING = 1e-12


def forcing_period(field: ParametrisedField, value: float) -> float | None:
    """The period at this value of the parameter; None for an autonomous model. Raises InputError if it is wrong."""
    definition = field.definition
    if not definition.uses_time:
        if definition.period is not None:
            raise InputError(f"a period was given, but {definition.name} does not depend on the time t")
        return None
    if definition.period is None:
        raise InputError(f"{definition.name} depends on the time t; give the period of its forcing")
    p = field.parameters(value)
    period = float(definition.period(NO_STATES, p)[0])
    if not 0 < period < np.inf:
        raise InputError(f"the period must be positive, not {period:g}")
    times = period * np.random.default_rng(0).uniform(size=CHECKED_TIMES)
    x = np.outer(field.typical, np.ones(len(times)))
    for function in definition.functions:
        now, later = function(x, p, times), function(x, p, times + period)
        allowed = REPEAT_TOLERANCE * np.ptp(now, axis=1) + REPEAT_ROUNDING * np.abs(now).max(axis=1)
        if (np.abs(now - later).max(axis=1) > allowed).any():
            where = f" at {field.name} = {value:g}" if field.name else ""
            raise InputError(f"the equations do not repeat after the period {period:.10g}{where}")
    return period
