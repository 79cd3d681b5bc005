"""A result as a picture file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bifurc.files import atomic_write
from bifurc.plotting import style
from bifurc.plotting.diagram import draw_diagram
from bifurc.plotting.trajectory import draw_trajectory
from bifurc.results.diagram import Diagram
from bifurc.results.trajectory import Trajectory

RESOLUTION = 200
NO_DATE: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def save_picture(
    result: Diagram | Trajectory, path: Path, names: Sequence[str], r0: bool, log: str, orbits: bool
) -> None:
    """A diagram gets a panel for each name. The same result always gives the same bytes."""
    panels = max(len(names), 1) if isinstance(result, Diagram) else 1
    figure = Figure(figsize=(style.SIZE[0], style.SIZE[1] * max(1, 0.75 * panels)), layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.subplots(panels, squeeze=False)[:, 0]
    if isinstance(result, Diagram):
        for axes, name in zip(grid, list(names) or [""], strict=True):
            draw_diagram(result, name, axes, r0, log)
    else:
        draw_trajectory(result, names, grid[0], log)
    kind = path.suffix.lower()[1:]
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "bifurc"}), atomic_write(path) as file:
        figure.savefig(file, format=kind, dpi=RESOLUTION, metadata=NO_DATE[kind])
