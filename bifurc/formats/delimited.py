"""Tables as spreadsheets save them: any of three separators, decimal commas, and a title above the names."""

import csv
import re
from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bifurc.errors import InputError
from bifurc.files import read_text
from bifurc.types import Vector

WITH_COMMA, WITH_POINT = (re.compile(rf"[+−-]?\d*{mark}\d+([eE][+−-]?\d+)?") for mark in (",", r"\."))
THOUSANDS = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")
LATEST_HEADING = 100


@dataclass(frozen=True)
class Sheet:
    """The `rows` under the `names`, each padded to their number, and the `lines` of the file that they end on."""

    path: Path
    delimiter: str
    names: list[str]
    rows: list[list[str]]
    lines: list[int]

    @cached_property
    def _decimal_comma(self) -> bool:
        comma, point = (
            next((cell for row in self.rows for cell in row if pattern.fullmatch(cell)), None)
            for pattern in (WITH_COMMA, WITH_POINT)
        )
        if comma and point:
            raise InputError(f"{self.path} has both {comma} and {point}; use one decimal mark, and no thousands mark")
        marked = [cell for row in self.rows for cell in row if WITH_COMMA.fullmatch(cell) or WITH_POINT.fullmatch(cell)]
        # Semicolons part the cells where the comma is the decimal mark, and so the point marks thousands.
        if (
            marked
            and all(map(THOUSANDS.fullmatch, marked))
            and (self.delimiter == ";" and len(self.names) > 1) == bool(point)
        ):
            raise InputError(
                f"in {self.path}, {marked[0]} may have a decimal mark or a thousands mark; save it without the latter"
            )
        return comma is not None

    def number(self, text: str) -> float:
        """Raises ValueError if the text is none."""
        return float((text.replace(",", ".") if self._decimal_comma else text).replace("−", "-").replace("_", "?"))

    def columns(self) -> dict[str, Vector]:
        """Each named column, which must be full of numbers."""
        found: dict[str, Vector] = {}
        for place, name in enumerate(self.names):
            if name in found:
                raise InputError(f"{self.path} has two columns named {name}")
            if name:
                found[name] = np.array([self._cell(row, place) for row in range(len(self.rows))])
        return found

    def chosen_columns(self, chosen: Container[str]) -> dict[str, Vector | None]:
        """Each named column, with None for those that are not `chosen`, which may hold anything."""
        names = [name if name in chosen else "" for name in self.names]
        rows = [[cell if name else "" for name, cell in zip(names, row, strict=True)] for row in self.rows]
        found = replace(self, names=names, rows=rows).columns()
        return {name: found.get(name) for name in self.names if name}

    def _cell(self, row: int, place: int) -> float:
        try:
            return self.number(text := self.rows[row][place])
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"{self.path}, line {self.lines[row]}: expected a number for {self.names[place]}, not {text[:30]!r}"
            ) from None


def read_sheet(path: Path, is_heading: Callable[[list[str]], bool], wanted: str) -> Sheet:
    """The table under the first row that `is_heading`. `wanted` describes that row, for the message if none is."""
    lines = read_text(path).splitlines()
    try:
        for first, line in enumerate(lines[:LATEST_HEADING]):
            # With one column there is no separator to see, and a comma below is a decimal mark.
            delimiter = next((mark for mark in "\t;," if mark in line), ";")
            reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
            names = _rejoined(
                [name.strip() for name in next(csv.reader([line.removeprefix("# ")], delimiter=delimiter), [])]
            )
            if is_heading(names):
                next(reader)
                rows = [(first + reader.line_num, [cell.strip() for cell in row]) for row in reader]
                kept = [(number, row) for number, row in rows if any(row) and not _is_comment(row, len(names))]
                return _sheet(path, delimiter, names, kept)
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV table: {error}") from None
    raise InputError(f"{path} has no {wanted}")


def _is_comment(row: list[str], width: int) -> bool:
    """Stan writes such lines among its draws. A full row is data, even if it begins with a remark such as "# 1"."""
    return (row[0] == "#" or row[0].startswith("# ")) and (width == 1 or sum(map(bool, row)) != width)


def _sheet(path: Path, delimiter: str, names: list[str], rows: list[tuple[int, list[str]]]) -> Sheet:
    for number, row in rows:
        if any(row[len(names) :]):
            raise InputError(f"{path}, line {number}: there are {len(row)} cells under {len(names)} names")
    padded = [(row + [""] * len(names))[: len(names)] for _, row in rows]
    return Sheet(path, delimiter, names, padded, [number for number, _ in rows])


def _rejoined(pieces: list[str]) -> list[str]:
    """A name such as C[0,1] is one, even if it was written without quotes."""
    names: list[str] = []
    for piece in pieces:
        if names and sum(map(names[-1].count, "[{")) > sum(map(names[-1].count, "]}")):
            names[-1] += f",{piece}"
        else:
            names.append(piece)
    return names
