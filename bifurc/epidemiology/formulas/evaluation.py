"""Expressions at a point, and with some of their symbols replaced."""

import math
from collections.abc import Mapping
from typing import Any

import sympy

Expr = Any
"""A SymPy expression. SymPy has no annotations."""

VANISHES = 1e-9
"""A sum below this share of its terms is zero, given that the point itself was solved for."""


class Evaluation:
    """At the point that gives each symbol one of the `values`. More symbols may be added, but none changed."""

    def __init__(self, values: Mapping[Expr, float]) -> None:
        self._known: dict[Expr, tuple[float, float]] = {}
        self.add(values)

    def add(self, values: Mapping[Expr, float]) -> None:
        self._known |= {symbol: (float(value), abs(float(value))) for symbol, value in values.items()}

    def __call__(self, expression: Expr) -> float:
        """NaN where it is not defined, or not real."""
        return self._with_size(expression)[0]

    def cancellation(self, expression: Expr) -> float:
        """The value over what it would be if nothing in it cancelled."""
        value, size = self._with_size(expression)
        return abs(value) / size if size else 0.0

    def vanishes(self, expression: Expr) -> bool:
        return self.cancellation(expression) < VANISHES

    def _with_size(self, expression: Expr) -> tuple[float, float]:
        if expression not in self._known:
            try:
                self._known[expression] = self._computed(expression)
            except (ArithmeticError, TypeError, ValueError):
                self._known[expression] = math.nan, math.nan
        return self._known[expression]

    def _computed(self, expression: Expr) -> tuple[float, float]:
        parts = [self._with_size(part) for part in expression.args]
        values, sizes = [value for value, _ in parts], [size for _, size in parts]
        if expression.is_Add:
            return math.fsum(values), sum(sizes)
        if expression.is_Mul:
            return math.prod(values), math.prod(sizes)
        if expression.is_Pow:
            value = math.pow(*values)
            return value, math.pow(sizes[0], values[1]) if values[1] > 0 else abs(value)
        value = float(expression.func(*values) if values else expression)
        return value, abs(value)


def substituted(expression: Expr, replacements: Mapping[Expr, Expr], at: Evaluation) -> Expr:
    """With symbols replaced. A power of zero is zero if its exponent is positive `at` the point."""
    done = dict(replacements)

    def replaced(part: Expr) -> Expr:
        if part not in done:
            parts = tuple(map(replaced, part.args))
            if part.is_Pow and parts[0] == 0 and at(parts[1]) > 0:
                done[part] = sympy.S.Zero
            else:
                done[part] = part if parts == part.args else part.func(*parts)
        return done[part]

    return replaced(expression)


def derivative(expression: Expr, symbol: Expr) -> Expr:
    """That of x·xᵖ would have no value at zero, so powers with one base are joined."""
    slope = _slope(expression, symbol)
    has_open_power = any(not power.exp.is_Number for power in expression.atoms(sympy.Pow))
    return sympy.powsimp(slope, deep=True, combine="exp") if has_open_power else slope


def _slope(expression: Expr, symbol: Expr) -> Expr:
    """As SymPy's `diff`, which is ten times slower since it asks of every part whether it is zero."""
    parts = expression.args
    if not expression.has(symbol):
        return sympy.S.Zero
    if expression.is_Add:
        return sympy.Add(*(_slope(part, symbol) for part in parts))
    if expression.is_Mul:
        varying = [place for place, part in enumerate(parts) if part.has(symbol)]
        return sympy.Add(*(sympy.Mul(*parts[:i], _slope(parts[i], symbol), *parts[i + 1 :]) for i in varying))
    if expression.is_Pow and not expression.exp.has(symbol):
        return expression.exp * expression.base ** (expression.exp - 1) * _slope(expression.base, symbol)
    return sympy.S.One if expression == symbol else expression.diff(symbol)
