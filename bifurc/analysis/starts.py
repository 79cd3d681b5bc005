"""Where the branches are: equilibria sought across the window, from the model's start."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from bifurc.analysis.running import Run
from bifurc.dynamics.scale import complete_scale, finest_feature, finest_joint_feature
from bifurc.problems.equilibrium import EquilibriumSystem
from bifurc.problems.family import Family
from bifurc.problems.solvers import polish, relax, seek
from bifurc.types import Vector

INSIDE = 1.3e-6
"""Starts keep this far from a bound, and from the model's own value: round numbers are where equations degenerate."""
GOLDEN = (5**0.5 - 1) / 2
MOST_REFINED = 4


def sample_values(family: Family) -> Iterator[float]:
    """Both ends of the window and the model's value, then ever more values spread between them."""
    low, high = family.window
    margins = [INSIDE * family.scale(family.start(bound))[-1] for bound in family.window]
    inner = low + margins[0], high - margins[1]
    if low < family.hint < high:
        yield float(np.clip(family.hint + 1e3 * INSIDE * family.scale(family.start(family.hint))[-1], *inner))
    yield from inner if family.hint < high else inner[::-1]
    floor = family.floor[-1]
    for count in range(1, 10**9):
        share = count * GOLDEN % 1
        # Every other value is spread over the decades, for windows that span several.
        stretched = floor * np.sinh((1 - share) * np.arcsinh(low / floor) + share * np.arcsinh(high / floor))
        yield float(np.clip(low + share * (high - low) if count % 2 else stretched, *inner))


def natural_starts(family: Family, run: Run) -> list[Vector]:
    """What the model's starting state leads to, with and without its infected, at a few values of the parameter."""
    infected = np.isin(np.arange(family.definition.states.size), family.definition.infected)
    found: list[Vector] = []
    for count, value in enumerate(islice(sample_values(family), 3)):
        start = family.start(value)
        if run.interrupted:
            break
        system = EquilibriumSystem(family, start, family.staying_empty(start[:-1] == 0, start))
        guesses = [relax(system, start)]
        if count == 0 or guesses[0] is None or not found:
            guesses.append(seek(system, start))
        if count == 0 and infected.any() and (family.staying_empty(infected, start) == infected).all():
            healthy = np.where(np.append(infected, False), 0.0, start)
            guesses.append(relax(EquilibriumSystem(family, healthy, infected), healthy))
        found += [polished[1].u for guess in guesses if guess is not None and (polished := polish(family, guess))]
    return found


def rescaled(family: Family, equilibria: list[Vector]) -> Family:
    """The family with typical sizes taken from equilibria: the median, which one that runs away does not spoil."""
    if not equilibria:
        return family
    sizes = np.abs(np.array(equilibria)[:, :-1])
    present = sizes > 1e-13 * family.typical
    ordered = np.sort(np.where(present, sizes, np.inf), axis=0)
    median = ordered[np.maximum(present.sum(axis=0) - 1, 0) // 2, np.arange(sizes.shape[1])]
    known = np.where(present.any(axis=0), np.maximum(median, 1e-6 * family.typical), 0.0)
    # At two values of the parameter, since near a bifurcation the slightest change already matters.
    guesses = [
        complete_scale(family.definition, u[:-1], family.parameters(u[-1]), known, family.typical)
        for u in (equilibria[0], equilibria[-1])
    ]
    typical, start = np.maximum(*guesses), family.start(equilibria[0][-1])
    # The far end of a chain may be next to empty while infection drains it, and yet fill up where it does not.
    seeded = np.where(start[:-1] != 0, typical, 0.0)
    for u in (start, min(equilibria, key=np.count_nonzero)) if seeded.any() else ():
        fed = complete_scale(family.definition, u[:-1], family.parameters(u[-1]), seeded, typical, probes=0)
        typical = np.maximum(typical, 0.3 * fed)
    return replace(family, typical=typical * _refinement(family, min(equilibria, key=np.count_nonzero), typical))


def rescaled_near(family: Family, u: Vector, run: Run) -> Family:
    """For work that starts from a special point. A state that passes zero there is no measure of its own size."""
    family = family.checked_at([u])
    others = natural_starts(family, run)
    usual = np.median(np.abs(others), axis=0) if others else 0.0
    return rescaled(family, [np.append(np.where(np.abs(u) < 1e-6 * usual, 0.0, u)[:-1], u[-1]), *others])


def _refinement(family: Family, u: Vector, typical: Vector) -> Vector:
    """Factors that shrink the sizes of the states empty at u, the infected above all, to their finest features."""
    empty, factors = np.flatnonzero(u[:-1] == 0), np.ones(len(typical))
    infected = np.intersect1d(empty, family.definition.infected)
    probed = infected if len(infected) else empty
    values = [family.parameters(value) for value in islice(sample_values(family), 1, 3)]
    for index in probed[np.unique(np.linspace(0, len(probed) - 1, min(len(probed), MOST_REFINED)).astype(int))]:
        # At a threshold any change matters, so one value of the parameter is not enough.
        share = finest_feature(family.definition, u[:-1], values[0], typical, index)
        if share < 0.1:
            factors[index] = max(share, finest_feature(family.definition, u[:-1], values[1], typical, index))
    factors[infected] = factors.min()
    if len(probed) > 1 and not family.definition.field(u[:-1], values[0])[probed].any():
        joint = min(finest_joint_feature(family.definition, u[:-1], p, typical, probed) for p in values)
        factors[probed] = np.minimum(factors[probed], joint)
    return factors
