"""The collocation equations of a periodic orbit, smooth or in segments, and their linearisation.

In each interval of width h the polynomial y satisfies y' = h g(y) at the Gauss points, where g is the `Flow`, and it
ends where the next begins, or where an event takes it. The last equations fix the times: the condition of each event,
the period of a forcing, or else the integral phase condition ∫ (y - y_ref)·y_ref' dτ = 0 (Doedel 1981).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bifurc.continuation.problem import Problem
from bifurc.continuation.system import System
from bifurc.dynamics.scaling.units import ORBIT_STRIDE, STATE_STRIDE
from bifurc.linalg import Matrix, SingularError
from bifurc.linalg.vectors import scaled_norm, unit_vector
from bifurc.periodic.collocation.condensation import Condensation, OrbitFactors
from bifurc.periodic.collocation.intervals import Intervals, condensed
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.periodic.flow import Flow
from bifurc.periodic.orbit import Orbit
from bifurc.periodic.saltation import EventSlopes, apply_events
from bifurc.periodic.system import OrbitSystem
from bifurc.types import Vector

ORBIT_TOLERANCE = 1e-8
"""Newton's last correction. Multipliers may be taken from a linearisation this far from the orbit."""
TERM_SHARE = 0.01
"""The terms of an equation are about this share of its unknown's scale, since an interval is short."""
PERIOD_DIFFERENCE = 1e-6
NO_ROWS = np.zeros(0)


@dataclass(frozen=True, slots=True)
class Linearisation:
    """Along the orbit u: the maps of the intervals, the Jacobians at their collocation points, and the events."""

    u: Vector
    intervals: Intervals
    jacobians: Matrix
    events: list[EventSlopes]


