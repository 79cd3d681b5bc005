"""The cost of simulating a model. It is counted and not timed, so that a limit gives the same result on any machine.

The unit of *work* is the evaluation of one state of an ordinary model in an ensemble, which takes some 20 ns.
"""

from functools import lru_cache

from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.tracing.compiled import Compiled
from bifurc.dynamics.tracing.expression import LEAVES

OPERATIONS_PER_STATE = 30
"""So many additions or multiplications take as long as that unit, and so does one call of the mathematical library."""
ARITHMETIC = frozenset(
    ("add", "multiply", "negative", "divide", "sqrt", "absolute", "sign", "floor", "minimum", "maximum", "where")
) | {"less", "less_equal", "equal"}
KEPT_COUNTS = 4


def evaluation_work(field: ParametrisedField) -> float:
    """The work of evaluating the model once: its number of states, or more if their equations are long."""
    function = field.definition.field
    return max(field.size, _operations(function) / OPERATIONS_PER_STATE if isinstance(function, Compiled) else 0.0)


@lru_cache(maxsize=KEPT_COUNTS)
def _operations(function: Compiled) -> int:
    steps, count = function.tape.steps, 0
    for operation, operands in steps:
        is_multiplied_out = (
            operation == "power" and steps[operands[1]][0] == "constant" and not 2 * steps[operands[1]][1][0] % 1
        )
        if operation in ARITHMETIC or is_multiplied_out:
            count += max(len(operands) - 1, 1)
        elif operation not in LEAVES:
            count += OPERATIONS_PER_STATE
    return count
