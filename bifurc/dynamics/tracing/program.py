"""The numerical evaluation of many symbolic expressions as one function of an array.

`Compiled` makes a `Program` for the values of a function, and others for the entries of its Jacobian. A few expressions
are compiled whole by SymEngine. Many are written as sums of products, which NumPy evaluates, so that only their
distinct nonlinear factors need compiling.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bifurc.dynamics.tracing.symbolic import ONE, Symbolic, compile_expressions, symbol
from bifurc.errors import InputError
from bifurc.linalg.matrix import sum_by_index
from bifurc.linalg.reductions import every
from bifurc.types import Indices, Vector

CHUNK = 400
"""The expressions compiled together, with only their own symbols: the time grows with expressions times symbols."""
MOST_COMPILED_WHOLE = 64
"""Up to this many expressions are compiled whole. For more, sums of products save much time in compiling."""
WIDEST_RUN = 2
"""A function takes a whole run of inputs, which need not be copied, if that is at most so many times those it uses."""
MOST_FACTORS = 5
"""The most factors in a product, since all products are padded to the longest. Further ones merge into an atom."""


class Chunk(NamedTuple):
    """A compiled `function`, the inputs that it takes, which may be parameters alone, and the atoms that it gives."""

    function: Any
    needed: Indices
    atoms: slice
    of_parameters: bool


class Program:
    """Evaluates expressions whose symbol number i stands for inputs[i]. `native` asks for machine code.

    `repetitive` says that the expressions share large parts, which are then worth computing only once. The inputs in
    the range `parameters` seldom change.
    """

    def __init__(self, expressions: Sequence[Symbolic], native: bool, repetitive: bool, parameters: range) -> None:
        self.atoms, self.chunks = 0, list[Chunk]()
        try:
            self._products = _Products(expressions, parameters) if len(expressions) > MOST_COMPILED_WHOLE else None
            if self._products is None:
                self._compile(expressions, native, repetitive, of_parameters=False)
            else:
                atoms, count = self._products.atoms, self._products.fixed
                # These are worked out again only when a parameter changes, so machine code would never repay its time.
                self._compile(atoms[:count], False, False, of_parameters=True)
                self._compile(atoms[count:], native, repetitive and len(atoms) - count <= CHUNK, of_parameters=False)
        except (RuntimeError, TypeError, NotImplementedError):
            raise InputError("an equation is undefined whatever the state, as after a division by zero") from None
        self._last: dict[int, tuple[bytes, Vector]] = {}

    def _compile(self, expressions: Sequence[Symbolic], native: bool, optimise: bool, of_parameters: bool) -> None:
        for first in range(0, len(expressions), CHUNK):
            part = list(expressions[first : first + CHUNK])
            needed = sorted(map(_index, set().union(*(each.free_symbols for each in part)))) or [0]
            if native and needed[-1] - needed[0] < WIDEST_RUN * len(needed):
                needed = list(range(needed[0], needed[-1] + 1))
            function = compile_expressions([symbol(index) for index in needed], part, native, optimise)
            atoms = slice(self.atoms, self.atoms + len(part))
            self.chunks.append(Chunk(function, np.array(needed, np.intp), atoms, of_parameters))
            self.atoms = atoms.stop

    def __call__(self, inputs: Vector) -> Vector:
        """Evaluate every expression. Inputs of shape (width, k) are k points, and give the result a last axis too."""
        atoms = np.empty((self.atoms, *inputs.shape[1:]))
        for chunk in self.chunks:
            arguments = inputs[chunk.needed]
            if chunk.of_parameters and (inputs.ndim == 1 or every(arguments == arguments[:, :1])):
                atoms[chunk.atoms].T[...] = self._remembered(chunk, arguments.reshape(len(arguments), -1)[:, 0])
            elif inputs.ndim == 1:
                chunk.function.unsafe_real(arguments, atoms[chunk.atoms])
            else:
                atoms[chunk.atoms] = chunk.function(np.ascontiguousarray(arguments.T)).reshape(inputs.shape[1], -1).T
        return atoms if self._products is None else self._products(inputs, atoms)

    def _remembered(self, chunk: Chunk, arguments: Vector) -> Vector:
        key, last = arguments.tobytes(), self._last.get(chunk.atoms.start)
        if last is None or last[0] != key:
            last = self._last[chunk.atoms.start] = key, np.ravel(chunk.function(np.ascontiguousarray(arguments)))
        return last[1]

    def terms(self) -> tuple[Indices, Vector, Indices]:
        """For each term: its expression, its coefficient, and its factors, each an atom or -1 - i for input i."""
        if self._products is not None:
            return self._products.terms()
        return np.arange(self.atoms), np.ones(self.atoms), np.arange(self.atoms)[:, np.newaxis]


class _Products:
    """Expressions as sums of terms c f_1 f_2 ... f_k, which NumPy evaluates all at once.

    Each factor is an input or one of the `atoms`, the distinct factors that are anything else. The equations of a chain
    are thousands of such products of a few atoms, and only the atoms need compiling. The table of factors, shape (k,
    terms), indexes the atoms followed by the inputs, and is padded with atom 0, which is 1. The atoms that hold
    only parameters come first, and `fixed` counts them.
    """

    def __init__(self, expressions: Sequence[Symbolic], parameters: range) -> None:
        self.atoms: list[Symbolic] = [ONE]
        self._places: dict[Symbolic, int] = {ONE: 0}
        rows, coefficients, products = [], [], []
        for row, expression in enumerate(expressions):
            terms = expression.args if expression.is_Add else (expression,)
            for term in terms:
                factors = list(term.args) if term.is_Mul else [term]
                rows.append(row)
                coefficients.append(float(factors.pop(0)) if factors[0].is_Number else 1.0)
                while len(factors) > MOST_FACTORS:
                    factors.append(factors.pop() * factors.pop())
                products.append([self._place(factor) for factor in factors])
        width = max(1, *map(len, products))
        table = np.array([places + [0] * (width - len(places)) for places in products], np.intp).T
        varies = [any(_index(each) not in parameters for each in atom.free_symbols) for atom in self.atoms]
        order = np.argsort(varies, kind="stable")
        self.atoms, self.fixed = [self.atoms[place] for place in order.tolist()], varies.count(False)
        renumbered = np.argsort(order)[np.maximum(table, 0)]
        self._table = np.ascontiguousarray(np.where(table < 0, len(self.atoms) - 1 - table, renumbered))
        self._rows = np.array(rows)
        self._coefficients = np.array(coefficients)
        self._count = len(expressions)
        del self._places

    def _place(self, factor: Symbolic) -> int:
        """An atom's number, or -1 - i for input i."""
        place = self._places.get(factor)
        if place is None:
            if factor.is_Symbol:
                place = -1 - _index(factor)
            else:
                place = len(self.atoms)
                self.atoms.append(factor)
            self._places[factor] = place
        return place

    def terms(self) -> tuple[Indices, Vector, Indices]:
        factors = np.where(self._table < len(self.atoms), self._table, len(self.atoms) - 1 - self._table)
        return self._rows, self._coefficients, np.ascontiguousarray(factors.T)

    def __call__(self, inputs: Vector, atoms: Vector) -> Vector:
        products = np.multiply.reduce(np.concatenate((atoms, inputs)).take(self._table, axis=0, mode="clip"))
        terms = (products.T * self._coefficients).T
        return np.asarray(terms if len(terms) == self._count else sum_by_index(self._rows, terms, self._count))


def _index(variable: Symbolic) -> int:
    return int(variable.name[1:])
