"""A result as a picture file."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bifurc.errors import InputError
from bifurc.files import atomic_write
from bifurc.plotting import orbit, style
from bifurc.plotting.comparison import draw_comparison
from bifurc.plotting.diagram import draw_diagram
from bifurc.plotting.epidemics import draw_elasticities, draw_tipping
from bifurc.plotting.portrait import PORTRAIT_SIZE, draw_portrait
from bifurc.plotting.tables import draw_sensitivity, draw_sweep
from bifurc.plotting.trajectory import draw_trajectory
from bifurc.results.comparison import Comparison
from bifurc.results.diagram import Diagram
from bifurc.results.portrait import Portrait
from bifurc.results.reproduction import ReproductionNumber
from bifurc.results.result import Result
from bifurc.results.sensitivity import Sensitivity
from bifurc.results.sweep import Sweep, axes_of
from bifurc.results.tipping import Tipping
from bifurc.results.trajectory import Trajectory

RESOLUTION = 200
MOST_PANELS = 8
NO_DATE: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def save_picture(result: Result, path: Path, names: Sequence[str], r0: bool, log: str, orbits: bool) -> None:
    """The same result always gives the same bytes."""
    figure, kind = _figure(result, names, r0, log, orbits), path.suffix.lower()[1:]
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "bifurc"}), atomic_write(path) as file:
        figure.savefig(file, format=kind, dpi=RESOLUTION, metadata=NO_DATE[kind])


def data_address(result: Result) -> str:
    _figure(result, (), False, "", False).savefig(data := io.BytesIO(), format="png", dpi=150)
    return "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()


def _figure(result: Result, names: Sequence[str], r0: bool, log: str, orbits: bool) -> Figure:
    figure = Figure(layout="constrained")
    FigureCanvasAgg(figure)
    if orbits and isinstance(result, Diagram):
        cycles = [point for point in result.points if point.orbit is not None]
        shown = ([point for point in cycles if point.kind == "UZ"] or cycles)[:MOST_PANELS]
        if not shown:
            raise InputError("there is no cycle to draw; ask for one with --at")
        figure.set_size_inches(orbit.SIZE[0], orbit.SIZE[1] * len(shown))
        for row, point in zip(figure.subplots(len(shown), 3, squeeze=False), shown, strict=True):
            orbit.draw_orbit(point, names, list(row))
        return figure
    if isinstance(result, Portrait):
        figure.set_size_inches(PORTRAIT_SIZE)
        draw_portrait(result, figure.subplots(), log or None)
        return figure
    panels = _panels(result, names, r0, log)
    has_legend_beside = isinstance(result, Sweep) or (isinstance(result, Diagram) and result.regions)
    width, height = style.PLANE_SIZE if has_legend_beside else style.SIZE
    figure.set_size_inches(width, height * max(1, 0.75 * len(panels)))
    for axes, draw in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        draw(axes=axes)
    return figure


def _panels(result: Result, names: Sequence[str], r0: bool, log: str) -> Sequence[Callable[..., Any]]:
    if isinstance(result, Trajectory):
        return [partial(draw_trajectory, result, names, log=log)]
    if isinstance(result, Sweep):
        return [partial(draw_sweep, result, name, log=log) for name in axes_of(result)[0][:MOST_PANELS]]
    if isinstance(result, Sensitivity):
        return [partial(draw_sensitivity, result, label) for label in dict.fromkeys(result.table["point"])][
            :MOST_PANELS
        ]
    if isinstance(result, ReproductionNumber):
        return [partial(draw_elasticities, result)]
    if isinstance(result, Tipping):
        return [partial(draw_tipping, result, log=log or "y")]
    if isinstance(result, Comparison):
        return [partial(draw_comparison, result, name, log=log) for name in _shown(result.diagram, names)]
    assert isinstance(result, Diagram)
    return [partial(draw_diagram, result, name, r0=r0, log=log) for name in _shown(result, names)]


def _shown(diagram: Diagram, names: Sequence[str]) -> Sequence[str]:
    return names if names and len(diagram.window) == 1 else [""]
