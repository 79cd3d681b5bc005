"""The direction of the flow and the nullclines in a plane, and the graph of the rate on a phase line."""

from collections.abc import Iterator

import numpy as np

from bifurc.portraits.plane import Plane
from bifurc.portraits.view import Frame, grid_of
from bifurc.results.portrait import Curve
from bifurc.types import Vector

ARROWS_ACROSS = 18
ARROW_LENGTH = 0.028
"""Of the frame. All arrows have one length, since speeds differ by orders of magnitude."""
NULLCLINE_CELLS, UNTRACED_NULLCLINE_CELLS = 300, 100
BEYOND_FRAME = 0.0113
"""The grid reaches this far out, so that a nullcline along the edge, such as I = 0, lies between two of its rows."""
TRUE_ZERO = 0.25
"""At a zero the rate is below this share of that a cell away. Where it changes sign by a pole or a jump, it is not."""


def arrows(plane: Plane, frame: Frame) -> Curve:
    centres = (np.arange(ARROWS_ACROSS) + 0.5) / ARROWS_ACROSS
    shares = grid_of(centres, centres).reshape(-1, 2)
    xy = frame.at(shares)
    x = plane.states(xy)
    speeds = plane.view.rates(x) / (frame.at(shares + ARROW_LENGTH / 2) - frame.at(shares - ARROW_LENGTH / 2))
    halves = ARROW_LENGTH / 2 * speeds / np.linalg.norm(speeds, axis=1, keepdims=True)
    ends = np.stack((frame.at(shares - halves), frame.at(shares + halves)), axis=1)
    return Curve("flow", ends[plane.admits(x) & np.isfinite(halves).all(axis=1)].reshape(-1, 2))


def nullclines(plane: Plane, frame: Frame) -> Iterator[Curve]:
    from contourpy import LineType, contour_generator  # It comes with matplotlib, and only a plane needs it.

    cells = UNTRACED_NULLCLINE_CELLS if plane.view.field.definition.field.tape is None else NULLCLINE_CELLS
    ticks, cell = np.linspace(-BEYOND_FRAME, 1 + BEYOND_FRAME, cells + 1), 1 / cells

    def rates(shares: Vector) -> Vector:
        return plane.view.rates(plane.states(frame.at(shares)))

    on_grid = rates(grid_of(ticks, ticks).reshape(-1, 2)).reshape(cells + 1, cells + 1, 2)
    slack = np.abs(np.diff(plane.states(frame.at(np.array([[0, 0], [cell, 0], [cell, cell]]))), axis=0)).sum(axis=0)
    for axis in range(2):
        contours = contour_generator(
            ticks, ticks, np.ma.masked_invalid(on_grid[..., axis]), line_type=LineType.Separate
        )
        for line in map(np.asarray, contours.lines(0.0)):
            around = [rates(line + step)[:, axis] for step in cell * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])]
            is_zero = np.abs(rates(line)[:, axis]) <= TRUE_ZERO * np.fmax.reduce(np.abs(around))
            kept = is_zero & plane.admits(plane.states(frame.at(line)), slack)
            if (kept[1:] & kept[:-1]).any():
                yield Curve("nullcline", np.where(kept[:, np.newaxis], frame.at(line), np.nan), axis)


def rate_graph(plane: Plane, frame: Frame) -> Curve:
    """The rate of a single free state against that state."""
    shares = np.linspace(0, 1, NULLCLINE_CELLS + 1)
    x = plane.states(frame.at(np.column_stack((shares, shares))))
    xy = np.where(plane.admits(x)[:, np.newaxis], plane.view.places(x), np.nan)
    # A change of sign with no zero is a pole or a jump, and the graph must not bridge it.
    crossed = np.flatnonzero(xy[:-1, 1] * xy[1:, 1] < 0)
    before, after = xy[crossed, 1], xy[crossed + 1, 1]
    between = x[crossed] + (before / (before - after))[:, np.newaxis] * (x[crossed + 1] - x[crossed])
    is_gap = [
        not abs(plane.view.rates(state[np.newaxis])[0, 0]) <= TRUE_ZERO * largest
        for state, largest in zip(between, np.maximum(np.abs(before), np.abs(after)), strict=True)
    ]
    return Curve("rate", np.insert(xy, crossed[np.array(is_gap, bool)] + 1, np.nan, axis=0))


def line_arrows(plane: Plane, frame: Frame) -> Curve:
    """Along the zero of the rate, the way that the state moves."""
    centres = (np.arange(ARROWS_ACROSS) + 0.5) / ARROWS_ACROSS
    shares = np.column_stack((centres, centres))
    ends = np.stack([frame.at(shares + side * ARROW_LENGTH / 2) for side in (-1, 1)], axis=1) * [1, 0]
    left, right = (plane.view.rates(plane.states(ends[:, side]))[:, 0] for side in range(2))
    ends[left < 0] = ends[left < 0, ::-1]
    return Curve("flow", ends[(left * right > 0) & plane.admits(plane.states(frame.at(shares)))].reshape(-1, 2))
