"""A traced expression as text for a reader, with its terms and factors in the order in which they were written."""

from collections.abc import Iterator, Mapping, Sequence

from bifurc.dynamics.tracing.expression import LEAVES, Expression, Operand

SUM, PRODUCT, POWER, ATOM = range(4)
"""How tightly an operation binds."""
BINDING = {"add": SUM, "negative": PRODUCT, "multiply": PRODUCT, "divide": PRODUCT, "power": POWER}
SHORT_NAMES = {"minimum": "min", "maximum": "max", "absolute": "abs"}

Piece = str | tuple[Operand, int]
"""Finished text, or an operand with the binding below which it needs brackets."""


def sum_as_text(terms: Sequence[Operand], names: Mapping[str, Sequence[str]], longest: int) -> str:
    """`names` has those of each "state" and "parameter". The text ends in "..." after about `longest` letters.

    Only what is shown is visited, since shared parts can make the whole text exponentially long.
    """
    text, waiting = "", list(_pieces(Expression("add", tuple(terms)), names))[::-1]
    while waiting and len(text) < longest:
        piece = waiting.pop()
        if isinstance(piece, str):
            text += piece
            continue
        inner = list(_pieces(piece[0], names))
        waiting += reversed(["(", *inner, ")"] if _binding(piece[0]) < piece[1] else inner)
    return text.replace(" + -", " - ") + "..." * bool(waiting)


def _binding(node: Operand) -> int:
    if isinstance(node, Expression):
        return BINDING.get(node.operation, ATOM)
    return PRODUCT if node < 0 else ATOM


def _pieces(node: Operand, names: Mapping[str, Sequence[str]]) -> Iterator[Piece]:
    if not isinstance(node, Expression):
        yield f"{node:.6g}"
        return
    operation, operands = node.operation, node.operands
    if operation in LEAVES:
        yield "t" if operation == "time" else names[operation][operands[0]]
    elif operation == "negative":
        yield from ("-", (operands[0], PRODUCT))
    elif operation == "multiply":
        first, second = operands
        yield from ("-", (second, PRODUCT)) if _is_minus_one(first) else ((first, PRODUCT), "*", (second, PRODUCT))
    elif operation == "divide":
        yield from ((operands[0], PRODUCT), "/", (operands[1], POWER))
    elif operation == "power":
        yield from ((operands[0], ATOM), "**", (operands[1], ATOM))
    elif operation == "add":
        yield from _joined(operands, " + ")
    else:
        yield from (f"{SHORT_NAMES.get(operation, operation)}(", *_joined(operands, ", "), ")")


def _is_minus_one(node: Operand) -> bool:
    return not isinstance(node, Expression) and node == -1


def _joined(operands: Sequence[Operand], separator: str) -> Iterator[Piece]:
    for place, operand in enumerate(operands):
        yield from (separator, (operand, SUM)) if place else ((operand, SUM),)
