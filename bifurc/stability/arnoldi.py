"""Shift-and-invert Arnoldi (Saad 2011), with a test for where eigenvalues cannot be."""

import numpy as np
from scipy.linalg import lapack

from bifurc.linear import SingularError
from bifurc.stability.pencil import Pencil
from bifurc.types import Array, Mask, Vector

RISK = 1e-6
"""The chance that the random start is so nearly orthogonal to a given eigenvector that the test misses it."""
SETTLED = 1e-2
TRUSTED = 1e-3


class Arnoldi:
    """The iteration for B = (M - σE)⁻¹E, whose eigenvalues are μ = 1 / (λ - σ).

    After m steps from a unit vector b, p(B) b = h v with |v| = 1, where p has the Ritz values as its roots and h is
    the product of the subdiagonal. A left eigenvector w of unit length gives |p(μ)| |w·b| ≤ h. Since b is random,
    |w·b| > RISK / √n, and so no eigenvalue lies where |p(μ)| > h √n / RISK.
    """

    def __init__(self, pencil: Pencil, shift: complex, longest: int, random: np.random.Generator) -> None:
        self.shift, self.steps, self.exhausted = shift, 0, False
        self._apply = pencil.inverse(shift)
        kind = complex if shift.imag else float
        self._basis = np.empty((longest + 1, len(pencil.mass)), kind)
        self._hessenberg = np.zeros((longest + 1, longest), kind)
        start = random.standard_normal(len(pencil.mass)) * pencil.mass
        self._basis[0] = start / np.linalg.norm(start)
        self._threshold = 0.5 * np.log(len(start)) - np.log(RISK)

    def extend(self, steps: int) -> None:
        """Go on to `steps` steps; find the Ritz `values`, and the `radii` of the discs that remain about them."""
        basis, hessenberg = self._basis, self._hessenberg
        conjugate = np.conj if self.shift.imag else np.asarray
        while self.steps < steps and not self.exhausted:
            known, vector = basis[: self.steps + 1], self._apply(basis[self.steps])
            weights = conjugate(known @ conjugate(vector))
            vector -= weights @ known
            norm = np.vdot(vector, vector).real ** 0.5
            # The test needs no orthogonality, only convergence does, so a second pass is made only after cancellation.
            if norm < 0.3 * np.vdot(weights, weights).real ** 0.5:
                again = conjugate(known @ conjugate(vector))
                vector -= again @ known
                weights, norm = weights + again, np.vdot(vector, vector).real ** 0.5
            hessenberg[: self.steps + 1, self.steps], hessenberg[self.steps + 1, self.steps] = weights, norm
            self.steps += 1
            self.exhausted = not norm > 1e-15 * abs(weights[-1])
            basis[self.steps] = vector / (norm or 1.0)
        square = hessenberg[: self.steps, : self.steps]
        if not np.isfinite(square).all():
            raise SingularError
        self._roots = eigenvalues(square)
        self._bound = np.log(np.abs(hessenberg.diagonal(-1)[: self.steps]) + 1e-300).sum() + self._threshold
        gaps = np.abs(self._roots[:, np.newaxis] - self._roots) + 1e-300
        np.fill_diagonal(gaps, 1.0)
        self._reach = np.exp(np.minimum(self._bound - np.log(gaps).sum(axis=1), 600))
        np.fill_diagonal(gaps, np.abs(self._roots))
        self._looseness = self._reach / gaps.min(axis=1)
        self.values: Array = self.shift + 1 / self._roots
        self.radii: Vector = self._reach / np.abs(self._roots) ** 2

    @property
    def settled(self) -> Mask:
        """The Ritz values whose discs stand clear of all others."""
        return np.asarray(self._looseness < SETTLED)

    @property
    def trusted(self) -> Mask:
        """The Ritz values that are good to a few digits. The typical error is the radius times RISK."""
        return np.asarray(self._looseness * RISK < TRUSTED)

    def clearance(self, places: Array) -> Vector:
        """Positive at the places where no eigenvalue can be, outside the settled discs."""
        distances = np.abs(1 / (places[:, np.newaxis] - self.shift + 1e-300) - self._roots)
        distances = np.maximum(distances, np.where(self.settled, 2 * self._reach, 0.0) + 1e-300)
        return np.asarray(np.log(distances).sum(axis=1) - self._bound)


def eigenvalues(array: Array) -> Array:
    """All eigenvalues of a dense matrix."""
    if array.dtype.kind == "c":
        values, _, _, failed = lapack.zgeev(array, compute_vl=False, compute_vr=False, lwork=64 * len(array))
    else:
        real, imaginary, _, _, failed = lapack.dgeev(array, compute_vl=False, compute_vr=False, lwork=64 * len(array))
        values = real + 1j * imaginary
    if failed:
        raise SingularError
    return np.asarray(values)
