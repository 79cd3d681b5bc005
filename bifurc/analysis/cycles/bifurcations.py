"""Finding and locating the bifurcations on a family of cycles."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from bifurc.analysis.cycles.track import Cycle, CycleTrack
from bifurc.continuation.segment import Root, Segment, sign_changes
from bifurc.continuation.system import Node
from bifurc.stability.floquet import Multipliers

TURNING_NOISE = 1e-6
CLEARANCE = 1e-3

Test = Callable[[Multipliers], float]


def find_cycle_bifurcations(track: CycleTrack) -> list[Cycle]:
    """A fold needs a turn of the parameter and a multiplier passing 1. Either one alone is a branch point."""
    found = [cycle.multipliers for cycle in track.cycles]
    turns = sign_changes(np.array([_turning(node) for node in track.nodes]), TURNING_NOISE)
    ones, minus_ones = (_changes(found, partial(Multipliers.passing, place=place)) for place in (1, -1))
    events = [_located(track, index, "PD", partial(Multipliers.passing, place=-1)) for index in minus_ones]
    unpaired = list(ones)
    for index in turns:
        segment, partner = track.segment(index), min(unpaired, key=lambda other: abs(other - index), default=-9)
        if abs(partner - index) <= 1:
            unpaired.remove(partner)
        # Without reliable multipliers, or with one that sits on 1, a turn is taken for what it nearly always is.
        unsure = any(not each.confirmed or abs(each.passing(1)) < each.noise for each in found[index : index + 2])
        if abs(partner - index) <= 1 or unsure:
            events.append(_event(track, index, "LPC", segment.locate(_turning, 1e-10)))
        else:
            events.append(_event(track, index, "BPC", _across_singularity(segment, _turning)))
    events += [_located(track, index, "BPC", partial(Multipliers.passing, place=1)) for index in unpaired]
    events += _pairs(track, found, ones + minus_ones)
    for cycle in track.cycles:
        cycle.system.forget()
    return events


def _turning(node: Node) -> float:
    return float(node.tangent[-1] / node.scale[-1])


def _growth(multipliers: Multipliers, rank: int) -> float:
    return float(multipliers.growth[rank]) if rank < len(multipliers.values) else np.nan


def _changes(found: list[Multipliers], test: Test) -> list[int]:
    """The segments in which a test changes sign between multipliers that can be trusted."""
    values = np.array([test(each) if each.confirmed else np.nan for each in found])
    changes = sign_changes(values, np.array([each.noise for each in found]))
    return [index for index in changes if not np.isnan(values[index : index + 2]).any()]


def _pairs(track: CycleTrack, found: list[Multipliers], singles: list[int]) -> Iterator[Cycle]:
    """Where two multipliers leave together: a complex pair, or with symmetry, a double real one."""
    ranks: dict[int, list[int]] = {}
    for rank in range(max(each.unstable for each in found)):
        for index in _changes(found, partial(_growth, rank=rank)):
            ranks.setdefault(index, []).append(rank)
    for index, changing in ranks.items():
        while len(changing) > 1:
            event = _located(track, index, "NS", partial(_growth, rank=changing[0]))
            value = event.multipliers.values[changing[0]]
            changing = changing[2 if value.imag or index not in singles else 1 :]
            if value.imag or index not in singles:
                yield event if value.imag else replace(event, kind="PD" if value.real < 0 else "BPC")


def _located(track: CycleTrack, index: int, kind: str, test: Test) -> Cycle:
    segment, system = track.segment(index), track.system_at(index)

    def function(node: Node) -> float:
        return test(system.multipliers(node))

    root = _across_singularity(segment, function) if kind == "BPC" else segment.locate(function, 1e-10)
    doubt = system.multipliers(root.node).gauge / abs(function(segment.start) - function(segment.end))
    return _event(track, index, kind, replace(root, error=root.error + min(doubt, 1.0) * np.abs(segment.chord)))


def _event(track: CycleTrack, index: int, kind: str, root: Root) -> Cycle:
    return track.event(kind, index + min(root.fraction, 1 - 1e-9), root.node, root.error)


def _across_singularity(segment: Segment, function: Callable[[Node], float]) -> Root:
    """Interpolate from both sides. Close to a branch point the mesh breaks the crossing, and Newton's method fails."""
    rough = segment.locate(function, 0.1 * abs(function(segment.start) - function(segment.end)))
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
