"""The Floquet multipliers of a collocated orbit.

The linearised collocation equations already map the start of each interval to its end. With the saltation matrix at
each event, the product of those maps is the monodromy matrix. Liouville's formula gives its determinant independently:

    det M = exp ∫ trace(df/dx) dt × the determinants of the saltation matrices.
"""

import math
from typing import Any, cast

import numpy as np

from bifurc.continuation.problem import Node
from bifurc.linalg import Matrix, SingularError
from bifurc.linalg.eigenvalues import eigenvalues
from bifurc.linalg.matrix import sum_by_index
from bifurc.linalg.reductions import smallest
from bifurc.linalg.vectors import scaled_norm
from bifurc.periodic.collocation.condensation import Shots
from bifurc.periodic.collocation.intervals import Intervals
from bifurc.periodic.collocation.kernels import add_entries, column_extremes
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.periodic.collocation.scheme import radau
from bifurc.periodic.equations import CollocationEquations, Linearisation
from bifurc.periodic.flow import RESTORING_RATE
from bifurc.periodic.orbit import Orbit
from bifurc.stability.floquet import UNKNOWN_MULTIPLIERS, Multipliers, held_to_liouville, multipliers_of
from bifurc.types import Indices, Vector

FULLY_DAMPED = 25.0
"""A mode that the method damps by e to this power has a multiplier of zero, for all purposes."""
FAITHFUL_DAMPING = 0.9
"""Otherwise the method must give it at least this share of its true decay."""
UNFAITHFUL_GROWTH = 5.0
"""Growth by e to this power in one interval is off by half a percent, and soon after has the wrong sign."""
HUGE_MULTIPLIER = 1e20
"""Growth is only looked into beyond this. Below it the mesh has been fitted to every growing mode."""
SOON_DAMPED = -30.0
"""Per period. The turning of a mode that decays faster does not matter."""
MOST_STATES_FOR_MODES = 12
"""In a larger model only the diagonal of each Jacobian stands in for its eigenvalues."""
INSET = 1e-6
"""Of an interval: far enough from a switching surface for the orbit's error, yet its square is negligible."""
OFFSET_AMPLIFICATION = 1e6
"""A linearisation a little off an unstable orbit may spoil the trivial multiplier by this many times as much."""
NEAR_ONE = 0.05
"""A multiplier this close to 1 shows that another family may be near."""


def floquet_multipliers(equations: CollocationEquations, u: Vector, wanted_error: float = np.inf) -> Multipliers:
    """From the last Newton step's linearisation, unless its offset from u may be why they miss the `wanted_error`."""
    try:
        linear = equations.linearisation(u)
        found = _multipliers(equations, u, linear)
        if wanted_error < found.trivial_error < OFFSET_AMPLIFICATION * scaled_norm(u - linear.u, equations.scale(u)):
            return _multipliers(equations, u, equations.linearisation(u, within=0.0))
        return found
    except SingularError:
        return UNKNOWN_MULTIPLIERS


def multipliers_at(node: Node[Any]) -> Multipliers:
    return cast(Multipliers, node.stability)


def is_critical(node: Node[Any]) -> bool:
    return any(abs(value - 1) < NEAR_ONE for value in node.stability.values.tolist())


def _multipliers(equations: CollocationEquations, u: Vector, linear: Linearisation) -> Multipliers:
    orbit = equations.reference.with_unknowns(u)
    mesh, units, size = equations.mesh, equations.reference.units, orbit.field.size
    diagonals = _diagonals(linear.jacobians)
    intervals = _damping_intervals(equations, u, diagonals) or linear.intervals
    saltations = _saltations(orbit, linear, units)
    if saltations:
        maps = intervals.maps[:, :, :size].copy()
        maps[mesh.lasts] = np.array(saltations) @ maps[mesh.lasts]
        shots = Shots(maps)
    elif equations.factors is not None and equations.factors.condensation.intervals is intervals:
        shots = equations.factors.condensation.shots
    else:
        shots = Shots(intervals.maps)
    along = None if orbit.schedule.turns else _velocities(orbit, shots.firsts, 0) / units
    found = multipliers_of(shots.whole[:, :, :size], along, orbit.flow.totals)
    if _outgrows_mesh(found, linear.jacobians, mesh):
        found = Multipliers.of(found.values, np.inf)
    if linear.jacobians.hidden:
        return found
    sign, logarithm = 1.0, sum(diagonals.dot(mesh.weights.ravel()).tolist()) + RESTORING_RATE * orbit.flow.totals
    if saltations:
        signs, logarithms = np.linalg.slogdet(np.array(saltations))
        sign, logarithm = signs.prod(), logarithm + logarithms.sum()
    return held_to_liouville(found, size - orbit.flow.totals - (along is not None), sign, logarithm)


