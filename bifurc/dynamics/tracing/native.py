"""The programs of a traced function, run point by point from compiled code, with no call into Python.

This is what lets a compiled loop evaluate a model. It calls SymEngine's machine code through its address, and so works
only when the core is built; otherwise `Compiled` runs the same programs on arrays.
"""

import ctypes
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import cython
import numpy as np

from bifurc.types import Indices, Time, Vector

if not cython.compiled:
    Routine: Any = None
    PyErr_CheckSignals: Any = None
if TYPE_CHECKING:
    from bifurc.dynamics.tracing.program import Program


class NativeProgram:
    """A `Program` whose expression i is added to result `rows[i]`.

    Term j is `coefficients[j]` times the product of its `factors[j]`, each an atom or -1 - i for input i.
    """

    def __init__(self, program: "Program", rows: Indices) -> None:
        self._owners = [function for function, _, _ in program.chunks]
        addresses = [function.as_ctypes() for function in self._owners]
        self._routines = np.array([ctypes.cast(routine, ctypes.c_void_p).value for routine, _ in addresses], np.uintp)
        self._data = np.array([data.value for _, data in addresses], np.uintp)
        needed = [indices for _, indices, _ in program.chunks]
        self._needed = np.concatenate([np.zeros(0, np.intp), *needed])
        self._first_needed = np.cumsum([0, *map(len, needed)], dtype=np.intp)
        self._first_atom = np.array([part.start for _, _, part in program.chunks], np.intp)
        self._arguments, self._atoms = np.zeros(max(map(len, needed), default=1)), np.zeros(program.atoms)
        expressions, self._coefficients, self._factors = program.terms()
        self._rows = rows[expressions]

    def add_to(self, results: Vector, inputs: Vector) -> None:
        for chunk in range(len(self._routines)):
            first = self._first_needed[chunk]
            for place in range(self._first_needed[chunk + 1] - first):
                self._arguments[place] = inputs[self._needed[first + place]]
            cython.cast(Routine, self._routines[chunk])(
                cython.address(self._atoms[self._first_atom[chunk]]),
                cython.address(self._arguments[0]),
                cython.cast(cython.p_void, self._data[chunk]),
            )
        for term in range(len(self._rows)):
            product = self._coefficients[term]
            for place in range(self._factors.shape[1]):
                factor = self._factors[term, place]
                product *= inputs[-1 - factor] if factor < 0 else self._atoms[factor]
            results[self._rows[term]] += product


class NativeFunction:
    """A function of so many `states` and `parameters` and of the time, with `size` results.

    `evaluate` reads the array `inputs`, which holds those three in turn and has `width` places in all, and fills the
    array `results`. The `hidden` programs add to the rest of the inputs first.
    """

    def __init__(
        self,
        states: int,
        parameters: int,
        width: int,
        size: int,
        hidden: Sequence[NativeProgram],
        outputs: Sequence[NativeProgram],
    ) -> None:
        self.states, self.parameters, self.size = states, parameters, size
        self._hidden, self._outputs = list(hidden), list(outputs)
        self.inputs, self.results = np.zeros(width), np.zeros(size + 1)

    def evaluate(self) -> None:
        # Compiled code hears Ctrl-C only when it asks. This asks for every loop that evaluates a model.
        PyErr_CheckSignals()
        for place in range(self.states + self.parameters + 1, len(self.inputs)):
            self.inputs[place] = 0.0
        for program in self._hidden:
            program.add_to(cython.address(self.inputs[0]), cython.address(self.inputs[0]))
        for place in range(self.size):
            self.results[place] = 0.0
        for program in self._outputs:
            program.add_to(cython.address(self.results[0]), cython.address(self.inputs[0]))

    def __call__(self, x: Vector, p: Vector, t: Time) -> Vector:
        """As a `VectorFunction`: at one point, or at the k columns of x."""
        x, p = np.asarray(x, float), np.asarray(p, float)
        if x.ndim == 1:
            return self._at_one(x, p, float(t))
        return self._at_many(x, p if p.ndim == 2 else p[np.newaxis], np.asarray(t, float).reshape(-1))

    def _at_one(self, x: Vector, p: Vector, t: float) -> Vector:
        array = np.empty(self.size)
        self.into(array, x, p, t)
        return array

    def into(self, out: Vector, x: Vector, p: Vector, t: float) -> None:
        if len(x) != self.states or len(p) != self.parameters or len(out) != self.size:
            raise ValueError("the states or the parameters do not fit the function")
        for place in range(self.states):
            self.inputs[place] = x[place]
        for place in range(self.parameters):
            self.inputs[self.states + place] = p[place]
        self.inputs[self.states + self.parameters] = t
        self.evaluate()
        for place in range(self.size):
            out[place] = self.results[place]

    def _at_many(self, x: Vector, p: Vector, t: Vector) -> Vector:
        """`p` and `t` have one row for all points, or one for each."""
        count = x.shape[1]
        if (
            x.shape[0] != self.states
            or p.shape[1] != self.parameters
            or len(p) not in (1, count)
            or len(t) not in (1, count)
        ):
            raise ValueError("the states or the parameters do not fit the function")
        array = np.empty((self.size, count))
        values = array
        for point in range(count):
            for place in range(self.states):
                self.inputs[place] = x[place, point]
            for place in range(self.parameters if point < len(p) else 0):
                self.inputs[self.states + place] = p[point, place]
            self.inputs[self.states + self.parameters] = t[min(point, len(t) - 1)]
            self.evaluate()
            for row in range(self.size):
                values[row, point] = self.results[row]
        return array
