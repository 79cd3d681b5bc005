"""The meaning of XPPAUT's formulas, as expressions. Nothing in a file is ever run."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from bifurc.dynamics.expression import SCALAR, Expression
from bifurc.errors import InputError, unknown_name
from bifurc.formats.ode.grammar import parse

MOST_OPERATIONS = 10_000_000
LONGEST_SUM = 200_000
COUNTER = "i'"

OPERATORS = {
    "+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power", "**": "power",
    "&": "logical_and", "|": "logical_or", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal",
    "==": "equal", "!=": "not_equal",
}  # fmt: skip
ONE_ARGUMENT = {
    "asin": "arcsin", "acos": "arccos", "atan": "arctan", "ln": "log", "abs": "absolute", "flr": "floor",
    "not": "logical_not",
} | {
    name: name for name in (
        "sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt", "sign", "ceil", "erf", "erfc",
    )
}  # fmt: skip
TWO_ARGUMENTS = {"atan2": "arctan2", "max": "maximum", "min": "minimum", "mod": "remainder"}
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, SCALAR[operation]) for name, operation in ONE_ARGUMENT.items()},
    **{name: (2, SCALAR[operation]) for name, operation in TWO_ARGUMENTS.items()},
    "heav": (1, lambda a: SCALAR["less_equal"](0.0, a)),
}
UNSUPPORTED = {
    **dict.fromkeys(("delay", "del_shft"), "delays"),
    **dict.fromkeys(("ran", "normal", "poisson"), "random numbers"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "Bessel functions"),
    "lgamma": "gamma functions",
}

Locals = Mapping[str, Any]


def unsupported(feature: str) -> InputError:
    return InputError(f"{feature} are not supported")


class Evaluator:
    """Knows numbers, pi and the built-in functions. A subclass adds a model's names."""

    def __init__(self) -> None:
        self._operations = 0

    def lookup(self, name: str) -> Any:
        if name.lower() == "pi":
            return math.pi
        raise unknown_name("name", name, ["pi"])

    def call(self, name: str, arguments: list[Any]) -> Any:
        if name.lower() in UNSUPPORTED:
            raise unsupported(UNSUPPORTED[name.lower()])
        if name.lower() not in FUNCTIONS:
            raise unknown_name("function", name, self.function_names())
        count, function = FUNCTIONS[name.lower()]
        check_count(name, count, arguments)
        return function(*arguments)

    def function_names(self) -> list[str]:
        return list(FUNCTIONS)

    def shifted(self, name: str, offset: int) -> Any:
        return self.lookup(name)

    def evaluate(self, formula: str, local: Locals, j: int | None = None) -> Any:
        """`local` holds a function's arguments, and `j` is the index in an array."""
        try:
            return self._value(parse(formula), local, j)
        except RecursionError:
            raise InputError("the formula is nested too deeply, or a function calls itself") from None

    def expand(self, name: str, j: int | None) -> str:
        """R[j-1] as R4, when j is 5."""
        return re.sub(r"\[([^\]]*)\]", lambda found: str(self._index(found[1], j)), name) if "[" in name else name

    def _index(self, formula: str, j: int | None) -> int:
        if j is None and "j" in formula.lower():
            raise InputError(f"[{formula}] stands outside an array such as x[1..10]")
        return _whole(self.evaluate(formula, {} if j is None else {"j": float(j)}), f"the index [{formula}]")

    def _value(self, tree: Any, local: Locals, j: int | None) -> Any:
        self._operations += 1
        if self._operations > MOST_OPERATIONS:
            raise InputError(f"the formulas expand to more than the limit of {MOST_OPERATIONS:,} operations")
        parts = tree.children
        match tree.data:
            case "number":
                return float(parts[0])
            case "name":
                name = self.expand(str(parts[0]), j)
                return local[name.lower()] if name.lower() in local else self.lookup(name)
            case "index":
                return float(self._index(parts[0][1:-1], j))
            case "counter" if COUNTER not in local:
                raise InputError("i' stands outside a sum(..)of(..)")
            case "counter":
                return local[COUNTER]
            case "sign":
                value = self._value(parts[1], local, j)
                return -value if parts[0] == "-" else value
            case "conditional":
                return SCALAR["where"](*(self._value(part, local, j) for part in parts))
            case "series":
                first, last = (_whole(self._value(part, local, j), "each limit of a sum") for part in parts[:2])
                if last - first > LONGEST_SUM:
                    raise InputError(f"a sum has more than the limit of {LONGEST_SUM:,} terms")
                return sum(
                    (self._value(parts[2], {**local, COUNTER: float(i)}, j) for i in range(first, last + 1)), 0.0
                )
            case "call" if parts[0].lower() == "shift":
                if len(parts) != 3 or parts[1].data != "name":
                    raise InputError("shift takes a name and a whole number, as in shift(x0, 3)")
                offset = _whole(self._value(parts[2], local, j), "the offset of shift")
                return self.shifted(self.expand(str(parts[1].children[0]), j), offset)
            case "call":
                return self.call(self.expand(str(parts[0]), j), [self._value(part, local, j) for part in parts[1:]])
        value = self._value(parts[0], local, j)
        for operator, operand in zip(parts[1::2], parts[2::2], strict=True):
            value = SCALAR[OPERATORS[operator]](value, self._value(operand, local, j))
        return value


def check_count(name: str, count: int, arguments: list[Any]) -> None:
    if len(arguments) != count:
        raise InputError(f"{name} takes {count} argument{'s' * (count != 1)}, not {len(arguments)}")


def _whole(value: Any, what: str) -> int:
    if isinstance(value, Expression) or not math.isfinite(value):
        raise InputError(f"{what} must be a fixed whole number; declare a size with number, not par")
    return int(value)


def arithmetic(text: str) -> float:
    """The value of a formula of numbers alone, such as 1/60."""
    return float(Evaluator().evaluate(text, {}))
