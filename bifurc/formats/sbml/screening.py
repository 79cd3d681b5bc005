"""A look at the XML before libSBML has it, for what would make that library expand, overflow its stack or misread."""

import re
from xml.parsers import expat

from bifurc.errors import InputError
from bifurc.formats.faults import LineError, unsupported
from bifurc.formats.limits import DEEPEST_PARENTHESES, check_declarations

DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+ (\w+)")
NUMBER = re.compile(r"[+-]?((\d++\.?\d*+|\.\d++)(e[+-]?\d++)?|inf|nan)", re.IGNORECASE | re.ASCII)
SEPARATOR = "\0"
"""Stands for <sep/> between the parts of a number. No XML holds this character."""
DESCRIPTIVE_PACKAGES = ("layout", "render", "groups")
DESCRIPTIVE_ELEMENTS = ("listOfPorts", "port", "listOfUncertainties", "notes", "annotation")
"""These say nothing about the equations, nor does anything inside them."""
PACKAGES = {
    "comp": "models made of submodels",
    "fbc": "flux-balance models",
    "qual": "qualitative models",
    "multi": "rule-based models",
    "spatial": "spatial models",
}
MOST_OPERANDS = 5_000
"""Of a formula and those around it together. libSBML nests a long sum in pairs, and walks it by recursion."""


def screened(text: str) -> str:
    """The text with the declaration that libSBML needs. Raises InputError if it is not fit to be read."""
    body = DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
    parser, screen = expat.ParserCreate(namespace_separator=" "), _Screen()
    parser.StartDoctypeDeclHandler = screen.refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = screen.enter, screen.leave
    parser.CharacterDataHandler = screen.read
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise LineError(f"line {error.lineno}", f"it is not XML: {expat.ErrorString(error.code)}") from None
    except InputError as error:
        raise LineError(f"line {parser.CurrentLineNumber}", error) from None
    return f'<?xml version="1.0" encoding="UTF-8"?>{body}'


class _Screen:
    def __init__(self) -> None:
        # For each open element: whether it is descriptive, how deep its operands nest so far, and whether they do.
        self._open: list[tuple[bool, int, bool]] = []
        self._declarations = 0
        self._number: list[str] | None = None

    def read(self, text: str) -> None:
        if self._number is not None:
            self._number.append(text)

    def refuse_doctype(self, *_: object) -> None:
        raise unsupported("document type declarations and entities")

    def enter(self, name: str, attributes: dict[str, str]) -> None:
        element = name.rpartition(" ")[2]
        if not self._open and element != "sbml":
            raise InputError(f"it is not SBML: its first element is <{element[:40]}>")
        if len(self._open) >= DEEPEST_PARENTHESES:
            raise InputError(f"elements are nested too deeply; the limit is {DEEPEST_PARENTHESES} levels")
        self._declarations += "id" in attributes
        check_declarations(self._declarations)
        package = found[1] if (found := PACKAGE.fullmatch(name)) else ""
        descriptive = bool(self._open and self._open[-1][0])
        descriptive |= element in DESCRIPTIVE_ELEMENTS or package in DESCRIPTIVE_PACKAGES
        if package and not descriptive:
            raise unsupported(f"{PACKAGES.get(package, 'extensions')} (the package {package})")
        self._open.append((descriptive, 0, element == "apply"))
        if element == "cn" and not descriptive:
            if attributes.get("base", "10").strip() != "10":
                raise unsupported("numbers in another base than 10")
            self._number = []
        elif element == "sep":
            self.read(SEPARATOR)

    def leave(self, name: str) -> None:
        if name.rpartition(" ")[2] == "cn" and self._number is not None:
            # libSBML would read 1,5 as 1.
            for part in "".join(self._number).split(SEPARATOR):
                if not NUMBER.fullmatch(part.strip()):
                    raise InputError(f"{part.strip()[:30]!r} is not a number")
            self._number = None
        _, depth, _ = self._open.pop()
        if self._open:
            descriptive, earlier, nests = self._open[-1]
            depth = max(earlier, depth) + nests
            if depth > MOST_OPERANDS:
                raise InputError(f"a sum or product has more than the limit of {MOST_OPERANDS:,} terms")
            self._open[-1] = descriptive, depth, nests
