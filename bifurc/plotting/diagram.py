"""The bifurcation diagram."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FormatStrFormatter, NullLocator

from bifurc import kinds
from bifurc.errors import InputError
from bifurc.plotting import style
from bifurc.plotting.epidemics import draw_contours
from bifurc.plotting.placement import place_labels, place_legend
from bifurc.plotting.plane import colour_of, draw_plane
from bifurc.plotting.points import draw_points
from bifurc.plotting.smoothing import SUBDIVISIONS, smoothed
from bifurc.plotting.style import R0
from bifurc.results.branch import Branch, stretches
from bifurc.results.diagram import Diagram, all_values
from bifurc.results.phrases import STABILITIES
from bifurc.results.point import Points
from bifurc.results.report import leading_names, quantity
from bifurc.results.values import Values, extreme_name
from bifurc.types import Vector

STEADY_LINES: dict[bool, dict[str, Any]] = {
    True: {"linewidth": 2.0, "zorder": 2.2},
    False: {"linewidth": 1.4, "zorder": 2.1, "color": style.VERMILION, "linestyle": (0, (4, 2))},
}
PERIODIC_LINES: dict[bool, dict[str, Any]] = {
    True: {"linewidth": 1.5, "zorder": 2.15},
    False: {"linewidth": 1.2, "zorder": 2.05, "color": style.PURPLE, "linestyle": (0, (1.5, 1.5))},
}
"""By whether the branch is stable. A stable one has the colour of its kind."""
UNJUDGED: dict[str, Any] = {"color": "0.4", "linewidth": 1.4, "label": "stability not recorded"}
UNKNOWN: dict[str, Any] = {"color": "grey", "linewidth": 1.4, "linestyle": "-.", "label": STABILITIES[None]}
PEAKS = {
    "chaotic": ("peaks of chaos", "#404040"),
    "torus": ("peaks on a torus", "#B07A00"),
    "periodic": ("other peaks", "#A0A0A0"),
    "undecided": ("other peaks", "#A0A0A0"),
}


def line_of(branch: Branch, stable: bool | None) -> dict[str, Any]:
    """Matplotlib's options for the stable, the unstable or the unknown stretches of a branch."""
    if stable is None:
        return UNKNOWN
    kind = kinds.CURVES[branch.kind]
    label = f"{STABILITIES[stable]} {kind.legend}".strip()
    return {"color": colour_of(branch), "label": label} | (PERIODIC_LINES if kind.periodic else STEADY_LINES)[stable]


