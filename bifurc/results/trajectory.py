"""A simulation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bifurc.results import output, report
from bifurc.results.values import Values
from bifurc.types import Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurc.dynamics.model import Model
    from bifurc.files import PathLike


@dataclass(frozen=True, kw_only=True, eq=False)
class Trajectory:
    """The states and monitors at the times `time`. The other fields are as in a `Diagram`."""

    time: Vector
    values: Values
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]
    model: "Model | None"

    def plot(self, *names: str, ax: "Axes | None" = None, log: str = "") -> "Axes":
        """Draw states or monitors against time, by default the first few states. An array's name gives its total."""
        return output.plot_trajectory(self, names, ax, log)

    def save(self, path: "PathLike") -> None:
        """By suffix: .npz the whole result, .json or .csv the series, .png .svg .pdf the picture."""
        output.save(self, path)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return output.summary(self)

    def __repr__(self) -> str:
        return "\n".join([report.describe_trajectory(self), *(f"Warning: {warning}" for warning in self.warnings)])
