"""Fitting the time span and the mesh to a connecting orbit, and solving for one from a guess."""

from collections.abc import Callable, Sequence

import numpy as np

from bifurc.continuation.corrector import correct
from bifurc.continuation.problem import Node
from bifurc.linalg.vectors import unit_vector
from bifurc.periodic.adaptation import HEADROOM, LARGEST_EXPONENT, MESH_TOLERANCE, most_intervals, pieces_for_error
from bifurc.periodic.collocation.mesh import EDGE_ROUNDING, Mesh
from bifurc.periodic.collocation.schedule import Schedule, is_crossing
from bifurc.periodic.connections.equations import ConnectionEquations, Saddles
from bifurc.periodic.connections.saddles import LeadingEigenvalues
from bifurc.periodic.connections.visits import Stay, Visit
from bifurc.periodic.equations import ORBIT_TOLERANCE
from bifurc.periodic.flow import Flow
from bifurc.periodic.orbit import Orbit
from bifurc.types import Vector

Connection = Node[ConnectionEquations]
Conversion = Callable[[Vector], Vector]

TRUNCATION = 1e-5
"""The ends lie this share of the orbit's range from their saddles, which leaves an error of about its square."""
CONNECTION_PATIENCE = 8
FIRST_FITS = 3
"""The first fit rests on a guess, and the second on a solution whose mesh may be poor."""
EQUAL_STAYS = 0.9
"""Two stays at one saddle are those of a symmetric pair of loops if the shorter lasts for this share of the longer."""
LAST_TIME = 1 - 10 * EDGE_ROUNDING
"""A mesh takes the time 1 for the time 0."""


def leading_eigenvalues(orbit: Orbit, saddles: Saddles) -> tuple[LeadingEigenvalues, LeadingEigenvalues]:
    """Those of the saddle that a connection leaves, and of the one that it reaches."""
    first, last = orbit.flow.states(orbit.mesh.evaluate(orbit.profile, np.array([0.0, LAST_TIME])))
    leaving, arriving = first - saddles[0].u[:-1], last - saddles[1].u[:-1]
    if saddles[0] is saddles[1]:
        return (LeadingEigenvalues.of(saddles[0], leaving + arriving),) * 2
    return LeadingEigenvalues.of(saddles[0], leaving), LeadingEigenvalues.of(saddles[1], arriving)


def refitted(
    equations: ConnectionEquations, u: Vector, truncation: float = TRUNCATION, refinement: float = 1.0
) -> tuple[ConnectionEquations, Conversion] | None:
    """The equations about the orbit u, cut or prolonged to end at this `truncation`, on a mesh that suits it.

    The mesh has `refinement` times the intervals that it needs. The function converts a direction to the new unknowns.
    """
    projections = equations.projections(u[-1])
    if projections is None:
        return None
    orbit, saddles = equations.orbit(u), projections.saddles
    at_source, at_target = leading_eigenvalues(orbit, saddles)
    growth, decay = at_source.outgoing.real, -at_target.incoming.real
    source, target = (orbit.flow.variables(saddle.u[:-1]) for saddle in saddles)
    old_times, y, span = orbit.times.ravel(), orbit.profile.reshape(-1, len(source)), orbit.period
    reach = truncation * 2 * orbit.amplitude * orbit.units
    first = _time_of_leaving(old_times, np.abs((y - source) / reach).max(axis=1), growth)
    last = -_time_of_leaving(-old_times[::-1], np.abs((y - target) / reach).max(axis=1)[::-1], decay)
    mesh = _mesh_between(orbit, first, last, (growth, decay), refinement)
    times = first + (last - first) * mesh.times

    def held(vector: Vector) -> Vector:
        return orbit.mesh.evaluate(orbit.shaped(vector), np.clip(times / span, 0, LAST_TIME))

    rest = np.where(times[..., np.newaxis] < 0, source, target)
    fading = np.exp(growth * np.minimum(times, 0) - decay * np.maximum(times - span, 0))
    profile = rest + (held(u) - rest) * fading[..., np.newaxis]
    fitted = Orbit(orbit.flow, mesh, np.append(profile, [np.log(last - first), u[-1]]))
    return ConnectionEquations(fitted, saddles), lambda vector: np.append(held(vector), orbit.tail(vector))


