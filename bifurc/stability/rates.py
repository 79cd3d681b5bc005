"""Stability in the one form that the engine knows: growth rates in falling order, each with its error."""

from dataclasses import dataclass, field

import numpy as np

from bifurc.types import Array, Estimate, Indices, Vector

CLEARLY_COMPLEX = 100.0
"""An imaginary part counts only if it is this many times the error, since a double real root may split by that."""


@dataclass(slots=True)
class Stability:
    """The leading modes of one solution. All three arrays have one entry for each, by falling growth.

    values: eigenvalues, Floquet multipliers, or the roots of another characteristic equation.
    growth: any measure of them that is continuous, and positive just for an unstable mode.
    noise: the error of `growth`. A growth rate within it has no sign.
    confirmed: whether every unstable mode is certain to be listed. Stable ones may be left out.

    A mode's *rank* is its place in this order. The growth rate of a given rank is continuous along a curve, so modes
    need not be matched from point to point, and a neutral saddle changes the sign of none.
    """

    values: Array
    growth: Vector
    noise: Vector
    confirmed: bool
    _counts: tuple[int, int] | None = field(default=None, init=False, repr=False)

    @property
    def unstable(self) -> int:
        return (self._counts or self._counted())[0]

    @property
    def neutral(self) -> int:
        return (self._counts or self._counted())[1]

    def _counted(self) -> tuple[int, int]:
        unstable = int(np.count_nonzero(self.growth > self.noise))
        self._counts = unstable, int(np.count_nonzero(self.growth >= -self.noise)) - unstable
        return self._counts

    @property
    def decides(self) -> bool:
        """Whether these modes settle if the solution is stable."""
        return self.confirmed

    @property
    def reported(self) -> Array:
        """The values that a result shows."""
        return self.values

    def unstable_beside(self, rank: int) -> int:
        """The count at a located bifurcation, where the growth of the critical mode is error, whatever its sign."""
        return int(np.count_nonzero(self.growth > self.noise + 2 * abs(self.growth[rank])))

    def moving_ranks(self, neutral: int) -> Indices:
        """The ranks of all modes but that many `neutral` ones, which never grow and would hide any that start to."""
        if not neutral:
            return np.arange(len(self.growth))
        return np.sort(np.argsort(np.abs(self.growth), kind="stable")[neutral:])

    def rate(self, rank: int, neutral: int = 0) -> Estimate:
        """The growth of that rank among the moving modes: NaN if it is unknown, and -inf if only its sign is known."""
        if rank + neutral < len(self.growth):
            place = int(self.moving_ranks(neutral)[rank]) if neutral else rank
            return self.growth.item(place), self.noise.item(place)
        return (-np.inf if self.confirmed else np.nan), 0.0

    def oscillates(self, rank: int, error: float) -> bool:
        """Whether a mode is one of a complex pair, when its growth has this further `error`."""
        return bool(abs(self.values[rank].imag) > CLEARLY_COMPLEX * (self.noise[rank] + error))

    def rank_of(self, other: "Stability", rank: int) -> int:
        """The rank here of the mode that has `rank` at a point nearby."""
        return int(np.argmin(np.abs(self.values - other.values[rank])))

    def upper_rank(self, rank: int) -> int:
        """Of a complex pair, the member with positive imaginary part."""
        value = self.values[rank]
        return int(np.argmin(np.abs(self.values - complex(value.real, abs(value.imag)))))


@dataclass(slots=True)
class TransverseStability(Stability):
    """The modes of a bifurcation point other than its critical ones. `whole` lists them all."""

    whole: Stability

    @classmethod
    def of(cls, whole: Stability, critical: list[int], least_noise: float = 0.0) -> "TransverseStability":
        values, growth, noise = (np.delete(part, critical) for part in (whole.values, whole.growth, whole.noise))
        return cls(values, growth, np.maximum(noise, least_noise), whole.confirmed, whole)

    @property
    def reported(self) -> Array:
        return self.whole.reported


UNJUDGED = Stability(np.zeros(0, complex), np.zeros(0), np.zeros(0), confirmed=True)
"""For a curve that has no modes, such as one of plain equations."""
