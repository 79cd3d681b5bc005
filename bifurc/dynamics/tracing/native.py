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

EVALUATIONS_PER_SIGNAL_CHECK = 64
"""Compiled code hears Ctrl-C only when it asks, which takes as long as evaluating a small model."""


class NativeProgram:
    """A `Program` whose expression i is added to place `places[i]` of an array of all the numbers of a function.

    The inputs come first in that array, and the atoms from the place `first_atom` on. Term j is `coefficients[j]` times
    the product of the numbers in the places `factors[j]`. The program that is `following` runs next. Atoms of the
    parameters are worked out again only when those change.
    """

    def __init__(self, program: "Program", places: Indices, first_atom: int, following: "NativeProgram | None") -> None:
        self._owners, self.following = [chunk.function for chunk in program.chunks], following
        addresses = [function.as_ctypes() for function in self._owners]
        self._routines = np.array([ctypes.cast(routine, ctypes.c_void_p).value for routine, _ in addresses], np.uintp)
        self._data = np.array([data.value for _, data in addresses], np.uintp)
        needed = [chunk.needed for chunk in program.chunks]
        self._needed = np.concatenate([np.zeros(0, np.intp), *needed])
        self._first_needed = np.cumsum([0, *map(len, needed)], dtype=np.intp)
        self._first_atoms = np.array([first_atom + chunk.atoms.start for chunk in program.chunks], np.intp)
        self._arguments = np.full(len(self._needed) + 1, np.nan)
        self._of_parameters = sum([chunk.of_parameters for chunk in program.chunks])
        expressions, self._coefficients, factors = program.terms()
        self._places, self._factors = places[expressions], np.where(factors < 0, -1 - factors, first_atom + factors)

    def run(self, numbers: Vector) -> None:
        for chunk in range(len(self._routines)):
            needed = cython.address(self._needed[self._first_needed[chunk]])
            count, arguments = self._first_needed[chunk + 1] - self._first_needed[chunk], numbers + needed[0]
            # Inputs that lie side by side are read where they are.
            if chunk < self._of_parameters or needed[count - 1] - needed[0] >= count:
                arguments, changed = cython.address(self._arguments[self._first_needed[chunk]]), False
                for place in range(count):
                    changed = changed or arguments[place] != numbers[needed[place]]
                    arguments[place] = numbers[needed[place]]
                if not changed:
                    continue
            routine = cython.cast(Routine, self._routines[chunk])
            routine(numbers + self._first_atoms[chunk], arguments, cython.cast(cython.p_void, self._data[chunk]))
        if not len(self._places):
            return
        places, factors = cython.address(self._places[0]), cython.address(self._factors[0, 0])
        coefficients, count = cython.address(self._coefficients[0]), self._factors.shape[1]
        target, total = places[0], 0.0
        for term in range(len(self._places)):
            product = coefficients[term] * numbers[factors[term * count]]
            for place in range(1, count):
                product *= numbers[factors[term * count + place]]
            # A long sum is added up in a variable, which is several times as quick as in its place.
            if places[term] != target:
                numbers[target] += total
                target, total = places[term], 0.0
            total += product
        numbers[target] += total


class NativeFunction:
    """A function of so many `states` and `parameters` and of the time, with `size` results.

    `evaluate` reads the array `inputs`, which holds those three in turn, and fills the array `results`. The `programs`
    run in turn, each with the rows that it adds to. A negative row is a hidden quantity, counted back from the `width`
    of the inputs.
    """

    def __init__(
        self, states: int, parameters: int, width: int, size: int, programs: Sequence[tuple["Program", Indices]]
    ) -> None:
        self.states, self.parameters, self.size = states, parameters, size
        self._first: NativeProgram | None = None
        first_atom = width + size
        for program, rows in reversed(programs):
            self._first = NativeProgram(program, width + rows, first_atom, self._first)
            first_atom += program.atoms
        self.inputs = np.zeros(first_atom + 1)
        self.results, self._last_sum, self._unheard = self.inputs[width:], width + size, 0

    def evaluate(self) -> int:
        self._unheard += 1
        if self._unheard == EVALUATIONS_PER_SIGNAL_CHECK:
            self._unheard = 0
            PyErr_CheckSignals()
        numbers, program = cython.address(self.inputs[0]), self._first
        for place in range(self.states + self.parameters + 1, self._last_sum):
            numbers[place] = 0.0
        while program is not None:
            program.run(numbers)
            program = program.following
        return 0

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
        array = np.empty((self.size, x.shape[1]))
        self.into_columns(array, x, p, t)
        return array

    def into_columns(self, out: Vector, x: Vector, p: Vector, t: Vector) -> None:
        """At the k columns of x. `p` and `t` have one row for all points, or one for each."""
        count = x.shape[1]
        if (
            x.shape[0] != self.states
            or p.shape[1] != self.parameters
            or out.shape[0] != self.size
            or out.shape[1] != count
            or len(p) not in (1, count)
            or len(t) not in (1, count)
        ):
            raise ValueError("the states or the parameters do not fit the function")
        inputs, results = cython.address(self.inputs[0]), cython.address(self.results[0])
        for point in range(count):
            for place in range(self.states):
                inputs[place] = x[place, point]
            for place in range(self.parameters if point < len(p) else 0):
                inputs[self.states + place] = p[point, place]
            inputs[self.states + self.parameters] = t[min(point, len(t) - 1)]
            self.evaluate()
            for row in range(self.size):
                out[row, point] = results[row]
