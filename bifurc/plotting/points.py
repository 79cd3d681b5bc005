"""The markers of special points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from bifurc import kinds
from bifurc.plotting import style
from bifurc.results.point import Points, point_labels


def marker_of(code: str) -> tuple[str, str, str]:
    """The symbol, the colour and the legend's entry for a kind of point."""
    kind = kinds.POINTS[code]
    return kind.marker, style.PALETTE[kind.colour], kinds.legend_entry(code)


def draw_points(
    points: Points, places: Sequence[Sequence[float]], axes: Axes, handles: dict[str, Artist]
) -> list[tuple[str, float, float]]:
    """Draw the markers, and return the labels that they need."""
    labels, (low, high) = [], axes.get_ylim()
    for point, text, (x, y) in zip(points, point_labels(points), places, strict=True):
        if y == np.inf or (not y > 0 and axes.get_yscale() == "log"):
            continue
        marker, face, label = marker_of(point.kind)
        (handles[label],) = axes.plot(
            [x], [y], marker=marker, markersize=9 if marker == "*" else 6, markerfacecolor=face, linestyle="None",
            markeredgecolor="black", markeredgewidth=0.9, label=label, zorder=3, clip_on=not low <= y <= high,
            scalex=False, scaley=False,
        )  # fmt: skip
        if point.kind != "UZ" and np.isfinite(y):
            labels.append((text, x, y))
    return labels
