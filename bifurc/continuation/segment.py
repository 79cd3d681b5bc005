"""The piece of curve between two nodes: dense output on it, and the zeros of functions along it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from bifurc.continuation.corrector import correct
from bifurc.continuation.interpolation import SHORTEST_CURVED, chord_length, hermite
from bifurc.continuation.problem import SAME_POINT, Node, P, Signature
from bifurc.linalg.vectors import scaled_norm
from bifurc.types import EPSILON, Vector

INTERPOLATION_ERROR = 0.05
"""Relative to a segment's length, the step control keeps the curve well within this of its interpolant."""
DISTINCT_SHARE = 0.02
"""A solution further from a segment than this share of its length is not on it, however coarse its mesh."""
PROJECTIONS = 3
"""Each gains a factor of ten or more, since a segment turns by little."""
TANGENT_STEP = 1e-6
ROOT_TOLERANCE = 1e-12
"""The length of the last bracket about a zero."""
ROOT_REDUCTION = 1e-10
"""A zero is pursued to this share of the function's change over the segment, since its noise may be overstated."""
STRAIGHT_BRACKET = 1e-4
"""Over this fraction of a segment a function is monotone on either side of its zero, but for its rounding error."""
MOST_EVALUATIONS = 60
"""Bisection alone would reach `ROOT_TOLERANCE` in forty."""


@dataclass(frozen=True, slots=True)
class BranchPoint:
    """Where two curves cross. `directions` holds their tangents, or is empty if the crossing is degenerate.

    It is `doubtful` if they seem to miss each other, but by too little to follow.
    """

    u: Vector
    error: Vector
    directions: tuple[Vector, ...]
    doubtful: bool = False


@dataclass(frozen=True, slots=True)
class Root(Generic[P]):
    """A zero at `fraction` of a segment, with the error of each unknown and the function's remaining value.

    `scatter` is the function's rounding error as far as it showed, in values that moved the wrong way.
    """

    fraction: float
    node: Node[P]
    error: Vector
    value: float
    scatter: float = 0.0


