"""A tape as a `VectorFunction`, with its exact sparse Jacobian by forward accumulation (Griewank and Walther 2008).

Each step of the tape becomes a SymEngine expression with a sparse gradient, and the results are compiled. A long sum or
a large expression that other steps use would fill the Jacobian if it were substituted into them. It becomes a hidden
quantity instead (see `linalg.Matrix`): an auxiliary unknown h with the equation g(x, p, t) - h = 0. Hidden quantities
may depend on earlier ones, so they are evaluated in stages, with the outputs last.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.core import IS_BUILT
from bifurc.dynamics.functions import VectorFunction
from bifurc.dynamics.tracing import symbolic
from bifurc.dynamics.tracing.delayed import undelayed
from bifurc.dynamics.tracing.expression import LEAVES
from bifurc.dynamics.tracing.native import NativeFunction
from bifurc.dynamics.tracing.program import Program
from bifurc.dynamics.tracing.rewriting import stabilised
from bifurc.dynamics.tracing.symbolic import ONE, ZERO, Symbolic
from bifurc.dynamics.tracing.tape import Tape
from bifurc.linalg import Matrix
from bifurc.linalg.differences import EXACT_NOISE
from bifurc.linalg.matrix import sum_by_index
from bifurc.linalg.pattern import Pattern
from bifurc.linalg.reductions import all_finite
from bifurc.types import Indices, Time, Vector

LONG_SUM = 24
"""A sum of more terms than this is added up by NumPy, and is hidden rather than copied into every use."""
LARGE_EXPRESSION = 400
"""An expression of more nodes than this is hidden, since nested copies of it would grow exponentially."""
MANY_REPEATS = 4
"""If the expressions copy a step so often on average, optimising their machine code repays the time that it takes."""
NUDGES = (1e-30, 1e-60, 1e-90)
"""These replace a zero state where a slope is not finite: negligible, yet their low powers do not underflow."""
DIVERGING = 1e-9
"""A slope that changes by a larger share from one nudge to the next, and ever faster, is infinite at zero."""
ENDLESS_SLOPE = 1e30
"""This stands for an infinite slope, which the linear algebra could not take."""

Evaluation = Callable[[Vector, Vector, Time], Vector]
Gradient = Mapping[int, Symbolic]
"""The partial derivatives that may not be zero, by their columns in the Jacobian."""


@dataclass(frozen=True, slots=True)
class _Entries:
    """A program whose results belong in the given rows, and for a Jacobian, columns."""

    rows: Indices
    columns: Indices
    program: Program


class Compiled:
    """The `VectorFunction` that a tape computes, for the given numbers of states and parameters.

    `hot` says that it will be called often enough to repay compiling it to machine code. Its programs are built on
    first use. They all read one array: the states, the parameters, the time, and then hidden quantity -k in the k-th
    place from the end. If it `shares`, what is used twice is hidden too if it is a choice or calls the mathematical
    library. That enlarges the Jacobian, but is quicker, since the compiler merges no copies across branches or stages.

    `written` is the tape as it was given, and `tape` is that without its delays, which is what is computed.
    """

    noise = EXACT_NOISE
    original: Callable[[Vector, Vector, float], Vector] | None = None
    """The Python function that was traced, if there is one. It is not pickled."""

    def __init__(self, tape: Tape, states: int, parameters: int, hot: bool = True, shares: bool = False) -> None:
        self.written = tape
        self.tape = tape = undelayed(tape)
        self.size = len(tape.outputs)
        self.uses_time = bool(tape.uses("time"))
        self._states, self._parameters, self._shares = states, parameters, shares
        self._hot = hot and states > 0
        self._tape = stabilised(tape)
        self._hidden, self._stage, nodes = _choose_hidden(self._tape, shares)
        self._repetitive = shares or nodes > MANY_REPEATS * len(self._tape.steps)
        self._width = states + parameters + 1 + len(self._hidden)
        self._jacobians: dict[tuple[int, ...], tuple[Pattern, Evaluation]] = {}
        self._slopes: dict[int | None, _Entries] = {}

    def __reduce__(self) -> tuple[type, tuple[Tape, int, int, bool, bool]]:
        """Another process compiles the tape for itself."""
        return Compiled, (self.written, self._states, self._parameters, self._hot, self._shares)

    def __call__(self, x: Vector, p: Vector, t: Time = 0.0) -> Vector:
        if self.native is not None:
            return self.native(x, p, t)
        outputs = self._stages[-1]
        terms = outputs.program(self._inputs(x, p, t))
        return terms if len(terms) == self.size else sum_by_index(outputs.rows, terms, self.size)

    def jacobian(self, x: Vector, p: Vector, scale: Vector, varied: tuple[int, ...] = (), t: Time = 0.0) -> Matrix:
        pattern, entries = self.entries(varied)
        values = entries(x, p, t)
        if not all_finite(values) and not x.all():
            # At an empty compartment a power law gives 0·∞. Its limit from above is what the model means.
            values = np.where(
                np.isfinite(values), values, _limit(*(entries(np.where(x == 0, nudge, x), p, t) for nudge in NUDGES))
            )
        return Matrix(pattern, values)

    def entries(self, varied: tuple[int, ...]) -> tuple[Pattern, Evaluation]:
        """The pattern of the Jacobian, and the function that gives its values, which is native if the core is built."""
        if varied not in self._jacobians:
            self._jacobians[varied] = self._assemble(varied)
        return self._jacobians[varied]

    @cached_property
    def native(self) -> NativeFunction | None:
        """The function as compiled loops call it; None if the core is not built."""
        outputs = self._stages[-1]
        return self._native_function([(outputs.program, outputs.rows)], self.size) if IS_BUILT else None

    @cached_property
    def optimised(self) -> "Compiled":
        """The same function for very many evaluations. It makes each call of the mathematical library only once."""
        if self._repetitive or not (self._hot and IS_BUILT and self.tape.operations()[1]):
            return self
        twin = Compiled(self.written, self._states, self._parameters)
        twin._repetitive = True
        return twin

    def _native_function(self, outputs: list[tuple[Program, Indices]], size: int) -> NativeFunction:
        hidden = [(stage.program, stage.rows) for stage in self._stages[:-1]]
        return NativeFunction(self._states, self._parameters, self._width, size, hidden + outputs)

    def _inputs(self, x: Vector, p: Vector, t: Time) -> Vector:
        """Build the array that the programs read, evaluating the hidden quantities stage by stage."""
        inputs = np.zeros((self._width, *x.shape[1:]))
        inputs[: self._states] = x
        inputs[self._states : self._states + self._parameters].T[...] = p
        inputs[self._states + self._parameters] = t
        for stage in self._stages[:-1]:
            np.add.at(inputs, stage.rows, stage.program(inputs))
        return inputs

    @cached_property
    def _values(self) -> tuple[list[Symbolic], dict[int, Symbolic]]:
        """What stands for each step where it is used, and the definition of each hidden step that is not a sum."""
        offsets = {"state": 0, "parameter": self._states, "time": self._states + self._parameters}
        values: list[Symbolic] = []
        definitions = {}
        for step, (operation, operands) in enumerate(self._tape.steps):
            if operation == "constant":
                value = symbolic.constant(operands[0])
            elif operation in LEAVES:
                value = symbolic.symbol(offsets[operation] + operands[0])
            elif self._is_split(step):
                value = None
            else:
                value = symbolic.VALUE[operation](*(values[operand] for operand in operands))
            if step in self._hidden:
                definitions[step] = value
                value = symbolic.symbol(self._width + self._hidden[step])
            values.append(value)
        return values, definitions

    def _is_split(self, step: int) -> bool:
        """Whether a sum is evaluated term by term, and added up by NumPy."""
        operation, operands = self._tape.steps[step]
        return operation == "add" and (len(operands) > LONG_SUM or step in self._hidden)

    def _terms(self) -> list[tuple[int, int, int, bool]]:
        """List (stage, row, step, defining) for each term of each hidden quantity and output.

        A split sum has a term for each operand, and any other row has one. `defining` says that the term is the
        definition of a hidden step, rather than the symbol that stands for it.
        """
        last = max(self._stage.values(), default=-1) + 1
        rows = [(self._stage[step], row, step) for step, row in self._hidden.items()]
        rows += [(last, row, step) for row, step in enumerate(self._tape.outputs)]
        terms = []
        for stage, row, step in rows:
            if self._is_split(step) and (row < 0 or step not in self._hidden):
                terms += [(stage, row, term, False) for term in self._tape.steps[step][1]]
            else:
                terms.append((stage, row, step, row < 0))
        return terms

    @cached_property
    def _stages(self) -> list[_Entries]:
        """The program of each stage of hidden quantities, and last that of the outputs."""
        values, definitions = self._values
        stages: list[list[tuple[int, int, Symbolic]]] = [[] for _ in range(max(self._stage.values(), default=-1) + 2)]
        for stage, row, step, defining in self._terms():
            stages[stage].append((row, 0, definitions[step] if defining else values[step]))
        return [self._compiled(stage) for stage in stages]

    def _compiled(self, entries: list[tuple[int, int, Symbolic]]) -> _Entries:
        rows, columns = (np.array([entry[part] for entry in entries], np.intp) for part in (0, 1))
        parameters = range(self._states, self._states + self._parameters)
        program = Program([entry[2] for entry in entries], self._hot, self._repetitive, parameters)
        return _Entries(rows, columns, program)

    def _assemble(self, varied: tuple[int, ...]) -> tuple[Pattern, Evaluation]:
        for parameter in (None, *varied):
            if parameter not in self._slopes:
                self._slopes[parameter] = self._differentiate(parameter)
        parts = [self._slopes[parameter] for parameter in (None, *varied)]
        columns = [parts[0].columns] + [part.columns + self._states + place for place, part in enumerate(parts[1:])]
        terms = np.concatenate([part.rows for part in parts]), np.concatenate(columns)
        pattern, places = Pattern(*terms, (self.size, self._states + len(varied)), len(self._hidden)).merged()
        size = len(pattern.rows)
        if IS_BUILT:
            shares = np.split(places, np.cumsum([len(part.rows) for part in parts])[:-1])
            return pattern, self._native_function(
                list(zip([part.program for part in parts], shares, strict=True)), size
            )

        def entries(x: Vector, p: Vector, t: Time) -> Vector:
            inputs = self._inputs(x, p, t)
            values = np.concatenate([part.program(inputs) for part in parts])
            return values if len(values) == size else sum_by_index(places, values, size)

        return pattern, entries

    def _differentiate(self, parameter: int | None) -> _Entries:
        """Differentiate by the states and hidden quantities if `parameter` is None, or else by it, as column 0."""
        values, _ = self._values
        gradients: list[Gradient] = []
        definitions = {}
        for step, (operation, operands) in enumerate(self._tape.steps):
            gradient: Gradient = {}
            if operation == "state" and parameter is None:
                gradient = {operands[0]: ONE}
            elif operation == "parameter" and operands[0] == parameter:
                gradient = {0: ONE}
            elif operation not in LEAVES and not self._is_split(step):
                inner = [gradients[operand] for operand in operands]
                if any(inner):
                    gradient = _chain_rule(operation, [values[operand] for operand in operands], inner)
            if step in self._hidden:
                definitions[step] = gradient
                gradient = {self._hidden[step]: ONE} if parameter is None else {}
            gradients.append(gradient)
        entries = [(row, row, -ONE) for row in self._hidden.values()] if parameter is None else []
        for _, row, step, defining in self._terms():
            gradient = definitions[step] if defining else gradients[step]
            entries += [(row, column, slope) for column, slope in gradient.items() if slope != ZERO]
        return self._compiled(entries)


def optimised(function: VectorFunction) -> VectorFunction:
    return function.optimised if isinstance(function, Compiled) else function


def written_tape(function: object) -> Tape | None:
    """That of a traced function, with its delays; None for any other."""
    return function.written if isinstance(function, Compiled) else None


def _limit(first: Vector, second: Vector, third: Vector) -> Vector:
    """The limit of slopes that were taken ever closer to zero. That of I^0.99 is infinite, though still 4 at 1e-60."""
    change = np.abs(third - second)
    diverges = (change > DIVERGING * np.abs(second)) & (change > np.abs(second - first))
    return np.where(diverges, np.sign(third - second) * np.maximum(np.abs(second), ENDLESS_SLOPE), second)


def _choose_hidden(tape: Tape, shares: bool) -> tuple[dict[int, int], dict[int, int], int]:
    """Choose the steps to hide. Return the negative row of each, and the stage in which it can be evaluated.

    Return also the number of nodes in all the expressions, where a step counts as often as it is copied.
    """
    uses = Counter(operand for operation, operands in tape.steps if operation not in LEAVES for operand in operands)
    rows: dict[int, int] = {}
    stages: dict[int, int] = {}
    sizes: list[int] = []
    ready: list[int] = []
    calling: set[int] = set()
    nodes = 0
    for step, (operation, operands) in enumerate(tape.steps):
        size, stage = 1, 0
        if operation not in LEAVES:
            size += sum([sizes[operand] for operand in operands])
            stage = max([ready[operand] for operand in operands])
            if shares and (tape.is_call(step) or not calling.isdisjoint(operands)):
                calling.add(step)
            is_shared = shares and uses[step] > 1 and (operation == "where" or step in calling)
            if (size > LARGE_EXPRESSION or len(operands) > LONG_SUM or is_shared) and uses[step]:
                rows[step], stages[step] = -1 - len(rows), stage
                calling.discard(step)
                nodes += size
                size, stage = 1, stage + 1
        sizes.append(size)
        ready.append(stage)
    return rows, stages, nodes + sum([sizes[output] for output in tape.outputs])


def _chain_rule(operation: str, operands: list[Symbolic], inner: list[Gradient]) -> Gradient:
    """Return the gradient of an operation φ, Σ_k (∂φ/∂a_k) ∇a_k, from its operands a_k and their gradients `inner`."""
    if operation in symbolic.SELECTIONS:
        select = symbolic.SELECTIONS[operation]
        columns = dict.fromkeys(column for gradient in inner for column in gradient)
        return {column: select(operands, [gradient.get(column, ZERO) for gradient in inner]) for column in columns}
    if operation != "add" and operation not in symbolic.PARTIALS:
        return {}
    terms: dict[int, list[Symbolic]] = {}
    for place, gradient in enumerate(inner):
        if gradient:
            outer = None if operation == "add" else symbolic.PARTIALS[operation][place](*operands)
            for column, slope in gradient.items():
                if outer is None:
                    term = slope
                elif slope is ONE:
                    term = outer
                else:
                    term = outer * slope
                terms.setdefault(column, []).append(term)
    return {column: symbolic.total(parts) for column, parts in terms.items()}
