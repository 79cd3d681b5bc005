"""R0 on a grid over a plane of two parameters."""

from collections.abc import Mapping

import numpy as np

from bifurc.dynamics.autonomy import unforced
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.model import Model, definition_of
from bifurc.dynamics.reduction import without_counters
from bifurc.dynamics.scaling.window import Window
from bifurc.epidemiology.reproduction_numbers import OFF_BOUND, PlanarReproductionNumbers
from bifurc.running import running
from bifurc.types import Vector

GRID_SIDE, COSTLY_GRID_SIDE = 33, 15
"""The second is for a seasonal R0, or a model with more states than the next constant."""
MOST_CHEAP_STATES = 200


def r0_on_grid(model: Model, windows: Mapping[str, tuple[float, float]], log: str) -> tuple[Vector, Vector, Vector]:
    """The values of each parameter, shape (k,), and R0, shape (k, k), with a row for each value of the second.

    The values crowd towards the bounds, where R0 changes fastest if a rate nears zero. `log` is as for a picture.
    """
    with running() as run:
        middles = {name: Window(*ends).middle for name, ends in windows.items()}
        definition = definition_of(without_counters(model.replace(parameters=middles), windows))
        first, second = map(definition.parameters.index, windows)
        field = ParametrisedField.of(
            unforced(definition, [first, second]), first, Window(*next(iter(windows.values())))
        )
        count = COSTLY_GRID_SIDE if definition.period or field.size > MOST_CHEAP_STATES else GRID_SIDE
        shares = np.clip((1 - np.cos(np.linspace(0, np.pi, count))) / 2, OFF_BOUND, 1 - OFF_BOUND)
        across, up = (
            low * (high / low) ** shares if letter in log else low + (high - low) * shares
            for letter, (low, high) in zip("xy", windows.values(), strict=True)
        )
        numbers, rows = PlanarReproductionNumbers(field, second, run), []
        for number, value in enumerate(up):
            # To and fro, so that each disease-free state starts from a neighbour.
            way = slice(None, None, -1 if number % 2 else 1)
            rows.append(numbers.along(across[way], np.full(count, value))[way])
        if run.interrupted:
            raise KeyboardInterrupt
    return across, up, np.array(rows)