@dataclass(slots=True, eq=False)
class Segment(Generic[P]):
    """One step, between two nodes of one problem. `branch_point` is the one that the engine met in it, if any.

    It is parametrised by the fraction of the way along the first node's tangent, which stays monotone through a fold.
    """

    start: Node[P]
    end: Node[P]
    branch_point: BranchPoint | None = None

    @property
    def problem(self) -> P:
        return self.start.problem

    @property
    def chord(self) -> Vector:
        return self.end.u - self.start.u

    @property
    def length(self) -> float:
        return chord_length(self.start, self.end)

    def reversed(self) -> "Segment[P]":
        return Segment(self.end.reversed(), self.start.reversed(), self.branch_point)

    def interpolate(self, fraction: float) -> Vector:
        """The cubic Hermite approximation of u."""
        return hermite(self.start, self.end, fraction)

    def approximate(self, fraction: float) -> Node[P]:
        """An interpolated node. Its error is the distance from the chord, or across a corner the whole chord."""
        u, nearer = self.interpolate(fraction), self.start if fraction < 0.5 else self.end
        tangent = (1 - fraction) * self.start.tangent + fraction * self.end.tangent
        bend = self.chord if self.length < SHORTEST_CURVED else u - self.start.u - fraction * self.chord
        return Node(self.problem, u, tangent, nearer.scale, nearer.orientation, np.abs(bend) + nearer.error)

    def at(self, fraction: float) -> Node[P]:
        """The solution there. Where Newton's method fails, as on a branch point, it is interpolated instead."""
        if fraction in (0, 1):
            return self.end if fraction else self.start
        length = self.length
        if length >= SHORTEST_CURVED:
            guess = self.interpolate(fraction)
            node = correct(self.problem, guess, self.start.normal)
            if node is not None and scaled_norm(node.u - guess, node.scale) < INTERPOLATION_ERROR * length:
                return node
        return self.approximate(fraction)

    def fraction_at(self, u: Vector) -> float:
        normal = self.start.normal
        advance = normal @ self.chord
        return float(normal @ (u - self.start.u) / advance) if advance else 0.0

    def passage(self, target: Signature) -> tuple[float, Node[P]] | None:
        """The fraction and the node at which this piece passes through a solution, and not merely close by it."""
        before, after = target.offset(self.start.signature), target.offset(self.end.signature)
        chord = after - before
        length = float(np.abs(chord).max())
        if not length > 0:
            return None
        fraction, offset = 0.0, before
        for _ in range(PROJECTIONS + 1):
            fraction -= float(offset @ chord / (chord @ chord))
            if not -0.5 < fraction < 1.5:
                return None
            offset = target.offset(self.approximate(fraction).signature)
        if not (0 <= fraction <= 1 and np.abs(offset).max() < INTERPOLATION_ERROR * length + SAME_POINT):
            return None
        node = self.at(fraction)
        # What is left along the tangent is the error of `fraction`, and no distance from the curve.
        offset = target.offset(node.signature)
        heading = target.offset(replace(node, u=node.u + TANGENT_STEP * node.tangent).signature) - offset
        across = offset - heading * (offset @ heading) / (heading @ heading or 1.0)
        tolerance = min(self.problem.same_solution, max(DISTINCT_SHARE * length, SAME_POINT))
        return (fraction, node) if np.abs(across).max() < tolerance else None

    def locate(
        self,
        function: Callable[[Node[Any]], float],
        noise: float = 0.0,
        between: tuple[float, float] = (0.0, 1.0),
        reduction: float | None = None,
    ) -> Root[P]:
        """Solve F(u) = 0 and function(u) = 0 together, by the bracketing method of Chandrupatla (1997).

        `function` changes sign across the fractions `between`, and is uncertain by `noise`. Every trial point is on
        the curve. With a `reduction`, it is enough to bring the function to that share of its change.
        """

        def trial(fraction: float) -> _Trial[P]:
            node = self.at(fraction)
            return _Trial(fraction, float(function(node)), node)

        newest, opposite, dropped = trial(between[0]), trial(between[1]), None
        slope = abs(newest.value - opposite.value) / max(between[1] - between[0], EPSILON)
        enough = min(noise / 10, ROOT_REDUCTION * slope) if reduction is None else reduction * slope
        tolerance = max(ROOT_TOLERANCE / max(self.length, ROOT_TOLERANCE), 4 * EPSILON)
        best, scatter = min(newest, opposite, key=_Trial.size), 0.0
        for _ in range(MOST_EVALUATIONS):
            width = abs(opposite.fraction - newest.fraction)
            if not newest.value * opposite.value < 0 or width < 2 * tolerance or best.size() <= enough:
                break
            share = min(max(_next_share(newest, opposite, dropped), tolerance / width), 1 - tolerance / width)
            point = trial(newest.fraction + share * (opposite.fraction - newest.fraction))
            if point.value * newest.value > 0:
                dropped = newest
            else:
                dropped, opposite = opposite, newest
            newest = point
            if width < STRAIGHT_BRACKET:
                scatter = max(scatter, newest.size() - dropped.size())
            best = min(newest, opposite, key=_Trial.size)
        doubt = 1.0
        if slope > 0:
            width = abs(opposite.fraction - newest.fraction)
            doubt = min(min(best.size() / slope, width) + noise / slope, 1.0)
        return Root(best.fraction, best.node, self._error_at(best.node, doubt), best.value, scatter)

    def _error_at(self, node: Node[Any], doubt: float) -> Vector:
        """The error of each unknown at a node whose fraction is uncertain by `doubt`."""
        speeds = np.abs(node.tangent) + doubt * np.abs(self.end.tangent - self.start.tangent)
        return np.asarray(doubt * self.length * speeds + node.error + EPSILON * np.abs(node.u))


@dataclass(frozen=True, slots=True)
class _Trial(Generic[P]):
    fraction: float
    value: float
    node: Node[P]

    def size(self) -> float:
        return abs(self.value)


def _next_share(newest: _Trial[Any], opposite: _Trial[Any], dropped: _Trial[Any] | None) -> float:
    """How far to go from `newest` towards `opposite`: by inverse quadratic interpolation where safe, else half."""
    a, b = newest.value, opposite.value
    if dropped is None:
        return a / (a - b)
    c = dropped.value
    spacing = (newest.fraction - opposite.fraction) / (dropped.fraction - opposite.fraction)
    rise = (a - b) / (c - b)
    if not (rise * rise < spacing and (1 - rise) * (1 - rise) < 1 - spacing):
        return 0.5
    reach = (dropped.fraction - newest.fraction) / (opposite.fraction - newest.fraction)
    return a / (b - a) * c / (b - c) + reach * a / (c - a) * b / (c - b)