def draw_diagram(
    diagram: Diagram, name: str | None, axes: Axes | None, r0: bool, log: str, overlay: style.Overlay | None = None
) -> Axes:
    if not isinstance(name, str | None):
        raise InputError("a diagram draws one name at a time; give each its own axes with ax=")
    if len(diagram.window) == 2:
        return draw_plane(diagram, axes, log, partial(draw_contours, diagram, log) if r0 else overlay)
    ((parameter, window),) = diagram.window.items()
    widest = all_values(diagram)
    name = name or leading_names(widest, diagram.settings)[0]
    key = name if name in widest or extreme_name(name, "max") not in widest else extreme_name(name, "max")
    heading = quantity(widest, key)[0].replace(key, name) + " (rate)" * (name in diagram.settings.get("counters", ()))
    # Only cycles have a period.
    branches = tuple(branch for branch in diagram.branches if key in branch.values)
    diagram = replace(
        diagram, branches=branches, points=Points(point for point in diagram.points if key in point.values)
    )
    is_over_r0 = "via" in diagram.settings
    if r0 and is_over_r0:
        raise InputError("R0 is the axis of this diagram already")
    if r0 and diagram.R0 is None:
        raise InputError("an R0 axis needs a model with infected states and a disease-free state")
    if "x" in log and window[0] <= 0:
        raise InputError(f"a logarithmic axis needs a window above zero, but {parameter} starts at {window[0]:g}")
    if "y" in log and not any((quantity(branch.values, key)[1] > 0).any() for branch in diagram.branches):
        raise InputError(f"a logarithmic axis needs positive values, and {name} has none")
    axes = style.prepare(axes, log)
    handles: dict[str, Artist] = {}
    for branch in diagram.branches:
        for heights in envelope(branch.values, name):
            curve = smoothed(branch.parameters[parameter], heights, log)
            for part, stable in stretches(branch):
                drawn = curve[part.start * SUBDIVISIONS : (part.stop - 1) * SUBDIVISIONS + 1]
                # Dashed lines that lie on each other would otherwise fill each other's gaps, and look stable.
                gaps = {} if stable else {"gapcolor": axes.get_facecolor()}
                line: dict[str, Any] = UNJUDGED if branch.unstable.max() < 0 else line_of(branch, stable) | gaps
                (handles[line["label"]],) = axes.plot(*drawn.T, **line)
    handles = dict(sorted(handles.items()))
    _draw_peaks(diagram, name, axes, handles)
    for interval in diagram.multistable:
        label = "bistable" if all(other.count == 2 for other in diagram.multistable) else "multistable"
        handles[label] = axes.axvspan(
            interval.low, interval.high, color=style.YELLOW, alpha=0.25, linewidth=0, label=label
        )
    axes.set(xlim=window, xlabel=R0 if is_over_r0 else style.symbol(parameter, diagram.settings))
    style.label_vertically(axes, style.symbol(heading, diagram.settings))
    style.thin_log_ticks(axes, "x")
    added = overlay(axes) if overlay else []
    _limit_runaways(diagram, name, axes)
    _limit_descents(diagram, key, axes)
    places = [(point.parameters[parameter], float(envelope(point.values, name)[-1])) for point in diagram.points]
    labels = draw_points(diagram.points, places, axes, handles)
    layers = [axes, *(_draw_r0(diagram.R0, axes, handles) if r0 and diagram.R0 is not None else [])]
    place_labels(layers, labels, [place_legend(layers, [*handles.values(), *added])])
    return axes


def peaks_by_kind(diagram: Diagram, name: str) -> Iterator[tuple[str, str, Vector, Vector]]:
    """For each kind of simulated motion: its title and colour, and the parameter and the height of all its peaks."""
    (parameter,) = diagram.window
    for kind, (title, colour) in PEAKS.items():
        chosen = [each for each in diagram.attractors if each.kind == kind and len(each.peaks.get(name, ()))]
        if chosen:
            places = np.concatenate([np.full(len(each.peaks[name]), each.parameters[parameter]) for each in chosen])
            yield title, colour, places, np.concatenate([each.peaks[name] for each in chosen])


def _draw_peaks(diagram: Diagram, name: str, axes: Axes, handles: dict[str, Artist]) -> None:
    for title, colour, places, heights in peaks_by_kind(diagram, name):
        look: dict[str, Any] = {"color": colour, "marker": ".", "linestyle": "None", "markeredgewidth": 0}
        axes.plot(places, heights, markersize=1.6, zorder=1.5, rasterized=True, **look)
        handles[title] = Line2D([], [], markersize=6, label=title, **look)


def envelope(values: Values, name: str) -> list[Any]:
    """The least and greatest value of a state over a cycle; of anything else, the one value or the mean."""
    extremes = [extreme_name(name, end) for end in ("min", "max")]
    if extremes[0] in values and (name not in values or np.ndim(values[name]) < np.ndim(values)):
        return [quantity(values, extreme)[1] for extreme in extremes]
    return [quantity(values, name)[1]]


def _limit_runaways(diagram: Diagram, name: str, axes: Axes) -> None:
    """A branch that goes to infinity would flatten the rest, so then frame what most of the window shows."""
    if axes.get_yscale() == "log" or not any("unbounded" in branch.stop for branch in diagram.branches):
        return
    ((parameter, (low, high)),) = diagram.window.items()
    shown = [quantity(point.values, name)[1] for point in diagram.points]
    for branch in diagram.branches:
        places, kept = branch.parameters[parameter], np.ones(len(branch), bool)
        for end, inward in ((0, slice(None)), (-1, slice(None, None, -1))):
            if branch.stop[end] == "unbounded":
                kept[inward] &= np.logical_or.accumulate(np.abs(places - places[end])[inward] > 0.03 * (high - low))
        shown += quantity(branch.values, name)[1][kept].tolist()
    if shown and (span := np.nanmax(shown) - np.nanmin(shown)) > 0:
        axes.set_ylim(np.nanmin(shown) - 0.05 * span, np.nanmax(shown) + 0.05 * span)


