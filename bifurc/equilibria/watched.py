"""The test values of an equilibrium, which keep the steps from skipping a crossing of the imaginary axis."""

import cython
import numpy as np

from bifurc.continuation.problem import TestValues
from bifurc.stability.rates import Stability
from bifurc.types import TINY, Vector

if not cython.compiled:
    from math import nan as NAN

    from bifurc.linalg.kernels import (
        absolute,
        assign,
        combine,
        divide,
        falling_order,
        fill,
        gather,
        mark_nonzero,
        maximum,
        moduli,
        new_order,
        new_vector,
    )

WATCHED_EIGENVALUES = 256
"""The step control follows this many from the top."""
WELL_DAMPED = -0.02
"""In a partial spectrum, eigenvalues with a lower ratio of real part to modulus come and go from point to point."""


def watched_rates(spectrum: Stability, states: int, eigenvalues: int) -> TestValues:
    """The real parts in falling order, and then Re λ / |λ|, which shows a fast pair behind slow eigenvalues.

    The ratio of a real eigenvalue jumps as it passes zero. So the ratios have two places, for an even and an odd
    number of unstable eigenvalues, and are never compared across such a jump. A whole spectrum has so many
    `eigenvalues`.
    """
    growth, errors, count = spectrum.growth, spectrum.noise, len(spectrum.growth)
    sizes, ratios, work, order = new_vector(count), new_vector(count), new_vector(count), new_order(count)
    moduli(sizes, growth, spectrum.values.imag)
    fill(work, TINY)
    maximum(sizes, sizes, work)
    divide(ratios, growth, sizes)
    falling_order(order, ratios, work)
    # What is left of the growth above its noise marks the unstable ones.
    maximum(work, growth, errors)
    combine(work, 1.0, work, -1.0, errors)
    width = min(states, WATCHED_EIGENVALUES)
    shown, second = min(count, width), width * (1 + mark_nonzero(work, work) % 2)
    table = np.empty((2, 3 * width))
    rows = table
    fill(rows[0], NAN)
    fill(rows[1], NAN)
    assign(rows[0, :shown], growth[:shown])
    assign(rows[1, :shown], errors[:shown])
    gather(rows[0, second : second + shown], ratios, order[:shown])
    divide(work, errors, sizes)
    gather(rows[1, second : second + shown], work, order[:shown])
    if count >= eigenvalues:
        return TestValues(table[0], table[1])
    tags = np.empty(6 * width)
    parts, frequencies = tags, new_vector(count)
    absolute(frequencies, spectrum.values.imag)
    fill(parts, NAN)
    for place in range(shown):
        _tag(parts, place, growth[place], frequencies[place], ratios[place])
        _tag(parts, second + place, growth[order[place]], frequencies[order[place]], ratios[order[place]])
    return TestValues(table[0], table[1], tags.view(complex))


def _tag(parts: Vector, place: int, growth: float, frequency: float, ratio: float) -> None:
    if ratio < WELL_DAMPED:
        parts[2 * place], parts[2 * place + 1] = growth, frequency
