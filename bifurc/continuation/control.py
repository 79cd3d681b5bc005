"""Step control: whether a step is believable, and how long the next may be."""

import math

import numpy as np

from bifurc.continuation.system import Node, length
from bifurc.types import Vector

LARGEST_TURN = 0.3
LARGEST_MISFIT = 0.03
"""How far the chord may differ from the mean of the two tangents. A jump to a parallel curve shows here."""
AIM = 0.6
GROWTH = 4.0
RESOLUTION = 1e-4
"""Zeros of a watched quantity that lie closer together than this may cancel unseen."""
OVERSHOOT = 1.5
"""Going less than twice the distance to a predicted zero cannot skip both roots of a parabola."""
PLUNGE = 0.25


def strain(start: Node, end: Node) -> float:
    """How much of the allowed bending a step used; above 1 it is refused."""
    normal, scale = start.normal, np.maximum(start.scale, end.scale)
    advance, alignment = normal @ (end.u - start.u), normal @ end.tangent
    if not (advance > 0 and alignment > 0):
        return np.inf
    arriving = end.tangent / alignment
    misfit = length((end.u - start.u) / advance - (start.tangent + arriving) / 2, scale)
    rounding = 4 * length(start.error + end.error + 1e-14 * scale, scale) / advance
    turn = length(arriving - start.tangent, scale)
    return max(turn / LARGEST_TURN, math.sqrt(max(misfit - float(rounding), 0.0) / LARGEST_MISFIT))


def curvature(start: Node, end: Node) -> Vector | float:
    """The second derivative of the curve at `end`, from its cubic through both nodes; 0 if that is rounding error."""
    normal, chord = end.normal, end.u - start.u
    advance, alignment = normal @ chord, normal @ start.tangent
    if not (advance > 1e-6 and alignment > 0.5):
        return 0.0
    return np.asarray((4 * end.tangent + 2 * start.tangent / alignment - 6 * chord / advance) / advance)


def turning_noise(noise: float) -> float:
    """The size below which the parameter's share of the tangent has no sign, given the Jacobian's relative error."""
    return max(1e-9, 100 * noise)


class Lookout:
    """Follows the watched quantities, and keeps the steps short where one of them nears zero."""

    def __init__(self, start: Node, noise: float) -> None:
        self._turning_noise = turning_noise(noise)
        self._values = self._read(start)
        self._slopes = np.zeros_like(self._values)

    def _read(self, node: Node) -> Vector:
        values, noise = node.tangent[-1:] / node.scale[-1], np.array([self._turning_noise])
        if node.reading is not None:
            values, noise = np.append(values, node.reading.values), np.append(noise, node.reading.noise)
        return np.where(np.abs(values) > noise, values, np.nan)

    def longest_step(self) -> float:
        approaching = self._values * self._slopes < 0
        if not approaching.any():
            return np.inf
        return max(RESOLUTION, OVERSHOOT * float(np.min(-self._values[approaching] / self._slopes[approaching])))

    def doubts(self, node: Node, step: float) -> bool:
        """Whether a quantity may have crossed zero and come back during the step to `node`."""
        if step <= 1.01 * RESOLUTION:
            return False
        before, after = self._values, self._read(node)
        expected = before + step * self._slopes
        same_side = before * after > 0
        rebounded = before * expected < 0
        plunged = np.abs(after) < PLUNGE * np.minimum(np.abs(before), np.abs(expected))
        return bool((same_side & (rebounded | plunged)).any())

    def advance(self, node: Node, step: float) -> None:
        values = self._read(node)
        self._slopes = np.nan_to_num((values - self._values) / step)
        self._values = values
