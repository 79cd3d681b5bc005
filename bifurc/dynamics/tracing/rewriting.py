"""A tape rewritten for compilation, so that its values and slopes are finite and accurate wherever it is smooth.

`cancellation` and `overflow` have the rules. The new tape computes the same function, with some operations that only
`symbolic` defines. It is never stored, so saved models gain from the rules, and their format does not depend on them.
"""

from collections import Counter
from typing import Any

from bifurc.dynamics.tracing.algebra import LONGEST_PRODUCT, PRODUCTS, Polynomials, factors_of, is_a, product_of
from bifurc.dynamics.tracing.cancellation import OVER_ARGUMENT, accurate_logarithm, accurate_sum, cancel_zeros
from bifurc.dynamics.tracing.expression import LEAVES, Expression
from bifurc.dynamics.tracing.overflow import bounded_exponentials, bounded_logarithm, bounded_powers
from bifurc.dynamics.tracing.tape import Tape, record

DELICATE = frozenset(("exp", "log", "erf", "sin", "sinh", "cosh", "tanh", "power", "floor"))
"""The operations that some rule is about."""


def stabilised(tape: Tape) -> Tape:
    """The same tape if no rule applies."""
    chosen = _steps_to_examine(tape)
    if not chosen:
        return tape
    rewriter, built, changed = _Rewriter(), list[Any](), False
    for step, (operation, operands) in enumerate(tape.steps):
        if operation in LEAVES:
            built.append(float(operands[0]) if operation == "constant" else Expression(operation, operands))
            continue
        node = Expression(operation, tuple([built[operand] for operand in operands]))
        built.append(rewriter.rewritten(node) if step in chosen else node)
        changed |= built[-1] is not node
    return record([built[output] for output in tape.outputs]) if changed else tape


def _steps_to_examine(tape: Tape) -> set[int]:
    """The floors, logarithms, sums with an exponential term, and whole quotients that hold a delicate operation."""
    if DELICATE.isdisjoint([operation for operation, _ in tape.steps]):
        return set()
    delicate, exponential, quotients, chosen = set[int](), set[int](), set[int](), set[int]()
    uses = Counter(tape.outputs * 2)
    for step, (operation, operands) in enumerate(tape.steps):
        if operation in LEAVES:
            continue
        if operation == "floor":
            chosen.add(step)
        if (operation in DELICATE and operation != "floor") or not delicate.isdisjoint(operands):
            delicate.add(step)
        if operation in ("exp", "erf") or (operation in PRODUCTS and not exponential.isdisjoint(operands)):
            exponential.add(step)
        if operation == "log" or (operation == "add" and not exponential.isdisjoint(operands)):
            chosen.add(step)
        if operation in ("divide", "power") or (operation in PRODUCTS and not quotients.isdisjoint(operands)):
            quotients.add(step)
        # A product whose only use is in a longer one is examined as part of that.
        for operand in quotients.intersection(operands):
            uses[operand] += 1 if operation in PRODUCTS else 2
    return chosen | {step for step in quotients & delicate if uses[step] > 1}


def _exact_floor(node: Expression) -> Expression:
    """The floor of a quotient that was recorded by `floor_divide`, as one operation."""
    (marked,) = node.operands
    if is_a(marked, "add") and len(marked.operands) == 1 and is_a(marked.operands[0], "divide"):
        return Expression("floor_divide", marked.operands[0].operands)
    return node


class _Rewriter:
    def __init__(self) -> None:
        self._polynomials = Polynomials()
        # For each rewritten quotient that still has a pole, its factors: a longer product may yet cancel the pole.
        self._poles: dict[int, tuple[list[Any], list[Any]]] = {}

    def rewritten(self, node: Expression) -> Any:
        if node.operation == "add":
            return accurate_sum(node, self._polynomials)
        if node.operation == "floor":
            return _exact_floor(node)
        if node.operation == "log":
            return bounded_logarithm(accurate_logarithm(node))
        return self._quotient(node)

    def _quotient(self, node: Expression) -> Any:
        above, below = self._factors(node)
        if not any(isinstance(factor, Expression) for factor in below):
            return node
        cancelled = cancel_zeros(above, below, self._polynomials)
        bounded = bounded_powers(*(cancelled or (above, below)))
        factors = bounded or cancelled
        result = bounded_exponentials(*(factors or (above, below)))
        if result is None:
            result = node if factors is None else product_of(*factors)
        if cancelled is None and any(is_a(factor, "exp_difference", *OVER_ARGUMENT) for factor in below):
            # Wrapped, so that taking a longer product apart stops here.
            result = Expression("add", (result,))
            self._poles[id(result)] = above, below
        return result

    def _factors(self, node: Expression) -> tuple[list[Any], list[Any]]:
        top, below = factors_of(node)
        above: list[Any] = []
        for factor in top:
            upper, lower = self._poles.get(id(factor), ([factor], []))
            if len(above) + len(below) > LONGEST_PRODUCT:
                upper, lower = [factor], []
            above += upper
            below += lower
        # A power such as (1 + exp(u))^-n is a denominator too.
        for place, factor in enumerate(above):
            exponent = factor.operands[1] if is_a(factor, "power") else 0.0
            if is_a(exponent, "negative") or (isinstance(exponent, float) and exponent < 0):
                above[place] = 1.0
                below.append(Expression("power", (factor.operands[0], -exponent)))
        return above, below
