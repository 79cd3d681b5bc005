"""Step control: whether a step is believable, and how long the next may be.

Two things limit a step. The geometry must be resolved, which `error_ratio` measures. And no test function may pass
through zero and come back unseen, which the `StepController` guards against by extrapolating them.
"""

from typing import Any

import cython
import numpy as np

from bifurc.continuation.problem import Node
from bifurc.types import Estimate, Vector

if not cython.compiled:
    from math import hypot, sqrt
    from math import inf as INFINITY
    from math import nan as NAN

    from bifurc.continuation.node_arrays import arrays_of
    from bifurc.linalg.kernels import assign, combine, dot, fill, largest_ratio, maximum, new_vector

LARGEST_TURN = 0.3
"""Of the tangent in one step. Cubic interpolation is then good to about 1e-4 of the step."""
LARGEST_MISFIT = 0.03
"""How far the chord may differ from the mean of the two tangents. A jump to a parallel curve shows here."""
NODE_ROUNDING = 1e-14
SAFETY = 0.6
"""The next step aims at this error ratio, so that few are refused."""
LARGEST_STEP_GROWTH = 4.0
OVERSHOOT = 1.5
"""Going less than twice the distance to a predicted zero cannot skip both roots of a parabola."""
PLUNGE = 0.25
"""A test function that falls to this share of what was expected may have been through zero on the way."""
LEAST_PROGRESS = 0.7
"""A speed that is a parabola with a zero in the step gives at most two thirds of the expected progress."""
RESOLVED_PROGRESS = 1e-12
"""A smaller relative change in the parameter is rounding error, and says nothing about its speed."""
SHORTEST_FOR_CURVATURE = 1e-6
"""Over a shorter step, a second difference is rounding error."""
LEAST_TURNING_NOISE = 1e-9
TURNING_AMPLIFICATION = 100.0
"""The tangent's error is about this many times the Jacobian's, for the conditioning of an ordinary model."""
FREQUENCY_JUMP = 0.25
"""A tag whose frequency changes by this share in one step stands for another mode."""
NOTABLE_MOVE, FAR_CLOSER = 0.02, 0.1
"""So does one that has moved by the first share of its size, and is this much closer to a tag in another place."""


def turning(node: Node[Any]) -> Estimate:
    """The test function of a fold: dp/ds, the parameter's share of the tangent, in units of scale."""
    return _parameter_speed(node), turning_noise(node.problem.noise)


def _parameter_speed(node: Node[Any]) -> float:
    here = arrays_of(node)
    last = len(here.u) - 1
    return float(here.tangent[last] / here.scale[last])


def turning_noise(noise: float) -> float:
    """The size below which dp/ds has no sign, given the relative error of the Jacobian."""
    return max(LEAST_TURNING_NOISE, TURNING_AMPLIFICATION * noise)


def error_ratio(start: Node[Any], end: Node[Any]) -> float:
    """How much of the allowed bending a step used. It grows in proportion to the step, which is refused above 1."""
    first, second = arrays_of(start), arrays_of(end)
    normal, leaving, arriving = first.normal, first.tangent, second.tangent
    work, scale = new_vector(len(normal)), new_vector(len(normal))
    maximum(scale, first.scale, second.scale)
    combine(work, 1.0, second.u, -1.0, first.u)
    advance, alignment = dot(normal, work), dot(normal, arriving)
    if not (advance > 0 and alignment > 0):
        return INFINITY
    # The chord less the mean of the two tangents, and then their difference, all with the same advance.
    combine(work, 1 / advance, work, -0.5, leaving)
    combine(work, 1.0, work, -0.5 / alignment, arriving)
    misfit = largest_ratio(work, scale)
    combine(work, 1 / alignment, arriving, -1.0, leaving)
    turn = largest_ratio(work, scale)
    combine(work, 1.0, first.error, 1.0, second.error)
    rounding = 4 * (largest_ratio(work, scale) + NODE_ROUNDING) / advance
    return max(turn / LARGEST_TURN, sqrt(max(misfit - rounding, 0.0) / LARGEST_MISFIT))


def find_curvature(bend: Vector, start: Node[Any], end: Node[Any]) -> None:
    """d²u/ds² at `end`, from the cubic through both nodes, for the predictor. Zero where it cannot be trusted."""
    first, second = arrays_of(start), arrays_of(end)
    combine(bend, 1.0, second.u, -1.0, first.u)
    advance, alignment = dot(second.normal, bend), dot(second.normal, first.tangent)
    if advance > SHORTEST_FOR_CURVATURE and alignment > 0.5:
        combine(bend, -6 / advance / advance, bend, 4 / advance, second.tangent)
        combine(bend, 1.0, bend, 2 / alignment / advance, first.tangent)
    else:
        fill(bend, 0.0)


