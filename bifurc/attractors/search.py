"""The strategy that simulates from seeded starts across the window, and starts a branch at each new attractor."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from bifurc.analysis import Start
from bifurc.attractors.ensemble import Ensemble
from bifurc.attractors.settling import Settling, extremes_of
from bifurc.attractors.starts import affordable, scattered
from bifurc.continuation.branch import Branch
from bifurc.dynamics.field import ParametrisedField
from bifurc.equilibria.analysis import EQUILIBRIA
from bifurc.periodic.analysis import CYCLES
from bifurc.periodic.ends import NEARLY_REPEATING
from bifurc.periodic.problem import Cycle, orbit_of
from bifurc.periodic.switching import halved
from bifurc.running import Run
from bifurc.types import Vector

AUTONOMOUS_STARTS, FORCED_STARTS = 96, 192
"""A forced model gets more, since its subharmonics lie on closed or separate families and have small basins."""
STARTS_PER_VALUE = 4
GAP_SHARES = (0.5, 0.2, 0.8)
"""Each range in which nothing known is stable gets further starts at these shares of its width."""
NARROWEST_SEARCHED = 1e-3
"""Of the window. A narrower range is the gap between a family and the point that it ends on."""


class AttractorSearch:
    """Afterwards `settling` holds the simulations, of which some may have reached no equilibrium or cycle.

    A cycle that has doubled is followed from the start of its cascade, and so only as far as the `depth`.
    A forced one is left out if it has more than `most_turns` periods. `share` is that of the usual number of starts.
    """

    name = "seeded simulation"

    def __init__(self, field: ParametrisedField, depth: int, most_turns: float, share: float, run: Run) -> None:
        self._field, self._depth, self._most_turns, self._share, self._run = field, depth, most_turns, share, run
        self.settling: Settling | None = None

    def starts(self, known: Sequence[Branch[Any]]) -> Iterator[Start]:
        field, random = self._field, np.random.default_rng(0)
        if can_only_rest(field):
            return
        values = self._spread_values(known)
        values = values[: affordable(field, len(values))]
        centres = {value: solutions_at(known, value, field.size) for value in set(values.tolist())}
        x = np.array([scattered(field, value, centres[value], random) for value in values.tolist()])
        self.settling = Settling(
            Ensemble(field, values, x), lambda value: solutions_at(known, value, field.size, stable=True), self._run
        )
        for node in self.settling.new_attractors():
            if node.problem.kind == "equilibrium":
                yield Start(node, EQUILIBRIA)
                continue
            parents = list(_doubled_from(node))
            for cycle in parents[-1:] + [node] * (len(parents) <= self._depth):
                if (cycle.problem.schedule.turns or 0) <= self._most_turns:
                    yield Start(cycle, CYCLES)
        if self.settling.is_cut_short:
            self._run.warn("the simulations that look for further attractors were too slow, and were cut short")

    def _spread_values(self, known: Sequence[Branch[Any]]) -> Vector:
        """One for each start, in an order in which any number of the first are well spread."""
        field = self._field
        in_gaps = [low + share * (high - low) for share in GAP_SHARES for low, high in _gaps(field, known)]
        count = round(self._share * (FORCED_STARTS if field.definition.uses_time else AUTONOMOUS_STARTS))
        evenly = (field.window.low + field.window.width * _shuffled_shares(count // STARTS_PER_VALUE // 2)).tolist()
        everywhere = [*islice(field.sample_values(), len(evenly)), *evenly]
        return np.tile([*in_gaps[: count // STARTS_PER_VALUE], *everywhere], STARTS_PER_VALUE)


def _shuffled_shares(count: int) -> Vector:
    return np.random.default_rng(0).permutation((np.arange(count) + 0.5) / count)


def can_only_rest(field: ParametrisedField) -> bool:
    """Whether the model has a single free state, and neither forcing nor events."""
    return field.size - len(field.totals) < 2 and not (field.definition.uses_time or field.definition.events)


def solutions_at(known: Sequence[Branch[Any]], value: float, size: int, stable: bool = False) -> Vector:
    """The extremes of the branches at a value of the parameter, shape (k, 2, n); or only of those that are `stable`."""
    found = []
    for branch in known:
        for segment, fraction in branch.passages(value):
            ends = [node.stability.unstable == 0 for node in (segment.start, segment.end)]
            if not stable or all(ends) or (any(ends) and segment.at(fraction).stability.unstable == 0):
                found.append(extremes_of(segment.approximate(fraction)))
    return np.reshape(found, (-1, 2, size))


def _gaps(field: ParametrisedField, known: Sequence[Branch[Any]]) -> Iterator[tuple[float, float]]:
    """The ranges of the parameter in which no step of a branch has a stable end."""
    covered = [span for branch in known for span in branch.stable_spans()]
    reached, high = field.window
    for first, last in sorted([*covered, (high, high)]):
        if first - reached > NARROWEST_SEARCHED * field.window.width:
            yield reached, first
        reached = max(reached, last)


def _doubled_from(node: Cycle) -> Iterator[Cycle]:
    """The orbits of a half, a quarter and so on of the period, for as long as each has been through a doubling."""
    orbit = orbit_of(node)
    while orbit.schedule.can_halve and orbit.asymmetry < NEARLY_REPEATING * orbit.amplitude:
        parent = halved(orbit)
        if parent is None or not ((parent.stability.values.imag == 0) & (parent.stability.values.real < -1)).any():
            return
        yield parent
        orbit = orbit_of(parent)
