"""The elasticity of R0 to each parameter, ∂ log R0 / ∂ log p, with the disease-free state moving too.

It comes from differences of the numerical R0, so it needs no formula, and serves the seasonal R0 and a model that
cannot be traced alike.
"""

from collections.abc import Iterator
from copy import copy
from functools import cache

import numpy as np

from bifurc.dynamics.layout import Layout
from bifurc.epidemiology.next_generation import NextGeneration
from bifurc.errors import ComputationError
from bifurc.results.phrases import named
from bifurc.results.values import read_only
from bifurc.running import Run
from bifurc.types import Array, Vector

MOST_ENTRIES_APART = 36
"""A larger array is scaled as a whole, since each entry costs five values of R0 and has little effect by itself."""
RELATIVE_STEPS = (1e-3, 1e-4, 1e-5)
"""The differences are of fourth order. A shorter step is taken only beside a kink or the edge of the domain."""
STENCILS = {
    (-2, -1, 0, 1, 2): np.array([1, -8, 0, 8, -1]) / 12,
    (0, -1, -2, -3, -4): np.array([25, -48, 36, -16, 3]) / 12,
    (0, 1, 2, 3, 4): np.array([-25, 48, -36, 16, -3]) / 12,
}
"""The one-sided ones are for a parameter on the edge of its range, such as a share of 1."""
SMOOTH_TAIL = 1e-7
"""The fourth difference over the step is below this, relative to the elasticity, unless there is a kink."""
NOISE_IN_R0 = 10.0
"""R0 has about this many times the relative error of the Jacobian."""


def parameter_groups(layout: Layout) -> Iterator[tuple[str, slice]]:
    """The name and the place of each parameter, entry of a small array, and large array."""
    for name, place in layout.slices.items():
        if place.stop - place.start > MOST_ENTRIES_APART:
            yield name, place
        else:
            yield from ((layout.names[index], slice(index, index + 1)) for index in range(place.start, place.stop))


def elasticity_table(generation: NextGeneration, number: float, run: Run) -> dict[str, Array]:
    """The columns `parameter`, `value` and `elasticity`, where R0 is `number`. A whole array has no one value."""
    definition, quiet = generation.field.definition, copy(generation)
    quiet.run = run.aside()
    groups, found = dict(parameter_groups(definition.parameters)), []
    for name, place in groups.items():
        run.report(f"the elasticity to {name}")
        found.append(np.nan if run.interrupted else elasticity(quiet, number, place))
    lacking = [name for name, value in zip(groups, found, strict=True) if np.isnan(value)]
    if run.interrupted:
        run.warn("the work was interrupted, so elasticities and formulas may be missing")
    elif lacking and number:
        run.warn(
            "R0 has no elasticity to {names}: it has a kink or a jump there, as where two strains tie, or a change in "
            "one alone breaks a conserved total or the period",
            names=named(lacking),
        )
    values = [definition.values[place.start] if place.stop == place.start + 1 else np.nan for place in groups.values()]
    columns = np.array(list(groups), object), np.array(values, float), np.array(found, float)
    return dict(zip(("parameter", "value", "elasticity"), map(read_only, columns), strict=True))


def elasticity(generation: NextGeneration, number: float, place: slice) -> float:
    """That of R0, which is `number`, to the parameters at this place together. NaN if there is none."""
    field = generation.field
    values, noise = field.definition.values, NOISE_IN_R0 * field.definition.field.noise
    if not number:
        return np.nan
    if not values[place].any():
        return 0.0

    @cache
    def change(step: float) -> float:
        """Of the logarithm of R0, for this change in that of the parameters."""
        moved = values.copy()
        moved[place] *= np.exp(step)
        try:
            return float(np.log(generation.with_parameters(moved)(field.own_value) / number)) if step else 0.0
        except ComputationError:
            return np.nan

    for offsets, weights in STENCILS.items():
        is_defined = False
        for step in RELATIVE_STEPS:
            changes: Vector = np.array([change(offset * step) for offset in offsets])
            slope, tail = float(weights @ changes / step), abs(np.diff(changes, 4)[0])
            is_defined = bool(np.isfinite(changes).all())
            if is_defined and tail <= SMOOTH_TAIL * step * max(abs(slope), 1.0) + np.abs(weights).sum() * noise:
                return slope if abs(slope) * step > noise else 0.0
        if is_defined:
            break  # At a kink the two sides disagree, so neither is the answer.
    return np.nan
