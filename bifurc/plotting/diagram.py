"""The bifurcation diagram, and several of them in one frame."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from bifurc.errors import InputError
from bifurc.plotting import style
from bifurc.plotting.branches import draw_branches
from bifurc.plotting.epidemics import draw_contours
from bifurc.plotting.finishing import finish
from bifurc.plotting.heights import Height, frame_heights
from bifurc.plotting.legend import note
from bifurc.plotting.plane import draw_plane
from bifurc.plotting.points import draw_points
from bifurc.plotting.r0_scale import draw_r0
from bifurc.plotting.typesetting import assignment, caption, literal, unit_of
from bifurc.results.diagram import Diagram, all_values
from bifurc.results.overlay import Overlay, shared_r0, value_text
from bifurc.results.phrases import counted

LANE_WIDTH, WIDEST_LANES = 2.4, 7.2
"""In points. The disease-free branches of an overlay lie under each other, or a solid one would hide the rest."""


def draw_diagram(
    diagram: Diagram, name: str | None, axes: Axes | None, r0: bool, log: str, addition: style.Addition | None = None
) -> Axes:
    if len(diagram.window) == 2:
        return draw_plane(diagram, axes, log, partial(draw_contours, diagram, log) if r0 else addition)
    height = Height.chosen(diagram, name)
    axes = _prepared([diagram], height, axes, r0, log)
    handles = draw_branches(diagram, height, axes, log)
    for interval in diagram.multistable:
        label = "bistable" if all(other.count == 2 for other in diagram.multistable) else "multistable"
        handles[label] = axes.axvspan(
            interval.low, interval.high, color=style.YELLOW, alpha=0.25, linewidth=0, label=label
        )
    added = addition(axes) if addition else []
    notes = _framed([diagram], height, axes)
    labels = draw_points(diagram, _places(diagram, height), axes, handles)
    layers = [axes, *(draw_r0(diagram.R0, axes, handles) if r0 and diagram.R0 is not None else [])]
    return finish(layers, [*handles.values(), *added, *notes], labels)


def draw_overlay(overlay: Overlay, name: str | None, axes: Axes | None, r0: bool, log: str) -> Axes:
    """Colour tells the diagrams apart, so only dashes and the shapes of markers tell the rest."""
    diagrams = list(overlay.diagrams.values())
    height = Height.chosen(max(diagrams, key=lambda diagram: len(all_values(diagram))), name)
    axes, table = _prepared(diagrams, height, axes, r0, log), shared_r0(overlay)
    if r0 and table is None:
        raise InputError(f"R0 changes with {overlay.parameter}, so no one axis shows it; vary R0 itself, with via")
    colours, handles = overlay_colours(overlay), dict[str, Artist]()
    for value, colour in zip(overlay.diagrams, colours, strict=True):
        unit = "" if isinstance(value, str) else unit_of(overlay.parameter, diagrams[0].settings)
        label = f"{assignment(overlay.parameter, value_text(value), diagrams[0].settings)} {literal(unit)}".strip()
        handles[label] = Line2D([], [], color=colour, linewidth=2, label=label)
    drops = np.linspace(0, min(LANE_WIDTH * (len(diagrams) - 1), WIDEST_LANES), len(diagrams)).tolist()
    for diagram, colour, drop in zip(diagrams, colours, drops, strict=True):
        handles |= draw_branches(diagram, height, axes, log, colour, drop)
    notes = _framed(diagrams, height, axes)
    for diagram, colour in zip(diagrams, colours, strict=True):
        draw_points(diagram, _places(diagram, height), axes, handles, colour)
    layers = [axes, *(draw_r0(table, axes, handles) if r0 and table is not None else [])]
    return finish(layers, [*handles.values(), *notes])


def overlay_colours(overlay: Overlay) -> list[str]:
    count, distinct = len(overlay.diagrams), style.SERIES[:-1]
    if count <= len(distinct):
        return list(distinct[:count])
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.9, count))]


def _prepared(diagrams: Sequence[Diagram], height: Height, axes: Axes | None, r0: bool, log: str) -> Axes:
    first = diagrams[0]
    if r0 and "via" in first.settings:
        raise InputError("R0 is the axis of this diagram already")
    if r0 and first.R0 is None:
        raise InputError("an R0 axis needs a model with infected states and a disease-free state")
    style.check_windows(first.window, log)
    drawn = (heights for each in diagrams for branch in each.branches for heights in height.along(branch))
    if "y" in log and not any((heights > 0).any() for heights in drawn):
        raise InputError(f"a logarithmic axis needs positive values, and {height.name} has none")
    axes, ((parameter, window),) = style.prepare(axes, log), first.window.items()
    axes.set(xlim=window, xlabel=caption(parameter, first.settings))
    style.label_vertically(axes, caption(height.heading, first.settings))
    return axes


def _framed(diagrams: Sequence[Diagram], height: Height, axes: Axes) -> list[Artist]:
    """Set the vertical limits, and give the legend's note of any branch that they leave out."""
    hidden = frame_heights(diagrams, height, axes)
    return [note(f"off the axes: {counted(hidden, 'branch', 'branches')}")] if hidden else []


def _places(diagram: Diagram, height: Height) -> list[tuple[float, float]]:
    (parameter,) = diagram.window
    return [(point.parameters[parameter], float([np.nan, *height.at(point)][-1])) for point in diagram.points]
