"""What the normal form says of a bifurcation of equilibria: its direction, or its criticality."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from bifurc.continuation.corrector import correct
from bifurc.equilibria.bifurcations import EquilibriumPoint, is_transversal, leaves_subspace, may_turn
from bifurc.equilibria.history import for_criticality
from bifurc.equilibria.problem import EquilibriumProblem, spectrum_of
from bifurc.equilibria.switching import neighbours
from bifurc.linalg import SingularError
from bifurc.linalg.vectors import scaled_norm
from bifurc.normal_forms.centre_manifold import CentreManifold, significant
from bifurc.normal_forms.taylor import Expansion, NotSmooth
from bifurc.stability.multipliers import MapSpectrum
from bifurc.types import Estimate, Vector

SHIFT_PER_GAP = 1e-7
"""Inverse iteration is shifted from the eigenvalue by this share of the way to the next, or else by `LONE_SHIFT`."""
LONE_SHIFT = 1e-12
LEAST_RELATIVE_COEFFICIENT = 1e-9
NOISE_IN_COEFFICIENT = 100.0
"""The point itself is located with an error, which leaves this share of the nonlinear terms, or this times the
Jacobian's noise, in a coefficient that should cancel."""
ONE_SIGNED = 1e-9
"""An entry of an eigenvector that is negative by a smaller share of its length is so by rounding."""
LEAST_OFFSET = 1e-12
SIDE_STEP = 1e-4
RESONANT_ANGLE = 1e-6
"""An angle this close to a third or a quarter of a turn is one, for all that its error allows."""


@dataclass(frozen=True)
class Classification:
    """The fields of these names in a result's `Point`. None is what does not apply, or cannot be decided."""

    coefficient: float | None = None
    direction: str | None = None
    criticality: str | None = None
    frequency: float | None = None
    pitchfork: bool = False
    invaders: tuple[str, ...] = ()
    angle: float | None = None


def centre_manifold(point: EquilibriumPoint, finer: tuple[EquilibriumProblem, Vector] | None = None) -> CentreManifold:
    """That of a point's critical eigenvalue. Raises SingularError if its eigenvectors cannot be found.

    `finer` is the same equilibrium of a delay equation with another history, as its problem and its unknowns.
    """
    assert point.rank is not None
    (problem, u), spectrum = finer or (point.problem, point.u), spectrum_of(point.node)
    field, eigenvalue = problem.field, complex(spectrum.values[point.rank])
    pencil = problem.pencil(u, restricted=not leaves_subspace(point))
    gaps = np.abs(np.delete(spectrum.values, point.rank) - eigenvalue)
    shift = SHIFT_PER_GAP * gaps[gaps > 0].min() if (gaps > 0).any() else LONE_SHIFT
    critical = {"HB": 1j * eigenvalue.imag, "NS": eigenvalue, "PD": -2 + 0j}.get(point.kind, 0j)
    vectors = pencil.eigenvectors(eigenvalue if critical.imag else complex(eigenvalue.real), shift)
    scale = point.node.scale if finer is None else problem.scale(u)
    expansion = Expansion.of(field.definition, pencil, u[:-1], field.parameters(u[-1]), field.free, scale)
    return CentreManifold.from_eigenvectors(pencil, expansion, critical, vectors, spectrum.members(point.rank))


