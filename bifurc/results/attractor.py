"""A motion that is on no branch."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bifurc.types import Vector

MOTIONS = {"chaotic": "chaotic", "torus": "on a torus"}
"""The kinds that are irregular, and how a sentence says so."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Attractor:
    """What a long simulation showed at one value of the `parameters`.

    kind: "chaotic" or "torus"; "periodic" for a cycle that was not followed; or "undecided".
    lyapunov: the largest Lyapunov exponent, per unit of time. `error` is its standard error.
    peaks: the local maxima of the leading states and monitors. An array's name gives those of its total.
    """

    kind: str
    parameters: Mapping[str, float]
    lyapunov: float
    error: float
    peaks: Mapping[str, Vector] = field(repr=False)
