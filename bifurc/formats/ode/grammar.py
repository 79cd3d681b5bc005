"""The grammar of XPPAUT's formulas, read by recursive descent.

    sum     = product {(+ | - | "|") product}
    product = signed {(* | / | &) signed}
    signed  = (+ | - | not) signed | power
    power   = atom {(^ | ** | comparison) operand}
    operand = (+ | - | not) operand | atom
    atom    = number | name | [index] | i' | name(sum, ...) | if(sum)then(sum)else(sum) | sum(sum, sum)of(sum) | (sum)

The precedence is XPPAUT's own: comparisons bind as tightly as powers, & as *, | as +, and all group from the left.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

from bifurc.errors import InputError
from bifurc.formats.ode.characters import named
from bifurc.formats.ode.limits import DEEPEST_PARENTHESES, deep_stack, too_deep

NAME = r"[^\W\d][\w.]*(?:\[[^\[\]]*\][\w.]*)*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# A keyword's group holds only its parenthesis, so that the group's name is that of the token.
TOKEN = re.compile(
    r"(?i:if\s*(?P<if>\()|then\s*(?P<then>\()|else\s*(?P<else>\()|sum\s*(?P<sum>\()|of\s*(?P<of>\())"
    rf"|(?P<not>(?i:not)(?=[ (]))|(?P<counter>(?i:i)')|(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<index>\[[^\[\]]*\])"
    r"|\*\*|[<>=!]=|[-+|*/&^<>(),]"
)
BLANKS = re.compile(r"\s*")
SIGNS = ("+", "-", "not")
SUM_OPERATORS, PRODUCT_OPERATORS = ("+", "-", "|"), ("*", "/", "&")
POWER_OPERATORS = ("^", "**", "<=", ">=", "==", "!=", "<", ">")


class Tree(NamedTuple):
    """`data` names the rule. The `children` are trees, and the text of operators, names and numbers."""

    data: str
    children: list[Any]


@lru_cache(maxsize=1024)
def parse(formula: str) -> Tree:
    """The tree of a formula."""
    if formula.count("(") > DEEPEST_PARENTHESES:
        depths = accumulate(1 if found[0] == "(" else -1 for found in re.finditer(r"[()]", formula))
        if any(depth > DEEPEST_PARENTHESES for depth in depths):
            raise too_deep()
    try:
        with deep_stack():
            return _Parser(formula).sum_until("end")
    except RecursionError:
        raise too_deep() from None


class _Parser:
    """It looks one token ahead. The kind of a token is its group in TOKEN, or else its text, or "end" or "unknown"."""

    def __init__(self, formula: str) -> None:
        self._formula = formula
        self._kind, self._text, self._start = "", "", 0
        self._take()

    def sum_until(self, kind: str) -> Tree:
        tree = self._sum()
        self._expect(kind)
        return tree

    def _take(self) -> str:
        """Return the text of the token ahead, and move on to the next."""
        taken = self._text
        blanks = BLANKS.match(self._formula, self._start + len(taken))
        self._start = blanks.end() if blanks else self._start
        if found := TOKEN.match(self._formula, self._start):
            self._kind, self._text = found.lastgroup or found[0], found[0]
        else:
            self._text = self._formula[self._start : self._start + 1]
            self._kind = "unknown" if self._text else "end"
        return taken

    def _expect(self, kind: str) -> None:
        if self._kind != kind:
            raise self._error()
        self._take()

    def _chain(self, rule: str, first: Tree, operators: tuple[str, ...], operand: Callable[[], Tree]) -> Tree:
        parts: list[Any] = [first]
        while self._kind in operators:
            parts += [self._take(), operand()]
        return Tree(rule, parts) if len(parts) > 1 else first

    def _sum(self) -> Tree:
        return self._chain("sum", self._product(), SUM_OPERATORS, self._product)

    def _product(self) -> Tree:
        return self._chain("product", self._signed(), PRODUCT_OPERATORS, self._signed)

    def _signed(self) -> Tree:
        if self._kind in SIGNS:
            return Tree("sign", [self._take(), self._signed()])
        return self._chain("power", self._atom(), POWER_OPERATORS, self._operand)

    def _operand(self) -> Tree:
        return Tree("sign", [self._take(), self._operand()]) if self._kind in SIGNS else self._atom()

    def _atom(self) -> Tree:
        match kind := self._kind:
            case "number" | "index" | "counter":
                return Tree(kind, [self._take()])
            case "name":
                name = self._take()
                if self._kind != "(":
                    return Tree("name", [name])
                self._take()
                return self._call(name)
            case "then" | "else" | "of":
                # Out of their place these are ordinary names of functions.
                return self._call(self._take()[:-1].rstrip())
            case "if":
                return Tree("conditional", [self._argument(keyword) for keyword in ("if", "then", "else")])
            case "sum":
                self._take()
                return Tree("series", [self.sum_until(","), self.sum_until(")"), self._argument("of")])
            case "(":
                return self._argument("(")
        raise self._error()

    def _argument(self, opening: str) -> Tree:
        self._expect(opening)
        return self.sum_until(")")

    def _call(self, name: str) -> Tree:
        parts = [name, self._sum()]
        while self._kind == ",":
            self._take()
            parts.append(self._sum())
        self._expect(")")
        return Tree("call", parts)

    def _error(self) -> InputError:
        return InputError(f"syntax error: {self._describe()}")

    def _describe(self) -> str:
        formula, text = self._formula, self._text
        if self._kind == "end":
            if formula.count("(") > formula.count(")"):
                return "a parenthesis is not closed"
            if not formula.strip():
                return "a formula is missing"
            return f"the formula ends too early, after {formula.strip()[-20:]!r}"
        if text == "[" and formula.count("[") > formula.count("]"):
            return "a bracket [ is not closed"
        found = f"{'character ' * (self._kind == 'unknown')}{text!r}{named(text)}"
        before = formula[: self._start].strip()[-20:]
        return f"unexpected {found} " + (f"after {before!r}" if before else "at the start of the formula")
