"""The leading eigenvalues of a linearisation, found block by block in its block-triangular form.

A small block gets all its eigenvalues from LAPACK. A large one gets its unstable and its leading stable eigenvalues
from Arnoldi's method, with a proof that no unstable one is missing; see `leading`.
"""

from dataclasses import dataclass

import numpy as np

from bifurc.linalg import Matrix, SingularError
from bifurc.stability.arnoldi import eigenvalues
from bifurc.stability.blocks import diagonal_blocks
from bifurc.stability.leading import Experience, leading_eigenvalues
from bifurc.stability.pencil import Pencil
from bifurc.stability.rates import CLEARLY_COMPLEX, Stability
from bifurc.types import EPSILON, Array, Indices

ALWAYS_DENSE = 64
"""Up to this size the whole spectrum is cheaper than Arnoldi's method."""
ALWAYS_SOLVED = 8
"""Up to this size the eigenvalues cost little more than finding out that a block has not changed."""
NEVER_DENSE = 1500
"""Above this size the whole spectrum takes seconds, so a count that cannot be confirmed is reported as such."""
DENSE_RUN = 50
"""The whole spectrum of a block of this size costs about as much as one Arnoldi run."""
MOST_RUNS = 80
"""Of Arnoldi's method at one point. A half-disc that so many have not cleared holds a continuum of eigenvalues."""
DENSE_SPELL = 10
"""After Arnoldi's method has failed, this many points get the whole spectrum before it is tried again."""


@dataclass(frozen=True)
class Spectrum(Stability):
    """Eigenvalues, whose growth rates are their real parts.

    `sources` gives for each eigenvalue its place in `blocks`, or -1 - i for unknown i as a block of its own.
    """

    sources: Indices
    blocks: tuple[Indices, ...]

    @property
    def decides(self) -> bool:
        """At a centre, only the nonlinear terms do."""
        centre = (np.abs(self.growth) <= self.noise) & (np.abs(self.values.imag) > CLEARLY_COMPLEX * self.noise)
        return self.confirmed and bool(self.unstable or not centre.any())

    def members(self, rank: int) -> Indices:
        """The unknowns of the block that an eigenvalue belongs to."""
        source = self.sources[rank]
        return self.blocks[source] if source >= 0 else np.array([-1 - source])

    def rank_of(self, other: Stability, rank: int) -> int:
        """Among several on the imaginary axis: the one from the same block, and then of the nearest frequency."""
        assert isinstance(other, Spectrum)
        distances = np.abs(self.values - 1j * other.values[rank].imag)
        return int(np.lexsort((distances, self.sources != other.sources[rank]))[0])


class SpectrumFinder:
    """Finds the spectra along one branch, where each point can learn from the one before."""

    def __init__(self) -> None:
        # Each is keyed by the first unknown of a block.
        self._experience: dict[int, Experience] = {}
        self._last: dict[int, tuple[Matrix, Array, bool]] = {}
        self._dense_for: dict[int, int] = {}

    def __call__(self, pencil: Pencil) -> Spectrum:
        """Entries outside the diagonal blocks play no part, so they may be infinite."""
        alone, blocks = diagonal_blocks(pencil.matrix)
        alone = alone[pencil.mass[alone] != 0]
        diagonal = pencil.matrix.diagonal()
        rates = np.abs(diagonal * pencil.mass)
        # A lone entry is a difference of terms that are no longer known; the median rate stands in for them.
        median_rate = np.sort(rates)[-1 - np.count_nonzero(rates) // 2]
        values, sizes, sources = [diagonal[alone].astype(complex)], [np.full(len(alone), median_rate)], [-1 - alone]
        confirmed = True
        for place, members in enumerate(blocks):
            found, complete = self._block(pencil.block(members), int(members[0]))
            confirmed &= complete
            values.append(found)
            sizes.append(np.full(len(found), max(np.abs(found).max(initial=0.0), rates[members].max())))
            sources.append(np.full(len(found), place))
        joined = np.concatenate(values)
        order = np.lexsort((-joined.imag, -joined.real))
        joined, noise = joined[order], pencil.noise * np.concatenate(sizes)[order]
        confirmed &= bool(np.isfinite(joined).all())
        return Spectrum(joined, joined.real, noise, confirmed, np.concatenate(sources)[order], blocks)

    def _block(self, pencil: Pencil, key: int) -> tuple[Array, bool]:
        # On a disease-free branch, the large block often does not depend on the parameter at all.
        last, matrix = self._last.get(key) if len(pencil.mass) > ALWAYS_SOLVED else None, pencil.matrix
        if last is None or last[0].pattern is not matrix.pattern or not _is_same(last[0].values, matrix.values):
            try:
                last = self._last[key] = matrix, *self._solve(pencil, key)
            except (SingularError, np.linalg.LinAlgError):
                return np.zeros(0, complex), False
        return last[1:]

    def _solve(self, pencil: Pencil, key: int) -> tuple[Array, bool]:
        """The eigenvalues of one block, and whether all its unstable ones are among them."""
        size = len(pencil.mass)
        if not np.isfinite(pencil.matrix.values).all():
            raise SingularError
        self._dense_for[key] = self._dense_for.get(key, 0) - 1
        if size > ALWAYS_DENSE and self._dense_for[key] < 0:
            # Give up once the runs have cost about what the whole spectrum would.
            runs = min(1 + (size // DENSE_RUN) ** 2, MOST_RUNS)
            try:
                found, complete = leading_eigenvalues(pencil, self._experience.setdefault(key, Experience()), runs)
            except SingularError:
                found, complete = np.zeros(0, complex), False
            if complete or size > NEVER_DENSE:
                return found, complete
            self._dense_for[key] = DENSE_SPELL
        array = pencil.reduced()
        return (eigenvalues(array) if len(array) else np.zeros(0, complex)), True


def _is_same(first: Array, second: Array) -> bool:
    return bool(np.all(np.abs(first - second) <= 4 * EPSILON * np.abs(first)))
