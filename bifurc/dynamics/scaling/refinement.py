"""Better typical sizes of the states, once some equilibria are known.

The first estimate rests on the starting state alone. Here it is replaced by the sizes at the equilibria, and then
shrunk for the infected states to the level at which they begin to matter, since a branch may turn round there.
"""

from itertools import islice

import numpy as np

from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.scaling.estimates import complete_scale, finest_feature, finest_joint_feature
from bifurc.types import Vector

PRESENT = 1e-13
"""A state below this share of its first estimate is rounding error, and says nothing about its size."""
LARGEST_SHRINKAGE = 1e-6
"""The equilibria may shrink the first estimate by at most this factor."""
FED_SHARE = 0.3
"""A state's size is at least this share of the level that the starting state's flows would fill it to."""
PASSING_ZERO = 1e-6
"""A state of a special point below this share of its usual size is taken to be passing through zero."""
MOST_PROBED = 4
"""Of the states that are zero, this many are probed for fine features; each probe costs a dozen Jacobians."""
NOTABLE_FEATURE = 0.1
"""Only a feature finer than this share of a state's size is worth confirming at a second parameter value."""
SCARCE = 1e-3
"""With no infected states declared, those that start below this share of the largest are taken for them."""
ABOVE_IMPORTS = 1e4
"""A size is at most this times the level that imports sustain, so that this level is clear of zero."""
SMALLEST_FACTOR = 1e-12


def rescaled(field: ParametrisedField, equilibria: list[Vector]) -> ParametrisedField:
    """The field with typical sizes taken from some of its equilibria, each of shape (n + 1,)."""
    if not equilibria:
        return field
    emptiest = min(equilibria, key=np.count_nonzero)
    typical = _sizes_at(field, equilibria)
    typical = _raised_to_inflows(field, typical, field.start(equilibria[0][-1]), emptiest)
    factors = np.minimum(_feature_factors(field, emptiest, typical), _import_factors(field, emptiest, typical))
    return field.with_typical(typical * factors)


def rescaled_about(field: ParametrisedField, u: Vector, others: list[Vector]) -> ParametrisedField:
    """For work that starts from a special point u. A state that passes zero there is no measure of its own size."""
    usual = np.median(np.abs(others), axis=0)[:-1] if others else 0.0
    x = np.where(np.abs(u[:-1]) < PASSING_ZERO * usual, 0.0, u[:-1])
    return rescaled(field, [np.append(x, u[-1]), *others])


def _sizes_at(field: ParametrisedField, equilibria: list[Vector]) -> Vector:
    """The median of each state where it is present, which an equilibrium that runs away does not spoil."""
    sizes = np.abs(np.array(equilibria)[:, :-1])
    present = sizes > PRESENT * field.typical
    ordered = np.sort(np.where(present, sizes, np.inf), axis=0)
    middle_rows = np.maximum(present.sum(axis=0) - 1, 0) // 2
    median = ordered[middle_rows, np.arange(field.size)]
    known = np.where(present.any(axis=0), np.maximum(median, LARGEST_SHRINKAGE * field.typical), 0.0)
    # At two values of the parameter, since near a bifurcation the slightest change already matters.
    first, last = (
        complete_scale(field.definition, u[:-1], field.parameters(u[-1]), known, field.typical, at_rest=True)
        for u in (equilibria[0], equilibria[-1])
    )
    return np.maximum(first, last)


def _raised_to_inflows(field: ParametrisedField, typical: Vector, start: Vector, emptiest: Vector) -> Vector:
    """The far end of a chain may be next to empty while infection drains it, and yet fill up where it does not."""
    seeded = np.where(start[:-1] != 0, typical, 0.0)
    if not seeded.any():
        return typical
    for u in (start, emptiest):
        fed = complete_scale(field.definition, u[:-1], field.parameters(u[-1]), seeded, typical, probes=0)
        typical = np.maximum(typical, FED_SHARE * fed)
    return typical


def _import_factors(field: ParametrisedField, u: Vector, typical: Vector) -> Vector:
    """Factors that keep the level which imported cases alone sustain, however low, clear of zero."""
    definition, start = field.definition, np.abs(field.starting_state(u[-1]))
    scarce = field.infected if field.infected.any() else (start < SCARCE * start.max()) & definition.nonnegative
    x, p = np.where(scarce, 0.0, u[:-1]), field.parameters(field.generic_value(u[-1]))
    inflows = definition.field(x, p)
    fed = scarce & (inflows > 0)
    if not fed.any():
        return np.ones(field.size)
    levels = inflows / np.abs(definition.field.jacobian(x, p, typical).diagonal())
    factors = np.where(fed & (levels > 0), np.clip(ABOVE_IMPORTS * levels / typical, SMALLEST_FACTOR, 1.0), 1.0)
    return np.where(field.infected, factors.min(), factors)


def _feature_factors(field: ParametrisedField, u: Vector, typical: Vector) -> Vector:
    """Factors that shrink the sizes of the states that are zero at u, the infected above all, to their features."""
    definition, x, factors = field.definition, u[:-1], np.ones(field.size)
    infected = np.flatnonzero((x == 0) & field.infected)
    probed = infected if len(infected) else np.flatnonzero(x == 0)
    # At a threshold any change matters, so one value of the parameter is not enough.
    first, second = (field.parameters(value) for value in islice(field.sample_values(), 1, 3))
    spread = np.unique(np.linspace(0, len(probed) - 1, min(len(probed), MOST_PROBED)).astype(int))
    for index in probed[spread]:
        share = finest_feature(definition, x, first, typical, index)
        if share < NOTABLE_FEATURE:
            factors[index] = max(share, finest_feature(definition, x, second, typical, index))
    factors[infected] = factors.min()
    if len(probed) > 1 and not definition.field(x, first)[probed].any():
        joint = min(finest_joint_feature(definition, x, p, typical, probed) for p in (first, second))
        factors[probed] = np.minimum(factors[probed], joint)
    return factors
