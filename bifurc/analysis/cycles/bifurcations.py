"""Finding and locating the bifurcations on a family of cycles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bifurc.analysis.cycles.track import Cycle, CycleTrack
from bifurc.continuation.segment import Root, Segment, sign_changes
from bifurc.continuation.system import Node

TURNING_NOISE = 1e-6
CLEARANCE = 1e-3


def find_cycle_bifurcations(track: CycleTrack) -> list[Cycle]:
    """A fold needs a turn of the parameter and a multiplier passing 1. Either one alone is a branch point."""
    found = [cycle.multipliers for cycle in track.cycles]
    turns = sign_changes(np.array([_turning(node) for node in track.nodes]), TURNING_NOISE)
    events, folds = [], set()
    for rank in range(max(multipliers.unstable for multipliers in found)):
        growth = np.array([each.growth[rank] if each.confirmed else np.nan for each in found])
        for index in sign_changes(growth, np.array([each.noise for each in found])):
            if np.isnan(growth[index : index + 2]).any():
                continue
            event = _crossing(track, index, rank)
            turn = next((turn for turn in turns if abs(turn - index) <= 1 and turn not in folds), None)
            if event is not None and event.kind == "BPC" and turn is not None:
                folds.add(turn)
            elif event is not None:
                events.append(_refined(track, event, rank))
    for index in turns:
        sure = found[index].confirmed and found[index + 1].confirmed
        if index in folds or not sure or (found[index].unstable + found[index + 1].unstable) % 2:
            root = track.segment(index).locate(_turning, 1e-10)
            events.append(track.event("LPC", index + min(root.fraction, 1 - 1e-9), root.node, root.error))
        else:
            root = _across_singularity(track.segment(index), _turning, track.segment(index).locate(_turning, 1e-3))
            events.append(track.event("BPC", index + min(root.fraction, 1 - 1e-9), root.node, root.error))
    for cycle in track.cycles:
        cycle.system.forget()
    return events


def _turning(node: Node) -> float:
    return float(node.tangent[-1] / node.scale[-1])


def _growth(track: CycleTrack, index: int, rank: int) -> Callable[[Node], float]:
    def growth(node: Node) -> float:
        found = track.system_at(index).multipliers(node).growth
        return float(found[rank]) if rank < len(found) else np.nan

    return growth


def _crossing(track: CycleTrack, index: int, rank: int) -> Cycle | None:
    """Roughly where a multiplier crosses the unit circle, and how. None for the second of a pair."""
    segment, growth = track.segment(index), _growth(track, index, rank)
    root = segment.locate(growth, min(1e-3, 0.1 * abs(growth(segment.start) - growth(segment.end))))
    values = track.system_at(index).multipliers(root.node).values
    value = values[rank]
    if value.imag and rank and abs(values[rank - 1] - value.conjugate()) < 1e-6:
        return None
    kind = "NS" if value.imag else "PD" if value.real < 0 else "BPC"
    return track.event(kind, index + min(root.fraction, 1 - 1e-9), root.node, root.error)


def _refined(track: CycleTrack, rough: Cycle, rank: int) -> Cycle:
    index = int(rough.position)
    segment, growth = track.segment(index), _growth(track, index, rank)
    if rough.kind == "BPC":
        root = _across_singularity(segment, growth, Root(rough.position - index, rough.node, rough.node.error, 0.0))
    else:
        root = segment.locate(growth, 1e-10)
    doubt = rough.multipliers.gauge / abs(growth(segment.start) - growth(segment.end))
    return track.event(
        rough.kind, index + min(root.fraction, 1 - 1e-9), root.node, root.error + doubt * np.abs(segment.chord)
    )


def _across_singularity(segment: Segment, function: Callable[[Node], float], rough: Root) -> Root:
    """Interpolate from both sides. Close to a branch point the mesh breaks the crossing, and Newton's method fails."""
    spacing = min(CLEARANCE / segment.length, 0.3)
    offsets = np.array([-2.0, -1.0, 1.0, 2.0])
    nodes = [segment.at(rough.fraction + spacing * offset) for offset in offsets]
    values = np.array([function(node) for node in nodes])
    if not values[0] * values[-1] < 0:
        return rough
    places, points = np.linalg.inv(np.vander(offsets)), np.array([node.u for node in nodes])
    roots = np.roots(places @ values)
    zero = float(roots[np.argmin(np.abs(roots))].real)
    weights = np.vander([zero], 4)[0] @ places
    tangent = weights @ np.array([node.tangent for node in nodes])
    error = np.abs((places @ points)[0]) * spacing + max(nodes, key=lambda node: node.error.max()).error
    node = replace(nodes[1], u=weights @ points, tangent=tangent, reading=None)
    return Root(float(np.clip(rough.fraction + spacing * zero, 0, 1)), node, error, 0.0)
