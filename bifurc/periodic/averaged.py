"""The forced orbit that an equilibrium of the averaged equations turns into, whether it is stable or not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifurc.analysis import Start
from bifurc.continuation.branch import Branch
from bifurc.continuation.stepper import Stepper
from bifurc.dynamics.averaging import averaged, turned_down
from bifurc.dynamics.field import UNIT_WINDOW, ParametrisedField
from bifurc.equilibria.search.model_start import settled_states
from bifurc.periodic.analysis import CYCLES
from bifurc.periodic.collocation.schedule import Schedule
from bifurc.periodic.forcing import forcing_period
from bifurc.periodic.orbit import Orbit
from bifurc.periodic.problem import Cycle, orbit_of, solve_orbit
from bifurc.periodic.series import FEWEST_FIRST_INTERVALS
from bifurc.running import Run
from bifurc.types import Vector

STRENGTH_STEP, MOST_STRENGTH_STEPS = 0.2, 60
"""Only the last orbit is wanted, so the steps are long."""
STARTING_SHARES = (0.5, 0.02, 0.98)
"""Of the nodes of an averaged branch. The forcing may break it into several families, so each end is tried too."""


def averaged_field(field: ParametrisedField) -> ParametrisedField:
    return replace(field, definition=averaged(field.definition))


def forced_orbit(field: ParametrisedField, u: Vector) -> Cycle | None:
    """From the averaged equilibrium u = (x, parameter): by Newton's method, or else by turning the forcing up."""
    period = forcing_period(field, u[-1])
    assert period is not None
    return solve_orbit(_at_rest(field, u, period)) or _turned_up(field, u, period)


def _at_rest(field: ParametrisedField, u: Vector, period: float) -> Orbit:
    edges, tail = np.linspace(0, 1, FEWEST_FIRST_INTERVALS + 1), np.array([np.log(period), u[-1]])
    return Orbit.sampled(field, lambda times: np.tile(u[:-1], (len(times), 1)), edges, Schedule(turns=1), tail)


def _turned_up(field: ParametrisedField, u: Vector, period: float) -> Cycle | None:
    definition = turned_down(replace(field.definition, values=field.parameters(u[-1])))
    by_strength = replace(field, definition=definition, varied=definition.parameters.size - 1, window=UNIT_WINDOW)
    node = solve_orbit(_at_rest(by_strength, np.append(u[:-1], 0.0), period))
    if node is None:
        return None
    limits = replace(node.problem.limits(node, STRENGTH_STEP), max_steps=MOST_STRENGTH_STEPS)
    last = next((step for _, step in Stepper(node, limits) if step.u[-1] == 1), None)
    if last is None:
        return None
    full = orbit_of(last)
    edges = np.linspace(0, 1, len(full.mesh) + 1) if full.schedule.ends else full.mesh.edges
    tail = np.array([np.log(period), u[-1]])
    return solve_orbit(
        Orbit.sampled(
            field, lambda times: full.flow.states(full.at_times(period * times)), edges, Schedule(turns=1), tail
        )
    )


def orbit_from_start(field: ParametrisedField, run: Run) -> Cycle | None:
    """That of an averaged equilibrium which the model's start leads to: at its own parameter, and with fewest zeros."""
    equilibria = settled_states(averaged_field(field), run)
    for u in sorted(equilibria, key=lambda u: (-np.count_nonzero(u[:-1]), abs(u[-1] - field.own_value))):
        node = forced_orbit(field, u)
        if node is not None:
            return node
    return None


@dataclass(frozen=True)
class OrbitsFromAverages:
    """Start a family from each of the `branches` of equilibria of the averaged equations."""

    field: ParametrisedField
    branches: Sequence[Branch[Any]]
    run: Run
    name = "averaged equilibrium"

    def starts(self, known: Sequence[Branch[Any]]) -> Iterator[Start]:
        for branch in self.branches:
            nodes = [branch.nodes[round(share * len(branch.segments))] for share in STARTING_SHARES]
            places = [node.u for node in nodes if not self.field.window.is_bound(node.u[-1])] or [nodes[0].u]
            found = False
            for u in places:
                self.run.report("turning the forcing on")
                node = forced_orbit(self.field, u)
                if node is not None:
                    found = True
                    yield Start(node, CYCLES)
            if not found:
                cause = "the equilibrium of the averaged equations {at} led to no forced orbit; a family may be missing"
                self.run.warn(cause, nodes[0].place)
