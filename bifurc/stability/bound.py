"""A bound on the moduli of the unstable eigenvalues, from generalised diagonal dominance.

It confines the search of `stability.leading` to a half-disc. In a stiff model that is far smaller than the whole
spectrum, since fast decay adds to the dominance of the diagonal.
"""

from collections.abc import Sequence

import numpy as np

from bifurc.linalg import Matrix, SingularError, factor
from bifurc.stability.pencil import Pencil
from bifurc.types import Vector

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
    matrix, diagonal = pencil.free, pencil.free.diagonal()
    # Hidden rows keep their sign, since they define their quantities.
    values = abs(matrix).values
    values[matrix.pattern.diagonal[matrix.rows[matrix.pattern.diagonal] >= 0]] = 0.0
    couplings = Matrix(matrix.pattern, values)
    largest = float(np.max(couplings @ pencil.scale / pencil.scale + np.abs(diagonal))) * GERSHGORIN_MARGIN
    smallest = SMALLEST_RADIUS * (float(np.abs(diagonal).max()) or largest)

    def units(radius: float) -> Vector | None:
        """Return units in which J - λ is diagonally dominant beyond `radius`, or None if there are none."""
        margins = np.where(diagonal <= 0, np.hypot(diagonal, radius), radius - diagonal)
        try:
            sizes = factor(couplings.shifted(margins), pencil.scale).solve(-margins * pencil.scale)
        except SingularError:
            return None
        return sizes if (margins > 0).all() and (sizes > 0).all() else None

    low, high = smallest, largest
    best = pencil.scale
    for guess in _guesses(earlier):
        low = max(guess, smallest)
        found = units(low)
        if found is not None:
            return low, found
    while high > RADIUS_BRACKET * low:
        middle = (low * high) ** 0.5
        found = units(middle)
        if found is None:
            low = middle
        else:
            high = middle
            best = found
    return high, best


def _guesses(earlier: Sequence[float]) -> list[float]:
    """In rising order. A radius that is larger than it need be costs many steps of Arnoldi's method."""
    if not earlier:
        return []
    last, fall = earlier[-1], earlier[-1] / earlier[0]
    if not fall < 1:
        return [GUESS_SHRINKAGE * last, GUESS_GROWTH * last]
    return [max(GUESS_SHRINKAGE * fall, FASTEST_SHRINKAGE) * last, last, GUESS_GROWTH * last]
