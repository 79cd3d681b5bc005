"""Whether the disease persists after some cases are imported into the disease-free state."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from bifurc.continuation.problem import Node
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.integration import IntegrationFailure, steps
from bifurc.equilibria.problem import EquilibriumProblem, spectrum_of
from bifurc.equilibria.regular import regular_equilibrium
from bifurc.errors import ComputationError
from bifurc.linalg import SingularError
from bifurc.portraits.solutions import is_stable
from bifurc.running import Run
from bifurc.types import TINY, Vector

ARRIVED = 3e-3
"""A motion has reached a stable equilibrium within this share of the way to any other, in every state."""
LAST_CASES = 1e-12
"""Of their typical size. Without an endemic state to compare with, the disease has died out below this."""
LONGEST_WAIT = 1e4
"""In units of the slowest time scale of any equilibrium. Even the passage by a fold that has just gone is over then."""
STEPS_PER_LOOK = 3
"""A look at a state costs about as much as a step, and a wave has dozens of steps."""
LASTING_WAVES = 80
"""The disease persists in oscillations if it has had so many waves, and the last quarter are no lower than before."""
LEVEL_WAVES = 0.98
LEAST_WAVE = 1e-6
"""A smaller relative rise of the cases may be the error of the integration."""
BESIDE_SADDLE = 1e-6
"""Of the unstable eigenvalue: the shift of the inverse iteration for its eigenvectors."""


@dataclass(frozen=True)
class Saddle:
    """An equilibrium x with one unstable direction, its growth `rate` there, and the `left` eigenvector."""

    x: Vector
    rate: float
    left: Vector


class Outbreaks:
    """Simulations from the disease-free state `healthy`, shape (n,), of a field with these other `equilibria`."""

    def __init__(self, field: ParametrisedField, healthy: Vector, equilibria: list[Node[Any]], run: Run) -> None:
        self.field, self.healthy, self._run = field, healthy, run
        self.endemic = [node for node in equilibria if node.u[:-1][field.infected].any()]
        places = np.array([healthy, *(node.u[:-1] for node in self.endemic)])
        self._sizes = field.scaling.state_size(np.abs(places).max(axis=0))
        stable = [0, *(number for number, node in enumerate(self.endemic, 1) if is_stable(node))]
        self._targets, gaps = places[stable], np.abs((places[stable, np.newaxis] - places) / self._sizes).max(axis=2)
        self._reach = ARRIVED * np.where(gaps > 0, gaps, 1.0).min(axis=1)
        # Few cases may be enough, so they are compared with the lowest endemic level, and not with the population.
        levels = [self._cases(place) for place in places[1:]]
        self._gone = ARRIVED * min(levels) if levels else LAST_CASES
        problem = EquilibriumProblem(field, np.append(healthy, field.own_value), field.infected)
        spectra = [problem.spectrum_at(np.append(healthy, field.own_value)), *map(spectrum_of, self.endemic)]
        rates = np.abs(np.concatenate([spectrum.values for spectrum in spectra]))
        self._until = LONGEST_WAIT / rates[rates > 0].min()

    def _cases(self, x: Vector) -> float:
        return float(np.abs(x / self._sizes)[self.field.infected].sum())

    @cached_property
    def _saddles(self) -> list[Saddle]:
        saddles = []
        for node in self.endemic:
            if node.stability.unstable == 1:
                rate = float(node.stability.values[0].real)
                try:
                    left = node.problem.pencil(node.u).eigenvectors(complex(rate), BESIDE_SADDLE * rate)[1]
                except SingularError:
                    continue
                saddles.append(Saddle(node.u[:-1], rate, left.real * node.problem.mass))
        return saddles

    def margin(self, start: Vector, tolerance: float) -> float:
        """Positive if the disease persists from this start, and negative if it dies out, and zero on the edge.

        The sign comes from where the motion ends. The size only speeds up the search for a change of sign: beside the
        stable manifold of a saddle it is the distance from that, as exp(-λ t) times the unstable coordinate.
        Raises ComputationError.
        """
        size, nearest, peaks = 1.0, np.inf, list[float]()
        trough = before = self._cases(start)
        try:
            motion = steps(replace(self.field.definition, fixed_start=start), self._until, tolerance, np.inf)
            for step in islice(motion, 0, None, STEPS_PER_LOOK):
                if self._run.interrupted:
                    raise KeyboardInterrupt
                for saddle in self._saddles:
                    distance = np.abs((step.x - saddle.x) / self._sizes).max()
                    if distance < nearest:
                        nearest, size = distance, abs(saddle.left @ (step.x - saddle.x)) * np.exp(-saddle.rate * step.t)
                cases, size = self._cases(step.x), max(size, TINY)
                reached = np.abs((step.x - self._targets) / self._sizes).max(axis=1) < self._reach
                if reached[0] and cases <= min(self._gone, before):
                    return -size
                if cases < before and before > trough * (1 + LEAST_WAVE):
                    peaks.append(before)
                    trough = cases
                if reached[1:].any() or _is_lasting(peaks):
                    return size
                trough, before = min(trough, cases), cases
        except IntegrationFailure as failure:
            raise ComputationError(f"a simulation failed: {failure}") from None
        if before < self._gone:
            return -size
        # The long steps of an implicit method hold on to a saddle that the motion has come very close to.
        if any(np.abs((step.x - saddle.x) / self._sizes).max() < ARRIVED for saddle in self._saddles):
            return 0.0
        # The search may have missed the endemic state that it has come to rest at.
        node = regular_equilibrium(self.field, np.append(step.x, self.field.own_value))
        if node is None or not is_stable(node):
            self._run.warn("the disease persists at a state that was not found as a stable equilibrium")
        return size


def _is_lasting(peaks: list[float]) -> bool:
    quarter = len(peaks) // 4
    return len(peaks) >= LASTING_WAVES and max(peaks[-quarter:]) > LEVEL_WAVES * max(peaks[-2 * quarter : -quarter])
