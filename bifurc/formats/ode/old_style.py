"""XPPAUT's first file format: a count, lists of names, and then formulas matched to the names by their order."""

import re
from collections.abc import Iterable, Iterator

from bifurc.errors import InputError
from bifurc.formats.faults import LineError, located, unsupported
from bifurc.formats.ode.declarations import Declaration, Role
from bifurc.formats.ode.grammar import NAME
from bifurc.formats.ode.lines import Line
from bifurc.formats.ode.statements import command, items, statement

COUNT = re.compile(r"[1-9][0-9]{0,8}")
NAMED = {"v": Role.STATE, "f": Role.FIXED, "a": Role.MONITOR}
COMMANDS = {
    "p": "parameters", "n": "number", "g": "global", "b": "boundary", "s": "set", "c": "options", "t": "table",
    "w": "wiener", "m": "markov", "r": "markov", "i": "volterra", "k": "volterra",
}  # fmt: skip


def old_declarations(first: Line, others: Iterable[Line]) -> Iterator[Declaration]:
    """The first line counts the variables and monitors. Formulas are for variables, fixed quantities, then monitors."""
    names: dict[Role, list[str]] = {role: [] for role in NAMED.values()}
    formulas: list[Line] = []
    for place, line in others:
        letter, rest = line[0].lower(), line.partition(" ")[2]
        with located(place):
            if letter == "@":
                yield from statement(line, place)
            elif not line.partition(" ")[0].isalpha() or letter not in (*NAMED, *COMMANDS, "o", "u"):
                raise InputError(f"syntax error: {line[:40]!r} has no place in an old-style file (see {first[0]})")
            elif letter in NAMED:
                for name, value in items(rest):
                    names[NAMED[letter]].append(name)
                    if letter == "v":
                        yield Declaration(Role.START, name, value, place)
            elif letter == "o":
                if re.search(r"(?i)\bint ?[\[{]", rest):
                    raise unsupported("integral equations")
                formulas.append((place, rest))
            elif letter == "u":
                yield _function(rest, place)
            else:
                yield from command(COMMANDS[letter], rest, place)
    monitors = int(first[1]) - len(names[Role.STATE])
    if monitors < 0 or len(formulas) != int(first[1]) + len(names[Role.FIXED]):
        raise LineError(
            first[0],
            f"an old-style file of {first[1]} equations needs no more variables than that, "
            f"and {int(first[1]) + len(names[Role.FIXED])} formulas; it has {len(formulas)}",
        )
    names[Role.MONITOR] += [f"aux{index + 1}" for index in range(len(names[Role.MONITOR]), monitors)]
    owners = [(role, name) for role, listed in names.items() for name in listed]
    for (role, name), (place, formula) in zip(owners, formulas, strict=False):
        yield Declaration(role, name, formula, place)


def _function(text: str, place: str) -> Declaration:
    found = re.fullmatch(rf"({NAME}) ([1-9]) (.+)", text)
    if found is None:
        raise InputError("syntax error: expected user NAME COUNT FORMULA")
    arguments = tuple(f"arg{index + 1}" for index in range(int(found[2])))
    return Declaration(Role.FUNCTION, found[1], found[3], place, arguments=arguments)