def _time_of_leaving(times: Vector, distances: Vector, rate: float) -> float:
    """When the `distances`, which grow at this `rate` at first, pass 1. That may be before the first of the `times`."""
    beyond = int(np.argmax(distances > 1))
    earliest = times[beyond - 1] if beyond else -np.inf
    return float(max(times[beyond] - np.log(distances[beyond]) / rate, earliest))


def _mesh_between(orbit: Orbit, first: float, last: float, rates: tuple[float, float], refinement: float) -> Mesh:
    """For the times from `first` to `last`. Beyond the orbit's own, it resolves the growth and the decay `rates`."""
    old_edges = orbit.period * orbit.mesh.edges
    needs = pieces_for_error(orbit, MESH_TOLERANCE)
    tails = np.array(rates) / LARGEST_EXPONENT
    densities = np.concatenate((tails[:1], needs / np.diff(old_edges), tails[1:]))
    edges = np.concatenate(([first], old_edges[(old_edges > first) & (old_edges < last)], [last]))
    pieces = densities[np.searchsorted(old_edges, edges[:-1], side="right")] * np.diff(edges)
    provisional = Mesh((edges - first) / (last - first), orbit.mesh.scheme, breaks=1)
    return provisional.redistributed(HEADROOM * refinement * pieces, most_intervals(orbit.field.size))


def solve_connection(
    equations: ConnectionEquations, u: Vector, truncation: float = TRUNCATION, refinement: float = 1.0
) -> Connection | None:
    """Refit the orbit u, and solve for it and its parameter."""
    fitted = refitted(equations, u, truncation, refinement)
    if fitted is None:
        return None
    guess = fitted[0].reference.u
    return correct(fitted[0], guess, unit_vector(len(guess), -2), CONNECTION_PATIENCE, ORBIT_TOLERANCE)


def connection_near(guess: ConnectionEquations) -> Connection | None:
    """The connection near the reference orbit of `guess`, on a mesh that suits it."""
    equations, u, node = guess, guess.reference.u, None
    for _ in range(FIRST_FITS):
        node = solve_connection(equations, u)
        if node is None:
            return None
        equations, u = node.problem, node.u
    return node


def loops_from(stay: Stay, stays: Sequence[Stay]) -> list[Stay]:
    """The `stays` that divide a cycle into loops of one saddle. A shorter one is a close pass within a loop."""
    least = EQUAL_STAYS * stay.visit.duration
    return [other for other in stays if stay.shares_saddle(other) and other.visit.duration >= least]


def guesses_along(cycle: Orbit, stays: Sequence[Stay]) -> list[ConnectionEquations]:
    """Each passage of a cycle from one of these stays to the next that a change of the parameters would break.

    That leaves out a passage within an invariant subspace, as along the axis of a prey without its predator.
    """
    if not all(map(is_crossing, cycle.schedule.ends)):
        return []
    guesses, in_turn = [], sorted(stays, key=lambda stay: stay.visit.time)
    for start, end in zip(in_turn, in_turn[1:] + in_turn[:1], strict=True):
        source, target = start.saddle, start.saddle if start.shares_saddle(end) else end.saddle
        if source.stability.unstable == target.stability.unstable:
            guess = _passage(cycle, start.visit, end.visit, (source, target))
            x = guess.flow.states(guess.reference.profile).reshape(-1, cycle.field.size)
            stays_low = (np.abs(x) < start.visit.radii).all(axis=0) & (cycle.peaks > 0)
            if not (source.problem.zero_states & target.problem.zero_states & stays_low).any():
                guesses.append(guess)
    return guesses


def _passage(cycle: Orbit, start: Visit, end: Visit, saddles: Saddles) -> ConnectionEquations:
    span = (end.time - start.time) % cycle.period or cycle.period
    inner = np.sort((cycle.times[:, 0] - start.time) % cycle.period) / span
    mesh = Mesh(np.concatenate(([0.0], inner[(inner > 0) & (inner < 1)], [1.0])), cycle.mesh.scheme, breaks=1)
    x = cycle.flow.states(cycle.at_times(start.time + span * mesh.times.ravel()))
    logged = cycle.flow.logged & (saddles[0].u[:-1] > 0) & (saddles[1].u[:-1] > 0)
    flow = Flow(cycle.field, logged, Schedule(), x, cycle.u[-1])
    return ConnectionEquations(Orbit(flow, mesh, np.append(flow.variables(x), [np.log(span), cycle.u[-1]])), saddles)
