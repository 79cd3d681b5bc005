"""The statements of a file as single lines: comments dropped, continued lines joined, included files put in."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from bifurc.errors import InputError
from bifurc.files import LARGEST_TEXT, read_text
from bifurc.formats.faults import located
from bifurc.formats.limits import MOST_INCLUDES, MOST_LINES
from bifurc.formats.ode.characters import plain

Line = tuple[str, str]
"""Its place and its text."""

INCLUDE = re.compile(r"\s*#include\s+(\S.*)")
DONE = re.compile(r"d|don|done(?:[ .;!][^=]*)?", re.IGNORECASE)
REMARK = re.compile(r"\"|''|//|;|comment [^=(']|end$|([-=*_~+.])\1\1[-=*_~+. ]*+$", re.IGNORECASE)
BRACED = re.compile(r"(?:se|g)[a-z]* [^=(']", re.IGNORECASE)


def lines(path: Path, text: str) -> Iterator[Line]:
    return _with_braces_closed(_Files(path, len(text)).lines(text, ()))


class _Files:
    """A model file and those it includes, which share its limit on size."""

    def __init__(self, path: Path, size: int) -> None:
        self._path, self._size, self._count = path, size, 0

    def lines(self, text: str, within: tuple[Path, ...]) -> Iterator[Line]:
        if max(text.count("\n"), text.count("\r")) > MOST_LINES:
            raise InputError(f"there are more than the limit of {MOST_LINES:,} lines")
        held: list[str] = []
        place, suffix = "", f" of the included {within[-1].name}" if within else ""
        for number, raw in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
            if not held:
                if not raw:
                    continue
                place = f"line {number}{suffix}"
            if found := INCLUDE.match(raw):
                yield from self._included(found[1].partition("#")[0].strip(), place, within)
                continue
            line = plain(raw.partition("#")[0])
            if within and raw.strip() == "#done":
                break
            if line.endswith("\\"):
                held.append(line[:-1])
                continue
            line, held = plain("".join([*held, line])) if held else line, []
            if DONE.fullmatch(line):
                return
            if line and not REMARK.match(line):
                yield place, line
        if (line := plain("".join(held))) and not REMARK.match(line):
            yield place, line

    def _included(self, name: str, place: str, within: tuple[Path, ...]) -> Iterator[Line]:
        path = (within[-1] if within else self._path).parent / name.strip("\"'<>")
        with located(place):
            if not _is_file(path):
                if len(name.split()) != 1 and not name.startswith(('"', "'")):
                    return  # A comment that happens to begin with this word.
                raise InputError(f"the included file {name} is not in the folder {path.parent}")
            if any(path.samefile(outer) for outer in (self._path, *within)):
                raise InputError(f"{name} includes itself")
            text = read_text(path)
            self._size, self._count = self._size + len(text), self._count + 1
            if self._count > MOST_INCLUDES or self._size > LARGEST_TEXT:
                raise InputError(
                    f"the included files pass the limit of {MOST_INCLUDES} files and {LARGEST_TEXT // 10**6} MB in all"
                )
        yield from self.lines(text, (*within, path))


def _is_file(path: Path) -> bool:
    """Only a regular file will do: a pipe or a device could keep us waiting."""
    try:
        return path.is_file()
    except OSError:
        return False


def _with_braces_closed(found: Iterable[Line]) -> Iterator[Line]:
    """A `set` or `global` runs on to its closing brace, if that is the next brace."""
    held: list[Line] = []
    for place, line in found:
        if held and "{" in line:
            yield from held
            held = []
        if held and "}" in line:
            yield held[0][0], ";".join([*(text for _, text in held), line])
            held = []
        elif held or (line.rfind("{") > line.rfind("}") and BRACED.match(line)):
            held.append((place, line))
        else:
            yield place, line
    yield from held
