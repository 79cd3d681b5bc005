"""A bound on the moduli of the unstable eigenvalues, from generalised diagonal dominance.

It confines the search of `stability.leading` to a half-disc. In a stiff model that is far smaller than the whole
spectrum, since fast decay adds to the dominance of the diagonal.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import cython
import numpy as np

from bifurc.linalg import Matrix
from bifurc.stability.pencil import Pencil
from bifurc.types import Vector

if not cython.compiled:
    from bifurc.linalg.factors import factoriser_of
    from bifurc.linalg.kernels import (
        absolute,
        accumulate,
        combine,
        fill,
        gather,
        is_positive,
        largest_entry,
        maximum,
        moduli,
        multiply,
        new_vector,
        scatter,
    )

SMALLEST_RADIUS = 1e-7
"""The least radius tried, relative to the fastest rate: below this the test drowns in rounding error."""
GERSHGORIN_MARGIN = 1.5
"""Gershgorin's bound times this passes the test safely, and so starts the bisection."""
GUESS_SHRINKAGE, FASTEST_SHRINKAGE = 0.95, 0.7
"""The last radius is tried first times the former, or times down to the latter while it keeps falling."""
GUESS_GROWTH = 1.25
"""It is tried last times this, which spares the bisection while the radius rises slowly."""
RADIUS_BRACKET = 1.3
"""Bisection stops when its ends are within this factor, since a rough radius serves as well."""


def unstable_radius(pencil: Pencil, earlier: Sequence[float]) -> tuple[float, Vector]:
    """Find Ω such that every eigenvalue with Re λ ≥ 0 has |λ| < Ω. `earlier` has the last answers on its branch.

    For such λ beyond Ω, |J_ii - λ| has a lower bound. If the matrix with those bounds on its diagonal and -|J_ij|
    off it is an M-matrix, then J - λ is diagonally dominant in suitable units, and so regular (Ostrowski 1937).
    Those units, shape (n,), are returned too: in them no entry of J is much larger than its rates.
    """
    test = _DominanceTest(pencil)
    low = smallest = SMALLEST_RADIUS * (largest_entry(test.diagonal) or test.gershgorin_radius())
    for guess in _guesses(earlier):
        low = max(guess, smallest)
        found = test.units(low)
        if found is not None:
            return low, found
    high, best = GERSHGORIN_MARGIN * test.gershgorin_radius(), pencil.scale
    while high > RADIUS_BRACKET * low:
        middle = (low * high) ** 0.5
        found = test.units(middle)
        if found is None:
            low = middle
        else:
            high, best = middle, found
    return high, best


class _Structure:
    """The `own` and the `hidden` entries on a pattern's diagonal, and its `factoriser` once a diagonal is added."""

    def __init__(self, pattern: Any) -> None:
        size, is_own = pattern.shape[0], pattern.rows[pattern.diagonal] >= 0
        self.own, self.hidden = pattern.diagonal[is_own], pattern.diagonal[~is_own]
        self.rows = pattern.rows[pattern.diagonal[is_own]]
        self.factoriser = factoriser_of(pattern.joined(np.arange(size), np.arange(size)))


class _DominanceTest:
    """It holds the `diagonal` of J, and the couplings |J_ij| off it, followed by room for a diagonal."""

    def __init__(self, pencil: Pencil) -> None:
        self._pattern, self._scale = pencil.free.pattern, pencil.scale
        self._structure = self._pattern.remember("dominance", partial(_Structure, self._pattern))
        self._load(pencil.free.values)

    def _load(self, values: Vector) -> None:
        structure = self._structure
        self._values, self.diagonal = new_vector(len(values) + len(self._scale)), new_vector(len(self._scale))
        entries, hidden = new_vector(len(structure.own)), new_vector(len(structure.hidden))
        gather(entries, values, structure.own)
        accumulate(self.diagonal, structure.rows, entries, False)
        absolute(self._values[: len(values)], values)
        fill(entries, 0.0)
        scatter(self._values, structure.own, entries)
        # Hidden rows keep their sign, since they define their quantities.
        fill(hidden, -1.0)
        scatter(self._values, structure.hidden, hidden)

    def gershgorin_radius(self) -> float:
        scale, couplings = np.asarray(self._scale), np.asarray(self._values)[: len(self._pattern.rows)]
        return float(np.max(Matrix(self._pattern, couplings) @ scale / scale + np.abs(self.diagonal)))

    def units(self, radius: float) -> Vector | None:
        """Units in which J - λ is diagonally dominant beyond `radius`, or None if there are none."""
        size = len(self._scale)
        shift, growth, decay = self._values[len(self._values) - size :], new_vector(size), new_vector(size)
        fill(growth, 0.0)
        maximum(growth, growth, self.diagonal)
        combine(decay, 1.0, growth, -1.0, self.diagonal)
        fill(shift, radius)
        # The least |J_ii - λ| is the distance to the edge of the half-disc.
        moduli(decay, decay, shift)
        combine(shift, 1.0, growth, -1.0, decay)
        combine(decay, -1.0, shift, 0.0, shift)
        factors = self._structure.factoriser.factor(self._values, self._scale) if is_positive(decay) else None
        if factors is None:
            return None
        array = np.empty(size)
        sizes = array
        multiply(sizes, shift, self._scale)
        factors.solve(sizes, sizes, False)
        return array if is_positive(sizes) else None


def _guesses(earlier: Sequence[float]) -> list[float]:
    """In rising order. A radius that is larger than it need be costs many steps of Arnoldi's method."""
    if not (earlier and min(earlier) > 0):
        return []
    last, fall = earlier[-1], earlier[-1] / earlier[0]
    if not fall < 1:
        return [GUESS_SHRINKAGE * last, GUESS_GROWTH * last]
    return [max(GUESS_SHRINKAGE * fall, FASTEST_SHRINKAGE) * last, last, GUESS_GROWTH * last]
