"""The plane of two parameters: curves of bifurcations, and the regions between them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text

from bifurc import kinds
from bifurc.plotting import style
from bifurc.plotting.finishing import finish
from bifurc.plotting.labels import add_labels
from bifurc.plotting.placement import Ink, inside, overlapping, point_size, size_of, text_boxes
from bifurc.plotting.points import draw_points
from bifurc.plotting.smoothing import SUBDIVISIONS, smoothed
from bifurc.plotting.typesetting import caption
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.region import Region, caveats, region_title

SHADES = {
    "disease-free": "#E4F0F8",
    "endemic": "#FBE5D6",
    "steady": "#EFEFEF",
    "oscillating": "#CDEDE0",
    "no stable equilibrium": "#E9DDE4",
    "period 1": "#FBE5D6",
    "period 2": "#CDEDE0",
    "period 3": "#9FC5E8",
    "period 4": "#D5A6BD",
    "longer period or chaos": "#DCDCDC",
}
HATCH = "#8CCFB9"
MULTISTABLE = (
    "#F9F3B0",
    "#EFD9EA",
    "#E3DC8F",
    "#D9D4F0",
    "#D8C8A8",
    "#BFDDF0",
    "#F5C9B0",
    "#C5E3A8",
    "#F2BFCB",
    "#B5D8D8",
)
NAME_MARGINS = (2, 5, 9, 14, 20, 28, 38, 50)
"""In points. The name of a region goes where it has the widest of these around it."""


def shades(diagram: Diagram) -> dict[str, str]:
    """The colour for each title of a region."""
    titles = {
        region_title(region): region_title(replace(region, partly_oscillating=False, unstable_cycle=False))
        for region in diagram.regions
    }
    several = [title for title in dict.fromkeys(titles.values()) if title not in SHADES]
    return {
        title: SHADES.get(base) or MULTISTABLE[several.index(base) % len(MULTISTABLE)] for title, base in titles.items()
    }


def colour_of(branch: Branch) -> str:
    return style.PALETTE[kinds.CURVES[branch.kind].colour]


def pieces(branch: Branch, discrete: bool) -> Iterator[tuple[slice, str, bool, bool]]:
    """Runs of one look: their rows and title, whether they are subcritical or backward, and whether faint."""
    signs = np.zeros(len(branch)) if branch.coefficient is None else np.nan_to_num(np.sign(branch.coefficient))
    special = np.array([kinds.is_bifurcation(label) for label in branch.labels])
    signs, others = np.where(special, 0, signs), np.where(special, -1, branch.unstable)
    step_signs = np.where(signs[:-1] != 0, signs[:-1], signs[1:])
    looks = zip(step_signs, np.maximum(others[:-1], others[1:]) > 0, strict=True)
    first, kind = 0, kinds.curve_kind(branch.kind, discrete)
    for (sign, faint), run in groupby(looks):
        last = first + len(list(run))
        quality = kind.qualities[int(sign > 0)] if kind.qualities and sign else None
        title = f"{kind.legend}, {quality}" if quality else kind.legend
        yield slice(first, last + 1), title, bool(quality and sign > 0), bool(faint)
        first = last


def draw_plane(diagram: Diagram, axes: Axes | None, log: str, addition: style.Addition | None = None) -> Axes:
    style.check_windows(diagram.window, log)
    axes, handles = style.prepare(axes, log, style.PLANE_SIZE), dict[str, Artist]()
    discrete = "discrete" in diagram.settings
    for branch in diagram.branches:
        first, second = branch.parameters.values()
        curve = smoothed(first, second, log)
        for rows, title, dashed, faint in pieces(branch, discrete):
            look: dict[str, Any] = {"color": colour_of(branch), "linestyle": (0, (4, 2)) if dashed else "-"}
            label = f"{kinds.curve_kind(branch.kind, discrete).legend}, already unstable" if faint else title
            drawn = curve[rows.start * SUBDIVISIONS : (rows.stop - 1) * SUBDIVISIONS + 1]
            look |= {"linewidth": 1.0, "linestyle": (0, (1, 1.5))} if faint else {"linewidth": 1.7}
            # A contour of R0 that lies under a dashed curve would otherwise fill its gaps.
            look |= {"gapcolor": axes.get_facecolor()} if dashed and not faint else {}
            (handles[label],) = axes.plot(*drawn.T, label=label, **look)
    handles = dict(sorted(handles.items(), key=lambda item: item[0].lower()))
    (across, across_window), (up, up_window) = diagram.window.items()
    axes.set(xlim=across_window, ylim=up_window, xlabel=caption(across, diagram.settings))
    style.label_vertically(axes, caption(up, diagram.settings))
    earlier = list(axes.texts)
    added = addition(axes) if addition else []
    colours = shades(diagram)
    for region in sorted(diagram.regions, key=lambda region: (len(region.states), region_title(region))):
        title = region_title(region)
        hatch: dict[str, Any] = (
            {"hatch": "///" if region.partly_oscillating else "..", "edgecolor": HATCH} if caveats(region) else {}
        )
        patch = PathPatch(_path(region), facecolor=colours[title], linewidth=0, zorder=0, label=title, **hatch)
        handles[title] = axes.add_patch(patch)
    labels = draw_points(diagram, [tuple(point.parameters.values()) for point in diagram.points], axes, handles)
    finish([axes], [*handles.values(), *added], beside=bool(diagram.regions))
    ink = Ink([axes])
    _drop_crowded([text for text in axes.texts if text not in earlier], axes, ink)
    for region in diagram.regions:
        _name_inside(region, axes, ink)
    add_labels([axes], labels)
    return axes


def _path(region: Region) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in region.outline))


def _name_inside(region: Region, axes: Axes, ink: Ink) -> None:
    """Write the name where the region has most room, if it fits."""
    shares = np.linspace(0.03, 0.97, 40)
    grid = axes.transAxes.transform(np.dstack(np.meshgrid(shares, shares)).reshape(-1, 2))
    rings = [Path(axes.transData.transform(ring)).contains_points(grid) for ring in region.outline]
    centres, best, taken = grid[np.sum(rings, axis=0) == 1], None, np.vstack((text_boxes(axes), ink.markers))
    look: dict[str, Any] = {"ha": "center", "va": "center", "color": "0.25", "style": "italic", "in_layout": False}
    text = axes.text(0, 0, ",\n".join([region.name, *caveats(region)]), transform=axes.transAxes, **look)
    for margin in NAME_MARGINS:
        half = size_of(text.get_window_extent()) / 2 + margin * point_size(axes)
        boxes = np.hstack((centres - half, centres + half))
        centres = centres[inside(boxes, axes.bbox) & (ink.within(boxes) == 0) & ~overlapping(boxes, taken)]
        if len(centres):
            best = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
    if best is None:
        text.remove()
    else:
        text.set_position(tuple(axes.transAxes.inverted().transform(best)))


def _drop_crowded(texts: list[Text], axes: Axes, ink: Ink) -> None:
    """Matplotlib labels contours with no regard for the frame, the markers or the other labels."""
    taken = ink.markers
    for text in texts:
        box = np.array([text.get_window_extent().extents])
        if inside(box, axes.bbox)[0] and not overlapping(box, taken)[0]:
            taken = np.vstack((taken, box))
        else:
            text.set_visible(False)