class CollocationEquations(Problem):
    """The orbits near `reference`, on its mesh. The next problem may inherit the `factors` of the last Newton step."""

    costly = True
    noise = 1e-9

    def __init__(self, reference: Orbit, factors: OrbitFactors | None = None) -> None:
        self.reference, self.factors = reference, factors
        self.flow, self.mesh, self.field, self.schedule = (
            reference.flow,
            reference.mesh,
            reference.field,
            reference.schedule,
        )
        self._state_scale = STATE_STRIDE * reference.sizes
        self._last: Linearisation | None = None
        self._last_rows = NO_ROWS
        self._recent = reference

    @cached_property
    def reference_scale(self) -> Vector:
        """`scale`, but for that of the parameter."""
        scale = np.empty(len(self.reference.u))
        self.reference.shaped(scale)[...] = self.reference.units
        self.reference.tail(scale)[:] = ORBIT_STRIDE
        if self.schedule.has_origin:
            scale[-3] = 1 / (self.schedule.turns or 1)
        return scale

    @cached_property
    def shift(self) -> Vector:
        """The direction in u that only moves along the orbit."""
        return self.reference.padded(self.mesh.velocity(self.reference.profile))

    @cached_property
    def phase(self) -> Vector:
        """The row of the phase condition, with phase @ shift = 1. It is empty if something else fixes the phase."""
        if not self.schedule.floats:
            return NO_ROWS
        row = self.shift / self.reference_scale**2
        self.reference.shaped(row)[...] *= self.mesh.node_weights
        row /= row.dot(self.shift) or 1.0
        return row

    def about(self, reference: Orbit, factors: OrbitFactors | None = None) -> Self:
        """The same kind of problem about another orbit."""
        return type(self)(reference, factors)

    def in_flow(self, flow: Flow) -> Self:
        """About the same orbit in a flow with the same variables and scales, such as one at another fixed parameter."""
        other, reference = object.__new__(type(self)), Orbit(flow, self.mesh, self.reference.u)
        vars(reference).update(vars(self.reference), flow=flow)
        vars(other).update(vars(self), reference=reference, flow=flow, field=flow.field)
        other.release()
        vars(other).update(reference_scale=self.reference_scale, phase=self.phase)
        return other

    def orbit(self, u: Vector) -> Orbit:
        """The last one is kept with what has been worked out for it, since each test of a node asks for it anew."""
        if u is self.reference.u:
            return self.reference
        if u is not self._recent.u:
            self._recent = self.reference.with_unknowns(u)
        return self._recent

    def scale(self, u: Vector) -> Vector:
        scale = self.reference_scale.copy()
        scale[-1] = self.field.window.scale(u[-1])
        return scale

    def system(self) -> System:
        return OrbitSystem(self)

    def residual(self, u: Vector) -> Vector:
        return OrbitSystem(self).residual(u)

    def enter_events(self, u: Vector, residual: Vector) -> None:
        """Replace continuity at the end of each segment by its resets, and enter the condition of its event."""
        mesh, profile = self.mesh, self.reference.shaped(u)
        equations, conditions = residual[: profile.size].reshape(profile.shape), residual[profile.size :]
        for place, (events, interval, t) in enumerate(self.reference.with_unknowns(u).endings):
            after, conditions[place] = apply_events(self.flow, events, mesh.scheme.ending @ profile[interval], t, u[-1])
            equations[interval, 0] = after - profile[mesh.following[interval], 0]

    def term_sizes(self, u: Vector, scale: Vector) -> Vector:
        rows = self._last_rows.reshape(-1, len(u))
        return TERM_SHARE * np.append(scale[: -self.schedule.tail], np.abs(rows) @ scale)

    def linearise(self, u: Vector, normal: Vector, scale: Vector) -> OrbitFactors:
        linear = self.linearisation(u, within=0.0)
        self._last_rows = self._rows(u, linear.events)
        units, tail, resets = self.reference.units, self.reference.tail(scale), {}
        for interval, slopes, by_tail in self._at_events(u, linear.events):
            whole = np.hstack((slopes.reset[:, :-2] * units, slopes.reset[:, -2:] @ by_tail * tail))
            resets[interval] = whole / units[:, np.newaxis]
        condensation = Condensation(linear.intervals, resets, scale)
        self.factors = OrbitFactors(condensation, np.concatenate((self._last_rows, [normal])))
        return self.factors

    def inherited_factors(self, normal: Vector) -> OrbitFactors | None:
        if self.factors is None:
            return None
        u = self.reference.u
        try:
            return self.factors.with_rows(np.concatenate((self._rows(u, self._event_slopes(u)), [normal])))
        except SingularError:
            return None

    def release(self) -> None:
        self._last = self.factors = None
        self._recent, self._last_rows = self.reference, NO_ROWS
        for name in ("reference_scale", "shift", "phase"):
            vars(self).pop(name, None)

    def linearisation(self, u: Vector, within: float = ORBIT_TOLERANCE) -> Linearisation:
        """The last one, if that was made `within` reach of u, and otherwise a new one."""
        last = self._last
        if last is None or not (last.u is u or scaled_norm(u - last.u, self.scale(u)) <= within):
            last = Linearisation(u, *self.intervals(self.reference.shaped(u), self.mesh, u), self._event_slopes(u))
            self._last = last
        return last

    def intervals(self, profile: Vector, mesh: Mesh, u: Vector) -> tuple[Intervals, Matrix]:
        """The condensed equations of a profile on any mesh, with the tail of u, and the Jacobians along it."""
        size = profile.shape[2]
        scale = self.reference_scale[-size - self.schedule.tail :].copy()
        scale[-1] = self.field.window.scale(u[-1])
        times, speeds = self.schedule.clock(u, *mesh.collocation)
        jacobians, others = self.flow.jacobians(
            profile[:, 1:].reshape(-1, size), times, speeds, u[-1], np.concatenate((self._state_scale, scale[-1:]))
        )
        if self.schedule.ends:
            by_time, by_speed = self.schedule.clock_slopes(u, *mesh.collocation)
            by_tail = others @ np.stack((by_speed, by_time, self._parameter_slopes(by_time)), axis=1)
        else:
            # The tail is the logarithm of the period, which is that of the speed and stretches t, and the parameter.
            by_tail = others[..., ::2]
            if self.flow.depends_on_clock:
                by_tail[..., 0] += others[..., 1] * times[:, np.newaxis]
        return condensed(mesh, jacobians, by_tail, scale), jacobians

    def _parameter_slopes(self, like: Vector) -> Vector:
        """The derivative of the parameter by the tail, repeated to the shape of `like`."""
        return np.broadcast_to(unit_vector(self.schedule.tail, -1), like.shape)

    def _at_events(self, u: Vector, events: list[EventSlopes]) -> list[tuple[int, EventSlopes, Vector]]:
        """For each event: its interval, its slopes, and those of (t, parameter) there by the tail, shape (2, tail)."""
        if not events:
            return []
        segments = np.arange(len(events))
        by_time = self.schedule.clock_slopes(u, segments, (segments + 1) / self.schedule.segments)[0]
        by_tail = np.stack((by_time, self._parameter_slopes(by_time)), axis=1)
        return list(zip(self.mesh.lasts.tolist(), events, by_tail, strict=True))

    def _rows(self, u: Vector, events: list[EventSlopes]) -> Vector:
        """The derivatives of the equations that follow those of the intervals, shape (tail - 1, unknowns)."""
        rows = np.zeros((self.schedule.tail - 1, len(u)))
        if self.schedule.floats:
            rows[0] = self.phase
        for place, (interval, slopes, by_tail) in enumerate(self._at_events(u, events)):
            self.reference.shaped(rows[place])[interval] = np.outer(self.mesh.scheme.ending, slopes.condition[:-2])
            self.reference.tail(rows[place])[:] = slopes.condition[-2:] @ by_tail
        if self.schedule.turns:
            step = PERIOD_DIFFERENCE * self.field.window.scale(u[-1])
            later, earlier = (self.flow.forced_period(u[-1] + move) for move in (step, -step))
            rows[-1, -2:] = 1.0, -np.log(later / earlier) / (2 * step)
        return rows

    def _event_slopes(self, u: Vector) -> list[EventSlopes]:
        if not self.schedule.ends:
            return []
        orbit = self.reference.with_unknowns(u)
        scale = np.append(self._state_scale, [orbit.period, self.field.window.scale(u[-1])])
        return [
            EventSlopes.at(self.flow, events, self.mesh.scheme.ending @ orbit.profile[interval], t, u[-1], scale)
            for events, interval, t in orbit.endings
        ]
