"""Floquet multipliers from the factors of the monodromy matrix."""

import math
from dataclasses import dataclass

import numpy as np

from bifurc.linalg.reductions import all_finite
from bifurc.stability.products import LARGEST_LOGARITHM, product_eigenvalues
from bifurc.stability.rates import Stability
from bifurc.stability.trivial import without_trivial
from bifurc.types import EPSILON, Array, Estimate, Vector

TRUSTED_TRIVIAL_ERROR = 1e-3
"""With the trivial multiplier further than this from 1, the count of unstable multipliers is not confirmed."""
LEAST_ERROR = 1e-9
"""No multiplier is better than this, even where the trivial one happens to come out exactly."""
LIOUVILLE_ERROR = 1e-7
"""The integral of the trace is better than the orbit between its mesh points, since its errors cancel."""
HARMLESS_CANCELLATION = 1e12
"""If the norms of the maps multiply to less than this many times the largest multiplier, rounding leaves it digits."""
LAST_BITS = 4 * EPSILON


@dataclass(slots=True)
class Multipliers(Stability):
    """The multipliers μ without the trivial one, whose distance from 1 is the `trivial_error`.

    A mismatch with Liouville's formula counts towards that too, which gives a forced orbit one. It is infinite where
    no finer mesh would help, as where rounding error decides the multipliers.

    Their growth is (|μ| - 1) / (|μ| + 1), which is bounded so that huge ones do not steer the steps.
    """

    trivial_error: float

    @classmethod
    def of(cls, values: Array, trivial_error: float) -> "Multipliers":
        noise = np.empty(len(values))
        noise.fill(min(LEAST_ERROR + trivial_error, TRUSTED_TRIVIAL_ERROR))
        return cls(values, 1 - 2 / (np.abs(values) + 1), noise, trivial_error < TRUSTED_TRIVIAL_ERROR, trivial_error)

    @property
    def error(self) -> float:
        return min(LEAST_ERROR + self.trivial_error, TRUSTED_TRIVIAL_ERROR)

    def rate(self, rank: int, neutral: int = 0) -> Estimate:
        return Stability.rate(self, rank, neutral) if self.confirmed else (np.nan, 0.0)

    def oscillates(self, rank: int, error: float) -> bool:
        return bool(self.values[rank].imag)

    def passing(self, place: float) -> Estimate:
        """A test function that changes sign when a real multiplier passes `place`, which is 1 or -1.

        It is the distance of the nearest multiplier, signed by the parity of the number beyond. So it notices one
        that crosses the whole unit circle within a step.
        """
        if not self.confirmed:
            return np.nan, 0.0
        values = self.values.tolist()
        beyond = sum([not value.imag and value.real * place > 1 for value in values])
        distance = min([1.0] + [abs(value - place) / (abs(value) + 1) for value in values])
        return float((-1) ** beyond * distance), self.error


UNKNOWN_MULTIPLIERS = Multipliers.of(np.zeros(0, complex), np.inf)


def multipliers_of(maps: Vector, velocities: Vector | None, totals: int) -> Multipliers:
    """The eigenvalues of the product of `maps`, shape (k, n, n), less one near zero for each conserved total.

    `velocities`, shape (k, n), are those of an autonomous orbit where each map starts; a forced orbit has none.
    """
    trivial_error = 0.0
    if velocities is not None:
        maps, trivial_error = without_trivial(maps, velocities)
    size = maps.shape[1]
    if not size:
        return Multipliers.of(np.zeros(0, complex), trivial_error)
    if not all_finite(maps):
        return UNKNOWN_MULTIPLIERS
    values = _by_size(product_eigenvalues(maps))
    return Multipliers.of(values[: size - totals], np.inf if _are_rounding_error(values, maps) else trivial_error)


def _by_size(values: list[complex]) -> Array:
    return np.array(sorted(values, key=lambda value: (abs(value), value.imag), reverse=True), complex)


def _are_rounding_error(values: Array, maps: Vector) -> bool:
    """Whether the last bits of the maps decide the eigenvalues of their product, as where large shears cancel.

    Neither the trivial multiplier nor Liouville's formula need show that.
    """
    if len(maps) == 1 or maps.shape[1] == 1:
        return False
    growth = np.log(np.maximum(np.abs(maps).max(axis=(1, 2)), 1.0)).sum()
    if growth < math.log(HARMLESS_CANCELLATION) + math.log(max(abs(values[0]), 1.0)):
        return False
    bits = np.random.default_rng(0).uniform(-LAST_BITS, LAST_BITS, maps.shape)
    others = np.array(product_eigenvalues(maps * (1 + bits)))
    gaps = np.abs(values[:, np.newaxis] - others).min(axis=1)
    return bool((gaps > TRUSTED_TRIVIAL_ERROR * np.maximum(np.abs(values), 1.0)).any())


def held_to_liouville(found: Multipliers, count: int, sign: float, logarithm: float) -> Multipliers:
    """With the knowledge that the product of all `count` multipliers is sign × exp(logarithm).

    That gives a single multiplier outright, however ill-conditioned its maps. Of several it bounds the error from
    below: one of them is wrong by its share of the mismatch, be it the smallest.
    """
    if math.isnan(logarithm):
        return found
    if count == 1:
        value = sign * np.exp(min(logarithm, LARGEST_LOGARITHM))
        return Multipliers.of(np.array([value], complex), float(np.fmin(found.trivial_error, LIOUVILLE_ERROR)))
    if not (len(found.values) == count > 0 and sign):
        return found
    sizes = np.abs(found.values).tolist()
    if not all(0 < size < math.exp(LARGEST_LOGARITHM) for size in sizes):
        return found
    mismatch = -math.expm1(-abs(sum(map(math.log, sizes)) - logarithm) / count)
    error = mismatch * min(*sizes, 1.0)
    return Multipliers.of(found.values, error) if error > found.trivial_error else found