def _saltations(orbit: Orbit, linear: Linearisation, units: Vector) -> list[Vector]:
    """The saltation matrix at the end of each segment, in these units."""
    saltations = []
    for (_, last, _), slopes in zip(orbit.endings, linear.events, strict=True):
        before = _velocities(orbit, np.array([last]), 1)[0]
        after = _velocities(orbit, np.array([orbit.mesh.following[last]]), 0)[0]
        saltations.append(slopes.saltation(before, after) * units / units[:, np.newaxis])
    return saltations


def _diagonals(jacobians: Matrix) -> Vector:
    """The diagonal of the Jacobian at each collocation point, shape (n, points)."""
    entries, size = jacobians.pattern.diagonal, jacobians.shape[0]
    values = jacobians.values.take(entries, axis=0)
    return sum_by_index(jacobians.pattern.full_rows.take(entries), values, size + jacobians.hidden)[:size]


def frozen_exponents(jacobians: Matrix, mesh: Mesh) -> tuple[Vector, Vector]:
    """By how much the fastest modes grow and turn in each interval, with the Jacobian frozen at its middle.

    The growth is negative where every mode decays.
    """
    degree, size = mesh.scheme.degree, jacobians.shape[0]
    middles = slice(degree // 2, None, degree)
    if size > MOST_STATES_FOR_MODES or jacobians.hidden:
        return _diagonals(jacobians)[:, middles].max(axis=0) * mesh.widths, np.zeros(len(mesh))
    frozen, values = np.zeros((len(mesh), size, size)), jacobians.values[:, middles, np.newaxis]
    places = jacobians.rows * size + jacobians.columns
    add_entries(frozen.ravel(), places, (size * size, 0), values, np.ones(len(values)), mesh.widths)
    modes = eigenvalues(frozen).T
    turning = np.abs(modes.imag) * (modes.real > SOON_DAMPED * mesh.widths)
    return column_extremes(modes.real)[1], column_extremes(turning)[1]


def _outgrows_mesh(found: Multipliers, jacobians: Matrix, mesh: Mesh) -> bool:
    """Whether a mode grows too fast for some interval. The trivial multiplier need not show that."""
    is_huge = len(found.values) and abs(found.values[0]) > HUGE_MULTIPLIER
    return bool(is_huge and frozen_exponents(jacobians, mesh)[0].max() > UNFAITHFUL_GROWTH)


def _velocities(orbit: Orbit, intervals: Indices, end: int) -> Vector:
    """dy/dt at the start (0) or the `end` (1) of these intervals, from within, since the equations may jump there."""

    def at(inset: float) -> Vector:
        mesh, place = orbit.mesh, abs(end - inset)
        nodal = orbit.profile.take(intervals, axis=0)
        y = mesh.scheme.basis(np.array([place]))[0] @ nodal if place else nodal[:, 0]
        scaled = mesh.edges[intervals] + place * mesh.widths[intervals]
        return orbit.flow.velocities(y, orbit.schedule.clock(orbit.u, mesh.segments[intervals], scaled)[0], orbit.u[-1])

    return 2 * at(INSET) - at(2 * INSET) if len(orbit.flow.surfaces) else at(0.0)


def _damping_intervals(equations: CollocationEquations, u: Vector, diagonals: Vector) -> Intervals | None:
    """The maps of Radau's method if the orbit is stiff, as the `diagonals` of its Jacobians show; otherwise None.

    Over a step h, Gauss's method of degree m damps a mode of rate λ by only e^(-2m(m+1)/λh) once λh is large. So it
    would give what decays within an interval a multiplier near 1.
    """
    mesh, degree = equations.mesh, equations.mesh.scheme.degree
    changes, limit = diagonals * mesh.steps, 2 * degree * (degree + 1)
    if smallest(changes) > -math.sqrt(limit):
        return None
    decay = column_extremes(changes)[0].reshape(-1, degree).dot(np.ones(degree)) / -degree
    by_gauss = np.minimum(decay, limit / np.maximum(decay, 1.0)).sum()
    if not (by_gauss < FULLY_DAMPED and by_gauss < FAITHFUL_DAMPING * decay.sum()):
        return None
    stiff = Mesh(mesh.edges, radau(degree, INSET if len(equations.flow.surfaces) else 0.0), mesh.breaks)
    return equations.intervals(mesh.scheme.basis(stiff.scheme.nodes) @ equations.reference.shaped(u), stiff, u)[0]
