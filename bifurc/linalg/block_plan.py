"""The symbolic block LU factorisation of a sparse pattern, as the tables of steps that `BlockBatch` carries out."""

from dataclasses import dataclass

import numpy as np

from bifurc.linalg.pattern import Pattern
from bifurc.types import Indices

BLOCK_WIDTH = 5
"""The side of a block, which is the usual degree of collocation. batched.pxd repeats it, to write the products out."""
MOST_UPDATES = 60
"""The most block updates for each unknown. A pattern that fills in more than this is left to SuperLU."""


@dataclass(frozen=True, slots=True)
class Plan:
    """The storage for `count` blocks A, fill-in included, and the steps of the elimination on them.

    slots: the block to which each entry of the pattern belongs. Block i is diagonal entry i.
    elimination: rows (target, left, right). If all three are one block, it is inverted. If the target is only one of
        the others, A_target = A_left A_right. Otherwise A_target -= A_left A_right.
    untouched: the blocks that the elimination leaves as they were given.
    substitution: rows (target, block, source, place), which take a right side x to the solution. If the target is the
        source, x_target = A_block x_target. Otherwise x_target -= A_block x_source. The place is that of the block
        among the untouched ones, or -1.
    """

    slots: Indices
    count: int
    elimination: Indices
    untouched: Indices
    substitution: Indices

    @classmethod
    def of(cls, pattern: Pattern) -> "Plan | None":
        """Plan the elimination, or return None if there is too much fill-in.

        Each pivot is the diagonal entry that updates the fewest blocks (Markowitz 1957). Its inverse is multiplied into
        its column, as by Doolittle, or into its row, as by Crout, whichever leaves more blocks untouched.
        """
        size = pattern.shape[0] + pattern.hidden
        slots = {(index, index): index for index in range(size)}
        across: list[set[int]] = [set() for _ in range(size)]
        down: list[set[int]] = [set() for _ in range(size)]

        def slot(row: int, column: int) -> int:
            if row != column:
                across[row].add(column)
                down[column].add(row)
            return slots.setdefault((row, column), len(slots))

        given = [slot(*entry) for entry in zip(pattern.full_rows.tolist(), pattern.full_columns.tolist(), strict=True)]
        elimination: list[tuple[int, int, int]] = []
        forward: list[tuple[int, int, int]] = []
        backward: list[tuple[int, int, int]] = []
        changed: set[int] = set()
        remaining, work = list(range(size)), 0
        while remaining:
            pivot = min(remaining, key=lambda index: len(down[index]) * len(across[index]))
            rows, columns = sorted(down[pivot]), sorted(across[pivot])
            remaining.remove(pivot)
            for row in rows:
                across[row].remove(pivot)
            for column in columns:
                down[column].remove(pivot)
            work += len(rows) * len(columns)
            if work > MOST_UPDATES * size:
                return None
            below, beside = [slots[row, pivot] for row in rows], [slots[pivot, column] for column in columns]
            into_row = len(set(beside) - changed) < len(set(below) - changed)
            steps = [(pivot, pivot, pivot)]
            steps += [(each, pivot, each) for each in beside] if into_row else [(each, each, pivot) for each in below]
            steps += [(slot(i, j), slots[i, pivot], slots[pivot, j]) for i in rows for j in columns]
            elimination += steps
            changed.update(target for target, _, _ in steps)
            (forward if into_row else backward).append((pivot, pivot, pivot))
            forward += [(row, slots[row, pivot], pivot) for row in rows]
            backward += [(pivot, slots[pivot, column], column) for column in columns]
        places = {block: place for place, block in enumerate(sorted(set(slots.values()) - changed))}
        substitution = [(*step, places.get(step[1], -1)) for step in forward + backward[::-1]]
        tables = (np.array(table, np.intp) for table in (elimination, list(places), substitution))
        return cls(np.array(given, np.intp), len(slots), *tables)


def plan_of(pattern: Pattern) -> Plan | None:
    """`Plan.of`, worked out once for each pattern."""
    # The list lets None be remembered too.
    return pattern.remember("plan", lambda: [Plan.of(pattern)])[0]