def classify(point: EquilibriumPoint) -> Classification:
    if point.rank is None or point.blur:
        return Classification()
    try:
        manifold = centre_manifold(point, for_criticality(point))
    except SingularError:
        manifold = None
    definition, members = point.problem.field.definition, spectrum_of(point.node).members(point.rank)
    invaders = tuple(np.array(definition.states.names)[members].tolist()) if leaves_subspace(point) else ()
    if point.kind == "HB":
        lyapunov = _coefficient(manifold, lambda found: found.lyapunov(1))
        criticality = None if lyapunov is None else "super" if lyapunov < 0 else "sub"
        frequency = float(point.node.stability.values[point.rank].imag)
        return Classification(lyapunov, None, criticality, frequency, invaders=invaders * definition.nonnegative)
    if point.kind in ("PD", "NS"):
        return _of_map(point, manifold)
    quadratic = _coefficient(manifold, quadratic_estimate)
    if point.kind == "LP" or not _has_direction(point, manifold, quadratic):
        return Classification(quadratic)
    coefficient = _coefficient(manifold, _cubic) if quadratic is None else quadratic
    if coefficient is not None:
        direction = "forward" if coefficient < 0 else "backward"
        if quadratic is None and not (invaders and definition.nonnegative):
            return Classification(coefficient, direction, pitchfork=True)
        return Classification(coefficient, direction, invaders=invaders)
    # Where the equations are not smooth there is no normal form, and the side on which the new branch lies decides.
    side = _side_of_new_branch(point) if leaves_subspace(point) else 0.0
    return Classification(None, "forward" if side > 0 else "backward" if side < 0 else None, invaders=invaders)


def _of_map(point: EquilibriumPoint, manifold: CentreManifold | None) -> Classification:
    """The cubic coefficient decides nothing beside another critical multiplier, or at a strong resonance."""
    assert point.rank is not None
    spectrum = cast(MapSpectrum, point.node.stability)
    angle = float(np.angle(spectrum.reported[point.rank])) if point.kind == "NS" else None
    is_resonant = angle is not None and any(abs(angle - 2 * np.pi / order) < RESONANT_ANGLE for order in (3, 4))
    if is_resonant or len(spectrum.critical_ranks()) > 1:
        return Classification(angle=angle)
    cubic = _coefficient(manifold, CentreManifold.cubic_of_map)
    return Classification(cubic, None, None if cubic is None else "super" if cubic < 0 else "sub", angle=angle)


def _coefficient(manifold: CentreManifold | None, estimate: Callable[[CentreManifold], Estimate]) -> float | None:
    try:
        return None if manifold is None else significant(estimate(manifold))
    except (SingularError, NotSmooth):
        return None


def quadratic_estimate(manifold: CentreManifold) -> Estimate:
    value, error = manifold.quadratic()
    return value, error + _location_error(manifold)


def _cubic(manifold: CentreManifold) -> Estimate:
    value, error = manifold.cubic()
    return value, error + _location_error(manifold) * scaled_norm(manifold.right, manifold.pencil.scale)


def _location_error(manifold: CentreManifold) -> float:
    share = max(LEAST_RELATIVE_COEFFICIENT, NOISE_IN_COEFFICIENT * manifold.pencil.noise)
    return share * manifold.nonlinear_size()


def _has_direction(point: EquilibriumPoint, manifold: CentreManifold | None, quadratic: float | None) -> bool:
    """Forward and backward need a side: the positive one of zero states, or either one of a symmetric pair."""
    if not (may_turn(point) or leaves_subspace(point)):
        return False
    if manifold is None:
        return True
    if quadratic is None and not point.problem.field.definition.nonnegative:
        return True
    if not leaves_subspace(point):
        return quadratic is None
    assert point.rank is not None
    members, scale = spectrum_of(point.node).members(point.rank), manifold.pencil.scale
    entries = manifold.sign * manifold.right[members] / scale[members]
    return bool(np.all(entries > -ONE_SIGNED * scaled_norm(manifold.right, scale)))


def _side_of_new_branch(point: EquilibriumPoint) -> float:
    """The sign of this branch's critical eigenvalue at the parameter values for which the new branch exists."""
    node, new = point.node, next(neighbours(point), None)
    offset = 0.0 if new is None else (new.u[-1] - node.u[-1]) / node.scale[-1]
    if abs(offset) < LEAST_OFFSET or not is_transversal(point):
        return 0.0
    towards = SIDE_STEP * np.sign(offset * node.tangent[-1]) * node.tangent
    # The window may end on that side.
    for sign in (1.0, -1.0):
        beside = correct(point.problem, node.u + sign * towards, node.normal)
        if beside is not None:
            return sign * float(np.sign(beside.stability.growth[point.rank]))
    return 0.0
