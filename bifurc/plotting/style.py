"""What all pictures share. The colours are those of Okabe and Ito (2008), which colour-blind readers can tell apart."""

import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from bifurc.errors import InputError

BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442",
)  # fmt: skip
PALETTE = {
    "blue": BLUE, "vermilion": VERMILION, "green": GREEN, "orange": ORANGE, "purple": PURPLE, "sky": SKY,
    "yellow": YELLOW, "black": "black", "white": "white", "grey": "grey", "silver": "silver",
}  # fmt: skip
"""The colours that the table of kinds names."""
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "black")
Overlay = Callable[[Axes], list[Artist]]
"""Draws more, before the labels are placed, and returns its entries for the legend."""
R0 = "$R_0$"
SIZE = (6.0, 4.0)
PLANE_SIZE = (8.4, 4.6)
GREEK = {unicodedata.name(chr(code)).split()[-1].lower(): chr(code) for code in range(0x3B1, 0x3CA)} | {"lambda": "λ"}


def literal(text: str) -> str:
    """Text that matplotlib shows as it is: not as mathematics, and not dropped from a legend for its underscore."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def symbol(name: str, settings: Mapping[str, Any]) -> str:
    """What a picture shows for a name or a heading, in a result with these `settings`."""
    own, space, remark = name.partition(" ")
    name = str(settings.get("labels", {}).get(own, own)) + space + remark
    return GREEK.get(name) or literal(name)


def label_vertically(axes: Axes, text: str, letters: int | None = None) -> None:
    """A short label stands upright: an I on its side reads as a dash."""
    upright = (letters or len(text)) <= 2
    axes.set_ylabel(
        text, rotation=0 if upright else 90, labelpad=10 if upright else 4, va="center" if upright else "bottom"
    )


def thin_log_ticks(axes: Axes, letters: str = "xy") -> None:
    """Over less than two decades matplotlib labels the minor ticks too, and they collide."""
    for letter, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        low, high = axis.get_view_interval()
        if letter in letters and axis.get_scale() == "log" and high < 100 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FormatStrFormatter("%g"))
            axis.set_minor_formatter(NullFormatter())


def prepare(axes: Axes | None, log: str, size: tuple[float, float] = SIZE) -> Axes:
    if log not in ("", "x", "y", "xy"):
        raise InputError(f'log must be "x", "y" or "xy", not {log!r}')
    if axes is None:
        from matplotlib import pyplot  # Slow, and not needed to write a file.

        axes = pyplot.subplots(figsize=size, layout="constrained")[1]
    for name, set_scale in (("x", axes.set_xscale), ("y", axes.set_yscale)):
        if name in log:
            set_scale("log", nonpositive="mask")
    return axes
