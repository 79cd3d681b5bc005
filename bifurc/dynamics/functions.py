"""The interface of a vector function f(x, p, t) with a Jacobian, and its implementation by finite differences.

A model's vector field, monitors, event conditions and resets are all `VectorFunction`s. A function that can be traced
becomes a `tracing.compiled.Compiled`, with exact derivatives; any other becomes a `BlackBox`.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from bifurc.dynamics.tracing.tape import Tape
from bifurc.linalg import Matrix
from bifurc.linalg.differences import DIFFERENCE_NOISE, difference_jacobian
from bifurc.types import Time, Vector

FEATURES_PER_SCALE = 5
"""Differences use the scale over this: a scale is the size of a whole step, and finer features must be resolved."""


class VectorFunction(Protocol):
    """A function of the states x, shape (n,), the parameters p and the time t, with `size` outputs.

    It also takes k points at once: with x of shape (n, k) and t of shape (k,), the result and the Jacobian's values get
    a last axis of length k. For the values alone, p may then have a row for each point.
    """

    size: int
    noise: float
    """The relative error of the Jacobian."""

    @property
    def tape(self) -> Tape | None:
        """The record of the function's operations, or None for a black box."""

    @property
    def uses_time(self) -> bool: ...

    def __hash__(self) -> int:
        """By identity, so that what is derived from a function can be cached."""

    def __call__(self, x: Vector, p: Vector, t: Time = 0.0) -> Vector:
        """Evaluate the function; shape (size,), with NaN where it is not defined."""

    def jacobian(self, x: Vector, p: Vector, scale: Vector, varied: tuple[int, ...] = (), t: Time = 0.0) -> Matrix:
        """Differentiate by the states and then by the parameters `varied`; shape (size, n + len(varied)).

        `scale` lists the typical sizes of those variables, from which finite differences take their steps.
        """


class BlackBox:
    """A `VectorFunction` with a Jacobian by finite differences. `reason` says why it could not be traced."""

    noise = DIFFERENCE_NOISE
    tape = None

    def __init__(self, function: Callable[[Vector, Vector, float], Vector], size: int, uses_time: bool, reason: str):
        self._function, self.size, self.uses_time, self.reason = function, size, uses_time, reason

    def __call__(self, x: Vector, p: Vector, t: Time = 0.0) -> Vector:
        if x.ndim == 1:
            return self._function(x, p, float(t))
        rows = np.broadcast_to(p, (x.shape[1], p.shape[-1]))
        return np.array(
            [self._function(point, row, time) for (point, time), row in zip(_each(x, t), rows, strict=True)]
        ).T

    def jacobian(self, x: Vector, p: Vector, scale: Vector, varied: tuple[int, ...] = (), t: Time = 0.0) -> Matrix:
        if x.ndim == 2:
            arrays = np.array([self.jacobian(point, p, scale, varied, time).to_array() for point, time in _each(x, t)])
            anywhere = Matrix.of((arrays != 0).any(axis=0))
            return Matrix(anywhere.pattern, arrays[:, anywhere.rows, anywhere.columns].T)
        chosen = list(varied)

        def of_unknowns(u: Vector) -> Vector:
            values = p.copy()
            values[chosen] = u[len(x) :]
            return self._function(u[: len(x)], values, float(t))

        return difference_jacobian(of_unknowns, np.append(x, p[chosen]), scale / FEATURES_PER_SCALE)


def _each(x: Vector, t: Time) -> Iterator[tuple[Vector, float]]:
    return zip(x.T, np.broadcast_to(t, x.shape[1]).tolist(), strict=True)
