"""Time series."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from bifurc.plotting import style
from bifurc.plotting.placement import place_legend
from bifurc.results.report import leading_names, quantity
from bifurc.results.trajectory import Trajectory

DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1)))
MOST_BY_DEFAULT = 6


def draw_trajectory(trajectory: Trajectory, names: Sequence[str], axes: Axes | None, log: str) -> Axes:
    monitors = set(trajectory.values) - set(trajectory.settings["start"])
    states = [name for name in leading_names(trajectory.values, trajectory.settings) if name not in monitors]
    series = [quantity(trajectory.values, name) for name in names or states[:MOST_BY_DEFAULT]]
    axes = style.prepare(axes, log)
    lines = []
    for number, (heading, values) in enumerate(series, start=len(axes.get_lines())):
        colour, dashes = style.SERIES[number % len(style.SERIES)], DASHES[number % len(DASHES)]
        lines += axes.plot(
            trajectory.time, values, color=colour, linestyle=dashes, label=style.symbol(heading, trajectory.settings)
        )
    axes.margins(x=0)
    axes.set_xlabel("t")
    if len(series) == 1:
        style.label_vertically(axes, style.symbol(series[0][0], trajectory.settings))
    else:
        place_legend([axes], lines)
    return axes
