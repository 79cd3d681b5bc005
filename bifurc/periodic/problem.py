"""A family of periodic orbits in one parameter, as a problem for the engine."""

from collections.abc import Sequence

import numpy as np

from bifurc.continuation import stops
from bifurc.continuation.corrector import correct
from bifurc.continuation.limits import Limits, step_budget
from bifurc.continuation.problem import WATCHED_MODES, Adaptation, Node, Signature, TestFunction, TestValues
from bifurc.continuation.stops import Stop
from bifurc.dynamics.definition import cycle_names
from bifurc.linalg.vectors import scaled_norm, unit_vector
from bifurc.periodic import ends
from bifurc.periodic.adaptation import MESH_TOLERANCE, adapt_mesh, decisive_error, next_tolerance, recut
from bifurc.periodic.equations import ORBIT_TOLERANCE, CollocationEquations
from bifurc.periodic.measures import measure, measure_sizes, orbit_signature
from bifurc.periodic.monodromy import floquet_multipliers, is_critical, multipliers_at
from bifurc.periodic.orbit import Orbit
from bifurc.periodic.segmentation import resegmented
from bifurc.stability.floquet import Multipliers
from bifurc.types import Estimate, Vector

CYCLE_STEPS = 1000
CYCLE_RESOLUTION = 5e-4
"""Coarser than for equilibria, since a step costs far more and multipliers are less accurate."""
SAME_ORBIT = 1e-4
SMALL_AMPLITUDE = 0.15
"""Below this, the multiplier that nears 1 towards a Hopf point does so as the amplitude squared."""
LEAST_AMPLITUDE = 1e-9
CERTAIN_COLLAPSE = 0.01
"""Within this share of `ARRIVAL`, a family has collapsed even if no multiplier shows it."""
CERTAIN_PERIOD_GROWTH = 1e4
"""A period that has grown by this factor is taken to grow without bound, even if no cause is found."""
FIRST_ORBIT_PATIENCE = 6
MOST_FIRST_MESHES = 5

Cycle = Node["CycleProblem"]


class CycleProblem(CollocationEquations):
    """Each step has a problem of its own, about the orbit that it starts from.

    mesh_tolerance, shortest_period, has_folded: these are handed on from step to step.
    """

    kind = "cycle"
    same_solution = SAME_ORBIT
    mesh_tolerance = MESH_TOLERANCE
    shortest_period = np.inf
    has_folded = False

    def limits(self, start: Cycle, max_step: float) -> Limits:
        # The first step must not outrun the distance from the family that was just left.
        first = min([ends.ARRIVAL, *(size for size in ends.vanishing_sizes(self.orbit(start.u)) if size > 0)])
        steps = step_budget(CYCLE_STEPS, max_step)
        return Limits(
            {-1: self.field.window}, None, max_step, steps, ORBIT_TOLERANCE, first, min(CYCLE_RESOLUTION, first)
        )

    def stability(self, node: Cycle) -> Multipliers:
        return floquet_multipliers(self, node.u, decisive_error(self.mesh_tolerance))

    def test_functions(self) -> Sequence[TestFunction]:
        return [*MULTIPLIER_TESTS, *ends.boundary_tests(self.field.definition, ends.GRAZING)]

    def test_values(self, node: Cycle) -> TestValues:
        """Towards a Hopf point one multiplier nears 1, which is no cause for short steps. So that is divided out."""
        found, multipliers = super().test_values(node), node.stability.values[:WATCHED_MODES]
        first_mode = len(found.values) - WATCHED_MODES
        if not node.stability.confirmed:
            found.values[first_mode:] = np.nan
        amplitude = self.orbit(node.u).amplitude
        if self.schedule.can_shrink and amplitude < SMALL_AMPLITUDE and len(multipliers):
            places = [0, first_mode + np.abs(multipliers - 1).argmin()]
            for column in (found.values, found.noise):
                column[places] *= (SMALL_AMPLITUDE / max(amplitude, LEAST_AMPLITUDE)) ** 2
        return found

    def adapt(self, previous: Cycle, node: Cycle) -> Adaptation["CycleProblem"]:
        tolerance = next_tolerance(self.mesh_tolerance, multipliers_at(node).trivial_error)
        adaptation, before = adapt_mesh(node, tolerance), orbit_of(previous)
        following = adaptation.node.problem
        following.mesh_tolerance, following.shortest_period = tolerance, min(self.shortest_period, before.period)
        following.has_folded = self.has_folded or bool(previous.tangent[-1] * node.tangent[-1] < 0)
        step = scaled_norm(node.u - previous.u, previous.scale)
        return Adaptation(
            adaptation.node, adaptation.convert, ends.longest_step(before, orbit_of(adaptation.node), step)
        )

    def improved(self, node: Cycle) -> Cycle:
        return recut(node).node

    def stop_reason(self, start: Cycle, previous: Cycle, node: Cycle) -> Stop | None:
        before, orbit, critical = orbit_of(previous), orbit_of(node), is_critical(node)
        stop = ends.collapse(before, orbit, ends.ARRIVAL if critical else CERTAIN_COLLAPSE * ends.ARRIVAL)
        if stop is not None:
            return stop
        if critical and (dying := ends.dying_states(orbit)).any() and (orbit.peaks < before.peaks)[dying].all():
            return stops.BRANCH_POINT
        if not self.schedule.turns and orbit.period > CERTAIN_PERIOD_GROWTH * self.shortest_period:
            return ends.INFINITE_PERIOD
        return ends.breakdown(orbit)

    def signature(self, node: Cycle) -> Signature:
        return orbit_signature(orbit_of(node), node.values[1:])

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (self.field.name,)

    @property
    def value_names(self) -> tuple[str, ...]:
        return cycle_names(self.field.definition)

    def observe(self, u: Vector) -> Vector:
        return measure(self.orbit(u))

    def value_sizes(self, node: Cycle) -> Vector:
        return np.append(node.scale[-1], measure_sizes(orbit_of(node), node.values[1:]))


def passing_one(node: Cycle) -> Estimate:
    """The test function of folds and branch points of cycles."""
    return multipliers_at(node).passing(1)


def passing_minus_one(node: Cycle) -> Estimate:
    """The test function of period doublings."""
    return multipliers_at(node).passing(-1)


MULTIPLIER_TESTS = TestFunction("BPC", passing_one), TestFunction("PD", passing_minus_one)


def orbit_of(node: Cycle) -> Orbit:
    return node.problem.orbit(node.u)


def solve_orbit(guess: Orbit, normal: Vector | None = None) -> Cycle | None:
    """The orbit near a guess, at its parameter or on the hyperplane with this normal, on a mesh that suits it."""
    if normal is None:
        guess = (resegmented(guess) or (guess,))[0]
        normal = unit_vector(len(guess.u), -1)
    node = correct(CycleProblem(guess), guess.u, normal, FIRST_ORBIT_PATIENCE)
    if node is None:
        return None
    for _ in range(MOST_FIRST_MESHES):
        mesh = node.problem.mesh
        node = adapt_mesh(node, MESH_TOLERANCE).node
        if node.problem.mesh is mesh:
            break
    return node
