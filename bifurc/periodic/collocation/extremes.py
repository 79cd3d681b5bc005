"""The least and the greatest values of piecewise polynomials, by Newton's method from a fine sample."""

import cython
import numpy as np

from bifurc.types import Indices, Vector

if not cython.compiled:
    from math import inf as INFINITY

    from bifurc.linalg.kernels import dot, new_vector

PEAK_CANDIDATES = 4
"""A maximum is refined in this many intervals: both sides of a mesh point, for each of two rival peaks."""
PEAK_ITERATIONS = 3
"""Newton steps on a maximum. They converge quadratically from a fine sample."""


def polynomial_extremes(profile: Vector, samples: Vector, basis: Vector, coefficients: Vector) -> Vector:
    """Those of each state of a profile, shape (2, n).

    `basis` is that of the scheme at the `samples` in [0, 1], and `coefficients` are as in `Scheme`.
    """
    size, powers, array = profile.shape[2], new_vector(len(coefficients)), np.empty((2, profile.shape[2]))
    extremes, (peaks, places) = array, _sampled_peaks(basis, profile)
    for row in range(2 * size):
        state, sign, best = row % size, -1.0 if row < size else 1.0, -INFINITY
        # A peak near an edge may belong to either interval, and a rival peak may have been sampled less luckily.
        for _ in range(min(PEAK_CANDIDATES, len(profile))):
            interval = _place_of_greatest(peaks[row])
            for power in range(len(powers)):
                powers[power] = sign * dot(coefficients[power], profile[interval, :, state])
            best = max(best, peaks[row, interval], _polished_peak(powers, samples[places[row, interval]]))
            peaks[row, interval] = -INFINITY
        extremes[row // size, state] = sign * best
    return array


def _sampled_peaks(basis: Vector, profile: Vector) -> tuple[Vector, Indices]:
    """The greatest of the samples basis @ profile in each interval, and which one it is; each (2 n, intervals).

    The first n rows are those of minus the profile.
    """
    size = profile.shape[2]
    if cython.compiled:
        found = np.empty((2 * size, len(profile))), np.empty((2 * size, len(profile)), np.intp)
        peaks, places = found
        for interval in range(len(profile)):
            for state in range(size):
                low, high, lowest, highest = 0.0, 0.0, 0, 0
                for sample in range(len(basis)):
                    value = 0.0
                    for node in range(basis.shape[1]):
                        value += basis[sample, node] * profile[interval, node, state]
                    if value < low or not sample:
                        low, lowest = value, sample
                    if value > high or not sample:
                        high, highest = value, sample
                peaks[state, interval], places[state, interval] = -low, lowest
                peaks[size + state, interval], places[size + state, interval] = high, highest
        return found
    samples = basis @ np.dstack((-profile, profile))
    return samples.max(axis=1).T, samples.argmax(axis=1).T


def _place_of_greatest(values: Vector) -> int:
    if not cython.compiled:
        return int(values.argmax())
    best = 0
    for place in range(1, len(values)):
        if values[place] > values[best]:
            best = place
    return best


def _polished_peak(powers: Vector, place: float) -> float:
    """The maximum in [0, 1] of a polynomial, whose coefficients start with the constant, from a `place` near it."""
    value = 0.0
    for _ in range(PEAK_ITERATIONS + 1):
        # Horner's rule for the value, the slope and half the second derivative.
        value = slope = bend = 0.0
        for power in range(len(powers) - 1, -1, -1):
            bend = bend * place + slope
            slope = slope * place + value
            value = value * place + powers[power]
        moved = min(max(place - slope / (2 * bend), 0.0), 1.0) if bend < 0 else place
        if moved == place:
            break
        place = moved
    return value
