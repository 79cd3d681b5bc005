"""The grammar of XPPAUT's formulas."""

import unicodedata
from functools import cache, lru_cache
from typing import Any

from lark import Lark, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from bifurc.errors import InputError

NAME = r"[^\W\d]\w*(?:\[[^\[\]]*\]\w*)*"

# XPPAUT's own precedence: comparisons bind as tightly as powers, & as *, | as +, and all group from the left.
GRAMMAR = rf"""
?formula: sum
?sum: product ((PLUS | MINUS | OR) product)*
?product: signed ((TIMES | OVER | AND) signed)*
?signed: (PLUS | MINUS) signed -> sign
    | power
?power: atom ((POWER | COMPARISON) operand)*
?operand: (PLUS | MINUS) operand -> sign
    | atom
?atom: NUMBER -> number
    | NAME -> name
    | INDEX -> index
    | COUNTER -> counter
    | NAME "(" sum ("," sum)* ")" -> call
    | _IF sum ")" _THEN sum ")" _ELSE sum ")" -> conditional
    | _SUM sum "," sum ")" _OF sum ")" -> series
    | "(" sum ")"

_IF.2: /if\s*\(/i
_THEN.2: /then\s*\(/i
_ELSE.2: /else\s*\(/i
_SUM.2: /sum\s*\(/i
_OF.2: /of\s*\(/i
COUNTER.2: /i'/i
POWER.2: "^" | "**"
COMPARISON: "<=" | ">=" | "==" | "!=" | "<" | ">"
PLUS: "+"
MINUS: "-"
OR: "|"
TIMES: "*"
OVER: "/"
AND: "&"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
NAME: /{NAME}/
INDEX: /\[[^\[\]]*\]/
%ignore /\s+/
"""


@cache
def _parser() -> Lark:
    return Lark(GRAMMAR, start="formula", parser="lalr")


@lru_cache(maxsize=1024)
def parse(formula: str) -> Any:
    """The tree of a formula."""
    try:
        return _parser().parse(formula)
    except UnexpectedInput as error:
        raise InputError(f"syntax error: {_describe(error, formula)}") from None


def _describe(error: UnexpectedInput, formula: str) -> str:
    if isinstance(error, UnexpectedCharacters):
        name = "" if error.char.isascii() else f" ({unicodedata.name(error.char, 'unnamed').lower()})"
        found = f"character {error.char!r}{name}"
    elif isinstance(error, UnexpectedToken) and error.token.type != "$END":
        found = repr(str(error.token))
    elif formula.count("(") > formula.count(")"):
        return "a parenthesis is not closed"
    else:
        return (
            f"the formula ends too early, after {formula.strip()[-20:]!r}"
            if formula.strip()
            else "a formula is missing"
        )
    before = formula[: error.pos_in_stream].strip()[-20:]
    return f"unexpected {found} " + (f"after {before!r}" if before else "at the start of the formula")
