"""The residual of `CollocationEquations` in place. For a smooth orbit it makes next to no call into Python."""

from typing import Any

import cython
import numpy as np

from bifurc.types import Vector

if not cython.compiled:
    from numpy import exp, log

    from bifurc.continuation.system import System
    from bifurc.linalg.kernels import assign, combine, dot, fill, new_vector
    from bifurc.periodic.collocation.kernels import collocated, defects


class OrbitSystem(System):
    """The equations are continuity and collocation in each interval; then the events, the phase or the forcing."""

    def __init__(self, problem: Any) -> None:
        System.__init__(self, problem)
        self._flow, self._schedule, mesh, field = problem.flow, problem.schedule, problem.mesh, problem.field
        self._function, self._phase, self._reference = self._flow.function, problem.phase, problem.reference.u
        self._differences, self._widths, self._times = mesh.scheme.differences, mesh.widths, mesh.collocation[1]
        self._p, self._varied = field.parameters(0.0), -1 if field.varied is None else field.varied
        self._start_moves = self._flow.totals and field.start_moves
        self._start = self._flow.restored_state(problem.reference.u[len(self._reference) - 1])
        self._scale = problem.reference_scale
        self._has_events, self._is_forced = bool(self._schedule.ends), bool(self._schedule.turns)

    def residual(self, u: Vector) -> Vector:
        residual = np.empty(len(u) - 1)
        self.evaluate(u, residual)
        return residual

    def evaluate(self, u: Vector, residual: Vector) -> None:
        function, last = self._function, len(u) - 1
        if len(u) != len(self._reference) or len(residual) != last:
            raise ValueError("the unknowns do not fit the mesh")
        if self._varied >= 0:
            self._p[self._varied] = u[last]
        if self._start_moves:
            self._start = self._flow.restored_state(u[last])
        function.reserve(len(self._times))
        collocated(function.points, u, self._differences.shape[1])
        self._set_clock(u)
        function.evaluate(self._p, self._start)
        defects(u, self._differences, self._widths, function.rates, residual)
        if self._has_events:
            self._problem.enter_events(self._array(u), np.asarray(residual))
        if self._is_forced:
            residual[last - 1] = u[last - 1] - log(self._flow.forced_period(u[last]))
        elif not self._has_events:
            change = new_vector(len(u))
            combine(change, 1.0, u, -1.0, self._reference)
            residual[last - 1] = dot(self._phase, change)

    def measure(self, u: Vector, scale: Vector) -> None:
        assign(scale, self._scale)
        scale[len(u) - 1] = self._flow.field.window.scale(u[len(u) - 1])

    def _set_clock(self, u: Vector) -> None:
        function = self._function
        if self._has_events:
            times, speeds = self._schedule.clock(self._array(u), *self._problem.mesh.collocation)
            assign(function.times, times)
            assign(function.speeds, speeds)
        else:
            period = exp(u[len(u) - 2])
            fill(function.speeds, period)
            combine(function.times, period, self._times, 0.0, self._times)
