"""The units in which states and orbits are measured, given a typical size for each state.

A *size* is what an error is relative to: the value itself, but no less than a floor. A *scale* is the change that
counts as a step of length 1. Both follow any change in the model's own units, so no result depends on those.
"""

import numpy as np

from bifurc.dynamics.scaling.window import PARAMETER_STRIDE, Window
from bifurc.types import TINY, Mask, Vector

STATE_STRIDE = 5.0
"""The default step of 0.05 changes a state of an equilibrium by a quarter."""
ORBIT_STRIDE = 4.0
"""The default step changes an orbit by a fifth of its range, and its period by a fifth."""
STATE_FLOOR = 0.05
"""Below this share of its typical size, a state is measured absolutely."""
ABSENT = 1e-9
"""A state that stays below this share of its typical size all along an orbit says nothing about its size."""


class Scaling:
    """For the unknowns u = (x, parameter). `typical` has shape (n,), and `floor`, `strides` and `widest` (n + 1,)."""

    def __init__(self, typical: Vector, window: Window) -> None:
        self.typical, self.window = typical, window
        self.state_floor = STATE_FLOOR * typical
        self.floor = np.append(self.state_floor, window.floor)
        self.strides = np.append(np.full(len(typical), STATE_STRIDE), PARAMETER_STRIDE)
        self.widest = np.append(np.full(len(typical), np.inf), window.width)

    def size(self, u: Vector) -> Vector:
        return np.asarray(np.maximum(np.abs(u), self.floor))

    def state_size(self, x: Vector) -> Vector:
        return np.maximum(np.abs(x), self.state_floor)

    def state_scale(self, x: Vector) -> Vector:
        return STATE_STRIDE * self.state_size(x)

    def scale(self, u: Vector) -> Vector:
        """For one point, shape (n + 1,), or for k at once, shape (k, n + 1). The last entry is `Window.scale`."""
        scale: Vector = np.minimum(self.strides * np.maximum(np.abs(u), self.floor), self.widest)
        return scale

    def orbit_scale(self, ranges: Vector, peaks: Vector, logged: Mask) -> Vector:
        """The scale of each variable of an orbit, shape (n,), from its range and from the peak of its state.

        A small oscillation is measured against its size. A `logged` variable is the logarithm of its state, and
        takes longer strides the further that state is below its floor, so that it can die out in few steps.
        """
        plain = np.maximum(ranges, 0.5 * self.state_size(peaks))
        depths = np.log(self.state_floor / np.maximum(peaks, TINY))
        logarithmic = np.maximum(np.maximum(0.5 * ranges, depths), 1.0)
        return ORBIT_STRIDE * np.where(logged, logarithmic, plain)

    def typical_of_orbit(self, peaks: Vector) -> Vector:
        """New typical sizes, for work that starts from an orbit whose states have these peaks."""
        return np.where(peaks > ABSENT * self.typical, peaks, self.typical)
