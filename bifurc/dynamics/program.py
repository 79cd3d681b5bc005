"""Many symbolic expressions as one numerical function."""

from collections.abc import Sequence

import numpy as np

from bifurc.dynamics.symbolic import ONE, Symbolic, compile_expressions, symbol
from bifurc.errors import InputError
from bifurc.types import Vector

CHUNK = 400
"""SymEngine's time to compile grows with expressions times symbols, so each chunk gets only the symbols it needs."""


class Program:
    """Evaluates expressions whose symbol number i stands for inputs[i]."""

    def __init__(self, expressions: Sequence[Symbolic], hot: bool) -> None:
        try:
            self._compile(expressions, hot)
        except (RuntimeError, TypeError, NotImplementedError):
            raise InputError("an equation is undefined whatever the state, as after a division by zero") from None

    def _compile(self, expressions: Sequence[Symbolic], hot: bool) -> None:
        # Along a chain most entries differ only by a number, so each is compiled once and then scaled.
        places = {ONE: 0}
        split = [_split_coefficient(expression) for expression in expressions]
        self._coefficients = np.array([coefficient for coefficient, _ in split], float)
        self._places = np.array([places.setdefault(rest, len(places)) for _, rest in split], np.intp)
        distinct = list(places)
        self._count = len(distinct)
        self._chunks = []
        for first in range(1, len(distinct), CHUNK):
            chunk = distinct[first : first + CHUNK]
            needed = sorted(int(item.name[1:]) for item in set().union(*(part.free_symbols for part in chunk))) or [0]
            function = compile_expressions([symbol(index) for index in needed], chunk, hot)
            self._chunks.append((function, np.array(needed, np.intp), slice(first, first + len(chunk))))

    def __call__(self, inputs: Vector) -> Vector:
        results = np.empty(self._count)
        results[0] = 1.0
        for function, needed, part in self._chunks:
            function(inputs[needed], results[part])
        return results[self._places] * self._coefficients


def _split_coefficient(expression: Symbolic) -> tuple[float, Symbolic]:
    if expression.is_Number:
        return float(expression), ONE
    if expression.is_Mul:
        first, *others = expression.args
        if first.is_Number:
            rest = others.pop()
            for other in others:
                rest = rest * other
            return float(first), rest
    return 1.0, expression
