"""Special points."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bifurc.errors import unknown_name
from bifurc.results.values import Values

if TYPE_CHECKING:
    from bifurc.dynamics.model import Model

BIFURCATIONS = ("LP", "BP", "HB")
KINDS = (*BIFURCATIONS, "UZ", "MIN", "MAX")


@dataclass(frozen=True, kw_only=True)
class Point:
    """A fold (LP), branch point (BP), Hopf point (HB), requested point (UZ) or extremum (MIN, MAX).

    parameters: the value of the varied parameter.
    values: the states and monitors, in the model's units.
    error: an estimate of the largest relative error in the parameter and the states.
    R0: that of the disease-free state at the same parameters.
    stable: for UZ, MIN and MAX.
    direction: "forward" or "backward", for a branch point that has one.
    criticality: "super" or "sub", for a Hopf point; `frequency` is its angular frequency.
    coefficient: of the normal form. Quadratic at LP and BP (cubic at a pitchfork); first Lyapunov at HB.
    of: the state or monitor that is extreme here, or that has a requested value.
    eigenvalues: the leading ones, by falling real part.
    model: the model at this point's parameters.
    """

    kind: str
    parameters: Mapping[str, float]
    values: Values
    error: float
    R0: float | None = None
    stable: bool | None = None
    direction: str | None = None
    criticality: str | None = None
    frequency: float | None = None
    coefficient: float | None = None
    of: str | None = None
    eigenvalues: tuple[complex, ...] = field(default=(), repr=False)
    model: "Model | None" = field(default=None, repr=False, compare=False)


class Points(tuple[Point, ...]):
    """All special points, by rising parameter. points["LP"] gives those of one kind."""

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in KINDS:
            raise unknown_name("kind of point", key, KINDS)
        return Points(point for point in self if point.kind == key)

    def __contains__(self, item: object) -> bool:
        return any(item in (point.kind, point) for point in self)
