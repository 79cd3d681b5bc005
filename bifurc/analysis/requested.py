"""Points that the user asks for: at given parameter values, and at extremes of a state or monitor."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bifurc.analysis.track import Event, Track
from bifurc.continuation.control import turning_noise
from bifurc.continuation.corrector import axis, correct
from bifurc.continuation.segment import sign_changes
from bifurc.continuation.system import Node, length


def points_at(track: Track, value: float) -> Iterator[Event]:
    """Every point of the track at which the parameter has this value. Folds are split off first, so none is missed."""
    folds = [(event.position, event.node) for event in track.events if event.kind == "LP"]
    marks = sorted([*enumerate(track.nodes), *folds], key=lambda mark: mark[0])
    for position, node in marks:
        if abs(node.u[-1] - value) <= 4 * np.spacing(abs(value)):
            yield Event("UZ", position, replace(node, u=np.append(node.u[:-1], value)), node.error, track.system)
    for (first, before), (last, after) in pairwise(marks):
        offsets = before.u[-1] - value, after.u[-1] - value
        if offsets[0] * offsets[1] < 0 and min(map(abs, offsets)) > 4 * np.spacing(abs(value)):
            index = int(first)
            root = track.segment(index).locate(lambda node: node.u[-1] - value, between=(first - index, last - index))
            guess = np.append(root.node.u[:-1], value)
            exact = correct(track.system, guess, axis(len(guess), -1))
            if exact is None or length(exact.u - guess, exact.scale) > 1e-7:
                exact = replace(root.node, u=guess, error=root.error, reading=None)
            yield Event("UZ", index + root.fraction, exact, exact.error, track.system)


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
