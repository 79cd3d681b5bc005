"""The diagram of an epidemic that reduces to one equation: at a given level of infection, all else is explicit."""

import numpy as np
from scipy.optimize import brentq

WINDOWS = ("wide", "below the threshold", "isola")


def zeros(function, grid, values):
    return [brentq(function, *grid[i : i + 2], xtol=1e-300) for i in np.flatnonzero(np.diff(np.sign(values)))]


def hopf_points(eigenvalues, grid):
    spectra = np.array([eigenvalues(place) for place in grid])
    for rank in range((spectra.real > 0).sum(axis=1).max()):
        for place in zeros(lambda place, rank=rank: eigenvalues(place)[rank].real, grid, spectra[:, rank].real):
            if (value := eigenvalues(place)[rank]).imag > 1e-9 + abs(value.real):
                yield place


def reduced_diagram(equilibrium, rates, moves, levels, healthy_state, threshold=True):
    """The points and the census, from `equilibrium(level)`, which gives the transmission and the endemic state.

    With a `threshold`, the transmission is R0. The rows of `moves` span the states that keep the totals, whose first
    states follow from the others. With imports, `healthy_state` is None.
    """
    lowest, highest = levels

    def eigenvalues(number, state):
        found = np.linalg.eigvals(rates((state + 1e-30j * moves).T, number).imag[-len(moves) :] * 1e30)
        return found[np.argsort(-found.real)]

    def endemic(level):
        return eigenvalues(*equilibrium(level))

    def healthy(number):
        return eigenvalues(number, healthy_state)

    def slope(level):
        return equilibrium(level + 1e-30j)[0].imag

    fine = np.geomspace(1e-3 * lowest, highest, 3000)
    folds = zeros(slope, fine, list(map(slope, fine)))
    points = [("LP", equilibrium(level)[0]) for level in folds]
    # A Hopf point may lie right beside a fold, and the two crossings would cancel.
    beside = np.outer(folds, 1 + np.outer([-1, 1], np.geomspace(1e-6, 0.03, 10)))
    grid = np.union1d(np.geomspace(lowest, highest, 400), beside)
    points += [("HB", equilibrium(level)[0]) for level in hopf_points(endemic, grid)]
    if threshold:
        # Far above it, a long latency makes the first outbreak grow in waves.
        points += [("BP", 1.0), *(("HB", number) for number in hopf_points(healthy, np.array([1.001, 20])))]

    def census(number):
        edges = np.array([fine[0], *folds, highest])
        levels = zeros(
            lambda level: equilibrium(level)[0] - number, edges, [equilibrium(edge)[0] - number for edge in edges]
        )
        spectra = [*map(endemic, levels), *([] if healthy_state is None else [healthy(number)])]
        return sorted(int((values.real > 0).sum()) for values in spectra)

    return points, census


def window_on(points, kind, random):
    """The window, the points in it, and the transmission as a function of the parameter. For an isola it has a peak."""
    fold = min(number for label, number in points if label != "HB")
    threshold = 1 if ("BP", 1.0) in points else 5 * fold
    if kind == "isola":
        peak, centre = fold + (threshold - fold) * 10 ** random.uniform(-2, -0.05), random.uniform(1.5, 2.5)
        sharpness = 10 ** random.uniform(0, 1)
        offsets = [(label, np.sqrt((peak / number - 1) / sharpness)) for label, number in points if number < peak]
        points = [(label, centre + sign * offset) for label, offset in offsets for sign in (-1, 1)]
        return (
            (1, 3),
            [point for point in points if 1 < point[1] < 3],
            lambda p: peak / (1 + sharpness * (p - centre) ** 2),
        )
    low, wide = fold * random.uniform(0.1, 0.9), kind == "wide"
    high = (
        threshold * 10 ** random.uniform(0.1, 1.2) if wide else fold + (threshold - fold) * random.uniform(0.02, 0.95)
    )
    return (low, high), [point for point in points if low < point[1] < high], lambda p: p
