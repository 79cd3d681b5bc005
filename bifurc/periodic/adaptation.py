"""Mesh adaptation: fitting the mesh to an orbit and to its multipliers, and renewing the phase condition.

The error in each interval is estimated from the jumps in the highest derivative, and the edges are moved to make it
equal in all (de Boor 1974). An interval must also be short for the modes that grow or turn in it, which the orbit
itself need not show. And the tolerance tightens for as long as the trivial multiplier is too far from 1.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bifurc.continuation.corrector import correct
from bifurc.continuation.problem import Adaptation, Node
from bifurc.dynamics.scaling.units import ORBIT_STRIDE
from bifurc.linalg.reductions import largest
from bifurc.linalg.vectors import scaled_norm, unit_vector
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.periodic.equations import CollocationEquations
from bifurc.periodic.monodromy import frozen_exponents
from bifurc.periodic.orbit import COLLOCATION_DEGREE, Orbit
from bifurc.periodic.segmentation import resegmented
from bifurc.types import Vector

MESH_TOLERANCE = 4e-8
"""Between the mesh points, relative to each variable's range. Periods and bifurcations are far more accurate.

A mesh is kept until its error is four times this, a range may be twice the peak, and the estimate may be short by a
factor of three. So extremes have six digits.
"""
TIGHTEST_TOLERANCE = 1e-11
WANTED_TRIVIAL_ERROR = 1e-6
TIGHTENING, RELAXING = 0.2, 1.5
"""The factors on the tolerance after a step whose trivial multiplier is too poor, or better by `TO_SPARE`."""
TO_SPARE = 0.02
TRANSFER_ERROR = 2e-6
"""An orbit moved to a new mesh is about this far off, so one Newton step brings it to rounding error."""
MOST_INTERVALS = 800
MOST_COLLOCATION_ENTRIES = 3e7
"""The maps of all intervals then take 240 MB."""
LARGEST_EXPONENT = 1.5
"""A mode that is not soon damped may grow or turn by this much in one interval."""
LARGEST_RESOLVED_GROWTH = 150.0
"""The logarithm of the growth round an orbit. A canard may have thousands, and no mesh then gives its multipliers."""
HEADROOM = 1.15
"""A new mesh is this much finer than it need be, so that it serves for several steps."""
REFINEMENT = 1.5
"""A mesh with this many times the intervals has a fiftieth of the error in a period or a bifurcation."""
TOO_COARSE, TOO_FINE = 1.25, 0.75
"""The mesh is kept unless an interval needs the first so many pieces, or a new one has the second share of them."""
SMALLEST_OSCILLATION, USUAL_OSCILLATION = 1e-3, 0.25
"""A variable that hardly moves is judged against the others' amplitude, within these shares of its size."""

E = TypeVar("E", bound=CollocationEquations)


def most_intervals(states: int) -> int:
    return int(min(MOST_INTERVALS, MOST_COLLOCATION_ENTRIES / (COLLOCATION_DEGREE * states**2)))


def collocation_errors(orbit: Orbit) -> Vector:
    """Estimate the error in each interval of the mesh, relative to each variable's range; shape (intervals,)."""
    share = min(max(ORBIT_STRIDE * orbit.amplitude, SMALLEST_OSCILLATION), USUAL_OSCILLATION)
    least = share * orbit.units / ORBIT_STRIDE
    # An error in a logarithm is relative already.
    sizes = np.where(orbit.flow.logged, np.minimum(least / USUAL_OSCILLATION, 1.0), np.maximum(orbit.ranges, least))
    return orbit.mesh.errors(orbit.profile, sizes)


def pieces_for_error(orbit: Orbit, tolerance: float) -> Vector:
    """Into how many pieces each interval must be cut to bring its error to the tolerance; shape (intervals,)."""
    return np.asarray((collocation_errors(orbit) / tolerance) ** (1 / (COLLOCATION_DEGREE + 1)))


def next_tolerance(tolerance: float, trivial_error: float) -> float:
    """The tolerance of the mesh for the next step, given how far the trivial multiplier came out from 1.

    An infinite error is that of multipliers which no tolerance would give.
    """
    if trivial_error == np.inf:
        return min(tolerance / TIGHTENING, MESH_TOLERANCE)
    if trivial_error > WANTED_TRIVIAL_ERROR:
        return max(TIGHTENING * tolerance, TIGHTEST_TOLERANCE)
    if trivial_error < TO_SPARE * WANTED_TRIVIAL_ERROR:
        return min(RELAXING * tolerance, MESH_TOLERANCE)
    return tolerance


def decisive_error(tolerance: float) -> float:
    """The error of the trivial multiplier below which its size no longer affects `next_tolerance`."""
    return WANTED_TRIVIAL_ERROR * (TO_SPARE if tolerance < MESH_TOLERANCE else 1.0)


