"""Shift-and-invert Arnoldi iteration (Saad 2011), with a test that excludes eigenvalues from a region.

The iteration finds the eigenvalues of a `Pencil` near a shift. A count of unstable eigenvalues also needs to know that
none was missed, so each run tells where no eigenvalue can be, but for a small probability. `stability.leading` combines
runs from several shifts to cover the right half-plane.
"""

from functools import lru_cache

import cython
import numpy as np

from bifurc.stability.pencil import Pencil
from bifurc.types import TINY, Array, Vector

if not cython.compiled:
    from math import exp, log, sqrt

    from bifurc.linalg.eigenvalues import eigenvalues
    from bifurc.linalg.kernels import new_vector
    from bifurc.stability.krylov import KrylovBasis
    from bifurc.stability.ritz import last_components, log_distances, separations

Disc = tuple[complex, float]
"""A Ritz value as an estimate of λ, and the radius about it that is not excluded."""

MISS_PROBABILITY = 1e-6
"""The chance that the random start is so nearly orthogonal to a given eigenvector that the test misses it."""
SETTLED_RATIO = 1e-2
"""A disc is isolated if its radius is below this share of the distance to zero and to every other Ritz value."""
TRUSTED_ERROR = 1e-3
"""A Ritz value whose relative residual and likely error are below this is good enough to report."""
LARGEST_LOG_RADIUS = 600.0
"""The logarithm of a disc's radius is capped at this, so that its exponential does not overflow."""
CACHED_STARTS = 32
"""This many random start vectors are kept, since every point of a branch asks for the same ones."""


class Arnoldi:
    """At most `longest` steps of the iteration for B = (M - σE)⁻¹E, whose eigenvalues are μ = 1 / (λ - σ).

    After m steps from a unit vector b, p(B) b = h v with |v| = 1, where p is monic with the Ritz values as its roots,
    and h is the product of the subdiagonal of the Hessenberg matrix. A left eigenvector w of unit length gives |p(μ)|
    |w·b| ≤ h. Since b is random, |w·b| > δ / √n except with a probability of about δ = MISS_PROBABILITY, and so no
    eigenvalue lies where |p(μ)| > h √n / δ. As the iteration converges, what is not excluded shrinks to small discs
    about the Ritz values.

    `exhausted` says that the Krylov space is invariant, so that no further step is possible.
    """

    def __init__(self, pencil: Pencil, shift: complex, longest: int, seed: int) -> None:
        self.shift = shift
        start = _random_vector(len(pencil.mass), seed) * pencil.mass
        inverse = pencil.inverse(shift)
        self._krylov = KrylovBasis(
            inverse.factors.method, inverse.before, inverse.after, bool(shift.imag), start, longest
        )
        self._threshold = log(sqrt(len(start)) / MISS_PROBABILITY)

    def extend(self, steps: int) -> None:
        """Continue to `steps` steps in all, and sort the Ritz values into three lists.

        `settled` has the discs that stand clear of all others, and `unsettled` the centres of the rest. `trusted` has
        the discs whose centres are good to a few digits: the typical error is the radius times MISS_PROBABILITY.
        """
        self._krylov.extend(steps)
        count, self.exhausted = self._krylov.steps, self._krylov.exhausted
        hessenberg = self._krylov.hessenberg()
        square, norms = hessenberg[:count, :count], hessenberg.real.diagonal(-1)
        self._roots, self._bound, self._cleared = eigenvalues(square), self._threshold, new_vector(count)
        for step in range(count):
            self._bound += log(norms[step] + TINY)
        gaps, components = separations(self._roots), last_components(square, self._roots)
        self.settled: list[Disc] = []
        self.trusted: list[Disc] = []
        self.unsettled: list[complex] = []
        for place, root in enumerate(self._roots.tolist()):
            # To first order, the radius of the disc about a Ritz value μ is h √n / (δ |p'(μ)|).
            radius, modulus = exp(min(self._bound - gaps[0, place], LARGEST_LOG_RADIUS)), abs(root)
            self._cleared[place] = TINY
            if modulus <= TINY:
                continue
            ratio, disc = radius / min(gaps[1, place], modulus), (self.shift + 1 / root, radius / modulus / modulus)
            if ratio < SETTLED_RATIO:
                self.settled.append(disc)
                self._cleared[place] += 2 * radius
            else:
                self.unsettled.append(disc[0])
            # A small disc may yet be empty, as while rounding error brings in a second copy of a repeated eigenvalue.
            residual = norms[count - 1] * components[place] / modulus
            if ratio < TRUSTED_ERROR / MISS_PROBABILITY and residual < TRUSTED_ERROR:
                self.trusted.append(disc)

    def finish(self) -> None:
        """Free the basis and the factors, which only further steps would need."""
        self._krylov = None  # type: ignore[assignment]

    def clearance(self, places: Array) -> Vector:
        """Return log |p(μ)| - log(h √n / δ) at each λ in `places`. It is positive where no eigenvalue can be.

        The settled discs count as excluded, since their eigenvalues are known.
        """
        return log_distances(1 / (places - self.shift + TINY), self._roots, self._cleared, -self._bound)


@lru_cache(maxsize=CACHED_STARTS)
def _random_vector(size: int, seed: int) -> Vector:
    return np.random.default_rng(seed).standard_normal(size)