def _limit_descents(diagram: Diagram, name: str, axes: Axes) -> None:
    """On a logarithmic axis a branch falls without end towards its branch point, and would squeeze the rest."""
    if axes.get_yscale() != "log" or any(branch.kind != "equilibrium" for branch in diagram.branches):
        return
    ((parameter, (low, high)),) = diagram.window.items()
    shown = [quantity(point.values, name)[1] for point in diagram.points]
    for branch in diagram.branches:
        places, heights = branch.parameters[parameter], quantity(branch.values, name)[1]
        zeros = [places[end] for end in (0, -1) if branch.stop[end] == "branch point" and heights[end] == 0]
        shown += heights[(np.abs(places[:, np.newaxis] - zeros) > 0.002 * (high - low)).all(axis=1)].tolist()
    if positive := [height for height in shown if height > 0]:
        axes.set_ylim(bottom=max(axes.get_ylim()[0], min(positive) / 10))


def _draw_r0(table: Vector, axes: Axes, handles: dict[str, Artist]) -> list[Axes]:
    """As a second scale along the top if R0 only rises or only falls; otherwise as a curve on the right."""
    places, numbers = table[:, np.append(True, np.diff(table[0]) > 1e-9 * np.ptp(table[0]))]
    if abs(np.sign(np.diff(numbers)).sum()) == len(numbers) - 1 and np.ptp(numbers) > 1e-6 * numbers.max():
        rising = np.argsort(numbers)
        top = axes.secondary_xaxis(
            "top", functions=(_extended_line(places, numbers), _extended_line(numbers[rising], places[rising]))
        )
        top.set_xlabel(R0)
        # The power of ten of the vertical scale would stand among these ticks.
        axes.yaxis.get_offset_text().set(x=-0.03, horizontalalignment="right")
        if axes.get_xscale() == "log" or np.ptp(np.diff(numbers) / np.diff(places)) > np.ptp(numbers) / np.ptp(places):
            top.xaxis.set_major_locator(FixedLocator(_uneven_ticks(axes, places[rising], numbers[rising])))
            top.xaxis.set_major_formatter(FormatStrFormatter("%g"))
            top.xaxis.set_minor_locator(NullLocator())
        return []
    right = axes.twinx()
    (handles[R0],) = right.plot(places, numbers, color="0.35", linestyle=":", linewidth=1.4, label=R0)
    right.set_ylim(0, 1.15 * max(numbers.max(), 1))
    style.label_vertically(right, R0, letters=2)
    return [right]


def _uneven_ticks(axes: Axes, places: Vector, numbers: Vector) -> list[float]:
    """For a scale that is far from linear: 1, and the roundest values of R0 that have room. `numbers` rise."""
    shares = (axes.transData + axes.transAxes.inverted()).transform(np.column_stack((places, np.ones(len(places)))))[
        :, 0
    ]
    order = np.argsort(shares)
    spread = np.interp(np.linspace(0.02, 0.98, 25), shares[order], numbers[order])
    ticks: dict[float, float] = {}
    for tick in [1.0, *(float(f"{number:.{digits}g}") for digits in (1, 2, 3) for number in spread)]:
        share = float(np.interp(tick, numbers, shares))
        if numbers[0] <= tick <= numbers[-1] and all(abs(share - other) > 0.11 for other in ticks.values()):
            ticks[tick] = share
    return sorted(ticks)


def _extended_line(inputs: Vector, outputs: Vector) -> Any:
    """Interpolation that carries on beyond the table, as matplotlib needs for ticks just outside the axes."""
    far = 1e3 * np.ptp(inputs)
    slopes = np.diff(outputs)[[0, -1]] / np.diff(inputs)[[0, -1]]
    wide = np.concatenate(([inputs[0] - far], inputs, [inputs[-1] + far]))
    heights = np.concatenate(([outputs[0] - far * slopes[0]], outputs, [outputs[-1] + far * slopes[1]]))
    return lambda values: np.interp(values, wide, heights)
