"""Curves that look smooth, from computed points."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from bifurc.types import Vector

SUBDIVISIONS = 5


def smoothed(places: Vector, heights: Vector, log: str) -> Vector:
    """The points, shape (k, 2), with more between them. Monotone cubics add no turn that was not computed."""
    points = np.column_stack((places, heights))
    fine = np.linspace(0, len(points) - 1, (len(points) - 1) * SUBDIVISIONS + 1)
    # A family may end on an infinite period, which is not drawn.
    first, last = int(np.isinf(heights[0])), len(points) - int(np.isinf(heights[-1]))
    if 0 < last - first < len(points):
        padding = (first * SUBDIVISIONS, (len(points) - last) * SUBDIVISIONS), (0, 0)
        return np.pad(smoothed(places[first:last], heights[first:last], log), padding, constant_values=np.nan)
    if len(points) < 3 or not np.isfinite(points).all():
        return np.column_stack([np.interp(fine, np.arange(len(points)), column) for column in points.T])
    logged = np.array(["x" in log, "y" in log]) & (points > 0).all(axis=0)
    points[:, logged] = np.log(points[:, logged])
    lengths = np.linalg.norm(np.diff(points, axis=0) / (np.ptp(points, axis=0) + 1e-300), axis=1)
    along = np.append(0, np.cumsum(lengths + 1e-12))
    curve = PchipInterpolator(along, points)(np.interp(fine, np.arange(len(points)), along))
    curve[::SUBDIVISIONS] = points
    curve[:, logged] = np.exp(curve[:, logged])
    return np.asarray(curve)
