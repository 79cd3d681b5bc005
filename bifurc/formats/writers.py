"""A result as a data file, by suffix."""

import csv
import io
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bifurc.files import atomic_write
from bifurc.formats.archive import write_archive
from bifurc.formats.summary import summarise
from bifurc.results.diagram import Diagram, all_values
from bifurc.results.trajectory import Trajectory


def write_json(result: Diagram | Trajectory, path: Path) -> None:
    with atomic_write(path) as file:
        file.write(json.dumps(summarise(result), allow_nan=False).encode() + b"\n")


def write_csv(result: Diagram | Trajectory, path: Path) -> None:
    rows = _diagram_rows(result) if isinstance(result, Diagram) else _trajectory_rows(result)
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        table = csv.writer(text, lineterminator="\n")
        table.writerow(map(_as_text, next(rows)))
        table.writerows(rows)
        text.detach()


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


def _diagram_rows(diagram: Diagram) -> Iterator[list[Any]]:
    names = all_values(diagram)
    yield ["branch", "point", "stable", "unstable", *diagram.window, *names]
    for number, branch in enumerate(diagram.branches, start=1):
        numbers = np.column_stack([*branch.parameters.values(), np.asarray(branch.values)])
        for label, stable, unstable, row in zip(branch.labels, branch.stable, branch.unstable, numbers, strict=True):
            yield [number, label, int(stable), unstable, *row.tolist(), *[""] * (len(names) - len(branch.values))]


def _trajectory_rows(trajectory: Trajectory) -> Iterator[list[Any]]:
    yield ["t", *trajectory.values]
    for time, row in zip(trajectory.time.tolist(), np.asarray(trajectory.values), strict=True):
        yield [time, *row.tolist()]


WRITERS: dict[str, Callable[[Diagram | Trajectory, Path], None]] = {
    ".csv": write_csv,
    ".json": write_json,
    ".npz": write_archive,
}
