"""The lines of a model file, sorted into declarations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

from bifurc.dynamics.definition import MOST_STATES
from bifurc.errors import InputError, unknown_name
from bifurc.formats.ode.formulas import Evaluator, unsupported
from bifurc.formats.ode.grammar import NAME


class Role(Enum):
    STATE = "state"
    PARAMETER = "parameter"
    NUMBER = "number"
    FIXED = "fixed quantity"
    FUNCTION = "function"
    MONITOR = "monitor"
    START = "starting value"
    EVENT = "event"


@dataclass(frozen=True, slots=True)
class Declaration:
    """`j` is the index that the formula sees, if it is one of an array.

    An event has its sign as `name`, its condition as `formula`, and its assignments as `arguments`.
    """

    role: Role
    name: str
    formula: str
    line: int
    j: int | None = None
    arguments: tuple[str, ...] = ()


class LineError(InputError):
    def __init__(self, line: int, cause: object) -> None:
        super().__init__(f"line {line}: {cause}")


LISTS = {"parameters": Role.PARAMETER, "params": Role.PARAMETER, "number": Role.NUMBER, "initial": Role.START}
IGNORED = ("bdry", "bndry", "boundary", "set", "only", "options")
REFUSED = {
    "wiener": "noise terms (wiener)",
    "markov": "Markov variables",
    "table": "tables",
    "volterra": "integral equations",
    "special": "special arrays",
    "solve": "algebraic constraints",
    "export": "compiled extensions (export)",
}
EQUATIONS = (
    (re.compile(rf"({NAME})\s*'"), Role.STATE),
    (re.compile(rf"[dD]({NAME})\s*/\s*[dD][tT]"), Role.STATE),
    (re.compile(rf"({NAME})\s*\(\s*0\s*\)"), Role.START),
    (re.compile(rf"!?\s*({NAME})"), Role.FIXED),
    (re.compile(rf"({NAME})\s*\((\s*[^\W\d]\w*\s*(?:,\s*[^\W\d]\w*\s*)*)\)"), Role.FUNCTION),
)
RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
KEYWORD = re.compile(r"([A-Za-z]+)\s+(?![\s='(/])(.*)")
ITEM = re.compile(rf"({NAME})(?:\s*\(0\))?(?:\s*=\s*((?:[^\s,()]|\([^=]*\))+))?(?:[\s,]+|$)")


def declarations(text: str) -> Iterator[Declaration]:
    block: range | None = None
    pending: list[tuple[int, str]] = []
    for number, line in _lines(text):
        try:
            if line.startswith("%") and block is None:
                block, pending = _indices(line) or range(0), []
            elif line.startswith("%") and block is not None:
                yield from (found for j in block for place, held in pending for found in _statement(held, place, j))
                block = None
            elif block is not None:
                pending.append((number, line))
            else:
                for j in _indices(line) or [None]:
                    yield from _statement(RANGE.sub("[j]", line), number, j)
        except LineError:
            raise
        except InputError as error:
            raise LineError(number, error) from None
    if block is not None:
        raise LineError(number, "an array block that opens with %[..] is not closed with %")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Without comments, with continued lines joined, and up to `done`."""
    held, first = "", 0
    for number, raw in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        if re.search(r"\bint\s*[\[{]", raw.partition("#")[0], re.IGNORECASE) and not raw.lstrip().startswith('"'):
            raise LineError(number, unsupported("integral equations"))
        if raw.lstrip().lower().startswith("#include"):
            raise LineError(number, unsupported("included files"))
        line, first = held + raw.partition("#")[0].strip(), first if held else number
        held = line[:-1] if line.endswith("\\") else ""
        if line.lower() in ("d", "done"):
            return
        if line and not held and not line.startswith('"'):
            yield first, line
    if held:
        yield first, held


def _indices(line: str) -> range | None:
    found = RANGE.search(line)
    if found is None:
        return None
    indices = range(int(found[1]), int(found[2]) + 1)
    if not 0 < len(indices) <= MOST_STATES:
        raise InputError(f"the array {found[0]} must rise, and have at most {MOST_STATES:,} entries")
    return indices


def _statement(line: str, number: int, j: int | None) -> Iterator[Declaration]:
    def declared(role: Role, name: str, formula: str, arguments: tuple[str, ...] = ()) -> Declaration:
        return Declaration(role, Evaluator().expand(name, j), formula, number, j, arguments)

    if line.startswith("@"):
        if re.search(r"\bmeth\w*\s*=\s*d", line, re.IGNORECASE):
            raise unsupported("maps (method discrete)")
        return
    if keyword := KEYWORD.fullmatch(line):
        word, rest = _keyword(keyword[1]), keyword[2]
        if word in REFUSED:
            raise unsupported(REFUSED[word])
        if word in LISTS:
            yield from (declared(LISTS[word], name, value) for name, value in _items(rest))
        elif word == "global":
            sign, condition, assignments = _event(rest)
            yield declared(Role.EVENT, sign, condition, assignments)
        elif word == "auxiliary":
            name, equals, formula = rest.partition("=")
            if not (equals and re.fullmatch(r"[\w.\[\]+\-*]+", name.strip())):
                raise InputError("syntax error: expected aux name=formula")
            yield declared(Role.MONITOR, name.strip(), formula)
        return
    left, equals, formula = (part.strip() for part in line.partition("="))
    if left == "0":
        raise unsupported("algebraic constraints")
    if timed := re.fullmatch(rf"{NAME}\s*\(\s*t\s*(\+\s*1\s*)?\)", left, re.IGNORECASE):
        if timed[1]:
            raise unsupported("maps")
        # XPPAUT takes name(t) for an integral equation, which without an integral is a plain formula.
        left = left.partition("(")[0].strip()
    for pattern, role in EQUATIONS:
        if equals and (found := pattern.fullmatch(left)):
            arguments = tuple(name.strip().lower() for name in found[2].split(",")) if role is Role.FUNCTION else ()
            yield declared(role, found[1], formula, arguments)
            return
    raise InputError(f"syntax error: {line[:40]!r} is neither an equation such as x'=-x nor a list such as par a=1")


def _event(text: str) -> tuple[str, str, tuple[str, ...]]:
    """The sign, condition and assignments of "1 x-1 {x=0; y=y+1}"."""
    found = re.fullmatch(r"([+-]?[01])\s+(?:\{([^{}]*)\}\s*|([^{}]*))\{([^{}]*)\}", text.strip())
    assignments = tuple(part.strip() for part in found[4].split(";") if part.strip()) if found else ()
    if found is None or not all(re.match(rf"{NAME}\s*=", part) for part in assignments):
        raise InputError("syntax error: expected global SIGN CONDITION {name=formula; ...}, with a sign of 1 or -1")
    if int(found[1]) == 0:
        raise unsupported("events of sign 0, which fire only on an exact zero,")
    return found[1], found[2] or found[3], assignments


def _keyword(word: str) -> str:
    """The keyword that a word abbreviates."""
    known = [*LISTS, "auxiliary", "global", *IGNORED, *REFUSED]
    for keyword in known:
        if keyword.startswith(word.lower()):
            return keyword
    raise unknown_name("keyword", word, ["par", "init", "aux", *known])


def _items(text: str) -> Iterator[tuple[str, str]]:
    """The pairs in "a=1, b=2 c". A name alone is zero."""
    place = 0
    while place < len(text):
        found = ITEM.match(text, place)
        if found is None:
            raise InputError(f"syntax error: expected name=value at {text[place : place + 20]!r}")
        yield found[1], found[2] or "0"
        place = found.end()
