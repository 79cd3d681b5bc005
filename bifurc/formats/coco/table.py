"""The meaning of the columns of a `bd` table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurc import kinds
from bifurc.errors import InputError
from bifurc.results.record import Record
from bifurc.types import Array, Vector

CURVES = {kind.coco: code for code, kind in kinds.CURVES.items() if kind.coco}
COMMON = ("PT", "STEP", "StepSize", "TIME", "SLAB", "LAB", "LABEL", "TYPE", "Br", "It")
# MATLAB turns the punctuation of a name into underscores when it makes a table, so each pattern allows both.
TOOLBOX = re.compile(
    r"(^|[._])(ep|po|hspo|atlas|coll|bvp)[._]|\|\||^x_+(U|x)_|(^|\.)(x|eigs)($|\()|(^|[._])(MAX|MIN)[(_]x"
)
OTHER_TOOLBOX = (
    "the run is of trajectory segments (COCO's coll or bvp), not of equilibria or cycles, and records no stability"
)
FAILED = ("MX", "EX")


@dataclass(frozen=True)
class Table:
    """`cells` has a list for each of the `names`, of texts or of flat arrays, which may be empty."""

    names: Sequence[str]
    cells: Sequence[Sequence[Any]]
    shown: Sequence[str] = ()
    branch_type: str = ""
    rounding: float = 0.0
    resolution: float = 0.0

    def find(self, pattern: str) -> Sequence[Any] | None:
        """As in COCO, the first of two columns with one name counts."""
        return next(
            (cells for name, cells in zip(self.names, self.cells, strict=True) if re.search(pattern, name)), None
        )


def interpret(table: Table, name: str) -> Record:
    """Raises InputError, without the file's name, if there is no curve."""
    listed = table.find("^TYPE$")
    if listed is None:
        raise InputError("its table has no column TYPE, so it is not a bd table")
    types = [cell.strip() if isinstance(cell, str) else "" for cell in listed]
    kept = [row for row, kind in enumerate(types) if kind not in FAILED]
    if not kept:
        reason = f"failed at its start ({types[0]})" if types else "has an empty table"
        raise InputError(f"the run {reason}, so it holds no solution")

    def vectors(pattern: str) -> Vector | None:
        found = _stacked(table.find(pattern), kept)
        return None if found is None or found.imag.any() else found.real

    def scalars(pattern: str) -> Vector | None:
        found = vectors(pattern)
        return None if found is None or found.shape[1] != 1 else found[:, 0]

    period = scalars(r"(^|[._])(hs)?po[._]period$")
    cycle = bool(table.find(r"(^|[._])(hs)?po[._](period|orb|test)") or {"PD", "TR"} & set(types))
    is_other = not cycle and table.find(r"(^|[._])(coll|bvp)[._]") is not None
    own = [name for name in dict.fromkeys(table.names) if name and name not in COMMON and not TOOLBOX.search(name)]
    own.sort(key=lambda name: table.shown.index(name) if name in table.shown else len(table.shown))
    columns = {name: values for name in own if (values := scalars(f"^{re.escape(name)}$")) is not None}
    steps, unstable = scalars("^(PT|STEP|It)$"), scalars(r"test[._]USTAB$")
    lowest, highest = (vectors(rf"(^|[._]){end}[(_](\w+\.)?x[)_]?$") if cycle else None for end in ("MIN", "MAX"))
    failures = len(types) - len(kept)
    return Record(
        name=name,
        kind="cycle" if cycle else "curve" if is_other else "equilibrium",
        curve=CURVES.get(table.branch_type, "HB" if table.find(r"test[._]BTP$") or "BTP" in types else ""),
        columns=columns,
        types=tuple(types[row] for row in kept),
        steps=np.arange(len(kept), dtype=float) if steps is None else steps,
        norm=scalars(r"^\|\|U\|\|$"),
        x=None if cycle or is_other else vectors(r"(^|\.)x$"),
        lowest=lowest,
        highest=highest,
        period=period,
        unstable=np.full(len(kept), -1)
        if unstable is None or is_other
        else np.where(unstable < 1e9, unstable, -1).astype(np.intp),
        eigenvalues=None if is_other else _stacked(table.find(r"(^|\.)eigs$"), kept),
        rounding=table.rounding,
        resolution=table.resolution,
        warnings=(f"COCO failed at {failures} of its rows (MX), which are left out",) * bool(failures)
        + (OTHER_TOOLBOX,) * is_other,
    )


def _stacked(cells: Sequence[Any] | None, rows: list[int]) -> Array | None:
    """Shape (rows, width), with NaN for an empty cell; None unless the column holds numbers of one width."""
    chosen = [cells[row] for row in rows] if cells is not None else []
    filled = [cell for cell in chosen if len(cell)]
    if len({len(cell) for cell in filled}) != 1 or any(isinstance(cell, str) for cell in filled):
        return None
    stack = np.array([cell if len(cell) else np.full(len(filled[0]), np.nan) for cell in chosen], complex)
    return np.where(np.isfinite(stack), stack, np.nan) if np.isfinite(stack).any() else None
