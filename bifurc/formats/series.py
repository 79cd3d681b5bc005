"""A time series from a CSV file."""

import csv
from pathlib import Path

import numpy as np

from bifurc.errors import InputError
from bifurc.files import read_text
from bifurc.types import Vector


def read_series(path: Path) -> dict[str, Vector]:
    """The columns under the row that names t. Where semicolons or tabs part them, a comma is a decimal mark."""
    lines = read_text(path).splitlines()
    for heading, line in enumerate(lines):  # noqa: B007
        delimiter = next((mark for mark in ";\t" if mark in line), ",")
        names = [name.strip() for name in next(csv.reader([line[:100_000]], delimiter=delimiter), [])]
        if "t" in names:
            break
    else:
        raise InputError(f"{path} has no row of names with t among them")
    rows = []
    for number, line in enumerate(lines[heading + 1 :], start=heading + 2):
        cells = [cell.strip(' "') for cell in line.split(delimiter)]
        if not any(cells):
            continue
        try:
            rows.append(
                [
                    float(cell.replace("−", "-").replace(",", "."))
                    for name, cell in zip(names, cells, strict=True)
                    if name
                ]
            )
        except ValueError:
            raise InputError(f"{path}, line {number}: expected {len(names)} numbers") from None
    named = [name for name in names if name]
    return dict(zip(named, np.reshape(rows, (len(rows), len(named))).T, strict=True))
