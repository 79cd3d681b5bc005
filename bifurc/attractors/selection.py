"""Which of the families that simulations lead to are worth a branch. There may be endlessly many."""

from typing import Any

from bifurc.analysis import Selection, Start
from bifurc.attractors.ensemble import most_turns
from bifurc.continuation.branch import Branch
from bifurc.periodic.problem import Cycle, orbit_of
from bifurc.running import Run

MOST_FOLLOWED_INTERVALS = 50_000
"""No further family is started once the orbits of those that were found have so many mesh intervals in all, which take
a few seconds in a small model."""
LEAST_STABLE_SHARE = 0.02
"""Of the parameter's window, and less than the gap between two simulated values. Narrower ones are hit by chance."""


class FewFamilies(Selection):
    """Leaves out the periodic windows within a torus or chaos, and any family beyond a budget of work.

    Such a window has a cycle of more than 2^`depth` oscillations, which is stable in a narrow range.
    """

    def __init__(self, depth: int, run: Run) -> None:
        self._depth, self._run, self._intervals = depth, run, 0

    def allows(self, start: Start) -> bool:
        if start.node.problem.kind == "equilibrium" or self._intervals < MOST_FOLLOWED_INTERVALS:
            return True
        self._run.warn(
            "the simulations lead to too many families of cycles, and those {at} are not followed; narrow the window",
            start.node.place,
        )
        return False

    def keeps(self, start: Start, branch: Branch[Any]) -> bool:
        if branch.kind == "equilibrium":
            return True
        self._intervals += sum(len(node.problem.mesh) for node in branch.nodes)
        is_simulated = start.origin is None and not start.node.stability.unstable
        is_long = _oscillations(start.node) > 2**self._depth
        return not (is_simulated and is_long and _stable_share(branch) < LEAST_STABLE_SHARE)


def _oscillations(cycle: Cycle) -> float:
    """The periods of the forcing, or else the most peaks of any state."""
    orbit = orbit_of(cycle)
    return orbit.schedule.turns or most_turns(orbit.profile[:, 0].T) / 2


def _stable_share(branch: Branch[Any]) -> float:
    """The share of the window in the steps that have a stable end."""
    covered = sum(high - low for low, high in branch.stable_spans())
    return float(covered / branch.problem.field.window.width)
