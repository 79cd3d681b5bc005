"""The piece of curve between two nodes, and the zeros of functions along it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bifurc.continuation.corrector import correct
from bifurc.continuation.system import Node, System, length
from bifurc.types import EPSILON, Vector

SAME_POINT = 1e-6
SHORTEST = 1e-7
"""A shorter segment spans a corner or rounding error, and is taken as straight."""
ROOT_TOLERANCE = 1e-12
MOST_EVALUATIONS = 60


@dataclass(frozen=True, slots=True)
class Root:
    """A zero at `fraction` of a segment, with the error of each unknown and the function's remaining value."""

    fraction: float
    node: Node
    error: Vector
    value: float


class Segment:
    """Parametrised by the fraction of the way along the first node's tangent, which stays monotone through a fold."""

    def __init__(self, system: System, start: Node, end: Node) -> None:
        self.system, self.start, self.end = system, start, end
        self.chord = end.u - start.u
        self.length = length(self.chord, start.scale)
        self.normal = start.normal
        self.advance = float(self.normal @ self.chord)

    def interpolate(self, fraction: float) -> Vector:
        """The cubic Hermite approximation."""
        straight = self.start.u + fraction * self.chord
        if self.length < SHORTEST:
            return straight
        leaving = self.advance * self.start.tangent - self.chord
        arriving = self.advance * self.end.tangent / (self.normal @ self.end.tangent) - self.chord
        return np.asarray(straight + fraction * (1 - fraction) * ((1 - fraction) * leaving - fraction * arriving))

    def at(self, fraction: float) -> Node:
        """The point of the curve. Where Newton fails, as on a branch point, it is interpolated, with a larger error."""
        if fraction in (0, 1):
            return self.end if fraction else self.start
        guess = self.interpolate(fraction)
        node = correct(self.system, guess, self.normal) if self.length >= SHORTEST else None
        if node is not None and length(node.u - guess, node.scale) < 0.05 * self.length:
            return node
        nearer = self.start if fraction < 0.5 else self.end
        tangent = (1 - fraction) * self.start.tangent + fraction * self.end.tangent
        bend = np.abs(self.chord) if self.length < SHORTEST else np.abs(guess - self.start.u - fraction * self.chord)
        return Node(guess, tangent, nearer.scale, nearer.orientation, bend + nearer.error)

    def fraction_at(self, u: Vector) -> float:
        return float(self.normal @ (u - self.start.u) / self.advance) if self.advance else 0.0

    def contains(self, u: Vector) -> bool:
        """Whether the solution `u` lies on this piece, and not merely on a curve close by."""
        scale = self.start.scale
        if length(u - self.end.u, scale) < SAME_POINT:
            return True
        fraction = self.fraction_at(u)
        return (
            0 <= fraction <= 1
            and length(u - self.interpolate(fraction), scale) < 0.05 * self.length + SAME_POINT
            and length(u - self.at(fraction).u, scale) < SAME_POINT
        )

    def locate(
        self, function: Callable[[Node], float], noise: float = 0.0, between: tuple[float, float] = (0.0, 1.0)
    ) -> Root:
        """Solve F(u) = 0 and function(u) = 0 together, by the bracketing method of Chandrupatla (1997).

        `function` changes sign across `between`, and is uncertain by `noise`. Every trial point is on the curve.
        """

        def trial(fraction: float) -> _Trial:
            node = self.at(fraction)
            return _Trial(fraction, function(node), node)

        newest, opposite = trial(between[0]), trial(between[1])
        slope = abs(newest.value - opposite.value) / max(between[1] - between[0], EPSILON)
        tolerance = max(ROOT_TOLERANCE / max(self.length, ROOT_TOLERANCE), 4 * EPSILON)
        best = min(newest, opposite, key=lambda point: abs(point.value))
        dropped = None
        for _ in range(MOST_EVALUATIONS):
            width = abs(opposite.fraction - newest.fraction)
            if not newest.value * opposite.value < 0 or width < 2 * tolerance or abs(best.value) <= 0.1 * noise:
                break
            share = np.clip(_next_share(newest, opposite, dropped), tolerance / width, 1 - tolerance / width)
            point = trial(newest.fraction + float(share) * (opposite.fraction - newest.fraction))
            dropped, opposite = (newest, opposite) if point.value * newest.value > 0 else (opposite, newest)
            newest = point
            best = min(newest, opposite, key=lambda point: abs(point.value))
        width = abs(opposite.fraction - newest.fraction)
        doubt = min(min(abs(best.value) / slope, width) + noise / slope, 1.0) if slope > 0 else 1.0
        error = (
            doubt * self.length * (np.abs(best.node.tangent) + doubt * np.abs(self.end.tangent - self.start.tangent))
        )
        return Root(best.fraction, best.node, error + best.node.error + EPSILON * np.abs(best.node.u), best.value)


@dataclass(frozen=True, slots=True)
class _Trial:
    fraction: float
    value: float
    node: Node


def _next_share(newest: _Trial, opposite: _Trial, dropped: _Trial | None) -> float:
    """How far to go from `newest` towards `opposite`: inverse quadratic interpolation where safe, else half."""
    a, b = newest.value, opposite.value
    if dropped is None:
        return a / (a - b)
    c = dropped.value
    spacing = (newest.fraction - opposite.fraction) / (dropped.fraction - opposite.fraction)
    rise = (a - b) / (c - b)
    if not (rise**2 < spacing and (1 - rise) ** 2 < 1 - spacing):
        return 0.5
    reach = (dropped.fraction - newest.fraction) / (opposite.fraction - newest.fraction)
    return a / (b - a) * c / (b - c) + reach * a / (c - a) * b / (c - b)


def sign_changes(values: Vector, noise: Vector | float) -> list[int]:
    """The segments in which a function sampled at the nodes changes sign. Values within the noise have no sign."""
    definite = np.flatnonzero(np.abs(values) > noise)
    positive = values[definite] > 0
    found = []
    for change in np.flatnonzero(positive[1:] != positive[:-1]):
        first, last = definite[change], definite[change + 1]
        found.append(int(first + np.argmax(~(values[first + 1 : last + 1] * values[first] > 0))))
    return found
