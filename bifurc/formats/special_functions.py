"""Bessel functions and the logarithm of gamma, built from elementary operations so that they have exact slopes.

The series are those of Abramowitz and Stegun (1964), 6.1.40, 9.1.10, 9.1.11, 9.2.5 and 9.7.1. Each branch clamps its
argument, so that the branch not taken stays finite.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from bifurc.dynamics.tracing.expression import SCALAR
from bifurc.errors import InputError

HIGHEST_ORDER = 25
WAVE_FROM = 13.0
"""Here the rounding error of the power series has grown to the truncation error of the asymptotic one."""
GROWTH_FROM = 50.0
STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
STIRLING_SHIFT = 10
OPERATIONS = 500
"""About what one call costs."""

where, less, smaller, larger = (SCALAR[name] for name in ("where", "less", "minimum", "maximum"))
absolute, log, sqrt, exp, sin, cos = (SCALAR[name] for name in ("absolute", "log", "sqrt", "exp", "sin", "cos"))
power, divide = SCALAR["power"], SCALAR["divide"]


def log_gamma(x: Any) -> Any:
    """Of the absolute value of gamma, by reflection below one half."""
    low = smaller(x, 0.5)
    reflected = math.log(math.pi) - log(absolute(sin(math.pi * low))) - _stirling(1 - low)
    return where(less(x, 0.5), reflected, _stirling(larger(x, 0.5)))


def _stirling(x: Any) -> Any:
    far = x + STIRLING_SHIFT
    series = (far - 0.5) * log(far) - far + math.log(2 * math.pi) / 2 + _polynomial(STIRLING, power(far, -2)) / far
    return series - sum(log(x + step) for step in range(STIRLING_SHIFT))


def bessel(kind: str, order: int, x: Any) -> Any:
    """`kind` is "j", "y" or "i"."""
    if abs(order) > HIGHEST_ORDER:
        raise InputError(f"the order of a Bessel function is limited to {HIGHEST_ORDER}")
    value = {"j": _first_kind, "y": _second_kind, "i": _modified}[kind](abs(order), x)
    return -value if order < 0 and order % 2 and kind != "i" else value


def _first_kind(order: int, x: Any) -> Any:
    # The recurrence is stable only where the argument exceeds the order.
    edge = max(WAVE_FROM, order)
    far = larger(absolute(x), edge)
    wave = _raised(order, far, _wave(0, far, 0), _wave(1, far, 0))
    near = _series(order, SCALAR["clip"](x, -edge, edge), -1, [1.0] * 45)
    return where(less(absolute(x), edge), near, wave * SCALAR["sign"](x) if order % 2 else wave)


def _second_kind(order: int, x: Any) -> Any:
    near, far = smaller(x, WAVE_FROM), larger(x, WAVE_FROM)
    digamma = list(accumulate((1 / k for k in range(1, 37)), initial=-np.euler_gamma))
    lowest = []
    for low in (0, 1):
        series = 2 * log(near / 2) * _series(low, near, -1, [1.0] * 35)
        series -= _series(low, near, -1, [digamma[k] + digamma[k + low] for k in range(35)]) + low * divide(2, near)
        lowest.append(where(less(x, WAVE_FROM), series / math.pi, _wave(low, far, math.pi / 2)))
    return _raised(order, x, *lowest)


def _modified(order: int, x: Any) -> Any:
    far = larger(absolute(x), GROWTH_FROM)
    growth = exp(far) / sqrt(2 * math.pi * far) * _polynomial(_hankel(order, 45), -1 / far)
    near = _series(order, SCALAR["clip"](x, -GROWTH_FROM, GROWTH_FROM), 1, [1.0] * 65)
    return where(less(absolute(x), GROWTH_FROM), near, growth * SCALAR["sign"](x) if order % 2 else growth)


def _series(order: int, x: Any, sign: int, weights: Sequence[float]) -> Any:
    terms = [weight / (math.factorial(k) * math.factorial(k + order)) for k, weight in enumerate(weights)]
    return (power(x / 2, order) if order else 1.0) * _polynomial(terms, sign * x * x / 4)


def _wave(order: int, x: Any, lag: float) -> Any:
    terms, phase, variable = _hankel(order, 26), x - (order / 2 + 0.25) * math.pi - lag, -1 / (x * x)
    even, odd = _polynomial(terms[::2], variable), _polynomial(terms[1::2], variable) / x
    return sqrt(2 / math.pi / x) * (even * cos(phase) - odd * sin(phase))


def _hankel(order: int, count: int) -> list[float]:
    ratios = [(4 * order**2 - (2 * k - 1) ** 2) / (8 * k) for k in range(1, count)]
    return list(accumulate(ratios, lambda product, ratio: product * ratio, initial=1.0))


def _raised(order: int, x: Any, value: Any, following: Any) -> Any:
    for k in range(1, order + 1):
        value, following = following, divide(2 * k, x) * following - value
    return value


def _polynomial(coefficients: Sequence[float], x: Any) -> Any:
    value: Any = 0.0
    for coefficient in reversed(coefficients):
        value = value * x + coefficient
    return value
