"""The fewest cases after which the disease persists: where a ray from the disease-free state leaves its basin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from bifurc.dynamics.definition import Definition
from bifurc.dynamics.field import ParametrisedField
from bifurc.epidemiology.disease_free import stability_without_disease
from bifurc.epidemiology.next_generation import NextGeneration
from bifurc.errors import ComputationError, InputError
from bifurc.portraits.outbreaks import Outbreaks
from bifurc.portraits.solutions import Solutions
from bifurc.running import Run
from bifurc.types import TINY, Indices, Vector

SEED_RATIO, FINE_SEED_RATIO = 2.0, 1.2
"""Between the numbers of cases that are tried in turn. Too many may fail as well, by using the susceptibles up."""
FEWEST_TRIED = 1e-4
"""Of the population, where there is no endemic state to begin below."""
MOST_HALVINGS = 60
ALL_BUT_ONE = 1 - 1e-9
"""The largest share that is taken, since the equations may not be defined in an empty population."""
SEEDS_PER_ENDEMIC = 10.0
"""Where there is nobody to take the cases from, up to so many times the highest endemic level are tried."""
SCAN_TOLERANCE = 1e-6
"""Of the simulations that only bracket the answer."""
EDGE_SHARE = 100.0
"""The simulations that locate the answer are this many times more accurate than it is to be."""
ON_THRESHOLD = 1e-8
"""With R0 this close to 1 the last cases would take too long to go."""
SAME_WEIGHT = 1e-6
NOT_ISOLATED = (
    "there is no tipping size, since the disease-free states are not isolated: without births or waning, an outbreak "
    "ends at another one than it began at"
)


@dataclass(frozen=True)
class Tip:
    """The fewest `cases`, with their relative `error`: 0 if any number will do, and infinite if none up to `most`.

    unstable: the seeded state at the lowest unstable endemic equilibrium, or NaN.
    donors: the states that the cases are taken from.
    """

    R0: float
    cases: float
    error: float = 0.0
    most: float = np.nan
    unstable: float = np.nan
    donors: tuple[int, ...] = ()


def tipping_size(definition: Definition, seed: int, sources: Indices | None, accuracy: float, run: Run) -> Tip:
    """For cases that are put into the state `seed`, and taken in proportion from the `sources`, by default all others.

    `accuracy` is relative. Raises ComputationError.
    """
    rough = ParametrisedField.of(definition)
    found = NextGeneration(rough, run).generation(rough.own_value)
    stability = stability_without_disease(rough, np.append(found.x, rough.own_value))
    if stability.unstable:
        raise ComputationError("the state without disease is itself unstable, so there is none to import cases into")
    donors = _donors(rough, found.x, seed, sources)
    if abs(found.number - 1) < ON_THRESHOLD:
        raise ComputationError(
            "R0 is 1, where the fate of a few cases takes for ever to show; move a parameter a little"
        )
    anything = Tip(found.number, 0.0, donors=tuple(donors.tolist()))
    if found.number > 1 and not stability.neutral:
        return anything
    solutions = Solutions.solved(rough, run)
    outbreaks = Outbreaks(solutions.field, found.x, solutions.nodes, run)
    if stability.neutral:
        if found.number > 1 and outbreaks.endemic:
            return anything
        raise ComputationError(NOT_ISOLATED)
    levels = [float(node.u[:-1][rough.infected].sum()) for node in outbreaks.endemic]
    population = float(found.x[donors].sum())
    most = ALL_BUT_ONE * population or SEEDS_PER_ENDEMIC * max(levels, default=float(rough.typical[seed]))
    direction = np.zeros(rough.size)
    direction[donors], direction[seed] = -found.x[donors] / population, 1.0

    @cache
    def margin(cases: float, tolerance: float) -> float:
        run.report(f"simulating {cases:.8g} cases")
        return outbreaks.margin(found.x + cases * direction, tolerance)

    unstable = [float(node.u[seed]) for node in outbreaks.endemic if node.stability.unstable]
    none = Tip(found.number, np.inf, 0.0, most, min(unstable, default=np.nan), tuple(donors.tolist()))
    first = min(min(unstable, default=np.inf), min(levels, default=FEWEST_TRIED * most), most) / SEED_RATIO
    # An endemic state that the first scan does not reach may have a basin that the ray only grazes.
    ratios = (SEED_RATIO, FINE_SEED_RATIO) if outbreaks.endemic else (SEED_RATIO,)
    tried = (cases for ratio in ratios for cases in _rising(first or FEWEST_TRIED * most, most, ratio))
    high = next((cases for cases in tried if margin(cases, SCAN_TOLERANCE) > 0), None)
    fine = accuracy / EDGE_SHARE
    # The finer simulations have the last word.
    high = high and next((cases for cases in _rising(high, most, FINE_SEED_RATIO) if margin(cases, fine) > 0), None)
    if high is None:
        return none
    for _ in range(MOST_HALVINGS):
        if margin(high / SEED_RATIO, fine) < 0:
            break
        high /= SEED_RATIO
    else:
        raise ComputationError(f"the disease persists from as few as {high:.3g} cases, although R0 is below 1")
    cases = float(brentq(margin, high / SEED_RATIO, high, args=(fine,), xtol=TINY, rtol=accuracy / 10, maxiter=200))
    # Simulations of another accuracy must agree on either side, which bounds the error of the integration too.
    error = accuracy
    while not margin(cases * (1 - error), fine / 10) < 0 < margin(min(cases * (1 + error), most), fine / 10):
        error *= 10
        if error > 0.1:
            raise ComputationError(f"near {cases:.3g} cases the outcome depends on the error of the simulation")
    return replace(none, cases=cases, error=error)


def _rising(first: float, last: float, ratio: float) -> Iterator[float]:
    while first < last:
        yield first
        first *= ratio
    yield last


def _donors(field: ParametrisedField, healthy: Vector, seed: int, sources: Indices | None) -> Indices:
    """The states that the cases are taken from. They must count in the same conserved totals as the cases do."""
    names = field.definition.states.names
    is_present = ~field.infected & ~field.vanishing_states(np.append(healthy, field.own_value))
    is_alike = np.asarray(np.isclose(field.totals, field.totals[:, [seed]], rtol=SAME_WEIGHT, atol=0).all(axis=0))
    if sources is None:
        donors = np.flatnonzero(is_present & is_alike)
        if not len(donors) and field.totals[:, seed].any():
            raise InputError(f"{names[seed]} is part of a conserved total that has no uninfected state to take from")
        return donors
    for state in sources.tolist():
        if field.infected[state] or not is_alike[state]:
            reason = "it is infected" if field.infected[state] else "that would change a conserved total"
            raise InputError(f"the cases cannot be taken from {names[state]}, since {reason}")
    if not is_present[sources].any():
        raise InputError("the states to take the cases from are empty without disease")
    return np.asarray(sources[is_present[sources]])
