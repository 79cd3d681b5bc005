"""The equilibria and periodic orbits of a model at its own parameters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifurc.attractors.ensemble import Ensemble
from bifurc.attractors.settling import Settling, extremes_of
from bifurc.attractors.starts import affordable, scattered
from bifurc.continuation.problem import Node
from bifurc.diagrams.explorer import MOST_BRANCHES
from bifurc.diagrams.one_parameter import OneParameterDiagram
from bifurc.diagrams.options import MOST_CYCLE_STATES, Options
from bifurc.dynamics.field import ParametrisedField
from bifurc.periodic.averaged import averaged_field, forced_orbit
from bifurc.periodic.measures import samples
from bifurc.periodic.problem import orbit_of
from bifurc.running import Run
from bifurc.types import Vector

SMALL_MODEL_STATES = 20
"""A larger model is simulated from fewer starts, and less exactly."""
SEARCHING_MEMBERS, FORCED_SEARCHING_MEMBERS, LARGE_MODEL_MEMBERS = 48, 96, 12
"""A forced model gets more, since its subharmonics have small basins."""
BESIDE_ATTRACTOR = (-0.3, -0.03, 0.003, 0.03, 0.3)
"""Runs backward start this far off, relative to a cycle's radius or an equilibrium's size."""
SEARCHING_WORK, BACKWARD_WORK = 1e8, 5e7
"""Limits that end runs that crawl: towards a non-hyperbolic point, or backward into a very stiff region."""
LARGE_MODEL_TOLERANCE = 3e-4
"""Most steps of a long chain go to faint ripples along it, which have no say in where it ends."""
FOUND_TWICE = 1e-4
"""The distance between the signatures of two versions of one solution."""
PHASE_ROUNDING = 1e-6
"""Of the period. A sample that is late by less is on time."""


def free_states(field: ParametrisedField) -> int:
    return field.size - len(field.totals)


def is_planar(field: ParametrisedField) -> bool:
    """Whether the motion is a flow in a plane, whose trajectories cannot cross."""
    return free_states(field) == 2 and not (field.definition.uses_time or field.definition.events)


def is_stable(node: Node[Any]) -> bool | None:
    """None if the linearisation does not tell."""
    stability = node.stability
    if stability.unstable:
        return False
    return True if stability.confirmed and not stability.neutral else None


def series_of(node: Node[Any]) -> tuple[Vector, Vector]:
    """Times, shape (k,), and states, shape (k, n): one period of an orbit, or the single state of an equilibrium."""
    field = node.problem.field
    if node.problem.kind == "equilibrium":
        return np.zeros(1), field.observe(node.u)[np.newaxis, : field.size]
    times, values = samples(orbit_of(node))
    return times, values[:, : field.size]


def phase_zero(field: ParametrisedField, times: Vector, x: Vector, period: float) -> Vector:
    """The states of a forced series at each whole number of periods, after any event at that time."""
    due = period * np.arange(round(times[-1] / period))
    return np.asarray(x[np.searchsorted(times, due + PHASE_ROUNDING * period, side="right").clip(1) - 1, : field.size])


@dataclass
class Solutions:
    """The `nodes` that are known so far. They only grow in number, so each keeps its place."""

    field: ParametrisedField
    nodes: list[Node[Any]]
    run: Run

    @classmethod
    def solved(cls, rough: ParametrisedField, run: Run) -> "Solutions":
        """All equilibria; or for a forced model, the orbits that those of the averaged equations turn into."""
        definition = rough.definition
        if definition.uses_time and (definition.events or rough.size > MOST_CYCLE_STATES):
            run.warn("unstable periodic orbits are not sought in a forced model that has events or is very large")
            return cls(rough, [], run)
        # The search speaks of branches and of a parameter, which here has no effect, so its warnings are left aside.
        steady = averaged_field(rough) if definition.uses_time else rough
        search = OneParameterDiagram.of_all_equilibria(steady, Options(varied=()), run.aside())
        equilibria = [branch.nodes[len(branch.nodes) // 2] for branch in search.explorer.branches]
        if len(equilibria) >= MOST_BRANCHES:
            run.warn("there are {count} equilibria or more, and the rest are left out", count=MOST_BRANCHES)
        # Events may keep the motion far from the sizes of any equilibrium.
        typical = np.maximum(search.field.typical, rough.typical) if definition.events else search.field.typical
        found = cls(replace(search.field, definition=definition, typical=typical), [], run)
        if not definition.uses_time:
            found.nodes += sorted(equilibria, key=lambda node: tuple(node.u[:-1]))
            return found
        for node in equilibria:
            if not run.interrupted:
                found._add_forced_orbit(node.u[:-1])
        return found

    def _add_forced_orbit(self, x: Vector) -> None:
        self.run.report("turning the forcing on")
        node = forced_orbit(self.field, np.append(x, self.field.own_value))
        if node is None:
            self.run.warn("an equilibrium of the averaged equations led to no periodic orbit; one may be missing")
        else:
            self._add(node)

    def _add(self, node: Node[Any]) -> None:
        alike = [other for other in self.nodes if other.problem.kind == node.problem.kind]
        if not any(other.signature.distance(node.signature) < FOUND_TWICE for other in alike):
            self.nodes.append(node)

    @property
    def stable(self) -> list[int]:
        """The numbers of the attractors."""
        return [number for number, node in enumerate(self.nodes) if is_stable(node)]

    def extremes(self, numbers: list[int] | None = None) -> Vector:
        """Those of these nodes, or of all, shape (k, 2, n)."""
        nodes = self.nodes if numbers is None else [self.nodes[number] for number in numbers]
        return np.reshape([extremes_of(node) for node in nodes], (-1, 2, self.field.size))

    def ensemble(self, x: Vector, backward: bool = False) -> Ensemble:
        ensemble = Ensemble(self.field, np.full(len(x), self.field.own_value), x, backward)
        if self.field.size > SMALL_MODEL_STATES:
            ensemble.tolerance = LARGE_MODEL_TOLERANCE
        return ensemble

    def settling(self, ensemble: Ensemble) -> Settling:
        """Its outcomes are places in `stable`, unless it runs backward."""

        def targets() -> list[int]:
            if not ensemble.backward:
                return self.stable
            return [number for number, node in enumerate(self.nodes) if _repels(node)]

        rivals = self.extremes(sorted(set(range(len(self.nodes))) - set(targets())))
        return Settling(ensemble, lambda _: self.extremes(targets()), self.run, rivals)

    def add_reached(self, ensemble: Ensemble) -> Settling:
        """Add what these simulations settle on, and return them."""
        settling = self.settling(ensemble)
        if self.field.size > MOST_CYCLE_STATES:
            settling.run()
            return settling
        for node in settling.new_attractors():
            self._add(node)
        return settling

    def add_attractors(self) -> Settling:
        """Simulate from the model's start, which is member 0, and from seeded states about it and the solutions."""
        field, random, known = self.field, np.random.default_rng(0), self.extremes()
        count = affordable(field, FORCED_SEARCHING_MEMBERS if field.definition.uses_time else SEARCHING_MEMBERS)
        count = min(count, LARGE_MODEL_MEMBERS) if field.size > SMALL_MODEL_STATES else count
        others = [scattered(field, field.own_value, known, random) for _ in range(count - 1)]
        ensemble = self.ensemble(np.array([field.definition.start(), *others]))
        if ensemble.is_stacked:
            ensemble.most_work = SEARCHING_WORK
        return self.add_reached(ensemble)

    def add_unstable_cycles(self) -> None:
        """In a plane each one surrounds an attractor, and attracts in its turn when time runs backward."""
        starts = [x for number in self.stable for x in self._beside(self.nodes[number])]
        if starts and is_planar(self.field):
            ensemble = self.ensemble(np.array(starts), backward=True)
            ensemble.most_work = BACKWARD_WORK
            self.add_reached(ensemble)

    def _beside(self, node: Node[Any]) -> list[Vector]:
        field, (_, x) = self.field, series_of(node)
        if len(x) == 1:
            edge, outward = x[0], field.scaling.state_size(x[0]) * (-1) ** np.arange(field.size)
        else:
            edge = x[np.argmax(x[:, np.argmax(np.ptp(x, axis=0) / field.typical)])]
            outward = edge - x.mean(axis=0)
        starts = [field.projected(np.append(edge + share * outward, field.own_value)) for share in BESIDE_ATTRACTOR]
        return [u[:-1] for u in starts if field.admits(u)]


def _repels(node: Node[Any]) -> bool:
    return bool(node.stability.unstable == len(node.stability.growth))
