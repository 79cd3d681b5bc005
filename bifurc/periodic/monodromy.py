"""The Floquet multipliers of a collocated orbit.

The linearised collocation equations already map the start of each interval to its end. With the saltation matrix at
each event, the product of those maps is the monodromy matrix. Liouville's formula gives its determinant independently:

    det M = exp ∫ trace(df/dx) dt × the determinants of the saltation matrices.
"""

from typing import Any, cast

import numpy as np

from bifurc.continuation.problem import Node
from bifurc.linalg import Matrix, SingularError
from bifurc.linalg.matrix import sum_by_index
from bifurc.periodic.collocation.condensation import Shots
from bifurc.periodic.collocation.intervals import Intervals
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
NEAR_ONE = 0.05
"""A multiplier this close to 1 shows that another family may be near."""


def floquet_multipliers(equations: CollocationEquations, u: Vector) -> Multipliers:
    try:
        return _multipliers(equations, u)
    except SingularError:
        return UNKNOWN_MULTIPLIERS


def multipliers_at(node: Node[Any]) -> Multipliers:
    return cast(Multipliers, node.stability)


def is_critical(node: Node[Any]) -> bool:
    return bool((np.abs(node.stability.values - 1) < NEAR_ONE).any())


def _multipliers(equations: CollocationEquations, u: Vector) -> Multipliers:
    orbit, linear, mesh, units = (
        equations.orbit(u),
        equations.linearisation(u),
        equations.mesh,
        equations.reference.units,
    )

    maps, saltations = _damping_intervals(equations, u, linear).maps[:, :, : len(units)].copy(), []
    for (_, last, _), slopes in zip(orbit.endings, linear.events, strict=True):
        before = _velocities(orbit, np.array([last]), 1)[0]
        after = _velocities(orbit, np.array([mesh.following[last]]), 0)[0]
        saltations.append(slopes.saltation(before, after) * units / units[:, np.newaxis])
        maps[last] = saltations[-1] @ maps[last]
    shots = Shots.of(maps)
    along = None if orbit.schedule.turns else _velocities(orbit, np.array(shots.firsts), 0) / units
    found = multipliers_of(shots.whole, along, orbit.flow.totals)
    if _outgrows_mesh(found, linear.jacobians, mesh):
        found = Multipliers.of(found.values, np.inf)
    if linear.jacobians.hidden:
        return found
    traces = linear.jacobians.diagonal().sum(axis=0) + RESTORING_RATE * orbit.flow.totals
    signs, logarithms = np.linalg.slogdet(np.reshape(saltations, (-1, len(units), len(units))))
    count = len(units) - orbit.flow.totals - (along is not None)
    return held_to_liouville(found, count, signs.prod(), mesh.weights.ravel() @ traces + logarithms.sum())


def frozen_exponents(jacobians: Matrix, mesh: Mesh) -> tuple[Vector, Vector]:
    """By how much the fastest modes grow and turn in each interval, with the Jacobian frozen at its middle.

    The growth is negative where every mode decays.
    """
    degree, size = mesh.scheme.degree, jacobians.shape[0]
    middles = slice(degree // 2, None, degree)
    if size > MOST_STATES_FOR_MODES or jacobians.hidden:
        return jacobians.diagonal()[:, middles].max(axis=0) * mesh.widths, np.zeros(len(mesh))
    frozen = sum_by_index(jacobians.rows * size + jacobians.columns, jacobians.values[:, middles], size * size)
    modes = np.linalg.eigvals(frozen.T.reshape(len(mesh), size, size))
    turning = np.where(modes.real > SOON_DAMPED, np.abs(modes.imag), 0)
    return modes.real.max(axis=1) * mesh.widths, turning.max(axis=1) * mesh.widths


def _outgrows_mesh(found: Multipliers, jacobians: Matrix, mesh: Mesh) -> bool:
    """Whether a mode grows too fast for some interval. The trivial multiplier need not show that."""
    is_huge = np.abs(found.values).max(initial=0.0) > HUGE_MULTIPLIER
    return bool(is_huge and frozen_exponents(jacobians, mesh)[0].max() > UNFAITHFUL_GROWTH)


def _velocities(orbit: Orbit, intervals: Indices, end: int) -> Vector:
    """dy/dt at the start (0) or the `end` (1) of these intervals, from within, since the equations may jump there."""

    def at(inset: float) -> Vector:
        mesh, place = orbit.mesh, abs(end - inset)
        y = mesh.scheme.basis(np.array([place]))[0] @ orbit.profile[intervals]
        scaled = mesh.edges[intervals] + place * mesh.widths[intervals]
        times = orbit.schedule.clock(orbit.u, mesh.segments[intervals], scaled)[0]
        return orbit.flow.rates(y, times, np.ones(len(times)), orbit.u[-1], restoring=False)

    return 2 * at(INSET) - at(2 * INSET) if len(orbit.flow.surfaces) else at(0.0)


def _damping_intervals(equations: CollocationEquations, u: Vector, linear: Linearisation) -> Intervals:
    """The maps of Gauss's method, or for a stiff orbit those of Radau's.

    Over a step h, Gauss's method of degree m damps a mode of rate λ by only e^(-2m(m+1)/λh) once λh is large. So it
    would give what decays within an interval a multiplier near 1.
    """
    mesh, degree = equations.mesh, equations.mesh.scheme.degree
    decay = -linear.jacobians.diagonal().min(axis=0).reshape(len(mesh), -1).mean(axis=1) * mesh.widths
    by_gauss = np.minimum(decay, 2 * degree * (degree + 1) / np.maximum(decay, 1.0))
    if not by_gauss.sum() < min(FULLY_DAMPED, FAITHFUL_DAMPING * decay.sum()):
        return linear.intervals
    stiff = Mesh(mesh.edges, radau(degree, INSET if len(equations.flow.surfaces) else 0.0), mesh.breaks)
    return equations.intervals(mesh.scheme.basis(stiff.scheme.nodes) @ equations.orbit(u).profile, stiff, u)[0]
