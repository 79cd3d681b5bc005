"""A vector function and its Jacobian, as compiled loops evaluate them: into arrays of their own.

A traced function is run natively if the core is built. Any other is called as it would be from Python.
"""

from typing import Any

import cython
import numpy as np

from bifurc.dynamics.functions import VectorFunction
from bifurc.dynamics.tracing.compiled import Compiled
from bifurc.types import Vector

if not cython.compiled:
    from bifurc.dynamics.tracing.native import NativeFunction
    from bifurc.linalg.kernels import assign, is_finite, new_vector


class InPlaceFunction:
    """Its Jacobian is by the states and then by the parameters `varied`. `pattern` is that of the last one.

    A single point is at the time zero. The k columns of an array are at the times t, shape (k,).
    """

    def __init__(self, function: VectorFunction, varied: tuple[int, ...]) -> None:
        self._function, self._varied = function, varied
        self._values: NativeFunction | None = function.native if isinstance(function, Compiled) else None
        self._slopes: Any = None
        self.pattern: Any = None

    def evaluate(self, out: Vector, x: Vector, p: Vector) -> None:
        if self._values is None:
            assign(out, self._function(np.array(x), np.array(p)))
        else:
            self._values.into(out, x, p, 0.0)

    def differentiate(self, x: Vector, p: Vector, scale: Vector) -> Vector:
        """The values of the Jacobian's entries. `scale` is as for `VectorFunction.jacobian`."""
        if self._values is not None:
            self._compile_slopes()
            values = new_vector(self._slopes.size)
            self._slopes.into(values, x, p, 0.0)
            if is_finite(values):
                return values
        matrix = self._function.jacobian(np.array(x), np.array(p), np.array(scale), self._varied)
        self.pattern = matrix.pattern
        return np.ascontiguousarray(matrix.values, float)

    def evaluate_columns(self, out: Vector, x: Vector, p: Vector, t: Vector) -> None:
        if self._values is None:
            np.copyto(np.asarray(out), self._function(np.array(x), np.array(p), np.array(t)))
        else:
            self._values.into_columns(out, x, p[None, :], t)

    def differentiate_columns(self, x: Vector, p: Vector, scale: Vector, t: Vector) -> Vector:
        """Shape (entries, k)."""
        if self._values is not None:
            self._compile_slopes()
            values, finite = np.empty((self._slopes.size, len(t))), True
            self._slopes.into_columns(values, x, p[None, :], t)
            for entry in range(len(values)):
                finite = finite and is_finite(values[entry])
            if finite:
                return values
        matrix = self._function.jacobian(np.array(x), np.array(p), np.array(scale), self._varied, np.array(t))
        self.pattern = matrix.pattern
        return np.ascontiguousarray(matrix.values, float)

    def _compile_slopes(self) -> None:
        if self._slopes is None:
            self.pattern, self._slopes = self._function.entries(self._varied)  # type: ignore[attr-defined]
