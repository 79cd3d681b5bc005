"""A periodic orbit as a system for the engine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.continuation.system import Node, Reading, System, length
from bifurc.linear import Matrix, SingularError
from bifurc.problems.cycles.condensation import Intervals, OrbitFactors, Shots
from bifurc.problems.cycles.flow import Flow
from bifurc.problems.cycles.mesh import Mesh
from bifurc.problems.cycles.scheme import radau
from bifurc.stability.floquet import Multipliers, multipliers_of
from bifurc.types import Vector

STRIDE = 4.0
"""A step of 0.05 changes an orbit by a fifth of its range, and its period by a fifth."""
LAST_CORRECTION = 1e-8
"""Multipliers may be taken from a linearisation this far from the orbit."""


@dataclass(frozen=True, eq=False)
class Orbit:
    """u is the profile, flat, followed by the logarithm of the period and the parameter."""

    flow: Flow
    mesh: Mesh
    u: Vector

    @property
    def profile(self) -> Vector:
        return self.shaped(self.u)

    @property
    def period(self) -> float:
        return float(np.exp(self.u[-2]))

    def shaped(self, vector: Vector) -> Vector:
        return vector[:-2].reshape(*self.mesh.times.shape, -1)

    @cached_property
    def ranges(self) -> Vector:
        return np.asarray(np.ptp(self.profile, axis=(0, 1)))

    @cached_property
    def peaks(self) -> Vector:
        """The size of each state."""
        return np.asarray(np.abs(self.flow.states(self.profile)).max(axis=(0, 1)))

    @cached_property
    def units(self) -> Vector:
        """The scale of each variable: from its range, or for a small oscillation from its size."""
        family = self.flow.family
        plain = np.maximum(self.ranges, 0.5 * np.maximum(self.peaks, family.floor[:-1]))
        depths = np.log(family.floor[:-1] / np.maximum(self.peaks, 1e-300))
        return STRIDE * np.where(self.flow.logged, np.maximum(np.maximum(0.5 * self.ranges, depths), 1.0), plain)

    @property
    def amplitude(self) -> float:
        """In units of a step."""
        return length(self.ranges / 2, self.units)

    @property
    def asymmetry(self) -> float:
        """How much the two halves differ, in units of a step: zero for an orbit that is run through twice."""
        later = self.mesh.evaluate(self.profile, self.mesh.times + 0.5)
        return length((later - self.profile) / 2, self.units)


class CycleSystem(System):
    """The orbits near `reference`, on its mesh. Its velocity fixes the phase, unless the forcing does."""

    costly = True
    noise = 1e-9

    def __init__(self, reference: Orbit, factors: OrbitFactors | None = None) -> None:
        self.reference, self.flow, self.mesh = reference, reference.flow, reference.mesh
        self.family = self.flow.family
        self._scale = np.append(np.tile(reference.units, self.mesh.times.size), [STRIDE, 0.0])
        self._sizes = 5 * np.maximum(reference.peaks, self.family.floor[:-1])
        self.factors = factors
        self._last: tuple[Vector, Shots, Matrix] | None = None
        self.shift = np.append(self.mesh.velocity(reference.profile), [0.0, 0.0])
        weighted = reference.shaped(self.shift) / reference.units**2
        weighted[:, 0], weighted[:, 1:] = 0.0, weighted[:, 1:] * self.mesh.weights[..., np.newaxis]
        self.phase = np.append(weighted, [0.0, 0.0])
        self.phase /= (self.phase @ self.shift) or 1.0

    def orbit(self, u: Vector) -> Orbit:
        return Orbit(self.flow, self.mesh, u)

    def scale(self, u: Vector) -> Vector:
        return np.append(self._scale[:-1], self.family.parameter_scale(u[-1]))

    def residual(self, u: Vector) -> Vector:
        orbit, scheme = self.orbit(u), self.mesh.scheme
        profile, size = orbit.profile, len(self._sizes)
        rates = self.flow.rates(profile[:, 1:].reshape(-1, size), self.mesh.times[:, 1:].ravel(), orbit.period, u[-1])
        # Taking the start off first keeps the digits of a small oscillation about a large mean.
        rises, equations = profile[:, 1:] - profile[:, :1], np.empty_like(profile)
        equations[:, 0] = scheme.ending[1:] @ rises + (profile[:, 0] - np.roll(profile[:, 0], -1, axis=0))
        equations[:, 1:] = scheme.slopes[:, 1:] @ rises - self.mesh.widths[:, None, None] * rates.reshape(rises.shape)
        if self.flow.turns is None:
            return np.append(equations, self.phase @ (u - self.reference.u))
        return np.append(equations, u[-2] - np.log(self.flow.forced_period(u[-1])))

    def term_sizes(self, u: Vector, scale: Vector) -> Vector:
        return np.append(0.01 * scale[:-2], 0.01)

    def linearise(self, u: Vector, normal: Vector, scale: Vector) -> OrbitFactors:
        intervals, jacobians = self._intervals(self.orbit(u).profile, self.mesh, u, scale)
        self.factors = OrbitFactors(intervals, np.array([self._last_row(u), normal]), scale)
        self._last = u, self.factors.shots, jacobians
        return self.factors

    def inherited_factors(self, normal: Vector) -> OrbitFactors | None:
        try:
            return self.factors and self.factors.with_rows(np.array([self._last_row(self.reference.u), normal]))
        except SingularError:
            return None

    def _last_row(self, u: Vector) -> Vector:
        if self.flow.turns is None:
            return self.phase
        step = 1e-6 * self.family.parameter_scale(u[-1])
        growth = np.log(self.flow.forced_period(u[-1] + step) / self.flow.forced_period(u[-1] - step)) / (2 * step)
        return np.append(np.zeros(len(u) - 2), [1.0, -growth])

    def _intervals(self, profile: Vector, mesh: Mesh, u: Vector, scale: Vector) -> tuple[Intervals, Matrix]:
        points, times = profile[:, 1:].reshape(-1, len(self._sizes)), mesh.times[:, 1:].ravel()
        jacobians, moving = self.flow.jacobians(points, times, np.exp(u[-2]), u[-1], np.append(self._sizes, scale[-1]))
        return Intervals(mesh, jacobians, moving, np.append(self.reference.units, scale[-2:])), jacobians

    def linearisation(self, u: Vector, within: float = LAST_CORRECTION) -> tuple[Shots, Matrix]:
        """The maps along an orbit, and the Jacobians at its collocation points; from the corrector if it has them."""
        scale = self.scale(u)
        if self._last is None or length(u - self._last[0], scale) > within:
            intervals, jacobians = self._intervals(self.orbit(u).profile, self.mesh, u, scale)
            self._last = u, Shots.of(intervals.maps), jacobians
        return self._last[1:]

    def forget(self) -> None:
        """Free the memory of the last linearisation."""
        self._last = self.factors = None

    def multipliers(self, node: Node) -> Multipliers:
        if node.reading is None:
            node.reading = self.watch(node)
        found: Multipliers = node.reading.detail
        return found

    def watch(self, node: Node) -> Reading:
        try:
            found = self._multipliers(node)
        except SingularError:
            found = Multipliers(np.zeros(0, complex), np.inf)
        values = np.full(2 + min(len(self._sizes), 16), np.nan)
        if found.confirmed:
            values[: 2 + len(found.values)] = [found.passing(1), found.passing(-1), *found.growth[: len(values) - 2]]
        return Reading(values, np.full(len(values), found.noise), found)

    def _multipliers(self, node: Node) -> Multipliers:
        orbit, (shots, jacobians) = self.orbit(node.u), self.linearisation(node.u)
        size = len(self._sizes)
        decay = -jacobians.diagonal().min(axis=0).reshape(len(self.mesh), -1).mean(axis=1) * self.mesh.widths
        degree = self.mesh.scheme.degree
        damping = np.minimum(decay, 2 * degree * (degree + 1) / np.maximum(decay, 1.0))
        if damping.sum() < min(25.0, 0.9 * decay.sum()):
            # Gauss's method hardly damps what decays within an interval, and would give it a multiplier near 1.
            stiff = Mesh(self.mesh.edges, radau(degree))
            profile = self.mesh.scheme.basis(stiff.scheme.nodes) @ orbit.profile
            shots = Shots.of(self._intervals(profile, stiff, node.u, node.scale)[0].maps)
        velocities = None
        if self.flow.turns is None:
            starts = orbit.profile[shots.firsts, 0]
            velocities = (
                self.flow.rates(starts, self.mesh.edges[shots.firsts], orbit.period, node.u[-1]) / self.reference.units
            )
        return multipliers_of(shots.whole[:, :, :size], velocities, len(self.family.totals))