def adapt_mesh(node: Node[E], tolerance: float) -> Adaptation[E]:
    """The orbit as the reference of a new problem, and solved for on a new mesh if the old one no longer suits it."""
    problem, orbit = node.problem, node.problem.orbit(node.u)
    cut = recut(node)
    if cut.node is not node:
        return cut
    pieces = _pieces_needed(node, orbit, tolerance)
    most, fewer = most_intervals(problem.field.size), TOO_FINE * len(problem.mesh)
    is_coarse = largest(pieces) > TOO_COARSE
    # A new mesh has no fewer intervals than there are pieces, so most steps need not make one to compare with.
    if is_coarse or min(HEADROOM * pieces.sum(), most) < fewer:
        mesh = problem.mesh.redistributed(HEADROOM * pieces, most)
        moved = _on_mesh(node, mesh) if is_coarse or len(mesh) < fewer else None
        if moved is not None:
            return moved
    same = rephased(problem.about(orbit, problem.factors), node.u, node.tangent, node.orientation)
    same.error = node.error
    return Adaptation(same.inherit(node))


def recut(node: Node[E]) -> Adaptation[E]:
    """The orbit solved for with a cut at each of its crossings; the node itself if it has them, or if that fails."""
    cut = resegmented(node.problem.orbit(node.u))
    return (cut and _solved_anew(node, *cut)) or Adaptation(node)


def refined(node: Node[E]) -> Node[E] | None:
    """The same orbit on a finer mesh, cut at all its crossings; None if the mesh is full or Newton's method fails."""
    node = recut(node).node
    mesh = node.problem.mesh
    finer = mesh.redistributed(np.full(len(mesh), REFINEMENT), 2 * most_intervals(node.problem.field.size))
    moved = _on_mesh(node, finer) if len(finer) > len(mesh) else None
    # A copy forgets the multipliers that were inherited from the coarser mesh.
    return None if moved is None else replace(moved.node)


def rephased(problem: E, u: Vector, tangent: Vector, orientation: int) -> Node[E]:
    """A new phase condition changes the tangent only by a shift along the orbit."""
    tangent, scale = without_shift(problem, tangent), problem.scale(u)
    return Node(problem, u, tangent / scaled_norm(tangent, scale), scale, orientation, np.zeros(len(u)))


def without_shift(problem: CollocationEquations, direction: Vector) -> Vector:
    return direction - (problem.phase @ direction) * problem.shift if problem.schedule.floats else direction


def _on_mesh(node: Node[E], mesh: Mesh) -> Adaptation[E] | None:
    """The same orbit solved for on another mesh, if that succeeds."""
    orbit = node.problem.orbit(node.u)
    places = orbit.mesh.located(mesh.times.ravel())

    def convert(vector: Vector) -> Vector:
        return np.concatenate((orbit.mesh.interpolated(orbit.shaped(vector), *places).ravel(), orbit.tail(vector)))

    return _solved_anew(node, Orbit(orbit.flow, mesh, convert(node.u)), convert)


def _solved_anew(node: Node[E], orbit: Orbit, convert: Callable[[Vector], Vector]) -> Adaptation[E] | None:
    """`orbit` is the node's on a new mesh. None if Newton's method fails there, turns round, or leaves the window."""
    problem, window = node.problem.about(orbit), orbit.field.window
    guess = rephased(problem, problem.reference.u, convert(node.tangent), node.orientation)
    normal = unit_vector(len(guess.u), -1, np.sign(guess.tangent[-1])) if window.is_bound(node.u[-1]) else guess.normal
    solved = correct(problem, guess.u, normal, patience=2, tolerance=TRANSFER_ERROR)
    if solved is None or not (solved.normal @ guess.tangent > 0.5 and window.holds(solved.u[-1])):
        return None
    # If the orbit has hardly moved, its multipliers on the old mesh still serve.
    if scaled_norm(solved.u - guess.u, solved.scale) < TRANSFER_ERROR and orbit.schedule == node.problem.schedule:
        solved.inherit(node)
    return Adaptation(solved, convert)


def _pieces_needed(node: Node[E], orbit: Orbit, tolerance: float) -> Vector:
    """Into how many pieces each interval should be cut; shape (intervals,)."""
    jacobians, empty = node.problem.linearisation(node.u, TRANSFER_ERROR).jacobians, (orbit.peaks == 0).nonzero()[0]
    growth, turning = frozen_exponents(jacobians, orbit.mesh)
    growth = np.maximum(growth, 0)
    if len(empty):
        # The orbit shows nothing of how empty states would decay, yet their later growth may undo all of that.
        invasion = frozen_exponents(jacobians.select(empty, empty), orbit.mesh)[0]
        growth = np.maximum(growth, np.abs(invasion)) if (invasion > 0).any() else growth
    if growth.sum() > LARGEST_RESOLVED_GROWTH:
        growth *= LARGEST_RESOLVED_GROWTH / growth.sum()
    return np.maximum(pieces_for_error(orbit, tolerance), np.maximum(growth, turning) / LARGEST_EXPONENT)
