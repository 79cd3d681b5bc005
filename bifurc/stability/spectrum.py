"""The leading eigenvalues of a linearisation, block by block."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from bifurc.linear import SingularError
from bifurc.linear.matrix import sum_by_index
from bifurc.stability.blocks import diagonal_blocks
from bifurc.stability.pencil import Pencil
from bifurc.types import Array, Indices, Vector


@dataclass(frozen=True, slots=True)
class Spectrum:
    """Eigenvalues by falling real part. A real part smaller than its `noise` has no sign.

    `sources` gives for each eigenvalue its place in `blocks`, or -1 - i for unknown i as a block of its own.
    `confirmed` is False if an eigenvalue in the right half-plane may be missing.
    """

    values: Array
    noise: Vector
    sources: Indices
    blocks: tuple[Indices, ...]
    confirmed: bool

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.values.real > self.noise))

    @property
    def neutral(self) -> int:
        return int(np.count_nonzero(np.abs(self.values.real) <= self.noise))

    def members(self, rank: int) -> Indices:
        """The unknowns of the block that an eigenvalue belongs to."""
        source = self.sources[rank]
        return self.blocks[source] if source >= 0 else np.array([-1 - source])


def spectrum_of(pencil: Pencil) -> Spectrum:
    """Entries outside the diagonal blocks play no part, so they may be infinite."""
    matrix = pencil.matrix
    alone, blocks = diagonal_blocks(matrix)
    on_diagonal = matrix.rows == matrix.columns
    diagonal = sum_by_index(matrix.rows[on_diagonal], matrix.values[on_diagonal], matrix.shape[0] + matrix.hidden)
    alone = alone[pencil.mass[alone] != 0]
    rates = np.abs(diagonal[: matrix.shape[0]] * pencil.mass)
    # A lone entry is a difference of terms that are no longer known; the typical rate stands in for them.
    typical = float(np.median(rates[rates > 0])) if rates.any() else 0.0
    values, sizes, sources = [diagonal[alone].astype(complex)], [np.full(len(alone), typical)], [-1 - alone]
    confirmed = True
    for place, members in enumerate(blocks):
        try:
            found = _all_eigenvalues(pencil.block(members))
        except (SingularError, np.linalg.LinAlgError):
            found, confirmed = np.zeros(0, complex), False
        values.append(found)
        sizes.append(np.full(len(found), max(np.abs(found).max(initial=0.0), rates[members].max())))
        sources.append(np.full(len(found), place))
    joined = np.concatenate(values)
    confirmed &= bool(np.isfinite(joined).all())
    order = np.lexsort((-joined.imag, -joined.real))
    return Spectrum(
        joined[order], pencil.noise * np.concatenate(sizes)[order], np.concatenate(sources)[order], blocks, confirmed
    )


def _all_eigenvalues(pencil: Pencil) -> Array:
    array = pencil.reduced()
    if not len(array):
        return np.zeros(0, complex)
    if not np.isfinite(array).all():
        raise SingularError
    real, imaginary, _, _, failed = lapack.dgeev(array, compute_vl=False, compute_vr=False, lwork=64 * len(array))
    if failed:
        raise SingularError
    return np.asarray(real + 1j * imaginary)
