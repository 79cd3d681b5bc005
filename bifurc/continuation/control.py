"""Step control: whether a step is believable, and how long the next may be."""

import math

import numpy as np

from bifurc.continuation.system import Node, length
from bifurc.types import Array, Mask, Vector

LARGEST_TURN = 0.3
LARGEST_MISFIT = 0.03
"""How far the chord may differ from the mean of the two tangents. A jump to a parallel curve shows here."""
AIM = 0.6
GROWTH = 4.0
RESOLUTION = 1e-5
"""Zeros of a watched quantity that lie closer together than this may cancel unseen."""
SINGULAR = 1e-4
"""Within this distance of a degenerate branch point, Newton's method cannot be relied on."""
OVERSHOOT = 1.5
"""Going less than twice the distance to a predicted zero cannot skip both roots of a parabola."""
PLUNGE = 0.25
LEAST_PROGRESS = 0.7
"""A speed that is a parabola with a zero in the step gives at most two thirds of the expected progress."""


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


def curvature(start: Node, end: Node) -> Vector:
    """The second derivative of the curve at `end`, from its cubic through both nodes; 0 if that is rounding error."""
    normal, chord = end.normal, end.u - start.u
    advance, alignment = normal @ chord, normal @ start.tangent
    if not (advance > 1e-6 and alignment > 0.5):
        return np.zeros(len(chord))
    return np.asarray((4 * end.tangent + 2 * start.tangent / alignment - 6 * chord / advance) / advance)


def turning_noise(noise: float) -> float:
    """The size below which the parameter's share of the tangent has no sign, given the Jacobian's relative error."""
    return max(1e-9, 100 * noise)


def _replaced(before: Array, after: Array) -> Mask:
    """Where a mark has changed its frequency, or has moved and is far more like a mark in another place."""
    replaced: Mask = np.abs(before.imag - after.imag) > 0.25 * np.maximum(before.imag, after.imag)
    moves = np.abs(after - before)
    moved = np.flatnonzero(moves > 0.02 * np.abs(before))
    for own, others in ((before, after), (after, before)) if len(moved) else ():
        gaps = np.abs(own[moved, np.newaxis] - others[np.isfinite(others)])
        replaced[moved] |= gaps.min(axis=1) < 0.1 * moves[moved]
    return replaced


class Lookout:
    """Follows the watched quantities, and keeps the steps short where one of them nears zero.

    The first is the parameter's share of the tangent, which vanishes at a fold.
    """

    def __init__(self, start: Node, noise: float, resolution: float) -> None:
        self._resolution = resolution
        self._turning_noise, self._node, self._step = turning_noise(noise), start, np.inf
        self._values = self._read(start)
        self._slopes = self._bends = np.full_like(self._values, np.nan)

    def _read(self, node: Node) -> Vector:
        values, noise = node.tangent[-1:] / node.scale[-1], np.array([self._turning_noise])
        if node.reading is not None:
            values, noise = np.append(values, node.reading.values), np.append(noise, node.reading.noise)
        return np.where(np.abs(values) > noise, values, np.nan)

    def _comparable(self, node: Node) -> Vector:
        """The values at the last node, where they belong to the same quantities as those at `node`."""
        before, after = self._node.reading, node.reading
        if before is None or after is None or before.marks is None or after.marks is None:
            return self._values
        return np.where(np.append(False, _replaced(before.marks, after.marks)), np.nan, self._values)

    def longest_step(self) -> float:
        """From the first zero ahead: of each straight line, and of each parabola that curves towards zero."""
        rates, bends = self._slopes / self._values, self._bends / self._values
        curved = rates + bends * self._step
        reaches = np.append(-1 / rates, np.where(bends < 0, 2 / (np.sqrt(curved**2 - 4 * bends) - curved), np.nan))
        return max(self._resolution, OVERSHOOT * float(reaches[reaches > 0].min(initial=np.inf)))

    def doubts(self, node: Node, step: float) -> bool:
        """Whether a quantity may have crossed zero and come back during the step to `node`."""
        if step <= 1.01 * self._resolution:
            return False
        before, after = self._comparable(node), self._read(node)
        expected = before + step * np.where(np.isnan(self._slopes), 0.0, self._slopes)
        same_side = before * after > 0
        rebounded = before * expected < 0
        plunged = np.abs(after) < PLUNGE * np.minimum(np.abs(before), np.abs(expected))
        return bool((same_side & (rebounded | plunged)).any() or (same_side[0] and self._hides_folds(node)))

    def _hides_folds(self, end: Node) -> bool:
        """Whether the parameter moved so little, for its speed at both ends, that it may have gone back in between."""
        start, normal = self._node, self._node.normal
        speeds = start.tangent[-1], end.tangent[-1] / (normal @ end.tangent)
        expected = (normal @ (end.u - start.u)) * sum(speeds) / 2
        resolved = abs(expected) > 1e-12 * (abs(end.u[-1]) + end.scale[-1])
        return bool(resolved and (end.u[-1] - start.u[-1]) / expected < LEAST_PROGRESS)

    def rebase(self, node: Node) -> None:
        self._node, self._values = node, self._read(node)

    def advance(self, node: Node, step: float) -> None:
        values = self._read(node)
        slopes = (values - self._comparable(node)) / step
        self._bends = (slopes - self._slopes) / (step + self._step)
        self._node, self._step, self._values, self._slopes = node, step, values, slopes
