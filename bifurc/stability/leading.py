"""All unstable eigenvalues of a large sparse block, and the leading stable ones, without the rest of the spectrum.

The unstable eigenvalues lie in a half-disc (`stability.bound`), and by conjugate symmetry its upper quarter is enough.
That is covered with test points. Runs of shift-and-invert Arnoldi (`stability.arnoldi`), each from a shift near a point
still in doubt, exclude eigenvalues from it until only small discs about known ones remain. Block inverse iteration then
finds the multiplicity in each disc. `stability.spectrum` calls this for large blocks.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from bifurc.linalg import SingularError
from bifurc.linalg.reductions import smallest
from bifurc.stability.arnoldi import Arnoldi, Disc
from bifurc.stability.bound import unstable_radius
from bifurc.stability.pencil import Pencil
from bifurc.types import Array

LENGTHS = (16, 22, 30, 40, 52)
"""The numbers of Arnoldi steps after which a run tests whether it may stop. Each test costs a dense eigenproblem."""
SHORTEN_EVERY = 6
"""Once in this many calls the runs start one length shorter, in case they have become longer than they need be."""
FIRST_SHIFT = 0.15
"""The first shift, as a share of the radius: near the origin, where slow eigenvalues crowd."""
SHIFT_OFFSET = 0.25
"""A later shift lies this share of a doubtful point's modulus to its right, to clear a long stretch of the axis."""
LEAST_SHIFT_OFFSET = 1e-7
"""This share of the radius is added to the offset, since the origin itself may be an eigenvalue."""
NEARBY_SHIFT = 0.3
"""An earlier shift within this share of a doubtful point's modulus has already failed to clear it."""
OFFSET_SHRINKAGE = 0.3
"""Each such failure multiplies the offset by this, since a closer shift resolves more."""
REAL_SHIFT_SLOPE = 2
"""A shift with Im σ at most this times Re σ is turned onto the real axis, where arithmetic is cheaper."""
LEAST_DISC = 1e-6
"""The least radius of a disc, relative to its distance from the shift, to allow for rounding error."""
CLEAR_OF_AXIS = 3
"""A disc whose centre is this many radii right of the imaginary axis is unstable without refinement."""
LARGEST_DRIFT = 0.75
"""An eigenvalue that moves by less than this share of its modulus between calls is taken to be the same one."""
LARGEST_CLUSTER = 64
"""The most vectors in block inverse iteration, which bounds the cost of a highly repeated eigenvalue."""
CLUSTER_OFFSET = 1e-3
"""Inverse iteration is shifted this many radii from a disc's centre, where the matrix may be singular."""
CLUSTER_ITERATIONS = 5
"""The steps of block inverse iteration. Few are needed with a shift so close."""
CLUSTER_SEPARATION = 30
"""A block holds the whole cluster once one of its Ritz values lies this many radii away."""
CLUSTER_RESIDUAL = 1e-5
"""A Ritz pair of the cluster with a larger relative residual has not converged."""
CLUSTER_REAL = 1e-6
"""An imaginary part below this many radii is rounding error."""
CLUSTER_SEED = 1000
"""The seed of the random block, distinct from those of the Arnoldi runs, which count from 0."""
STABLE_KEPT = 12
"""The most stable eigenvalues returned. Only those near the imaginary axis can cross it soon."""
RITZ_ERROR = 1e-4
"""The error of a trusted Ritz value as a share of its disc's radius: a hundred times the typical one."""
RITZ_ROUNDING = 1e-7
"""The rounding error of a Ritz value, relative to its distance from the shift."""
RADII = np.union1d(np.geomspace(1e-9, 1, 28), np.linspace(0.1, 1, 10))
"""The moduli of the test points off the imaginary axis, spread over decades as the rates of a model are."""
HEIGHTS = np.union1d(np.geomspace(1e-9, 0.2, 50), np.linspace(0, 1, 41))
"""The test points on the imaginary axis, spread in the same way but more densely."""
QUARTER_DISC = np.append(1j * HEIGHTS, np.outer(np.exp([0j, 0.7j, 1.25j]), RADII))
"""The test points for radius 1: densest along the imaginary axis, which the stable spectrum is closest to."""


