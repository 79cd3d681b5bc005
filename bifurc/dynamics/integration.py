"""Time integration, stiff or not."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bifurc.dynamics.definition import Definition
from bifurc.dynamics.scale import starting_scale
from bifurc.types import Vector

LARGEST_DENSE = 300
INFECTED_FLOOR = 1e-30
"""Infected states keep their relative accuracy down to this share of their size: a trough decides the next wave."""
MOST_STEPS = 2_000_000


class IntegrationFailure(ArithmeticError):
    """The solution cannot be carried on. The message says why."""


def steps(definition: Definition, until: float, tolerance: float, longest: float) -> Iterator[Any]:
    """Yield SciPy's solver after each step: LSODA, or BDF with sparse factors for a large model."""
    from scipy.integrate import BDF, LSODA  # Slow to import, and a diagram does not need it.

    p, field, start = definition.values, definition.field, definition.start()
    scale = starting_scale(definition, p)
    floor = 1e-3 * tolerance * scale
    floor[definition.infected] = INFECTED_FLOOR * scale[definition.infected]
    small = len(start) <= LARGEST_DENSE

    def jacobian(t: float, x: Vector) -> Any:
        matrix = field.jacobian(x, p, scale, t=t)
        np.nan_to_num(matrix.values, copy=False, posinf=0.0, neginf=0.0)
        # Leaving out the hidden sums keeps the factors sparse, and only slows Newton's method a little.
        return matrix.to_array() if small else matrix.full_sparse()[: len(x), : len(x)].tocsc()

    def rates(t: float, x: Vector) -> Vector:
        found = field(x, p, t)
        if definition.nonnegative and not np.isfinite(found).all():
            return field(np.maximum(x, 0), p, t)
        return found

    solver = (LSODA if small else BDF)(
        rates, 0.0, start.copy(), until, rtol=tolerance, atol=floor, jac=jacobian, max_step=longest
    )
    for _ in range(MOST_STEPS):
        before = solver.t
        solver.step()
        if not (np.abs(solver.y) < 1e150).all():
            raise IntegrationFailure("the solution is no longer finite")
        if solver.status == "failed" or solver.t == before:
            raise IntegrationFailure("the step became too short; the solution may blow up or leave its domain")
        yield solver
        if solver.status == "finished":
            return
    raise IntegrationFailure(f"it took more than {MOST_STEPS:,} steps")
