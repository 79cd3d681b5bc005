"""What is reported of an orbit of infinite period."""

from collections.abc import Sequence

import numpy as np

from bifurc.continuation.problem import Signature
from bifurc.periodic.measures import measure, orbit_signature
from bifurc.periodic.orbit import Orbit
from bifurc.types import Vector


def limit_measures(orbit: Orbit, equilibria: Sequence[Vector]) -> Vector:
    """The values of `cycle_names`, for an orbit that waits for ever at these u = (x, parameter).

    The first of them takes the place of the means.
    """
    size, states = orbit.field.size, np.array(equilibria)[:, :-1]
    lowest, highest = measure(orbit)[-2 * size :].reshape(2, size)
    extremes = np.minimum(lowest, states.min(axis=0)), np.maximum(highest, states.max(axis=0))
    return np.concatenate((orbit.field.observe(equilibria[0]), [np.inf], *extremes))


def limit_signature(orbit: Orbit, measured: Vector) -> Signature:
    """Like that of a cycle, but without the covariances and the period, which depend on the truncation."""
    signature = orbit_signature(orbit, measured)
    signature.values[3 * orbit.field.size : -1] = 0.0
    return signature
