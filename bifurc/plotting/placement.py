"""Putting the legend and the labels where they hide nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from bifurc.types import Vector

CORNERS: tuple[Any, ...] = (
    "upper left",
    "upper right",
    "lower right",
    "lower left",
    "center left",
    "center right",
    "upper center",
)
LEGEND: dict[str, Any] = {"fontsize": "small", "frameon": False}
DISTANCES = (7, 14, 24, 36, 52)
ANGLES = np.radians([45, 135, 90, 0, 180, -45, -135, -90, 22, 158, 68, 112])


def ink(layers: Sequence[Axes]) -> Vector:
    """Points a few pixels apart on everything drawn, shape (k, 2), in display coordinates."""
    parts = [np.zeros((0, 2))]
    for axes in layers:
        for line in axes.get_lines():
            points = axes.transData.transform(line.get_xydata())
            points = np.clip(points[np.isfinite(points).all(axis=1)], -1e4, 1e4)
            if len(points) > 1 and line.get_linestyle() != "None":
                along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
                places = np.linspace(0, along[-1], min(int(along[-1] / 3) + 2, 5000))
                points = np.column_stack([np.interp(places, along, column) for column in points.T])
            parts.append(points)
    return np.concatenate(parts)


def settle(axes: Axes) -> None:
    """Run the figure's layout, so that distances on the page are the final ones."""
    figure = axes.figure.figure  # The whole one, even if the axes are in a subfigure.
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)


def place_legend(layers: Sequence[Axes], handles: Sequence[Artist], beside: bool = False) -> Bbox:
    """In a free corner, if possible clear of the edges of shading, or else below the axes; or `beside` them."""
    axes = layers[0]
    if beside:
        legend = axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), **LEGEND)
        settle(axes)
        return legend.get_window_extent()
    settle(axes)
    drawn = ink(layers)
    edges = [edge for patch in axes.patches for edge in patch.get_window_extent().intervalx]
    boxes = [axes.legend(handles=handles, loc=corner, **LEGEND).get_window_extent() for corner in CORNERS]
    free = [place for place, box in enumerate(boxes) if not box.padded(6).count_contains(drawn)]
    if free:
        best = min(free, key=lambda place: any(boxes[place].containsx(edge) for edge in edges))
        return axes.legend(handles=handles, loc=CORNERS[best], **LEGEND).get_window_extent()
    below = -34 / 72 * axes.figure.dpi / axes.bbox.height
    legend = axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, below), ncols=4, **LEGEND)
    settle(axes)
    return legend.get_window_extent()


def place_labels(layers: Sequence[Axes], labels: Sequence[tuple[str, float, float]], taken: list[Bbox]) -> None:
    """Each label goes to the nearest free spot. One that has to move far gets a line to its point."""
    axes, drawn = layers[0], ink(layers)
    pixels = axes.figure.dpi / 72
    spots = [axes.transData.transform((x, y)) for _, x, y in labels]
    taken = taken + [Bbox([spot - 4 * pixels, spot + 4 * pixels]) for spot in spots if np.isfinite(spot).all()]
    for (text, x, y), spot in zip(labels, spots, strict=True):
        if not axes.bbox.padded(1).contains(*spot):
            continue
        probe = axes.text(x, y, text, fontsize="small")
        half = np.array(probe.get_window_extent().size) / 2 + pixels
        probe.remove()
        options = []
        for distance in DISTANCES:
            for angle in ANGLES:
                heading = np.array([np.cos(angle), np.sin(angle)])
                offset = heading * (distance * pixels + np.min(half / np.maximum(np.abs(heading), 1e-9)))
                box = Bbox([spot + offset - half, spot + offset + half])
                outside = not (axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max))
                cost = 1000 * (box.count_overlaps(taken) + outside) + 30 * min(box.count_contains(drawn), 4) + distance
                options.append((cost, distance, offset, box))
        _, distance, offset, box = min(options, key=lambda option: option[0])
        taken.append(box)
        leader = {"arrowstyle": "-", "linewidth": 0.5, "color": "0.35", "shrinkA": 0, "shrinkB": 3}
        axes.annotate(
            text,
            (x, y),
            xytext=tuple(offset / pixels),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            arrowprops=leader if distance > DISTANCES[0] else None,
        ).set_in_layout(False)
