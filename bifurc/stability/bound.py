"""A radius outside which no eigenvalue is unstable."""

import numpy as np

from bifurc.linear import Matrix, SingularError, factor
from bifurc.stability.pencil import Pencil

SMALLEST = 1e-7
"""Relative to the fastest rate: below this the test drowns in rounding error."""


def unstable_radius(pencil: Pencil, guess: float | None) -> float:
    """Ω such that every eigenvalue with Re λ ≥ 0 has |λ| < Ω. `guess` is the answer for a similar matrix.

    For such λ beyond Ω, |J_ii - λ| has a lower bound. If the matrix with those bounds on its diagonal and -|J_ij|
    off it is an M-matrix, then J - λ is diagonally dominant in suitable units, and so regular (Ostrowski 1937).
    """
    matrix, diagonal = pencil.free, pencil.free.diagonal()
    # Hidden rows keep their sign, since they define their quantities.
    values = abs(matrix).values
    values[matrix.pattern.diagonal[matrix.rows[matrix.pattern.diagonal] >= 0]] = 0.0
    couplings = Matrix(matrix.pattern, values)
    largest = float(np.max(couplings @ pencil.scale / pencil.scale + np.abs(diagonal))) * 1.5
    smallest = SMALLEST * (float(np.abs(diagonal).max()) or largest)

    def excludes(radius: float) -> bool:
        margins = np.where(diagonal <= 0, np.hypot(diagonal, radius), radius - diagonal)
        try:
            sizes = factor(couplings.shifted(margins), pencil.scale).solve(-margins * pencil.scale)
        except SingularError:
            return False
        return bool((margins > 0).all() and (sizes > 0).all())

    low, high = smallest, largest
    if guess is not None:
        for radius in (max(0.95 * guess, smallest), 1.25 * guess):
            if excludes(radius):
                return radius
        low = 1.25 * guess
    while high > 1.3 * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if excludes(middle) else (middle, high)
    return high
