"""One run of COCO, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifurc.types import Array, Indices, Vector


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """Each array has a first axis along the curve. What the run did not record is None, or NaN in one row.

    kind: "equilibrium" or "cycle"; or "curve", for the solutions of any other problem.
    curve: for a curve in two parameters, the kind of its points, if the run says so.
    columns: the user's parameters and monitors, those that were printed on the screen first.
    types: COCO's own, such as SN and EP.
    x, lowest, highest: the states of an equilibrium, and their extremes on a cycle; shape (rows, n).
    unstable: -1 where it is not known.
    eigenvalues: those of each equilibrium, or the multipliers of each cycle; shape (rows, any).
    rounding, resolution: the relative and the absolute error with which the numbers were written.
    """

    name: str
    kind: str
    curve: str
    columns: Mapping[str, Vector]
    types: tuple[str, ...]
    steps: Vector
    norm: Vector | None
    x: Vector | None
    lowest: Vector | None
    highest: Vector | None
    period: Vector | None
    unstable: Indices
    eigenvalues: Array | None
    rounding: float
    resolution: float
    warnings: tuple[str, ...]

    @property
    def varying(self) -> list[str]:
        return [
            name
            for name, values in self.columns.items()
            if np.nanmax(values) - np.nanmin(values) > 1e-12 * np.nanmax(np.abs(values))
        ]

    @property
    def fixed(self) -> dict[str, float]:
        varying = self.varying
        return {name: float(np.nanmin(values)) for name, values in self.columns.items() if name not in varying}

    @property
    def states(self) -> int:
        return next((part.shape[1] for part in (self.x, self.lowest, self.highest) if part is not None), 0)
