"""A family of cycles, traced one way from its start."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bifurc.continuation.segment import Segment
from bifurc.continuation.system import Node, Stop
from bifurc.problems.cycles.measures import Signature, measure
from bifurc.problems.cycles.orbit import Orbit
from bifurc.problems.cycles.system import CycleSystem
from bifurc.problems.family import Family
from bifurc.stability.floquet import Multipliers
from bifurc.types import Vector

SAME_ORBIT = 1e-4


@dataclass(eq=False)
class Cycle:
    """One orbit of a track, at `position` = segment + fraction. One with no kind is a plain point."""

    system: CycleSystem
    node: Node
    position: float = 0.0
    kind: str = ""
    error: Vector | None = None
    of: str | None = None

    @cached_property
    def orbit(self) -> Orbit:
        return self.system.orbit(self.node.u)

    @cached_property
    def values(self) -> Vector:
        return measure(self.orbit)

    @cached_property
    def signature(self) -> Signature:
        return Signature(self.orbit, self.values)

    @property
    def multipliers(self) -> Multipliers:
        return self.system.multipliers(self.node)

    @property
    def is_critical(self) -> bool:
        """Whether a multiplier is close to 1, as it is near another family."""
        return bool((np.abs(self.multipliers.values - 1) < 0.05).any())


@dataclass(eq=False)
class CycleTrack:
    """Segment i leads from cycle i to cycle i + 1, on the mesh of the former. `depth` counts the switches so far."""

    family: Family
    cycles: list[Cycle]
    depth: int
    segments: list[Segment] = field(default_factory=list)
    stop: Stop = Stop.INTERRUPTED
    halves: bool = False
    """Whether it ends by becoming an orbit of half the period, run through twice."""
    events: list[Cycle] = field(default_factory=list)
    slope_noise: float = 1e-8

    @property
    def nodes(self) -> list[Node]:
        return [cycle.node for cycle in self.cycles]

    def segment(self, index: int) -> Segment:
        return self.segments[index]

    def event(self, kind: str, position: float, node: Node, error: Vector, of: str | None = None) -> Cycle:
        return Cycle(self.system_at(position), node, position, kind, error, of)

    def system_at(self, position: float) -> CycleSystem:
        return self.cycles[int(position)].system

    def value(self, position: float, node: Node, index: int) -> float:
        return float(measure(self.system_at(position).orbit(node.u))[index])

    def slope(self, position: float, node: Node, index: int) -> float:
        """Of a measure along the track, relative to its size."""
        system = self.system_at(position)
        ahead, behind = (measure(system.orbit(node.u + step * node.tangent))[index] for step in (1e-5, -1e-5))
        size = system.reference.peaks[index] if index < len(system.reference.peaks) else 0.0
        return float((ahead - behind) / 2e-5 / (abs(ahead) + size or 1.0))

    def passes(self, index: int, other: Cycle) -> bool:
        """Whether a segment goes through an orbit, in whatever phase."""
        before, after = (other.signature.offset(cycle.signature) for cycle in self.cycles[index : index + 2])
        chord = after - before
        if not (
            before @ chord <= 0 <= after @ chord and max(abs(before).max(), abs(after).max()) < 1.2 * abs(chord).max()
        ):
            return False

        def offset(node: Node) -> Vector:
            return other.signature.offset(Cycle(self.cycles[index].system, node).signature)

        nearest = self.segments[index].locate(lambda node: float(offset(node) @ chord / (chord @ chord)), noise=1e-3)
        return bool(np.abs(offset(nearest.node)).max() < min(SAME_ORBIT, 0.02 * abs(chord).max()))
