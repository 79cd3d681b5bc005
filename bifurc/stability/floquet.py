"""Floquet multipliers from the factors of the monodromy matrix, which is never multiplied out if it is large."""

from dataclasses import dataclass

import numpy as np

from bifurc.stability.arnoldi import eigenvalues
from bifurc.types import Array, Vector

TRUSTED_GAUGE = 1e-3


@dataclass(frozen=True, slots=True)
class Multipliers:
    """`values` by falling modulus, without the trivial one. `gauge` is how far that came out from 1."""

    values: Array
    gauge: float

    @property
    def growth(self) -> Vector:
        """Positive for an unstable multiplier, and bounded so that huge ones do not steer the steps."""
        moduli = np.abs(self.values)
        return np.asarray(1 - 2 / (moduli + 1))

    def passing(self, place: float) -> float:
        """Changes sign when a real multiplier passes +1 or -1, even if it crosses the whole circle in one step."""
        beyond = np.count_nonzero((self.values.imag == 0) & (self.values.real * place > 1))
        return float((-1) ** beyond * np.min(np.abs(self.values - place) / (np.abs(self.values) + 1), initial=1.0))

    @property
    def noise(self) -> float:
        return 1e-9 + self.gauge

    @property
    def confirmed(self) -> bool:
        """Whether the count of unstable multipliers can be trusted."""
        return self.gauge < TRUSTED_GAUGE

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.growth > min(self.noise, TRUSTED_GAUGE)))


def multipliers_of(maps: Vector, velocities: Vector | None, totals: int) -> Multipliers:
    """Of the product of `maps`, shape (k, n, n), leaving out one multiplier near zero for each conserved total.

    `velocities`, shape (k, n), are those of an autonomous orbit where each map starts. Each map takes one to the next,
    so turning them onto the first axis splits the trivial multiplier off exactly (Fairgrieve and Jepson 1991).
    The rest are the k-th powers of the eigenvalues of the cyclic block matrix, which keeps the small beside the huge.
    """
    count, gauge = len(maps), 0.0
    if velocities is not None:
        frames = np.linalg.qr(velocities[..., np.newaxis], mode="complete")[0]
        maps = np.roll(frames, -1, axis=0).transpose(0, 2, 1) @ maps @ frames
        sizes = np.maximum(np.abs(maps[:, 0, 0]), np.abs(maps[:, :, 1:]).max(axis=(1, 2), initial=0.0))
        leaks = np.abs(maps[:, 1:, 0]).max(axis=1, initial=0.0) / sizes
        gauge, maps = float(max(abs(maps[:, 0, 0].prod() - 1), leaks.max())), maps[:, 1:, 1:]
    size = maps.shape[1]
    if not (size and np.isfinite(maps).all()):
        return Multipliers(np.zeros(0, complex), np.inf if size else gauge)
    cyclic = np.zeros((count, size, count, size))
    cyclic[(np.arange(count) + 1) % count, :, np.arange(count)] = maps
    roots = eigenvalues(cyclic.reshape(count * size, count * size))
    # Each multiplier has one root in every sector of this angle. Rounding scatters the smallest, which may crowd it.
    roots = roots[np.abs(np.angle(roots * np.exp(-0.37j / count))) <= np.pi / count]
    roots = roots[np.argsort(-np.abs(roots), kind="stable")[:size]]
    values = np.exp(np.minimum(count * np.log(np.abs(roots) + 1e-300), 700) + 1j * count * np.angle(roots))
    values = np.append(
        np.where(np.abs(values.imag) < 1e-9 * np.abs(values), values.real, values), np.zeros(size - len(values))
    )
    return Multipliers(values[np.lexsort((-values.imag, -np.abs(values)))][: size - totals], gauge)
