"""A time series from a CSV file."""

from pathlib import Path

from bifurc.dynamics.definition import Definition
from bifurc.dynamics.series_names import TIME_HEADINGS, matched_columns
from bifurc.formats.delimited import read_sheet
from bifurc.types import Vector


def read_series(path: Path, definition: Definition) -> dict[str, Vector | None]:
    """The columns by their headings, with None for those that mean nothing in this model."""
    sheet = read_sheet(
        path, lambda names: any(name.lower() in TIME_HEADINGS for name in names), "row of names with t among them"
    )
    return sheet.chosen_columns(matched_columns(definition, sheet.names))
