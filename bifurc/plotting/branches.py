"""The curves of a diagram in one parameter, and the peaks of what else attracts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from bifurc import kinds
from bifurc.plotting import style
from bifurc.plotting.heights import Height
from bifurc.plotting.plane import colour_of
from bifurc.plotting.smoothing import SUBDIVISIONS, smoothed
from bifurc.results.branch import Branch, stretches
from bifurc.results.diagram import Diagram
from bifurc.results.phrases import STABILITIES
from bifurc.types import Vector

STEADY_LINES: dict[bool, dict[str, Any]] = {
    True: {"linewidth": 2.0, "zorder": 2.2},
    False: {"linewidth": 1.4, "zorder": 2.1, "color": style.VERMILION, "linestyle": (0, (4, 2))},
}
PERIODIC_LINES: dict[bool, dict[str, Any]] = {
    True: {"linewidth": 1.3, "zorder": 2.15},
    False: {"linewidth": 1.2, "zorder": 2.05, "color": style.PURPLE, "linestyle": (0, (1.2, 1.5))},
}
"""By whether the branch is stable. A stable one has the colour of its kind."""
UNJUDGED: dict[str, Any] = {"color": "0.4", "linewidth": 1.4, "label": "stability not recorded"}
UNKNOWN: dict[str, Any] = {"color": "grey", "linewidth": 1.4, "linestyle": "-.", "label": STABILITIES[None]}
PERIOD_COLOURS = (style.GREEN, style.ORANGE, style.PURPLE, style.SKY, "#882255", "#999933", "#332288", "#663300")
NEUTRAL = "0.2"
"""For what stands for several colours in the legend, and for a family that is nowhere stable among those."""
PEAKS = {
    "chaotic": ("peaks of chaos", "#404040"),
    "torus": ("peaks on a torus", "#B07A00"),
    "periodic": ("other peaks", "#A0A0A0"),
    "undecided": ("other peaks", "#A0A0A0"),
}
ITERATES = {
    "chaotic": "chaos",
    "torus": "invariant circle",
    "periodic": "other iterates",
    "undecided": "other iterates",
}
"""A map has these in place of peaks, and so many that they are drawn finer."""
PEAK_SIZE, ITERATE_SIZE = 1.6, 0.8
SAME_PERIOD_SHARE = 1e-6


def line_of(branch: Branch, stable: bool | None) -> dict[str, Any]:
    """Matplotlib's options for the stable, the unstable or the unknown stretches of a branch."""
    if stable is None:
        return UNKNOWN
    kind = kinds.CURVES[branch.kind]
    label = f"{STABILITIES[stable]} {kind.legend}".strip()
    return {"color": colour_of(branch), "label": label} | (PERIODIC_LINES if kind.periodic else STEADY_LINES)[stable]


