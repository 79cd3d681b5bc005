"""Each operation of a tape as a SymEngine expression, with its rule of differentiation.

`VALUE` builds the expression of an operation. `PARTIALS` has its partial derivative by each operand, and `SELECTIONS`
covers the operations that pick one operand. `Compiled` applies the chain rule with these tables. This is the only
module that imports SymEngine.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import symengine as engine

from bifurc.dynamics.tracing.algebra import SMALL_POWER
from bifurc.errors import InputError

Symbolic = Any
ZERO, ONE = engine.Integer(0), engine.Integer(1)
LARGEST_WHOLE_POWER = 64
"""A whole exponent up to this becomes an exact integer, so that the power can be simplified and multiplied out."""
HALF_PRECISION = 26
"""The product of two numbers with so many bits is exact."""
NEARLY_WHOLE = 1e-6
"""Rounding cannot have carried a quotient across a whole number that is further from it than this."""
SERIES_RADIUS, SERIES_TERMS = 0.01, 7
"""Within this distance of 0, f(w)/w and its slope are summed as series. Both ways they have 13 digits there."""


def symbol(index: int) -> Symbolic:
    return engine.Symbol(f"v{index}")


def constant(value: float) -> Symbolic:
    return engine.Integer(int(value)) if value in (-1, 0, 1) else engine.RealDouble(value)


def total(terms: list[Symbolic]) -> Symbolic:
    return terms[0] if len(terms) == 1 else engine.Add(*terms)


def choose(condition: Symbolic, if_true: Symbolic, if_false: Symbolic) -> Symbolic:
    """Select by whether `condition` is nonzero. Nothing is multiplied, so a NaN in the other branch does no harm."""
    return _piecewise(engine.Ne(condition, ZERO), if_true, if_false)


def _piecewise(test: Symbolic, if_true: Symbolic, if_false: Symbolic) -> Symbolic:
    return if_true if if_true == if_false else engine.Piecewise((if_true, test), (if_false, True))


def _power(base: Symbolic, exponent: Symbolic) -> Symbolic:
    if exponent.is_Number and abs(float(exponent)) <= LARGEST_WHOLE_POWER and float(exponent).is_integer():
        exponent = engine.Integer(int(float(exponent)))
    elif exponent.is_Number and 1 < abs(float(exponent)) <= SMALL_POWER and (2 * float(exponent)).is_integer():
        # A general power takes ten times as long as a square root, which SymEngine would merge with it again.
        return engine.UnevaluatedExpr(engine.sqrt(base)) ** engine.Integer(int(2 * float(exponent)))
    if exponent.is_Number and abs(float(exponent)) > SMALL_POWER and base.is_Mul:
        # SymEngine would turn (x/K)ⁿ into xⁿ/Kⁿ, which overflows.
        base = engine.UnevaluatedExpr(base)
    return base**exponent


def _log_of_base(a: Symbolic) -> Symbolic:
    """log |a|, but 0 at a = 0, where aᵇ log |a| tends to zero."""
    return choose(a, engine.log(engine.Abs(a)), ZERO)


def _near_zero(w: Symbolic, radius: float, inside: Symbolic, outside: Symbolic) -> Symbolic:
    return _piecewise(engine.Lt(engine.Abs(w), radius), inside, outside)


def _expm1(w: Symbolic) -> Symbolic:
    return _near_zero(w, 1.0, 2 * engine.exp(w / 2) * engine.sinh(w / 2), engine.exp(w) - 1)


def _exp_difference(a: Symbolic, b: Symbolic) -> Symbolic:
    return _near_zero(a - b, 1.0, 2 * engine.exp((a + b) / 2) * engine.sinh((a - b) / 2), engine.exp(a) - engine.exp(b))


def _log1p(w: Symbolic) -> Symbolic:
    return _near_zero(w, 0.5, 2 * engine.atanh(w / (2 + w)), engine.log(1 + w))


def _erfc(w: Symbolic) -> Symbolic:
    # SymEngine would turn erfc(-x) into 2 - erfc(x), which cancels.
    return engine.erfc(engine.UnevaluatedExpr(w))


def _arctan2(a: Symbolic, b: Symbolic) -> Symbolic:
    # SymEngine would decide by the ratio alone, as for atan2(x, x), whatever the signs.
    return engine.atan2(engine.UnevaluatedExpr(a), b)


def _floor_divide(a: Symbolic, b: Symbolic) -> Symbolic:
    """Near a whole number n, the sign of a - n b decides. With b split in two, each product in that is exact."""
    held = engine.UnevaluatedExpr
    if b.is_Number and (a.is_Number or b == ZERO):
        return constant(float(a) // float(b)) if b != ZERO else engine.floor(a / b)
    nearest = engine.floor(a / b + 0.5)
    if b.is_Number:
        unit = 2.0 ** (math.frexp(float(b))[1] - HALF_PRECISION)
        high = constant(math.floor(float(b) / unit) * unit)
    else:
        unit = 2.0 ** (engine.floor(engine.log(engine.Abs(b)) / math.log(2)) + 1 - HALF_PRECISION)
        high = held(engine.floor(b / unit) * unit)
    left = held(a - nearest * high) - nearest * held(b - high)
    decided = _piecewise(engine.Lt(held(left) * engine.sign(b), ZERO), nearest - 1, nearest)
    return _near_zero(a / b - nearest, NEARLY_WHOLE, decided, engine.floor(a / b))


@dataclass(frozen=True, slots=True)
class _OverArgument:
    """f(w)/w = Σ coefficient(k) wᵏ, for a `function` with f(0) = 0 and this `derivative`."""

    function: Callable[[Symbolic], Symbolic]
    derivative: Callable[[Symbolic], Symbolic]
    coefficient: Callable[[int], float]

    def value(self, w: Symbolic) -> Symbolic:
        series = total([self.coefficient(k) * w**k for k in range(1, SERIES_TERMS) if self.coefficient(k)])
        return _near_zero(w, SERIES_RADIUS, 1 + series, self.function(w) / w)

    def slope(self, w: Symbolic) -> Symbolic:
        terms = [k * self.coefficient(k) * w ** (k - 1) for k in range(1, SERIES_TERMS + 1) if self.coefficient(k)]
        return _near_zero(w, SERIES_RADIUS, total(terms), (self.derivative(w) - self.function(w) / w) / w)


RELATIVE = {
    "exprel": _OverArgument(_expm1, engine.exp, lambda k: 1 / math.factorial(k + 1)),
    "logrel": _OverArgument(_log1p, lambda w: 1 / (1 + w), lambda k: (-1) ** k / (k + 1)),
    "sinc": _OverArgument(engine.sin, engine.cos, lambda k: (1, 0, -1, 0)[k % 4] / math.factorial(k + 1)),
}


def _gate(b: Symbolic, c: Symbolic, u: Symbolic) -> Symbolic:
    """1 / (b + c exp(u)). Its slopes are products of two such factors, each of which is bounded."""
    return 1 / (b + c * engine.exp(u))


def _of_reals(function: Callable[..., Symbolic]) -> Callable[..., Symbolic]:
    """Wrap an operation that needs real operands, so that its failure is reported as an error in the model.

    SymEngine may simplify an operand such as sqrt(x - x - 1) to a complex number, which it then cannot order.
    """

    def checked(*operands: Symbolic) -> Symbolic:
        try:
            return function(*operands)
        except (RuntimeError, TypeError, NotImplementedError):
            raise InputError("an equation is undefined whatever the state, as after a division by zero") from None

    return checked


VALUE: dict[str, Callable[..., Symbolic]] = {
    "add": engine.Add,
    "negative": lambda a: -a,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "power": _power,
    "exp": engine.exp,
    "log": engine.log,
    "sqrt": engine.sqrt,
    "sin": engine.sin,
    "cos": engine.cos,
    "tan": engine.tan,
    "arcsin": engine.asin,
    "arccos": engine.acos,
    "arctan": engine.atan,
    "arctan2": _arctan2,
    "sinh": engine.sinh,
    "cosh": engine.cosh,
    "tanh": engine.tanh,
    "arcsinh": engine.asinh,
    "arctanh": engine.atanh,
    "erf": engine.erf,
    "absolute": engine.Abs,
    "sign": engine.sign,
    "floor": engine.floor,
    "minimum": engine.Min,
    "maximum": engine.Max,
    "less": lambda a, b: _piecewise(engine.Lt(a, b), ONE, ZERO),
    "less_equal": lambda a, b: _piecewise(engine.Le(a, b), ONE, ZERO),
    "equal": lambda a, b: _piecewise(engine.Eq(a, b), ONE, ZERO),
    "where": choose,
}
VALUE |= {name: _of_reals(VALUE[name]) for name in ("minimum", "maximum", "less", "less_equal", "floor", "arctan2")}
INTERNAL: dict[str, Callable[..., Symbolic]] = {
    "expm1": _expm1,
    "exp_difference": _exp_difference,
    "log1p": _log1p,
    "erfc": _erfc,
    **{name: function.value for name, function in RELATIVE.items()},
    "gate": _gate,
    "floor_divide": _floor_divide,
    "held": lambda a: a,
}
"""The operations that only `rewriting` makes. "held" passes on a value but no slope."""
VALUE |= {name: _of_reals(function) for name, function in INTERNAL.items()}

# Written out because SymEngine leaves abs, min and max underived, and divides by the base of a power, which may be 0.
PARTIALS: dict[str, tuple[Callable[..., Symbolic], ...]] = {
    "negative": (lambda a: -ONE,),
    "multiply": (lambda a, b: b, lambda a, b: a),
    "divide": (lambda a, b: 1 / b, lambda a, b: -a / b**2),
    "power": (lambda a, b: b * _power(a, b - 1), lambda a, b: _power(a, b) * _log_of_base(a)),
    "exp": (engine.exp,),
    "log": (lambda a: 1 / a,),
    "sqrt": (lambda a: 1 / (2 * engine.sqrt(a)),),
    "sin": (engine.cos,),
    "cos": (lambda a: -engine.sin(a),),
    "tan": (lambda a: 1 + engine.tan(a) ** 2,),
    "arcsin": (lambda a: 1 / engine.sqrt(1 - a**2),),
    "arccos": (lambda a: -1 / engine.sqrt(1 - a**2),),
    "arctan": (lambda a: 1 / (1 + a**2),),
    "arctan2": (lambda a, b: b / (a**2 + b**2), lambda a, b: -a / (a**2 + b**2)),
    "sinh": (engine.cosh,),
    "cosh": (engine.sinh,),
    "tanh": (lambda a: engine.cosh(a) ** -2,),
    "arcsinh": (lambda a: 1 / engine.sqrt(1 + a**2),),
    "arctanh": (lambda a: 1 / (1 - a**2),),
    "erf": (lambda a: 2 / engine.sqrt(engine.pi) * engine.exp(-(a**2)),),
    "absolute": (lambda a: _piecewise(engine.Lt(a, ZERO), -ONE, ONE),),
    "expm1": (engine.exp,),
    "exp_difference": (lambda a, b: engine.exp(a), lambda a, b: -engine.exp(b)),
    "log1p": (lambda a: 1 / (1 + a),),
    "erfc": (lambda a: -2 / engine.sqrt(engine.pi) * engine.exp(-(a**2)),),
    **{name: (function.slope,) for name, function in RELATIVE.items()},
    "gate": (
        lambda b, c, u: -(_gate(b, c, u) ** 2),
        lambda b, c, u: -_gate(b, c, u) * _gate(c, b, -u),
        lambda b, c, u: -c * _gate(b, c, u) * _gate(c, b, -u),
    ),
}

SELECTIONS: dict[str, Callable[..., Symbolic]] = {
    "where": lambda operands, slopes: choose(operands[0], slopes[1], slopes[2]),
    "minimum": lambda operands, slopes: _selected(operands[0], operands[1], slopes),
    "maximum": lambda operands, slopes: _selected(operands[1], operands[0], slopes),
}
"""Operations that pass one operand on, and so its slope. Operations in neither table are piecewise constant."""


def _selected(smaller: Symbolic, larger: Symbolic, slopes: list[Symbolic]) -> Symbolic:
    # On a tie, max(x, 0) has the slope of x: that is the side on which a compartment lives.
    test = engine.Le if slopes[0] != ZERO else engine.Lt
    return _piecewise(test(smaller, larger), slopes[0], slopes[1])


def compile_expressions(symbols: list[Symbolic], expressions: list[Symbolic], native: bool, optimise: bool) -> Any:
    """Compile the expressions into SymEngine's function of an array of the symbols' values.

    With `native` it is machine code, which runs ten times as fast as SymEngine's closures, but repays its compilation
    only if it is called often. To `optimise` it takes longer again, and has a repeated part computed once. SymEngine's
    own elimination of such parts is not used, since it regroups the products that `rewriting` has arranged.
    """
    is_llvm = native and engine.have_llvm
    options = {"backend": "llvm", "opt_level": 2 if optimise else 0} if is_llvm else {"backend": "lambda"}
    return engine.Lambdify(symbols, expressions, cse=False, **options)
