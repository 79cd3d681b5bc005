"""One periodic orbit, as collocation holds it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.dynamics.field import ParametrisedField
from bifurc.linalg.vectors import scaled_norm
from bifurc.periodic.collocation.kernels import column_extremes
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.periodic.collocation.schedule import Schedule
from bifurc.periodic.collocation.scheme import gauss
from bifurc.periodic.flow import Flow, logged_states
from bifurc.types import Vector

COLLOCATION_DEGREE = 5
"""Periods and bifurcations then converge with order ten, and a few dozen intervals serve most orbits."""


@dataclass(frozen=True, eq=False)
class Orbit:
    """u is the profile of shape (intervals, degree + 1, n), flat, followed by the tail that its `Schedule` defines.

    The tail ends in the logarithm of the period, and the parameter.
    """

    flow: Flow
    mesh: Mesh
    u: Vector

    @classmethod
    def sampled(
        cls,
        field: ParametrisedField,
        shape: Callable[[Vector], Vector],
        edges: Vector,
        schedule: Schedule,
        tail: Vector,
    ) -> "Orbit":
        """The orbit whose states at the times τ, shape (k,), are shape(τ), shape (k, n), on a mesh with these edges."""
        mesh = Mesh(edges, gauss(COLLOCATION_DEGREE), len(schedule.ends))
        x = shape(mesh.times.ravel())
        flow = Flow(field, logged_states(field, x), schedule, x, tail[-1])
        return cls(flow, mesh, np.append(flow.variables(x), tail))

    @property
    def field(self) -> ParametrisedField:
        return self.flow.field

    @property
    def schedule(self) -> Schedule:
        return self.flow.schedule

    @property
    def profile(self) -> Vector:
        return self.shaped(self.u)

    @cached_property
    def period(self) -> float:
        return float(np.exp(self.u[-2]))

    def shaped(self, vector: Vector) -> Vector:
        """The profile of any vector that is laid out like u."""
        return vector[: -self.schedule.tail].reshape(self.mesh.shape)

    def tail(self, vector: Vector) -> Vector:
        return vector[-self.schedule.tail :]

    def padded(self, profile: Vector) -> Vector:
        """A direction that changes only the profile."""
        return np.concatenate((profile.ravel(), np.zeros(self.schedule.tail)))

    def with_unknowns(self, u: Vector) -> "Orbit":
        return Orbit(self.flow, self.mesh, u)

    def in_field(self, field: ParametrisedField) -> "Orbit":
        return Orbit(self.flow.changed(field), self.mesh, self.u)

    @cached_property
    def times(self) -> Vector:
        """t at the nodes of the mesh, shape (intervals, degree + 1)."""
        return self.schedule.clock(self.u, self.mesh.segments[:, np.newaxis], self.mesh.times)[0]

    @property
    def event_times(self) -> Vector:
        """t at the end of each segment."""
        return self.schedule.origin(self.u) + np.cumsum(self.schedule.durations(self.u))

    def at_times(self, times: Vector) -> Vector:
        """The variables at any times t, shape (*times.shape, n)."""
        starts = np.append(0.0, np.cumsum(self.schedule.durations(self.u)))
        elapsed = (times - self.schedule.origin(self.u)) % starts[-1]
        return self.mesh.evaluate(self.profile, np.interp(elapsed, starts, np.linspace(0, 1, len(starts))))

    @property
    def endings(self) -> list[tuple[tuple[int, ...], int, float]]:
        """The events, the last interval and the time at the end of each segment; none for a smooth orbit."""
        ends = self.schedule.ends
        return list(zip(ends, self.mesh.lasts, self.event_times, strict=True)) if ends else []

    def doubled(self) -> "Orbit":
        """The same orbit, run through twice."""
        schedule, twice = self.schedule, self.schedule.repeated(2)
        durations = np.tile(schedule.durations(self.u), 2) if schedule.ends else np.array([2 * self.period])
        tail = twice.pack(durations, schedule.origin(self.u), self.u[-1])
        mesh = Mesh(np.append(self.mesh.edges[:-1], 1 + self.mesh.edges) / 2, self.mesh.scheme, len(twice.ends))
        return Orbit(self.flow.changed(schedule=twice), mesh, np.append([self.profile] * 2, tail))

    @cached_property
    def bounds(self) -> Vector:
        """The least and the greatest value of each variable at the nodes, shape (2, n)."""
        return column_extremes(self.u[: -self.schedule.tail].reshape(-1, self.field.size))

    @cached_property
    def state_bounds(self) -> Vector:
        """Those of each state."""
        return self.flow.states(self.bounds)

    @cached_property
    def ranges(self) -> Vector:
        """The greatest minus the least value of each variable."""
        return np.asarray(self.bounds[1] - self.bounds[0])

    @cached_property
    def peaks(self) -> Vector:
        """The greatest absolute value of each state."""
        return np.asarray(np.maximum(*np.abs(self.state_bounds)))

    @cached_property
    def sizes(self) -> Vector:
        """The peaks, or the floors of the states where those are larger."""
        return self.field.scaling.state_size(self.peaks)

    @cached_property
    def units(self) -> Vector:
        """The scale of each variable."""
        return self.field.scaling.orbit_scale(self.ranges, self.peaks, self.flow.logged)

    @cached_property
    def amplitude(self) -> float:
        """Half the largest range, in units of scale."""
        return scaled_norm(self.ranges / 2, self.units)

    @cached_property
    def asymmetry(self) -> float:
        """How much the two halves differ, in units of scale: zero for an orbit that is run through twice."""
        later = self.mesh.interpolated(self.profile, *self.mesh.opposite)
        gaps = column_extremes(later - self.profile[:, 1:].reshape(later.shape))
        return scaled_norm(gaps / 2, self.units)
