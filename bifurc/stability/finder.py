"""Finding the leading eigenvalues of a linearisation, block by block in its block-triangular form.

A small block gets all its eigenvalues. A large one gets its unstable and its leading stable eigenvalues from Arnoldi's
method, with a proof that no unstable one is missing; see `leading`.
"""

from functools import partial
from typing import Any

import cython
import numpy as np

from bifurc.linalg import Matrix, SingularError
from bifurc.stability.blocks import diagonal_blocks
from bifurc.stability.leading import Experience, leading_eigenvalues
from bifurc.stability.pencil import Pencil
from bifurc.stability.spectrum import Spectrum
from bifurc.types import EPSILON, Array, Vector

if not cython.compiled:
    from bifurc.linalg.eigenvalues import eigenvalues, find_eigenvalues
    from bifurc.linalg.kernels import (
        absolute,
        accumulate,
        assign,
        combine,
        falling_order,
        fill,
        gather,
        is_equal,
        largest_entry,
        largest_modulus,
        mark_nonzero,
        multiply,
        new_order,
        new_vector,
    )
    from bifurc.stability.reduction import DenseBlock

ALWAYS_DENSE = 64
"""Up to this size the whole spectrum is cheaper than Arnoldi's method."""
ALWAYS_SOLVED = 12
"""Up to this size the eigenvalues cost little more than finding out that a block has not changed."""
COMPLEX, LARGEST_NUMBER = np.dtype(complex), float(np.finfo(float).max)
NEVER_DENSE = 1500
"""Above this size the whole spectrum takes seconds, so a count that cannot be confirmed is reported as such."""
DENSE_RUN = 50
"""The whole spectrum of a block of this size costs about as much as one Arnoldi run."""
MOST_RUNS = 80
"""Of Arnoldi's method at one point. A half-disc that so many have not cleared holds a continuum of eigenvalues."""
DENSE_SPELL = 10
"""After Arnoldi's method has failed, this many points get the whole spectrum before it is tried again."""


class _Structure:
    """The blocks of the matrices with one pattern, and with zeros and constraints in the same places.

    `alone` are the unknowns that form a block by themselves and are no constraints. `small` has a `DenseBlock` for
    each of the `blocks`, or None for a large one.
    """

    def __init__(self, pencil: Pencil, linked: Vector) -> None:
        self.pattern, self.mass, self.linked = pencil.matrix.pattern, pencil.mass, linked
        alone, self.blocks = diagonal_blocks(pencil.matrix)
        self.alone = self.lone_places = alone[pencil.mass[alone] != 0]
        self.small = [
            DenseBlock(self.pattern, pencil.mass, members) if len(members) <= ALWAYS_SOLVED else None
            for members in self.blocks
        ]
        on_diagonal = self.pattern.diagonal[self.pattern.rows[self.pattern.diagonal] >= 0]
        self.diagonal_entries, self.diagonal_rows = on_diagonal, self.pattern.rows[on_diagonal]


class SpectrumFinder:
    """Finds the spectra along one branch, where each point can learn from the one before."""

    def __init__(self) -> None:
        self._structure: _Structure | None = None
        # Each is keyed by the first unknown of a block.
        self._experience: dict[int, Experience] = {}
        self._last: dict[int, tuple[Matrix, Array, bool]] = {}
        self._dense_for: dict[int, int] = {}

    def find(self, pencil: Pencil) -> Spectrum:
        """Entries outside the diagonal blocks play no part, so they may be infinite."""
        self._values, self._scale = pencil.matrix.values, pencil.scale
        structure, size = self._structure_of(pencil), len(self._scale)
        self._real, self._imaginary, self._sizes = new_vector(size), new_vector(size), new_vector(size)
        self._confirmed = True
        total, counts = self._lone_eigenvalues(structure), []
        for place in range(len(structure.blocks)):
            count = self._block_eigenvalues(pencil, structure.blocks[place], structure.small[place], total)
            counts.append(count)
            total += count
        order, values, noise = np.empty(total, np.intp), np.empty(2 * total), np.empty(total)
        ranks, parts, errors = order, values, noise
        falling_order(ranks, self._real[:total], self._imaginary[:total])
        gather(parts[::2], self._real, ranks)
        gather(parts[1::2], self._imaginary, ranks)
        gather(errors, self._sizes, ranks)
        combine(errors, pencil.noise, errors, 0.0, errors)
        confirmed = self._confirmed and largest_entry(parts) < LARGEST_NUMBER
        return Spectrum(
            values.view(COMPLEX), values[::2], noise, confirmed, structure.alone, structure.blocks, counts, order
        )

    def _structure_of(self, pencil: Pencil) -> _Structure:
        linked, known, mass = new_vector(len(self._values)), self._structure, pencil.mass
        mark_nonzero(linked, self._values)
        if (
            known is None
            or known.pattern is not pencil.matrix.pattern
            or not (is_equal(known.linked, linked) and is_equal(known.mass, mass))
        ):
            key = "structure", np.packbits(np.not_equal(linked, 0)).tobytes(), np.packbits(pencil.mass != 0).tobytes()
            known = self._structure = pencil.matrix.pattern.remember(key, partial(_Structure, pencil, np.array(linked)))
        return known

    def _lone_eigenvalues(self, structure: _Structure) -> int:
        """Set the rates of all unknowns, enter the eigenvalues of those that are alone, and return their number."""
        size, count = len(self._scale), len(structure.lone_places)
        entries, self._rates = new_vector(len(structure.diagonal_entries)), new_vector(size)
        gather(entries, self._values, structure.diagonal_entries)
        accumulate(self._rates, structure.diagonal_rows, entries, False)
        gather(self._real[:count], self._rates, structure.lone_places)
        fill(self._imaginary[:count], 0.0)
        multiply(self._rates, self._rates, structure.mass)
        absolute(self._rates, self._rates)
        if count:
            # A lone entry is a difference of terms that are no longer known; the median rate stands in for them.
            order = new_order(size)
            falling_order(order, self._rates, self._rates)
            fill(self._sizes[:count], self._rates[order[mark_nonzero(new_vector(size), self._rates) // 2]])
        return count

    def _block_eigenvalues(self, pencil: Pencil, members: Any, small: DenseBlock | None, first: int) -> int:
        """Enter them from the place `first` on, and return their number."""
        places = members
        if small is None:
            found, complete = self._large_block(pencil.block(members), int(members[0]))
            count = min(len(found), len(places))
            assign(self._real[first : first + count], found.real[:count])
            assign(self._imaginary[first : first + count], found.imag[:count])
        else:
            count, matrix = small.size, new_vector(small.size * small.size)
            complete = small.reduce(matrix, self._values, self._scale) and find_eigenvalues(
                matrix, self._real[first : first + count], self._imaginary[first : first + count]
            )
            count = count if complete else 0
        self._confirmed = self._confirmed and complete
        rates = new_vector(len(places))
        gather(rates, self._rates, places)
        largest = largest_modulus(self._real[first : first + count], self._imaginary[first : first + count])
        fill(self._sizes[first : first + count], max(largest, largest_entry(rates)))
        return count

    def _large_block(self, pencil: Pencil, key: int) -> tuple[Array, bool]:
        # On a disease-free branch, the large block often does not depend on the parameter at all.
        last, matrix = self._last.get(key), pencil.matrix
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
