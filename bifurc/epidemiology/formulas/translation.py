"""A tape as SymPy expressions."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from bifurc.dynamics.tracing.expression import LEAVES, NUMERIC
from bifurc.dynamics.tracing.tape import Tape
from bifurc.epidemiology.formulas.evaluation import Expr
from bifurc.types import EPSILON, Vector

LARGEST_DENOMINATOR = 100_000
"""A number in the equations is taken for a fraction if it is one with no larger denominator, as 1/29200 is."""
FRACTION_ROUNDING = 4 * EPSILON
NEXT_TO_NOTHING = 1e-20
"""A switch that compares less than this is decided by the absence of disease, and not by the parameters."""

SMOOTH: dict[str, Callable[..., Expr]] = {
    "add": sympy.Add,
    "negative": operator.neg,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    **{
        name: getattr(sympy, name)
        for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf")
    },
    **{f"arc{name}": getattr(sympy, f"a{name}") for name in ("sin", "cos", "tan", "tan2", "sinh", "tanh")},
}
KINKED = {"minimum": sympy.Min, "maximum": sympy.Max, "absolute": sympy.Abs}


def as_fraction(value: float) -> Expr | None:
    fraction = Fraction(value).limit_denominator(LARGEST_DENOMINATOR)
    is_exact = math.isclose(fraction, value, rel_tol=FRACTION_ROUNDING)
    return sympy.Rational(fraction.numerator, fraction.denominator) if is_exact else None


class Switches:
    """Which way each switch of a tape goes at the states x and the parameters p.

    sides: for each step that is not smooth, the place of the operand that it passes on, or else its sign or value.
    varying: whether each step depends on a state.
    may_flip: whether other parameters could turn a switch the other way.
    """

    def __init__(self, tape: Tape, x: Vector, p: Vector) -> None:
        self.sides: dict[int, float] = {}
        self.varying: list[bool] = []
        self.may_flip = False
        for operation, operands in tape.steps:
            is_leaf = operation in LEAVES
            self.varying.append(operation == "state" or (not is_leaf and any(self.varying[i] for i in operands)))
        if all(operation in SMOOTH or operation in LEAVES for operation, _ in tape.steps):
            return
        inputs: dict[str, Any] = {"state": x, "parameter": p, "time": [0.0]}
        numbers: list[float] = []
        for step, (operation, operands) in enumerate(tape.steps):
            if operation in LEAVES:
                numbers.append(operands[0] if operation == "constant" else inputs[operation][operands[0]])
                continue
            given = [numbers[operand] for operand in operands]
            numbers.append(float(NUMERIC[operation](*given)))
            if operation not in SMOOTH and (self.varying[step] or operation not in KINKED):
                self.sides[step] = _side(operation, given, numbers[-1])
                self.may_flip |= operation != "where" and min(map(abs, given)) > NEXT_TO_NOTHING


def _side(operation: str, operands: list[float], value: float) -> float:
    if operation in ("minimum", "maximum"):
        return float(operands[0] != value)
    if operation == "where":
        return 1.0 if operands[0] else 2.0
    return float(np.copysign(1.0, operands[0])) if operation == "absolute" else value


def on_one_side(
    tape: Tape, x: Sequence[Expr], p: Sequence[Expr], switches: Switches, number: Callable[[float], Expr]
) -> list[Expr]:
    """The outputs, with each of the `switches` replaced by the side that it takes. `number` gives each constant."""
    inputs, built = {"state": x, "parameter": p, "time": [sympy.S.Zero]}, list[Expr]()
    for step, (operation, operands) in enumerate(tape.steps):
        if operation in LEAVES:
            built.append(number(operands[0]) if operation == "constant" else inputs[operation][operands[0]])
            continue
        given, side = [built[operand] for operand in operands], switches.sides.get(step)
        if side is None:
            built.append((SMOOTH.get(operation) or KINKED[operation])(*given))
        elif operation in ("minimum", "maximum", "where"):
            built.append(given[int(side)])
        else:
            built.append(number(side) * given[0] if operation == "absolute" else number(side))
    return [built[output] for output in tape.outputs]
