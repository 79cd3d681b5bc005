"""A connecting orbit as a boundary value problem, with projection boundary conditions (Beyn 1990).

The orbit leaves the saddle y₋ and reaches the saddle y₊, which are one for a homoclinic orbit. It is cut off after the
time T, and collocated like a cycle. In place of periodicity, it starts in the unstable eigenspace of the one and ends
in the stable eigenspace of the other:

    L_s (y(0) - y₋) = 0,    L_u (y(T) - y₊) = 0.

The rows of L_s span the left invariant subspace of the stable eigenvalues, and those of L_u of the unstable ones. They
are n in all. The error is about the square of the distance of the ends from the saddles.
"""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from bifurc.continuation.system import System
from bifurc.dynamics.field import ParametrisedField
from bifurc.equilibria.problem import Equilibrium
from bifurc.linalg import Matrix, SingularError
from bifurc.periodic.collocation.condensation import Condensation, OrbitFactors
from bifurc.periodic.collocation.intervals import condensed
from bifurc.periodic.connections.saddles import moved_saddle
from bifurc.periodic.equations import TERM_SHARE, CollocationEquations
from bifurc.periodic.orbit import Orbit
from bifurc.types import Vector

Saddles = tuple[Equilibrium, Equilibrium]
"""The one that an orbit leaves, and the one that it reaches. For a homoclinic orbit they are the same object."""


@dataclass(frozen=True, slots=True)
class Projections:
    """The conditions `leaving` @ (y(0) - y₋) + `arriving` @ (y(T) - y₊) = 0, with y in the units of the orbit.

    The first matrix is L_s above rows of zeros, and the second is L_u below such rows.
    """

    saddles: Saddles
    leaving: Vector
    arriving: Vector


class ConnectionEquations(CollocationEquations):
    """u = (profile, log T, parameter), near a `reference` whose mesh has a break at its ends, and near its `saddles`.

    The solutions form a curve along which only T changes, but for the error of the truncation.
    """

    costly = False

    def __init__(self, reference: Orbit, saddles: Saddles) -> None:
        super().__init__(reference)
        self.saddles = saddles
        self._projections: tuple[float, Projections | None] | None = None

    @property
    def is_homoclinic(self) -> bool:
        return self.saddles[0] is self.saddles[1]

    def in_field(self, field: ParametrisedField) -> Self:
        """The same equations along another line of the parameters."""
        moved = copy(self)
        moved.reference = self.reference.in_field(field)
        moved.field, moved.flow, moved._projections = field, moved.reference.flow, None
        moved._recent, moved.phase, moved.reference_scale = moved.reference, self.phase, self.reference_scale
        return moved

    def projections(self, value: float) -> Projections | None:
        """At this value of the parameter; None if a saddle is lost there. The last are kept."""
        if self._projections is None or self._projections[0] != value:
            self._projections = value, self._projections_at(value)
        return self._projections[1]

    def _projections_at(self, value: float) -> Projections | None:
        source = moved_saddle(self.saddles[0], self.field, value)
        target = source if self.is_homoclinic else moved_saddle(self.saddles[1], self.field, value)
        if source is None or target is None:
            return None
        at_source = self._jacobian_at(source)
        at_target = at_source if self.is_homoclinic else self._jacobian_at(target)
        stable, unstable = _left_subspace(at_source, "lhp"), _left_subspace(at_target, "rhp")
        if len(stable) + len(unstable) != self.field.size:
            return None
        return Projections((source, target), np.vstack((stable, 0 * unstable)), np.vstack((0 * stable, unstable)))

    def _jacobian_at(self, saddle: Equilibrium) -> Vector:
        """That of the flow, in the units of the orbit."""
        y, units = self.flow.variables(saddle.u[np.newaxis, :-1]), self.reference.units
        slopes = self.flow.jacobians(y, np.zeros(1), np.array([self.reference.period]), saddle.u[-1], saddle.scale)[0]
        return np.asarray(Matrix(slopes.pattern, slopes.values[:, 0]).to_array() * units / units[:, np.newaxis])

    def offsets(self, u: Vector, saddles: Saddles) -> tuple[Vector, Vector]:
        """y(0) - y₋ and y(T) - y₊, in the units of the orbit."""
        profile, units = self.reference.shaped(u), self.reference.units
        source, target = (self.flow.variables(saddle.u[:-1]) for saddle in saddles)
        return (profile[0, 0] - source) / units, (self.mesh.scheme.ending @ profile[-1] - target) / units

    def system(self) -> System:
        return System(self)

    def residual(self, u: Vector) -> Vector:
        residual, projections = super().residual(u), self.projections(u[-1])
        if projections is None:
            return residual * np.nan
        first, last = self.offsets(u, projections.saddles)
        closing = residual[:-1].reshape(self.reference.profile.shape)[-1, 0]
        closing[:] = (projections.leaving @ first + projections.arriving @ last) * self.reference.units
        return residual

    def linearise(self, u: Vector, normal: Vector, scale: Vector) -> OrbitFactors:
        return self.factorise(u, *self.slopes(u), np.vstack((self.phase, normal)), scale)

    def slopes(self, u: Vector) -> tuple[Matrix, Vector, Vector]:
        """The Jacobians at the collocation points, and two derivatives by (log T, parameter).

        They are that of the rates, shape (points, n + hidden, 2), and that of the boundary conditions, shape (n, 2).
        The latter leaves out the turning of the eigenspaces, which is as small as the offsets that it multiplies.
        """
        projections = self.projections(u[-1])
        if projections is None:
            raise SingularError
        points = self.reference.shaped(u)[:, 1:].reshape(-1, self.field.size)
        scale = np.append(self._state_scale, self.field.window.scale(u[-1]))
        jacobians, others = self.flow.jacobians(points, *self.schedule.clock(u, *self.mesh.collocation), u[-1], scale)
        source, target = (
            saddle.tangent[:-1] / saddle.tangent[-1] / np.where(self.flow.logged, saddle.u[:-1], 1.0)
            for saddle in projections.saddles
        )
        units = self.reference.units
        by_parameter = -projections.leaving @ (source / units) - projections.arriving @ (target / units)
        return jacobians, others[..., [0, 2]], np.column_stack((0 * by_parameter, by_parameter))

    def factorise(
        self, u: Vector, jacobians: Matrix, moving: Vector, boundary: Vector, rows: Vector, scale: Vector
    ) -> OrbitFactors:
        """Given the `slopes` at u by any q unknowns that follow the profile, and q full `rows`."""
        projections, tail = self.projections(u[-1]), scale[-len(rows) :]
        assert projections is not None
        intervals = condensed(self.mesh, jacobians, moving, np.append(self.reference.units, tail))
        ending = {len(self.mesh) - 1: np.hstack((projections.arriving, boundary * tail))}
        return OrbitFactors(Condensation(intervals, ending, scale, closing=-projections.leaving), rows)

    def term_sizes(self, u: Vector, scale: Vector) -> Vector:
        return TERM_SHARE * np.append(scale[:-2], np.abs(self.phase) @ scale)


def _left_subspace(jacobian: Vector, half_plane: str) -> Vector:
    """Orthonormal rows. Newton's steps do not depend on the basis, so it need not vary smoothly."""
    from scipy.linalg import schur  # Slow to import, and most families of cycles do not need it.

    _, vectors, count = schur(jacobian.T, sort=half_plane)  # type: ignore[call-overload]
    return np.asarray(vectors[:, :count].T)
