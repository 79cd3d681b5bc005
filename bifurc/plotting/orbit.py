"""One cycle: against time, in a phase plane, and its multipliers."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bifurc.errors import InputError
from bifurc.kinds import is_bifurcation
from bifurc.plotting import style
from bifurc.results.phrases import STABILITIES
from bifurc.results.point import Point
from bifurc.results.report import leading_names, quantity

SIZE = (11.0, 3.4)
REACH = 1.6
"""Multipliers beyond this are drawn on it, as triangles."""


def draw_orbit(point: Point, names: Sequence[str], panels: Sequence[Axes] | None) -> Sequence[Axes]:
    """The first name is drawn against time, and against the second in the plane."""
    from scipy.interpolate import CubicSpline  # Slow to import, and other pictures do not need it.

    orbit = point.orbit
    if orbit is None:
        raise InputError(f"this {point.kind} is an equilibrium, and has no orbit to draw")
    chosen = list(dict.fromkeys([*names, *leading_names(orbit.values, orbit.settings)]))[:2]
    smooth = (np.diff(orbit.time) > 0).all()
    times = np.union1d(orbit.time, np.linspace(orbit.time[0], orbit.time[-1], 400)) if smooth else orbit.time
    series = [
        (style.symbol(heading), CubicSpline(orbit.time, values)(times) if smooth else values)
        for heading, values in (quantity(orbit.values, name) for name in chosen)
    ]
    if panels is None:
        from matplotlib import pyplot  # Slow, and not needed to write a file.

        panels = list(pyplot.subplots(1, 3, figsize=SIZE, layout="constrained")[1])
    in_time, plane, circle = panels
    across = series[1] if len(series) > 1 else series[0]
    for axes, (title, values) in ((in_time, ("t", times)), (plane, across)):
        axes.plot(values, series[0][1], color=style.GREEN, linestyle="--" if point.stable is False else "-")
        axes.set_xlabel(title)
        style.label_vertically(axes, series[0][0])
    in_time.set_xlim(times[0], times[-1])
    place = ", ".join(f"{style.symbol(name)} = {value:.6g}" for name, value in point.parameters.items())
    state = point.kind if is_bifurcation(point.kind) else STABILITIES[point.stable]
    in_time.set_title(f"{place}, {state}", loc="left", fontsize="medium")
    _draw_multipliers(np.array(point.multipliers, complex), circle)
    return panels


def _draw_multipliers(values: np.ndarray[tuple[int], np.dtype[np.complex128]], axes: Axes) -> None:
    ring, moduli = np.exp(2j * np.pi * np.linspace(0, 1, 200)), np.abs(values)
    axes.plot(ring.real, ring.imag, color="0.5", linewidth=0.8)
    for value, modulus in zip(values, moduli, strict=True):
        shown = value * REACH / max(modulus, REACH)
        colour = style.BLUE if modulus < 1 - 1e-5 else style.VERMILION if modulus > 1 + 1e-5 else "black"
        axes.plot(shown.real, shown.imag, "^" if modulus > REACH else "o", color=colour, markersize=5)
    if moduli.max(initial=0) > REACH:
        axes.text(
            0.5, 0.03, f"largest modulus {moduli.max():.3g}", transform=axes.transAxes, ha="center", fontsize="small"
        )
    axes.set(xlim=(-1.8, 1.8), ylim=(-1.8, 1.8), aspect="equal", xlabel="real part", ylabel="imaginary part")
    axes.set_title("Floquet multipliers", fontsize="medium")
