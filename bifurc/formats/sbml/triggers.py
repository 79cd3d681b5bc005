"""The trigger of an event, which is true or false, as a continuous condition that is at least zero where it is true.

a ≥ b becomes a - b, "and" a minimum, and "or" a maximum. So the event is the rise of that condition through zero.
"""

from collections.abc import Set
from typing import Any

from bifurc.dynamics.tracing.expression import SCALAR
from bifurc.dynamics.tracing.tape import record
from bifurc.formats.faults import unsupported
from bifurc.types import TINY

CERTAIN = 1e150
"""The condition of something that is plainly true. It is beyond any other, so that a minimum takes the other."""
JUMPING = ("floor", "sign", "where", "less", "less_equal", "equal")


def condition_of(trigger: Any, modes: Set[int]) -> tuple[Any, int]:
    """The condition and the direction in which it crosses zero. `modes` are the states that only events change."""
    tape = record([trigger])
    values, moving = tape.expressions(), list[bool]()
    for operation, operands in tape.steps:
        if operation in ("constant", "parameter", "time", "state"):
            moving.append(operation == "time" or (operation == "state" and operands[0] not in modes))
        else:
            moving.append(any(moving[operand] for operand in operands))
    (output,) = tape.outputs
    operation, operands = tape.steps[output]
    if operation == "equal" and moving[output] and not tape.uses("state"):
        difference = values[operands[0]] - values[operands[1]]
        if not any(step in JUMPING for step, _ in record([difference]).steps):
            return difference, 0
    known: dict[tuple[int, bool], Any] = {}

    def level(step: int, truth: bool) -> Any:
        """At least zero where the step has this truth."""
        if (step, truth) not in known:
            known[step, truth] = worked_out(step, truth)
        return known[step, truth]

    def worked_out(step: int, truth: bool) -> Any:
        operation, operands = tape.steps[step]
        if not moving[step]:
            return SCALAR["where"](values[step], *((CERTAIN, -CERTAIN) if truth else (-CERTAIN, CERTAIN)))
        if operation == "where":
            test, then, otherwise = operands
            first, second = level(then, truth), level(otherwise, truth)
            # Where one branch is plainly true, the other needs no guard, which would add a false dip at the switch.
            return _either(
                first if _is(second, CERTAIN) else _both(level(test, True), first),
                second if _is(first, CERTAIN) else _both(level(test, False), second),
            )
        if operation not in ("less", "less_equal"):
            raise unsupported("triggers that test a changing value for equality, other than time == T alone,")
        low, high = (values[operand] for operand in (operands if truth else reversed(operands)))
        if (operation == "less") != truth:
            return high - low
        # A strict inequality is false at a tie. The minimum keeps the tiny term from being added first, and lost.
        return SCALAR["minimum"](high - low, CERTAIN) - TINY

    return level(output, True), 1


def _is(level: Any, number: float) -> bool:
    return isinstance(level, float) and level == number


def _both(a: Any, b: Any) -> Any:
    if _is(a, CERTAIN) or _is(b, -CERTAIN):
        return b
    return a if _is(b, CERTAIN) or _is(a, -CERTAIN) else SCALAR["minimum"](a, b)


def _either(a: Any, b: Any) -> Any:
    if _is(a, -CERTAIN) or _is(b, CERTAIN):
        return b
    return a if _is(b, -CERTAIN) or _is(a, CERTAIN) else SCALAR["maximum"](a, b)
