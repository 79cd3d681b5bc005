"""Seeded states to simulate from."""

import numpy as np

from bifurc.attractors.work import evaluation_work
from bifurc.dynamics.field import ParametrisedField
from bifurc.types import Vector

START_SPREADS = (0.03, 0.1, 0.3, 1.0)
"""Standard deviations, relative to each state: from beside a known solution to far outside anything known."""
LEAST_PRESENCE = 1e-2
"""Of its typical size. A nonnegative state starts no lower, so that no start lies in an invariant subspace."""
MOST_ENSEMBLE_STATES = 3000
"""Up to so many in all, the time of an ensemble goes to the calls and not to the arithmetic."""
FEWEST_MEMBERS = 8
"""Also the number for a model whose members are simulated one by one."""


def affordable(field: ParametrisedField, members: int) -> int:
    """That many, or fewer for a model that is costly, has events or delays, or cannot be traced."""
    # The states of a history are stiff and densely coupled, so each costs many times what another does.
    if field.definition.history is not None:
        return min(members, FEWEST_MEMBERS)
    if field.definition.events or field.definition.field.tape is None:
        return min(members, 2 * FEWEST_MEMBERS)
    return min(members, max(int(MOST_ENSEMBLE_STATES / evaluation_work(field)), FEWEST_MEMBERS))


def scattered(field: ParametrisedField, value: float, known: Vector, random: np.random.Generator) -> Vector:
    """A state, shape (n,), about the model's start or about one of the `known` extremes, shape (k, 2, n)."""
    centres = np.vstack((field.starting_state(value), known.mean(axis=1)))
    centre = centres[random.integers(len(centres))]
    shifts = random.choice(START_SPREADS) * random.standard_normal(field.size)
    if field.definition.nonnegative:
        x = np.maximum(centre, LEAST_PRESENCE * field.typical) * np.exp(shifts)
    else:
        x = centre + shifts * np.maximum(np.abs(np.vstack((centres, *known))).max(axis=0), field.typical)
    return field.projected(field.at_rest(x, value))[:-1]
