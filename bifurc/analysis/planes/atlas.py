"""Which lines to draw across the plane, so that its curves are found and its regions are named."""

import numpy as np

from bifurc.analysis.planes.assembly import LINK, distinct_spots, outline
from bifurc.analysis.planes.explorer import PlaneExplorer
from bifurc.analysis.planes.regions import MOST_SECTIONS, Partition
from bifurc.analysis.planes.sections import Section
from bifurc.analysis.planes.track import PlaneTrack, Spot
from bifurc.analysis.request import Request
from bifurc.errors import ComputationError
from bifurc.problems.family import Family
from bifurc.problems.planes.critical import CriticalSystem
from bifurc.results.region import Region
from bifurc.types import Vector

EDGE = 1.3e-4
"""Lines keep this far from an edge, and from the model's own value: round numbers are where equations degenerate."""
LARGEST_COMBED = 48
INNER_LINES = (0.26, 0.51, 0.76)
"""A small model gets these lines too, for closed curves."""
BESIDE = 0.04


class Atlas:
    def __init__(self, explorer: PlaneExplorer, request: Request, cycles: bool) -> None:
        self.explorer, self._request, self._cycles = explorer, request, cycles
        self._plane, self._run = explorer.plane, explorer.run
        self.sections: list[Section] = []

    def regions(self) -> tuple[Region, ...]:
        """First the line at the model's value of b, and the four edges, which every open curve must cross."""
        first, second = self._plane.first, self._plane.second
        own, (low, high) = second.hint + EDGE * second.parameter_scale(second.hint), inner_edges(second)
        shares = INNER_LINES if len(first.typical) <= LARGEST_COMBED and not self._cycles else ()
        for value in [own] * (low < own < high) + [low + share * (high - low) for share in shares] + [low, high]:
            self._cut(0, value)
        for value in inner_edges(first):
            self._cut(1, value)
        if not (any(section.equilibria.tracks for section in self.sections) or self._run.interrupted):
            raise ComputationError("no isolated equilibrium was found in the plane; try a starting state nearer to one")
        for track in list(self.explorer.tracks) if self._cycles else ():
            for spot in track.events:
                if spot.kind == "GH":
                    self._find_folds_of_cycles(track, spot)
        asked: list[float | None] = [None]
        while True:
            partition = Partition(self._plane, self._bounding_curves())
            wanted = partition.unvisited(self.sections)
            if wanted is None or wanted in asked or len(self.sections) >= MOST_SECTIONS or self._run.interrupted:
                return partition.regions(self.sections, self._births(), self._run)
            asked.append(wanted)
            self._cut(0, wanted)

    def _cut(self, axis: int, other: float) -> None:
        if not self._run.interrupted:
            self.sections.append(Section.of(self._plane, axis, other, self._request, self._cycles, self._run))
            for point in self.sections[-1].points:
                self.explorer.from_point(point)

    def _find_folds_of_cycles(self, track: PlaneTrack, spot: Spot) -> None:
        """They are born at a generalised Hopf point, so cross the Hopf curve a little way from it, on each side."""

        def is_known() -> bool:
            ends = (
                other.event("", place, other.nodes[place], spot.error)
                for other in self.explorer.tracks
                if other.kind == "LPC"
                for place in (0, len(other.segments))
            )
            return any(spot.distance(end) < LINK for end in ends)

        widths = self._plane.widths
        heading = spot.system.place(spot.node.tangent) / widths
        along = int(np.argmax(np.abs(heading)))
        for offset in (BESIDE, -BESIDE, BESIDE / 5, -BESIDE / 5):
            place = spot.values[:2] + offset * widths * (np.arange(2) == along)
            if not is_known() and self._plane.contains(place):
                self._cut(1 - along, float(place[along]))
        if not is_known():
            self._run.warn("the folds of cycles that are born at a GH could not be followed, and are missing")

    def _bounding_curves(self) -> list[Vector]:
        spots = distinct_spots(self.explorer.tracks)
        return [
            outline(track, spots)
            for track in self.explorer.tracks
            if any(not track.system_at(index).unstable(node)[0] for index, node in enumerate(track.nodes))
        ]

    def _births(self) -> Vector:
        """The places, shape (k, 2), at which a stable cycle is born."""
        places = [
            system.place(node.u)
            for track in self.explorer.tracks
            if isinstance(system := track.system_at(0), CriticalSystem) and track.kind == "HB"
            for node in track.nodes
            if system.read(node).detail.coefficient < 0 == system.unstable(node)[0]
        ]
        return np.reshape(places, (-1, 2))


def inner_edges(family: Family) -> list[float]:
    low, high = family.window
    return [low + EDGE * family.parameter_scale(low), high - EDGE * family.parameter_scale(high)]
