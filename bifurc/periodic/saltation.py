"""The events between the segments of an orbit, in the variables of its flow, and their saltation matrices."""

from dataclasses import dataclass

import numpy as np

from bifurc.dynamics.functions import VectorFunction
from bifurc.periodic.flow import TIME_DIFFERENCE, Flow
from bifurc.types import Vector


def apply_events(flow: Flow, events: tuple[int, ...], y: Vector, t: float, value: float) -> tuple[Vector, float]:
    """The variables after events that fire together at y, and the value of the first one's condition."""
    p, x = flow.field.parameters(value), flow.states(y)
    level = float(flow.condition(events)(x, p, t)[0])
    for reset in flow.resets(events):
        x = reset(x, p, t)
    return flow.variables(x), level


@dataclass(frozen=True, slots=True)
class EventSlopes:
    """The derivatives of `apply_events` by (y, t, parameter): `reset` of shape (n, n + 2), `condition` (n + 2,)."""

    reset: Vector
    condition: Vector

    @classmethod
    def at(cls, flow: Flow, events: tuple[int, ...], y: Vector, t: float, value: float, scale: Vector) -> "EventSlopes":
        """`scale` has the sizes of the states, the time and the parameter."""
        field, x, size = flow.field, flow.states(y), len(y)
        p = field.parameters(value)

        def slopes(function: VectorFunction, x: Vector) -> Vector:
            jacobian = function.jacobian(x, p, np.delete(scale, size), field.free, t)
            known = jacobian.reshaped((function.size, size + 1)).to_array()
            step = TIME_DIFFERENCE * scale[size]
            by_time = (function(x, p, t + step) - function(x, p, t - step)) / (2 * step)
            return np.insert(known, size, by_time, axis=1)

        chain = np.diag(np.append(np.where(flow.logged, x, 1.0), [1.0, 1.0]))
        condition = slopes(flow.condition(events), x)[0] @ chain
        for reset in flow.resets(events):
            chain[:size] = slopes(reset, x) @ chain
            x = reset(x, p, t)
        return cls(chain[:size] / np.where(flow.logged, x, 1.0)[:, np.newaxis], condition)

    def saltation(self, before: Vector, after: Vector) -> Vector:
        """What the event does to a small displacement, which also moves its time (di Bernardo et al. 2008).

        With the reset R, the condition h, and dy/dt `before` and `after` it, this is the matrix of shape (n, n)
        R_y + (after - R_y before - R_t) h_yᵀ / (h_y · before + h_t).
        """
        motion = np.append(before, [1.0, 0.0])
        correction = np.outer(after - self.reset @ motion, self.condition[:-2]) / (self.condition @ motion)
        return np.asarray(self.reset[:, :-2] + correction)
