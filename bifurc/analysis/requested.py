"""Points that the user asks for: at given values, and at extremes. The same for equilibria and for cycles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, Protocol

import numpy as np

from bifurc.analysis.request import Request
from bifurc.continuation.corrector import axis, correct
from bifurc.continuation.segment import Segment, sign_changes
from bifurc.continuation.system import Node, length
from bifurc.types import Vector


class Path(Protocol):
    """A traced curve. A position is a segment's number plus a fraction; an index is that of a reported value."""

    events: list[Any]

    @property
    def nodes(self) -> list[Node]: ...

    @property
    def slope_noise(self) -> float: ...

    def segment(self, index: int) -> Segment: ...

    def value(self, position: float, node: Node, index: int) -> float: ...

    def slope(self, position: float, node: Node, index: int) -> float: ...

    def event(self, kind: str, position: float, node: Node, error: Vector, of: str | None = None) -> Any: ...


def add_requested(path: Path, request: Request, names: Sequence[str]) -> None:
    """`names` are the values that this path has; those that only cycles have come after the others."""
    for index, value in request.at:
        if index is None or index < len(names):
            path.events += _points_at(path, index, value, None if index is None else names[index])
    for index in request.extrema:
        if index < len(names):
            path.events += _extrema(path, index, names[index])


def _points_at(path: Path, index: int | None, value: float, name: str | None) -> list[Any]:
    """Every point at which a reported value, or for None the parameter, has this value."""

    def offset(position: float, node: Node) -> float:
        found = (float(node.u[-1]) if index is None else path.value(position, node, index)) - value
        return found if abs(found) > 4 * np.spacing(abs(value)) else 0.0

    # Cut at the turning points, so that no piece meets the value twice.
    turns = (
        [event for event in path.events if event.kind in ("LP", "LPC")]
        if index is None
        else _extrema(path, index, name)
    )
    marks = sorted([*enumerate(path.nodes), *((event.position, event.node) for event in turns)], key=itemgetter(0))
    offsets = np.array([offset(*mark) for mark in marks])
    hits = np.flatnonzero((offsets == 0) & (index is None or offsets.any()))
    found = [path.event("UZ", *marks[place], marks[place][1].error, name) for place in hits]
    for place in np.flatnonzero(offsets[:-1] * offsets[1:] < 0):
        first, last = marks[place][0], marks[place + 1][0]
        segment = path.segment(number := int(first))
        root = segment.locate(lambda node, at=number: offset(at, node), between=(first - number, last - number))  # type: ignore[misc]
        node = root.node if index is not None else _exactly(segment, root.node, value)
        found.append(path.event("UZ", number + min(root.fraction, 1 - 1e-9), node, root.error, name))
    return found


def _exactly(segment: Segment, node: Node, value: float) -> Node:
    """A value of the parameter is met to the last bit."""
    guess = np.append(node.u[:-1], value)
    exact = correct(segment.system, guess, axis(len(guess), -1))
    return exact if exact and length(exact.u - guess, exact.scale) < 1e-7 else replace(node, u=guess)


def _extrema(path: Path, index: int, name: str | None) -> Iterator[Any]:
    """Where a reported value has zero slope along the path."""
    slopes = np.array([path.slope(*mark, index) for mark in enumerate(path.nodes)])
    for place in sign_changes(slopes, 100 * path.slope_noise):
        root = path.segment(place).locate(lambda node, at=place: path.slope(at, node, index), path.slope_noise)  # type: ignore[misc]
        yield path.event(
            "MAX" if slopes[place] > 0 else "MIN", place + min(root.fraction, 1 - 1e-9), root.node, root.error, name
        )
