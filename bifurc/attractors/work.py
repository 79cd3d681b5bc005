"""The cost of simulating a model. It is counted and not timed, so that a limit gives the same result on any machine.

The unit of *work* is the evaluation of one state of an ordinary model in an ensemble, which takes some 20 ns.
"""

from functools import lru_cache

from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.functions import VectorFunction

OPERATIONS_PER_STATE = 30
"""So many additions or multiplications take as long as that unit, and so does one call of the mathematical library."""
KEPT_COUNTS = 4


def evaluation_work(field: ParametrisedField) -> float:
    """The work of evaluating the model once: its number of states, or more if their equations are long."""
    return _work_of(field.definition.field)


@lru_cache(maxsize=KEPT_COUNTS)
def _work_of(function: VectorFunction) -> float:
    arithmetic, calls = (0, 0) if function.tape is None else function.tape.operations()
    return max(function.size, arithmetic / OPERATIONS_PER_STATE + calls)
