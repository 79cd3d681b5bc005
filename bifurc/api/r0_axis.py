"""A window of R0, as a window of the parameter that moves it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bifurc.diagrams.epidemic import with_r0_axis
from bifurc.diagrams.options import checked_window, means_reproduction_number
from bifurc.dynamics.autonomy import require_autonomous, unforced
from bifurc.dynamics.model import Model, definition_of
from bifurc.dynamics.reduction import without_counters
from bifurc.errors import InputError
from bifurc.results.diagram import Diagram
from bifurc.running import running

if TYPE_CHECKING:
    from bifurc.epidemiology.inverse import Inverse

Finish = Callable[[Diagram], Diagram]


def resolved(model: Model, vary: Any, via: Any) -> tuple[Any, Finish]:
    """The windows in the model's own parameters, and what turns their diagram into the one that was asked for."""
    definition = definition_of(model)
    if via is None:
        return vary, lambda diagram: diagram
    if not means_reproduction_number(definition, "R0"):
        raise InputError("the model has a parameter or state of its own named R0, which needs no via")
    if not isinstance(vary, Mapping) or list(vary) != ["R0"]:
        raise InputError("via names the parameter that moves R0, so R0 alone must be varied, as in R0=0.5:1.5")
    low, high = checked_window("R0", vary["R0"])
    if low < 0:
        raise InputError(f"the window of R0 cannot reach below zero, but it starts at {low:g}")
    with running():
        inverse = inverse_of(model, via, low, high)
        window = inverse.window(low, high)
    return {inverse.generation.field.name: window}, _Axis(inverse, low, high)


def inverse_of(model: Model, via: str, low: float, high: float) -> "Inverse":
    """R0 over the range of the parameter `via` in which it may go from `low` to `high`."""
    from bifurc.epidemiology.inverse import Inverse  # It needs SciPy's root finders, which are slow to import.

    whole = definition_of(model)
    index = whole.parameters.index(via)
    own = float(whole.values[index])
    ranges = {whole.parameters.names[index]: sorted((own / 2, own)) if own else (0.0, 1.0)}
    definition = unforced(definition_of(without_counters(model, ranges)), [index])
    if definition.period is None:
        require_autonomous(definition, [index])
    return Inverse.scanned(definition, index, low, high)


@dataclass(frozen=True)
class _Axis:
    inverse: "Inverse"
    low: float
    high: float

    def __call__(self, diagram: Diagram) -> Diagram:
        with running():
            if diagram.R0 is not None:
                self.inverse.require_monotone(*diagram.R0.tolist())
            return with_r0_axis(diagram, self.low, self.high, self.inverse.generation)
