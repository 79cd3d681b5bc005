"""Points that the user asks for: at given parameter values, and at extremes of a state or monitor."""

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter

import numpy as np

from bifurc.analysis.track import Event, Track
from bifurc.continuation.control import turning_noise
from bifurc.continuation.corrector import axis, correct
from bifurc.continuation.segment import sign_changes
from bifurc.continuation.system import Node, length
from bifurc.types import Vector


def points_at(track: Track, index: int | None, value: float) -> Iterator[Event]:
    """Every point of the track at which a state or monitor, or for None the parameter, has this value."""
    family = track.system.family
    name = None if index is None else family.definition.value_names[index]

    def offset(node: Node) -> float:
        found = float(node.u[-1] if index is None else family.observe(node.u)[index]) - value
        return found if abs(found) > 4 * np.spacing(abs(value)) else 0.0

    # Cut at the turning points, so that no piece meets the value twice.
    turns = [event for event in track.events if event.kind == "LP"] if index is None else extrema(track, index)
    marks = sorted([*enumerate(track.nodes), *((event.position, event.node) for event in turns)], key=itemgetter(0))
    offsets = np.array([offset(node) for _, node in marks])
    if not offsets.any():
        return
    for place in np.flatnonzero(offsets == 0):
        yield _requested(track, *marks[place], marks[place][1].error, name, value)
    for place in np.flatnonzero(offsets[:-1] * offsets[1:] < 0):
        first, last = marks[place][0], marks[place + 1][0]
        root = track.segment(int(first)).locate(offset, between=(first % 1, last - int(first)))
        yield _requested(track, int(first) + root.fraction, root.node, root.error, name, value)


def _requested(track: Track, position: float, node: Node, error: Vector, name: str | None, value: float) -> Event:
    """A value of the parameter is met to the last bit."""
    if name is None and node.u[-1] != value:
        guess = np.append(node.u[:-1], value)
        exact = correct(track.system, guess, axis(len(guess), -1))
        node = exact if exact and length(exact.u - guess, exact.scale) < 1e-7 else replace(node, u=guess)
    return Event("UZ", position, node, error, track.system, of=name)


def extrema(track: Track, index: int) -> Iterator[Event]:
    """Where the state or monitor with this index has zero slope along the track."""
    family = track.system.family
    definition, states = family.definition, family.definition.states.size
    varied = () if family.varied is None else (family.varied,)

    def slope(node: Node) -> float:
        """Relative to the sum of the effects that a full step in each unknown would have."""
        if index < states or definition.monitors is None:
            return float(node.tangent[index] / node.scale[index])
        jacobian = definition.monitors.jacobian(node.u[:-1], family.parameters(node.u[-1]), node.scale, varied)
        return float((jacobian @ node.tangent)[index - states] / ((abs(jacobian) @ node.scale)[index - states] or 1.0))

    noise = max(track.system.noise, definition.monitors.noise if index >= states and definition.monitors else 0.0)
    slopes = np.array([slope(node) for node in track.nodes])
    for place in sign_changes(slopes, turning_noise(noise)):
        root = track.segment(place).locate(slope, noise)
        kind = "MAX" if slopes[place] > 0 else "MIN"
        yield Event(kind, place + root.fraction, root.node, root.error, track.system, of=definition.value_names[index])
