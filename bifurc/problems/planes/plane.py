"""A model with two parameters set free."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from bifurc.continuation.system import Node, System
from bifurc.dynamics.conservation import conserved_totals
from bifurc.problems.family import Family
from bifurc.types import Vector


@dataclass(frozen=True)
class Plane:
    """The families of the two parameters, called a and b. They have the same totals and typical sizes."""

    first: Family
    second: Family

    @classmethod
    def of(cls, first: Family, varied: int, window: tuple[float, float]) -> "Plane":
        def draw(random: np.random.Generator) -> Vector:
            return first.with_value(varied, random.uniform(*window)).parameters(random.uniform(*first.window))

        first = replace(first, totals=conserved_totals(first.definition, first.typical, draw))
        return cls(first, replace(first, varied=varied, window=window))

    def sized(self, typical: Vector) -> "Plane":
        return Plane(replace(self.first, typical=typical), replace(self.second, typical=typical))

    def with_totals(self, totals: Vector) -> "Plane":
        return Plane(replace(self.first, totals=totals), replace(self.second, totals=totals))

    def along_first(self, b: float) -> Family:
        return self.first.with_value(self.varied[1], b)

    def along_second(self, a: float) -> Family:
        return self.second.with_value(self.varied[0], a)

    @property
    def varied(self) -> tuple[int, int]:
        assert self.first.varied is not None
        assert self.second.varied is not None
        return self.first.varied, self.second.varied

    @property
    def window(self) -> dict[str, tuple[float, float]]:
        return {family.name: family.window for family in (self.first, self.second)}

    @property
    def widths(self) -> Vector:
        return np.asarray(np.ptp([self.first.window, self.second.window], axis=1), float)

    def place(self, family: Family, value: float) -> Vector:
        """(a, b) on a line of the plane."""
        return family.parameters(value)[list(self.varied)]

    def named(self, place: Vector) -> dict[str, float]:
        return dict(zip(self.window, place[:2].tolist(), strict=True))

    def scale(self, place: Vector) -> Vector:
        return np.array([self.first.parameter_scale(place[0]), self.second.parameter_scale(place[1])])

    def contains(self, place: Vector) -> bool:
        return all(low <= value <= high for value, (low, high) in zip(place[:2], self.window.values(), strict=True))


class CurveSystem(System):
    """A curve of points of one `kind`. The last unknown is b, and a is at `first_index`."""

    plane: Plane
    kind: str
    first_index: int

    def place(self, u: Vector) -> Vector:
        return u[[self.first_index, -1]]

    @abstractmethod
    def observe(self, u: Vector) -> Vector:
        """a and b, followed by the reported values."""

    @abstractmethod
    def unstable(self, node: Node) -> tuple[int, bool]:
        """The number of unstable directions besides the critical ones, and whether it is confirmed."""