@dataclass
class Experience:
    """The warm start that `leading_eigenvalues` carries from one point of a branch to the next.

    `radii` are the last two bounds on the unstable eigenvalues, `stages` the index in LENGTHS at which each run
    stopped, and `uses` the number of calls. `simple` holds the unstable eigenvalues with Im λ ≥ 0, if none was
    repeated.
    """

    radii: tuple[float, ...] = ()
    stages: list[int] = field(default_factory=list)
    uses: int = 0
    simple: list[complex] | None = None


def leading_eigenvalues(pencil: Pencil, experience: Experience, most_runs: int) -> tuple[Array, bool]:
    """Find the unstable and the leading stable eigenvalues in at most `most_runs` Arnoldi runs; update `experience`.

    The second result says whether the whole half-disc was cleared, so that no unstable eigenvalue is missing.
    """
    radius, units = unstable_radius(pencil, experience.radii)
    pencil = Pencil(pencil.matrix, pencil.free, pencil.mass, units, pencil.noise)
    last_stages = experience.stages
    experience.radii = (*experience.radii[-1:], radius)
    experience.stages = []
    experience.uses += 1
    shortening = 1 if experience.uses % SHORTEN_EVERY == 0 else 0

    runs: list[Arnoldi] = []
    doubtful = radius * QUARTER_DISC
    shift = complex(FIRST_SHIFT * radius)
    while len(doubtful) and len(runs) < most_runs:
        run = Arnoldi(pencil, shift, LENGTHS[-1], seed=len(runs))
        first = max(last_stages[len(runs)] - shortening, 0) if len(runs) < len(last_stages) else 0
        for stage in range(first, len(LENGTHS)):
            run.extend(LENGTHS[stage])
            places = np.concatenate((doubtful, _suspects(run, runs, radius)))
            clearance = run.clearance(places)
            if smallest(clearance) > 0 or run.exhausted:
                break
        run.finish()
        experience.stages.append(stage)
        runs.append(run)
        doubtful = places[clearance <= 0]
        if len(doubtful):
            shift = _shift_beside(places[clearance.argmin()], radius, runs)
    critical = _critical(pencil, runs, experience)
    upper = critical + _stable(runs, critical)
    return np.array(upper + [value.conjugate() for value in upper if value.imag > 0], complex), not len(doubtful)


def _suspects(run: Arnoldi, earlier_runs: list[Arnoldi], radius: float) -> Array:
    """Return further test points: the unsettled Ritz values, projected onto the quarter-disc, that no run excludes."""
    nearest = [complex(max(value.real, 0.0), abs(value.imag)) for value in run.unsettled]
    suspects = np.array([place for place in nearest if math.hypot(place.real, place.imag) < radius], complex)
    for earlier in earlier_runs:
        suspects = suspects[earlier.clearance(suspects) <= 0]
    return suspects


def _shift_beside(place: complex, radius: float, runs: list[Arnoldi]) -> complex:
    """Choose the next shift, to the right of the doubtful `place`. Each run that has failed nearby brings it closer."""
    nearby = NEARBY_SHIFT * abs(place) + 2 * LEAST_SHIFT_OFFSET * radius
    failures = sum(abs(run.shift - place) < nearby for run in runs)
    shift = place + (SHIFT_OFFSET * abs(place) + LEAST_SHIFT_OFFSET * radius) * OFFSET_SHRINKAGE**failures
    return complex(shift if shift.imag > REAL_SHIFT_SLOPE * shift.real else abs(shift))


def _critical_discs(runs: list[Arnoldi]) -> list[Disc]:
    """List the centre (Im λ ≥ 0) and radius of each distinct settled disc that reaches the right half-plane."""
    reaching = []
    for run in runs:
        for value, reach in run.settled:
            radius = max(2 * reach, LEAST_DISC * abs(value - run.shift))
            if value.real > -radius:
                reaching.append((radius, value))
    discs: list[Disc] = []
    for radius, value in sorted(reaching, key=lambda disc: -disc[0]):
        centre = complex(value.real, abs(value.imag) if abs(value.imag) > radius else 0.0)
        if not any(abs(centre - other) < size for other, size in discs):
            discs.append((centre, radius))
    return discs


