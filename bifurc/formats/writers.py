"""A result as a data file, by suffix."""

import codecs
import csv
import io
import json
from itertools import chain
from pathlib import Path
from typing import Any, cast

from bifurc.files import atomic_write
from bifurc.formats.archive import Saved, write_archive
from bifurc.formats.coco.writer import write_mat
from bifurc.results.comparison import Comparison
from bifurc.results.diagram import Diagram
from bifurc.results.result import Result, listed
from bifurc.types import Array

ROWS_AT_ONCE = 500


def write(result: Result, path: Path) -> None:
    """An archive or a MAT file of a comparison holds bifurc's diagram."""
    suffix, data = path.suffix.lower(), result.diagram if isinstance(result, Comparison) else result
    if suffix == ".json":
        with atomic_write(path) as file:
            file.write(json.dumps(result.summary(), allow_nan=False).encode() + b"\n")
    elif suffix == ".csv":
        write_csv(result, path)
    elif suffix == ".npz":
        write_archive(cast(Saved, data), path)
    else:
        write_mat(cast(Diagram, data), path)


def write_csv(result: Result, path: Path) -> None:
    names, columns = zip(*result._columns(), strict=True)
    texts = chain(names, *(column for column in columns if column.dtype.kind in "OU"))
    with atomic_write(path) as file:
        # Without this mark Excel takes the file to be in the local code page.
        file.write(b"" if all(map(str.isascii, texts)) else codecs.BOM_UTF8)
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        table = csv.writer(text, lineterminator="\n")
        table.writerow(map(_as_text, names))
        for first in range(0, len(columns[0]), ROWS_AT_ONCE):
            table.writerows(zip(*(_cells(column[first : first + ROWS_AT_ONCE]) for column in columns), strict=True))
        text.detach()


def _cells(column: Array) -> list[Any]:
    return list(map(_as_text, column)) if column.dtype.kind in "OU" else listed(column * 1)


def _as_text(name: str) -> str:
    """A spreadsheet would run a text that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name
