"""The operations of `Intervals` on its right sides and solutions, which have shape (n + hidden, intervals, k, m).

The *responses* are the k = n + q solutions for a unit change in each entry of the leading vector. Each operation is a
loop if this module is compiled, and otherwise the same expression in NumPy.
"""

import cython
import numpy as np

from bifurc.types import Vector


def leading_sides(sides: Vector, start_slopes: Vector, pushes: Vector) -> None:
    """Enter the right sides of the responses into zeros, from D_i0, shape (m,), and h G, (q, n + hidden, points)."""
    block, count, degree, size = len(sides), sides.shape[1], sides.shape[3], sides.shape[2] - len(pushes)
    if cython.compiled:
        for row in range(block):
            for interval in range(count):
                for point in range(degree):
                    if row < size:
                        sides[row, interval, row, point] = -start_slopes[point]
                    for column in range(len(pushes)):
                        sides[row, interval, size + column, point] = pushes[column, row, interval * degree + point]
    else:
        sides[np.arange(size), :, np.arange(size)] = -start_slopes
        sides[:, :, size:] = pushes.reshape(-1, block, count, degree).transpose(1, 2, 0, 3)


def interval_ends(maps: Vector, ending: Vector, responses: Vector) -> None:
    """Set `maps`, shape (intervals, n, n + q), to the responses at the end of each interval, by `Scheme.ending`."""
    size = maps.shape[1]
    if cython.compiled:
        for row in range(size):
            for interval in range(len(maps)):
                for column in range(maps.shape[2]):
                    total = 0.0
                    for point in range(responses.shape[3]):
                        total += ending[point + 1] * responses[row, interval, column, point]
                    maps[interval, row, column] = total
                maps[interval, row, row] += ending[0]
    else:
        ends = responses[:size].reshape(-1, responses.shape[3]) @ ending[1:]
        maps[...] = ends.reshape(size, len(maps), -1).swapaxes(0, 1) + ending[0] * np.eye(*maps.shape[1:])


def exchange_points(profile: Vector, side: Vector, back: bool) -> None:
    """Copy the collocation points of a profile into one side, shape (n + hidden, intervals, m), or `back`."""
    size = profile.shape[2]
    if cython.compiled:
        for row in range(size):
            for interval in range(len(profile)):
                for point in range(side.shape[2]):
                    if back:
                        profile[interval, point + 1, row] = side[row, interval, point]
                    else:
                        side[row, interval, point] = profile[interval, point + 1, row]
    elif back:
        profile[:, 1:] = side[:size].transpose(1, 2, 0)
    else:
        side[:size] = profile[:, 1:].transpose(2, 0, 1)


def add_responses(profile: Vector, weights: Vector, responses: Vector) -> None:
    """Add the k solutions to the collocation points of a profile, with these `weights`, shape (intervals, k)."""
    size = profile.shape[2]
    if cython.compiled:
        for row in range(size):
            for interval in range(len(profile)):
                for point in range(responses.shape[3]):
                    total = 0.0
                    for column in range(weights.shape[1]):
                        total += weights[interval, column] * responses[row, interval, column, point]
                    profile[interval, point + 1, row] += total
    else:
        profile[:, 1:] += (weights[:, np.newaxis] @ responses[:size])[:, :, 0].transpose(1, 2, 0)


def pull_back(pulled: Vector, forms: Vector, responses: Vector) -> None:
    """Set `pulled`, shape (intervals, f, k), to f linear `forms` in the k solutions, shape (f, intervals, m, n)."""
    size = forms.shape[3]
    if cython.compiled:
        for interval in range(len(pulled)):
            for form in range(len(forms)):
                for column in range(pulled.shape[2]):
                    total = 0.0
                    for row in range(size):
                        part = 0.0
                        for point in range(forms.shape[2]):
                            part += forms[form, interval, point, row] * responses[row, interval, column, point]
                        total += part
                    pulled[interval, form, column] = total
    else:
        pulled[...] = (forms.transpose(3, 1, 0, 2) @ responses[:size].swapaxes(2, 3)).sum(axis=0)