def _critical(pencil: Pencil, runs: list[Arnoldi], experience: Experience) -> list[complex]:
    """Find the eigenvalues with Im λ ≥ 0 in the discs that reach the right half-plane, each as often as it occurs."""
    discs = _critical_discs(runs)
    # Eigenvalues that were simple still are, as long as none has joined, left, leapt or come close to the axis.
    centres = sorted((centre for centre, _ in discs), key=lambda centre: (centre.real, centre.imag))
    if _have_stayed(experience.simple, centres) and all(
        centre.real > CLEAR_OF_AXIS * radius for centre, radius in discs
    ):
        experience.simple = centres
        return centres
    found: list[complex] = []
    for count, (centre, radius) in enumerate(discs):
        members = _cluster(pencil, centre, 2 * radius)
        found += [value for value in members if not any(abs(value - other) < 2 * size for other, size in discs[:count])]
    experience.simple = centres if len(found) == len(discs) and all(value.real > 0 for value in found) else None
    return found


def _have_stayed(before: list[complex] | None, now: list[complex]) -> bool:
    if before is None or len(before) != len(now):
        return False
    return all(abs(a - b) < LARGEST_DRIFT * max(abs(a), abs(b)) for a, b in zip(before, now, strict=True))


def _cluster(pencil: Pencil, centre: complex, radius: float) -> list[complex]:
    """Find the eigenvalues with Im λ ≥ 0 in a small disc to full accuracy, by block inverse iteration.

    Unlike Arnoldi's method from one vector, this sees repeated eigenvalues. The block doubles until it is larger than
    the cluster. Raises SingularError if it never is, or if the iteration does not converge.
    """
    shift = centre + CLUSTER_OFFSET * radius
    apply = pencil.inverse(shift)
    random = np.random.default_rng(CLUSTER_SEED)
    count = 2
    while count <= LARGEST_CLUSTER:
        images = random.standard_normal((len(pencil.mass), count))
        for _ in range(CLUSTER_ITERATIONS):
            basis = np.linalg.qr(images)[0]
            images = np.column_stack([apply(column) for column in basis.T])
        roots, vectors = np.linalg.eig(basis.conj().T @ images)
        values = shift + 1 / roots
        if np.abs(values - centre).max() > CLUSTER_SEPARATION * radius:
            near = np.abs(values - centre) < radius
            # Far from normal, a point may pass for an eigenvalue in Arnoldi's method; but it does not converge here.
            residuals = np.linalg.norm(images @ vectors / roots - basis @ vectors, axis=0)
            if (residuals[near] > CLUSTER_RESIDUAL).any():
                raise SingularError
            inside = values[near]
            # A repeated real eigenvalue may come out as a pair with imaginary parts of rounding size.
            inside = np.where(np.abs(inside.imag) < CLUSTER_REAL * radius, inside.real, inside)
            return [complex(value) for value in inside if value.imag >= 0]
        count *= 2
    raise SingularError


def _stable(runs: list[Arnoldi], critical: list[complex]) -> list[complex]:
    """The leading stable eigenvalues with Im λ ≥ 0, each from the run that knows it best."""
    candidates = [
        (RITZ_ERROR * reach + RITZ_ROUNDING * abs(value - run.shift), value)
        for run in runs
        for value, reach in run.trusted
    ]
    seen = list(critical)
    stable = []
    for error, value in sorted(candidates, key=lambda candidate: candidate[0]):
        upper = complex(value.real, abs(value.imag) if abs(value.imag) > error else 0.0)
        if upper.real < -error and not any(abs(upper - other) <= error for other in seen):
            stable.append(upper)
        seen.append(upper)
    return sorted(stable, key=lambda value: -value.real)[:STABLE_KEPT]