class StepController:
    """Follows the test values from node to node, and keeps the steps short where one of them nears zero.

    The first value is always dp/ds, and NaN stands for one that is within its noise. No step is shortened below
    `resolution` for their sake.
    """

    def __init__(self, start: Node[Any], resolution: float) -> None:
        self._resolution, self._step = resolution, INFINITY
        table = np.full((5, 1 + len(start.test_values.values)), np.nan)
        self._values, self._slopes, self._bends, self._before, self._after = table
        self.replace_node(start)

    def advance(self, node: Node[Any], step: float) -> None:
        """Accept a step, and update the divided differences of the values."""
        self._compare_with(node)
        for i in range(len(self._values)):
            slope = (self._after[i] - self._before[i]) / step
            self._bends[i] = (slope - self._slopes[i]) / (step + self._step)
            self._values[i], self._slopes[i] = self._after[i], slope
        self._node, self._step = node, step

    def replace_node(self, node: Node[Any]) -> None:
        """Go on from the same solution as a node of an adapted problem."""
        self._node = node
        self._candidate: Node[Any] | None = None
        _read_signed_values(node, node.test_values, self._values)

    def next_step(self, ratio: float) -> float:
        """After a step with this error ratio: no further than a little beyond the first zero ahead.

        The zeros are those of each value's straight line, and of its parabola if that curves towards zero.
        """
        reach = INFINITY
        for i in range(len(self._values)):
            if self._slopes[i] != self._slopes[i]:
                continue
            rate, bend = self._slopes[i] / self._values[i], self._bends[i] / self._values[i]
            if rate < 0:
                reach = min(reach, -1 / rate)
            curved = rate + bend * self._step
            if bend < 0 and (curved * curved - 4 * bend) ** 0.5 > curved:
                reach = min(reach, 2 / ((curved * curved - 4 * bend) ** 0.5 - curved))
        growth = SAFETY / ratio if ratio * LARGEST_STEP_GROWTH > SAFETY else LARGEST_STEP_GROWTH
        return float(min(growth * self._step, max(self._resolution, OVERSHOOT * reach)))

    def doubts(self, node: Node[Any], step: float) -> bool:
        """Whether a value may have crossed zero and come back during the step to `node`."""
        if step <= 1.01 * self._resolution:
            return False
        self._compare_with(node)
        for i in range(len(self._values)):
            before, after = self._before[i], self._after[i]
            if before * after > 0:
                expected = before + step * self._slopes[i] if self._slopes[i] == self._slopes[i] else before
                if before * expected < 0 or abs(after) < PLUNGE * min(abs(before), abs(expected)):
                    return True
        return bool(self._before[0] * self._after[0] > 0) and self._hides_folds(node)

    def _compare_with(self, node: Node[Any]) -> None:
        """Set the values `_after` at a node, and those `_before` it, without the ones that stand for other modes."""
        if node is self._candidate:
            return
        self._candidate = node
        tests = node.test_values
        _read_signed_values(node, tests, self._after)
        assign(self._before, self._values)
        if tests.tags is not None and self._node.test_values.tags is not None:
            _forget_replaced(self._before[1:], self._node.test_values.tags.view(float), tests.tags.view(float))

    def _hides_folds(self, node: Node[Any]) -> bool:
        """Whether the parameter moved so little, for its speed at both ends, that it may have gone back in between."""
        start, end = arrays_of(self._node), arrays_of(node)
        chord, last = new_vector(len(end.u)), len(end.u) - 1
        combine(chord, 1.0, end.u, -1.0, start.u)
        mean_speed = (start.tangent[last] + end.tangent[last] / dot(start.normal, end.tangent)) / 2
        expected = dot(start.normal, chord) * mean_speed
        resolved = abs(expected) > RESOLVED_PROGRESS * (abs(end.u[last]) + end.scale[last])
        return bool(resolved and chord[last] / expected < LEAST_PROGRESS)


def _read_signed_values(node: Node[Any], tests: Any, marked: Vector) -> None:
    """dp/ds and the problem's test values, with NaN for those that are within their noise."""
    speed, least = _parameter_speed(node), turning_noise(node.problem.noise)
    values, noise = tests.values, tests.noise
    if not len(values) == len(noise) == len(marked) - 1:
        raise ValueError("the number of test values has changed along a curve")
    marked[0] = speed if abs(speed) > least else NAN
    for i in range(len(values)):
        marked[1 + i] = values[i] if abs(values[i]) > noise[i] else NAN


def _forget_replaced(values: Vector, before: Vector, after: Vector) -> None:
    """Set to NaN the values whose tags stand for different modes after a step. Each tag has its two parts in turn."""
    for i in range(len(values)):
        if before[2 * i] != before[2 * i] or after[2 * i] != after[2 * i]:
            continue
        move = hypot(after[2 * i] - before[2 * i], after[2 * i + 1] - before[2 * i + 1])
        jumps = abs(before[2 * i + 1] - after[2 * i + 1]) > FREQUENCY_JUMP * max(before[2 * i + 1], after[2 * i + 1])
        if jumps or (
            move > NOTABLE_MOVE * hypot(before[2 * i], before[2 * i + 1])
            and (_has_near(after, before, i, FAR_CLOSER * move) or _has_near(before, after, i, FAR_CLOSER * move))
        ):
            values[i] = NAN


def _has_near(tags: Vector, own: Vector, place: int, reach: float) -> bool:
    """Whether one of the `tags` is within `reach` of that in this place of `own`."""
    real, imaginary = own[2 * place], own[2 * place + 1]
    if not cython.compiled:
        return bool((np.abs(tags.view(complex) - complex(real, imaginary)) < reach).any())
    for i in range(0, len(tags), 2):
        if abs(tags[i] - real) < reach and hypot(tags[i] - real, tags[i + 1] - imaginary) < reach:
            return True
    return False
