"""The one explorer, which traces every branch once.

It takes a start, skips it if a known branch passes through it, follows it, locates and verifies its special points, and
queues the branches that leave those or that it runs into.
All that it knows of a kind of curve is the start's `Analysis`.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurc import kinds
from bifurc.analysis import Analysis, Selection, Start, StartStrategy, of_kind
from bifurc.continuation import stops
from bifurc.continuation.branch import ENDS, Branch, SpecialPoint, trace
from bifurc.continuation.problem import Node
from bifurc.continuation.stops import Stop
from bifurc.diagrams.options import Options
from bifurc.diagrams.verification import verified
from bifurc.running import Run

MOST_BRANCHES = 64
"""Of each kind. A model with more has endlessly many, or no picture could show them."""
COMPARED_NODES = 5
"""A branch is a piece of others if so many nodes, spread along it, all lie on those."""
BY_SWITCHING = "branch switching"
BY_ARRIVAL = "end of another branch"


@dataclass(frozen=True)
class Provenance:
    """How a branch came about: its `start`, the name of the strategy, and the number of switches that led to it."""

    start: Start
    found_by: str
    depth: int = 0


class Explorer:
    """`branches` are those traced so far. Branches are switched at the points for which `switches_at` is true."""

    def __init__(
        self, options: Options, run: Run, switches_at: Callable[[SpecialPoint[Any]], bool] = lambda point: True
    ) -> None:
        self.options, self.run, self._switches_at = options, run, switches_at
        self.branches: list[Branch[Any]] = []
        self.provenance: dict[Branch[Any], Provenance] = {}
        self._full: set[str] = set()

    def analysis_of(self, branch: Branch[Any]) -> Analysis[Any]:
        return self.provenance[branch].start.analysis

    def search(self, strategy: StartStrategy) -> None:
        """Explore from each start of a strategy."""
        if self.run.interrupted:
            return
        for start in strategy.starts(self.branches):
            self.explore(start, strategy.name)
            if self.run.interrupted or start.node.problem.kind in self._full:
                return

    def search_breadth_first(self, strategy: StartStrategy, selection: Selection) -> None:
        """For a strategy that may find endlessly many branches, of which there is a `selection`.

        The branches through its own starts are traced first, and only then those that are connected with them.
        """
        self._trace_all((Provenance(start, strategy.name) for start in strategy.starts(self.branches)), selection)

    def explore(self, start: Start, found_by: str) -> None:
        """Trace the branch through a start unless it is known, and then all that are connected with it."""
        is_doubled = start.origin is not None and start.origin.kind == "PD"
        self._trace_all(iter([Provenance(start, found_by, int(is_doubled))]), Selection())

    def _trace_all(self, first: Iterator[Provenance], selection: Selection) -> None:
        # The queue holds generators, so that each start is worked out with the knowledge of all branches before it.
        waiting = deque([first])
        while waiting and not self.run.interrupted:
            provenance = next(waiting[0], None)
            if provenance is None:
                waiting.popleft()
                continue
            branch = self._new_branch(provenance, selection)
            if branch is not None:
                waiting.append(self._connected_with(branch))

    def _new_branch(self, provenance: Provenance, selection: Selection) -> Branch[Any] | None:
        start, kind = provenance.start, provenance.start.node.problem.kind
        known = of_kind(self.branches, kind)
        if start.analysis.is_known(start, known) or not selection.allows(start):
            return None
        if len(known) >= MOST_BRANCHES:
            self._full.add(kind)
            cause = "there are more than {count} {curves}, and the rest are left out"
            self.run.warn(cause, count=MOST_BRANCHES, curves=kinds.CURVES[kind].plural)
            return None
        title = f"{kinds.CURVES[kind].singular} {len(known) + 1}"
        branch = self._traced(start, known, title)
        if not selection.keeps(start, branch):
            return None
        # A start in the small gap between a branch and its branch point leads along that branch again.
        if not start.analysis.accepts(branch, self.run) or _lies_on(branch, known):
            return None
        self.run.report(f"{title}: locating its points")
        branch = verified(branch, start.analysis, self.run)
        branch.release()
        # A branch that stalled may be a mere piece of this one.
        for piece in [old for old in known if _lies_on(old, [branch])]:
            self.branches.remove(piece)
        self.branches.append(branch)
        self.provenance[branch] = provenance
        return branch

    def _traced(self, start: Start, known: list[Branch[Any]], title: str) -> Branch[Any]:
        name = start.node.problem.parameter_names[-1]

        def observer(previous: Node[Any], node: Node[Any]) -> Stop | None:
            self.run.report(f"{title}: {name} = {node.u[-1]:.6g}")
            if self.run.interrupted:
                return stops.INTERRUPTED
            return start.analysis.arrival(previous, node, known, self.options.at)

        return trace(start.node, self.options.max_step, observer, start.stop_behind)

    def _connected_with(self, branch: Branch[Any]) -> Iterator[Provenance]:
        """Starts on the branches that this one runs into, and then on those that leave its points."""
        analysis, depth = self.analysis_of(branch), self.provenance[branch].depth
        for end in ENDS:
            if branch in self.branches and not branch.leaves_at(end):
                node = analysis.start_beyond(branch, end, of_kind(self.branches, branch.kind))
                if node is not None:
                    yield Provenance(Start(node, analysis), BY_ARRIVAL, max(depth - 1, 0))
        if analysis.has_depth and depth >= self.options.depth:
            return
        for point in branch.points:
            if branch in self.branches and self._switches_at(point):
                earlier = of_kind(self.branches[: self.branches.index(branch)], branch.kind)
                for node in analysis.starts_from(point, earlier, self.run):
                    yield Provenance(Start(node, analysis, point), BY_SWITCHING, depth + 1)


def _lies_on(branch: Branch[Any], others: list[Branch[Any]]) -> bool:
    if not others:
        return False
    # By length and not by number, since the nodes crowd where a branch runs close beside another.
    lengths = np.cumsum([0.0, *(segment.length for segment in branch.segments)])
    places = np.searchsorted(lengths, np.linspace(0, lengths[-1], COMPARED_NODES + 2)[1:-1])
    return all(any(other.contains(branch.nodes[place].signature) for other in others) for place in places)