def draw_branches(
    diagram: Diagram, height: Height, axes: Axes, log: str, colour: str | None = None, drop: float = 0.0
) -> dict[str, Artist]:
    """Returns the legend's entries in order. With a `colour` all is drawn in it, and the entries are neutral.

    A branch whose height is zero all along is drawn lower by the `drop`, in points.
    """
    ((parameter, (low, high)),) = diagram.window.items()
    periods, entries = {} if colour else _periods(diagram), {}
    for branch in diagram.branches:
        is_cycle, places = kinds.CURVES[branch.kind].periodic, branch.parameters[parameter]
        rank, period = periods.get(branch, (None, ""))
        curves = [smoothed(places, heights, log) for heights in height.along(branch)]
        for part, stable in stretches(branch) if curves else ():
            line = dict(UNJUDGED if branch.unstable.max() < 0 else line_of(branch, stable))
            is_by_period = bool(periods) and is_cycle and stable is not None
            if is_by_period:
                line["color"] = NEUTRAL if rank is None else PERIOD_COLOURS[rank % len(PERIOD_COLOURS)]
                line["label"] = f"stable, period {period}" if stable and period else line["label"]
            line["color"] = colour or line["color"]
            line["label"] += height.remark * (is_cycle and stable is not None)
            is_shared = colour or (is_by_period and not stable)
            order = (stable is None, is_cycle, not stable, (rank or 0) * bool(stable), line["label"])
            entry: dict[str, Any] = line | {"color": NEUTRAL if is_shared else line["color"]}
            entries[order] = Line2D([], [], **entry)
            # Where branches coincide, the shorter lies on top, so that each shows as far as it goes.
            line["zorder"] = line.get("zorder", 2.0) - 0.04 * np.ptp(places[part]) / (high - low)
            # Dashed lines that lie on each other would otherwise fill each other's gaps, and look stable.
            line["gapcolor"] = None if stable else axes.get_facecolor()
            for curve in curves:
                (drawn,) = axes.plot(*curve[part.start * SUBDIVISIONS : (part.stop - 1) * SUBDIVISIONS + 1].T, **line)
                if drop and not curve[:, 1].any():
                    drawn.set_transform(axes.transData + ScaledTranslation(0, -drop / 72, axes.figure.dpi_scale_trans))
    handles: dict[str, Artist] = {order[-1]: entries[order] for order in sorted(entries)}
    for title, own, places, peaks in peaks_by_kind(diagram, height.name) if height.has_peaks else ():
        look: dict[str, Any] = {"marker": ".", "linestyle": "None", "markeredgewidth": 0}
        size = ITERATE_SIZE if "discrete" in diagram.settings else PEAK_SIZE
        axes.plot(places, peaks, color=colour or own, markersize=size, zorder=1.5, rasterized=True, **look)
        handles[title] = Line2D([], [], color=NEUTRAL if colour else own, markersize=6, label=title, **look)
    return handles


def peaks_by_kind(diagram: Diagram, name: str) -> Iterator[tuple[str, str, Vector, Vector]]:
    """For each kind of simulated motion: its title and colour, and the parameter and the height of all its peaks."""
    (parameter,) = diagram.window
    for kind, (title, colour) in PEAKS.items():
        chosen = [each for each in diagram.attractors if each.kind == kind and len(each.peaks.get(name, ()))]
        if chosen:
            places = np.concatenate([np.full(len(each.peaks[name]), each.parameters[parameter]) for each in chosen])
            title = ITERATES[kind] if "discrete" in diagram.settings else title
            yield title, colour, places, np.concatenate([each.peaks[name] for each in chosen])


def _periods(diagram: Diagram) -> dict[Branch, tuple[int, str]]:
    """If stable cycles differ in their periods: for each family with one of those, its rank and that period in words.

    A period that is fixed, as under forcing, is given as it is, and any other by the doublings that led to it.
    """
    families = [branch for branch in diagram.branches if "period" in branch.values]
    periods = [branch.values["period"] for branch in families]
    if all(np.isfinite(each).all() and np.ptp(each) < SAME_PERIOD_SHARE * each[0] for each in periods):
        sizes, prefix = {branch: float(f"{branch.values['period'][0]:.4g}") for branch in families}, ""
    else:
        sizes, prefix = {branch: 2.0 ** _doublings(branch, families) for branch in families}, "×"
    distinct = sorted({size for branch, size in sizes.items() if any(stable for _, stable in stretches(branch))})
    words = {size: "" if prefix and size == 1 else f"{prefix}{size:g}" for size in distinct if len(distinct) > 1}
    return {branch: (distinct.index(size), words[size]) for branch, size in sizes.items() if size in words}


def _doublings(branch: Branch, families: list[Branch]) -> int:
    """A doubled family ends on a period doubling of its parent, with twice the period that the parent has there."""
    for end in (end for end in (0, -1) if branch.labels[end] == "PD"):
        place, period = next(iter(branch.parameters.values()))[end], branch.values["period"][end]
        for parent in families:
            is_there = np.isclose(next(iter(parent.parameters.values())), place, rtol=SAME_PERIOD_SHARE, atol=0)
            if parent is not branch and np.isclose(2 * parent.values["period"][is_there], period, atol=0).any():
                return 1 + _doublings(parent, [family for family in families if family is not branch])
    return 0
