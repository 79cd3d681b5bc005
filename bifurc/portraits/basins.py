"""Basins of attraction on a grid, which is halved again and again where neighbouring starts end differently."""

from typing import Any

import numpy as np

from bifurc.attractors.starts import affordable
from bifurc.continuation.problem import Node
from bifurc.portraits.paths import beside_saddle, saddles
from bifurc.portraits.plane import Plane
from bifurc.portraits.solutions import LARGE_MODEL_MEMBERS, SMALL_MODEL_STATES, Solutions, series_of
from bifurc.portraits.view import Frame, grid_of
from bifurc.results.portrait import UNDECIDED
from bifurc.types import Indices, Mask, Vector

FIRST_CELLS, FEWEST_FIRST_CELLS, FINEST_CELLS = 32, 8, 256
"""Across the frame. A model whose simulations are slow starts with the fewest."""
INSIDE_FRAME = 1e-3
"""Of the frame. Its edge may be an invariant subspace, such as I = 0, whose starts tell nothing of their neighbours."""
BASIN_WORK, COARSE_BASIN_WORK, MOST_BASIN_WORK = 8e7, 3e8, 4e8
"""No finer grid is begun that would exceed the first of these, or while the cells are still plain to see, the second.
At the third, the remaining starts are left undecided."""
MOST_FOLLOWING_PASSES = 4
"""A thin tongue of a basin is followed for so many cells on each grid."""
FORBIDDEN, PENDING = -2, -3


def slice_origin(solutions: Solutions) -> int:
    """The number of a saddle that lies between two attractors, or else of the stable solution with fewest zeros."""
    for number in saddles(solutions):
        sides = beside_saddle(solutions.nodes[number], 0)
        if len(sides) == 2:
            settling = solutions.settling(solutions.ensemble(np.array(sides)))
            settling.run()
            if settling.outcomes.min() >= 0 and np.ptp(settling.outcomes):
                return number
    between = [number for number, node in enumerate(solutions.nodes) if _is_inner_saddle_cycle(node)]
    candidates = between or solutions.stable
    return max(candidates, key=lambda number: np.count_nonzero(series_of(solutions.nodes[number])[1][0]))


def _is_inner_saddle_cycle(node: Node[Any]) -> bool:
    """One whose stable manifold has two sides. With a negative multiplier, or on I = 0, it has only one."""
    if node.problem.kind != "cycle" or node.stability.unstable != 1:
        return False
    return bool(node.stability.values[0].real > 0 and series_of(node)[1].any(axis=0).all())


class BasinGrid:
    """`outcomes[j, i]` is the number of the solution reached from the place `places[j, i]`, or is negative.

    A start is simulated unless the corners of the coarser cell about it all end alike.
    """

    def __init__(self, solutions: Solutions, plane: Plane, frame: Frame) -> None:
        self._solutions, self._plane, self._frame = solutions, plane, frame
        self._batch = affordable(solutions.field, (FIRST_CELLS + 1) ** 2)
        cells = FIRST_CELLS if self._batch > FIRST_CELLS**2 // 2 else FEWEST_FIRST_CELLS
        if solutions.field.size > SMALL_MODEL_STATES:
            self._batch, cells = LARGE_MODEL_MEMBERS, FEWEST_FIRST_CELLS
        self.outcomes = np.full((cells + 1, cells + 1), PENDING)
        self._tried = np.zeros(self.outcomes.shape, bool)
        self._work, self._simulated = 0.0, 0

    @property
    def places(self) -> Vector:
        ticks = np.linspace(0, 1, len(self.outcomes)).clip(INSIDE_FRAME, 1 - INSIDE_FRAME)
        return self._frame.at(grid_of(ticks, ticks))

    @property
    def undecided_share(self) -> float:
        allowed = self.outcomes[self.outcomes != FORBIDDEN]
        return float(np.mean(allowed < 0)) if len(allowed) else 1.0

    @property
    def boundary_share(self) -> float:
        """Of the cells, those with corners in different basins."""
        corners = _corners(self.outcomes)
        return float(np.mean(corners.max(axis=0) > np.where(corners < 0, corners.max(), corners).min(axis=0)))

    def compute(self) -> None:
        self._simulate(~self._tried)
        while len(self.outcomes) <= FINEST_CELLS and not self._solutions.run.interrupted:
            coarse = self.outcomes, self._tried
            self._halve()
            if not self._can_afford(self.outcomes == PENDING):
                self.outcomes, self._tried = coarse
                return
            self._simulate(self.outcomes == PENDING)
            for _ in range(MOST_FOLLOWING_PASSES):
                self._simulate(self._doubtful())

    def _halve(self) -> None:
        coarse, size = self.outcomes, 2 * len(self.outcomes) - 1
        below = np.arange(size) // 2
        tried = np.zeros((size, size), bool)
        tried[::2, ::2] = self._tried
        mixed = np.zeros((size, size), bool)
        for row, column in np.argwhere(np.ptp(_corners(coarse), axis=0) > 0):
            mixed[2 * row : 2 * row + 3, 2 * column : 2 * column + 3] = True
        mixed[::2, ::2] = False
        self.outcomes, self._tried = np.where(mixed, PENDING, coarse[np.ix_(below, below)]), tried

    def _doubtful(self) -> Mask:
        """The starts that were only inferred, and have turned out to be beside another basin."""
        mixed = np.pad(np.ptp(_corners(self.outcomes), axis=0) > 0, 1)
        return np.asarray(_corners(mixed).any(axis=0) & ~self._tried)

    def _can_afford(self, chosen: Mask) -> bool:
        count = np.count_nonzero(self._plane.admits(self._plane.states(self.places[chosen]))) if chosen.any() else 0
        allowed = COARSE_BASIN_WORK if len(chosen) <= 2 * FIRST_CELLS + 1 else BASIN_WORK
        return bool(self._work * (1 + count / max(self._simulated, 1)) < allowed)

    def _simulate(self, chosen: Mask) -> None:
        if not chosen.any():
            return
        solutions, field = self._solutions, self._solutions.field
        x = self._plane.states(self.places[chosen])
        admitted = self._plane.admits(x)
        outcomes, waiting = np.where(admitted, UNDECIDED, FORBIDDEN), np.flatnonzero(admitted)
        x = np.maximum(x, 0.0) if field.definition.nonnegative else x
        for first in range(0, len(waiting), self._batch):
            members = waiting[first : first + self._batch]
            if solutions.run.interrupted or self._work > MOST_BASIN_WORK:
                break
            settling = solutions.settling(ensemble := solutions.ensemble(x[members]))
            ensemble.most_work = MOST_BASIN_WORK - self._work
            settling.run()
            settled = settling.outcomes >= 0
            outcomes[members[settled]] = np.array(solutions.stable)[settling.outcomes[settled]]
            self._work, self._simulated = self._work + ensemble.work, self._simulated + len(members)
        self.outcomes[chosen], self._tried[chosen] = outcomes, True


def _corners(grid: Indices | Mask) -> Indices:
    """The values at the four corners of each cell."""
    return np.array([grid[:-1, :-1], grid[1:, :-1], grid[:-1, 1:], grid[1:, 1:]])
