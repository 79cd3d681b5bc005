"""The tape of a traced function: its expression graph as a flat list of operations, also called a Wengert list.

Each step refers only to earlier ones, so one pass evaluates or differentiates it. A tape is plain data, which can be
saved with a result, checked when it is read back, and sent to another process to be compiled there.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from bifurc.dynamics.tracing.expression import ARITY, LEAVES, Expression, Operand, apply

Step = tuple[str, tuple[Any, ...]]
"""An operation and the earlier steps it works on; for a leaf, its index or the constant's value."""
ARITHMETIC = frozenset((
    "add", "negative", "multiply", "divide", "sqrt", "absolute", "sign", "floor", "minimum", "maximum", "less",
    "less_equal", "equal", "where",
))  # fmt: skip
"""The operations that are a few instructions of the processor. So is a power that is a multiple of a half."""


@dataclass(frozen=True, slots=True)
class Tape:
    """The `steps` in order of evaluation, and for each output the index of the step that gives it."""

    steps: tuple[Step, ...]
    outputs: tuple[int, ...]

    def uses(self, kind: str) -> set[int]:
        """The states, or the parameters, that the outputs depend on."""
        return {operands[0] for operation, operands in self.steps if operation == kind}

    def operations(self) -> tuple[int, int]:
        """How many arithmetic operations it has, and how many calls of the mathematical library, which take longer."""
        inner = [step for step, (operation, _) in enumerate(self.steps) if operation not in LEAVES]
        arithmetic = [max(len(self.steps[step][1]) - 1, 1) for step in inner if not self.is_call(step)]
        return sum(arithmetic), len(inner) - len(arithmetic)

    def is_call(self, step: int) -> bool:
        """Whether a step is a call of the mathematical library."""
        operation, operands = self.steps[step]
        if operation == "power" and self.steps[operands[1]][0] == "constant":
            return bool(self.steps[operands[1]][1][0] % 0.5)
        return operation not in ARITHMETIC and operation not in LEAVES

    def expressions(self) -> list[Any]:
        """The expression, or the float, of every step."""
        built: list[Any] = []
        for operation, operands in self.steps:
            if operation in LEAVES:
                built.append(operands[0] if operation == "constant" else Expression(operation, operands))
            else:
                built.append(Expression(operation, tuple(built[operand] for operand in operands)))
        return built

    def replay(self, x: Any, p: Any, t: Any = 0.0) -> list[Any]:
        """The outputs, one operation at a time as they were recorded. The inputs may be numbers or expressions."""
        inputs = {"state": x, "parameter": p, "time": [t]}
        built: list[Any] = []
        for operation, operands in self.steps:
            if operation in LEAVES:
                built.append(operands[0] if operation == "constant" else inputs[operation][operands[0]])
            else:
                built.append(apply(operation, *(built[operand] for operand in operands)))
        return [built[output] for output in self.outputs]

    def is_valid(self, states: int, parameters: int) -> bool:
        """Whether a tape from a file refers only to things that exist."""
        counts = {"state": states, "parameter": parameters, "time": 1}
        for position, (operation, operands) in enumerate(self.steps):
            arity = ARITY.get(operation)
            if operation in LEAVES:
                arity = 1
            elif operation == "add":
                arity = max(len(operands), 1)
            if len(operands) != arity:
                return False
            if operation != "constant" and not all(0 <= index < counts.get(operation, position) for index in operands):
                return False
        return all(0 <= output < len(self.steps) for output in self.outputs)


def record(outputs: Sequence[Operand]) -> Tape:
    """The tape of some expressions. Equal parts are recorded once, and sums built term by term become one step."""
    uses = _count_uses(outputs)
    numbers: dict[Step, int] = {}
    placed: dict[int, int] = {}

    def number(operand: Operand) -> int:
        if isinstance(operand, Expression):
            return placed[id(operand)]
        return numbers.setdefault(("constant", (operand,)), len(numbers))

    # A loop rather than recursion: a sum of 100,000 states is that deep.
    stack: list[tuple[Any, Sequence[Operand] | None]] = [(output, None) for output in reversed(outputs)]
    while stack:
        node, operands = stack.pop()
        if operands is not None:
            placed[id(node)] = numbers.setdefault((node.operation, tuple(map(number, operands))), len(numbers))
        elif type(node) is not Expression or id(node) in placed:
            continue
        elif node.operation in LEAVES:
            placed[id(node)] = numbers.setdefault((node.operation, node.operands), len(numbers))
        else:
            operands = list(_terms(node, uses)) if node.operation == "add" else node.operands
            stack.append((node, operands))
            stack.extend((operand, None) for operand in reversed(operands))
    results = tuple(map(number, outputs))
    return Tape(tuple(numbers), results)


def _count_uses(outputs: Iterable[Operand]) -> Counter[int]:
    """Count how often each expression, by its id, is an operand or an output."""
    uses: Counter[int] = Counter()
    stack: list[Any] = list(outputs)
    while stack:
        node = stack.pop()
        if type(node) is Expression:
            uses[id(node)] += 1
            if uses[id(node)] == 1:
                stack.extend(node.operands)
    return uses


def _terms(total: Expression, uses: Counter[int]) -> Iterator[Operand]:
    """Yield the terms of a sum, flattening the inner sums that nothing else uses."""
    stack = list(reversed(total.operands))
    while stack:
        term = stack.pop()
        if type(term) is Expression and term.operation == "add" and uses[id(term)] == 1:
            stack.extend(reversed(term.operands))
        else:
            yield term
