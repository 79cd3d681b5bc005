"""The last strategy: run deflated Newton from seeded random states, in rounds, until a round finds nothing new.

The starts are spread log-normally over several decades, at several values of the parameter. Some lie on a line
through two known solutions instead, from where a third that is close to those is reached.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from bifurc.analysis import Start, of_kind
from bifurc.continuation.branch import Branch
from bifurc.dynamics.field import ParametrisedField
from bifurc.equilibria.search.candidates import has_endless_branch, new_starts
from bifurc.equilibria.search.linear_steps import LARGEST_BATCHED
from bifurc.equilibria.search.newton import deflated_newton
from bifurc.running import Run
from bifurc.types import Vector

STARTS_PER_ROUND = ((12, 256), (LARGEST_BATCHED, 96), (np.inf, 14))
"""By the most states. A round then costs about as much as tracing one branch."""
MOST_UNTRACED_STARTS = 150
BRANCHES_PER_ROUND = 3
"""A model that has shown many branches gets one more fruitless round for each so many."""
MOST_ROUNDS = 100
FIXED_VALUES, NEW_VALUES = 3, 5
"""Half of the starts are at the model's value or at an end of the window, which every open branch must cross. The
others are at so many values that each round draws anew."""
SPREADS = (0.4, 1.0, 2.5)
"""Standard deviations of the logarithm of a state: near its typical size, within a decade, and over several."""
COMMON_SPREAD = 0.5
"""The share of that by which all states move together."""
SIGNED_SHARE = 2 / 3
"""Of the starts of a model that allows negative states, this share gets random signs."""
SIZED_BY_START = 0.4
"""This share is spread about the sizes of the model's start, where those exceed the sizes of the first equilibria."""
ON_LINES = 0.3
"""This share starts on a line through two known solutions."""
EXTRAPOLATION = 5.0
"""With only one solution known at a parameter, the line through it and another is followed this far beyond."""


@dataclass(frozen=True)
class Multistart:
    """`start_sizes`, shape (n,), are the typical sizes that the model's starting state alone suggests."""

    field: ParametrisedField
    start_sizes: Vector
    run: Run
    name = "random start"

    def starts(self, known: Sequence[Branch[Any]]) -> Iterator[Start]:
        random, values = np.random.default_rng(0), self.field.sample_values()
        fixed, fruitless = list(islice(values, FIXED_VALUES)), 0
        for _ in range(MOST_ROUNDS):
            if self.run.interrupted or has_endless_branch(known):
                return
            self.run.report("looking for other branches")
            before = len(known)
            yield from new_starts(self.field, self._round([*fixed, *islice(values, NEW_VALUES)], known, random), known)
            fruitless = 0 if len(known) > before else fruitless + 1
            if fruitless >= max(1, len(known) / BRANCHES_PER_ROUND):
                return

    def _round(
        self, values: list[float], known: Sequence[Branch[Any]], random: np.random.Generator
    ) -> Iterator[Vector]:
        field, turn = self.field, np.arange(self._count())
        places = np.where(turn % 2, turn // 2 % FIXED_VALUES, FIXED_VALUES + turn // 2 % NEW_VALUES)
        solutions = _solutions_at(values, of_kind(known, "equilibrium"), field.size)[places]
        x, lined = self._spread_states(len(turn), random), _states_on_lines(solutions, random)
        chosen = (random.uniform(size=len(turn)) < ON_LINES) & np.isfinite(lined).all(axis=1)
        x[chosen] = np.abs(lined[chosen]) if field.definition.nonnegative else lined[chosen]
        u = np.column_stack((x, np.array(values)[places]))
        return deflated_newton(field, np.array([field.projected(start) for start in u]), solutions)

    def _count(self) -> int:
        count = next(count for most_states, count in STARTS_PER_ROUND if self.field.size <= most_states)
        return count if self.field.definition.field.tape is not None else min(count, MOST_UNTRACED_STARTS)

    def _spread_states(self, count: int, random: np.random.Generator) -> Vector:
        typical = self.field.typical
        by_start = random.uniform(size=(count, 1)) < SIZED_BY_START
        centres = np.where(by_start, np.maximum(self.start_sizes, typical), typical)
        shifts = random.standard_normal(centres.shape) + COMMON_SPREAD * random.standard_normal((count, 1))
        x = centres * np.exp(random.choice(SPREADS, (count, 1)) * shifts)
        if not self.field.definition.nonnegative:
            signed = random.uniform(size=(count, 1)) < SIGNED_SHARE
            x *= np.where(signed, random.choice([-1, 1], x.shape), 1)
        return np.asarray(x)


def _solutions_at(values: list[float], branches: Sequence[Branch[Any]], size: int) -> Vector:
    """The points of the branches at each value of the parameter, shape (values, most, n + 1), padded with NaN."""
    traced = [
        [segment.interpolate(fraction) for branch in branches for segment, fraction in branch.passages(value)]
        for value in values
    ]
    solutions = np.full((len(values), max(map(len, traced)) or 1, size + 1), np.nan)
    for rows, found in zip(solutions, traced, strict=True):
        rows[: len(found)] = np.reshape(found, (-1, size + 1))
    return solutions


def _states_on_lines(solutions: Vector, random: np.random.Generator) -> Vector:
    """For each start, a state on the line through two of its known `solutions`; NaN if it has none.

    Solutions that lie close together are rarely reached from afar, but are from such a line.
    """
    count, available = len(solutions), np.isfinite(solutions[..., -1]).sum(axis=1)
    first, second = (
        solutions[np.arange(count), (random.uniform(size=count) * available).astype(int), :-1] for _ in range(2)
    )
    alone = (first == second).all(axis=1, keepdims=True)
    second = np.where(alone, np.roll(second, 1, axis=0), second)
    shares = 0.5 + np.where(alone, EXTRAPOLATION, 1.0) * random.uniform(-1, 1, (count, 1))
    return np.asarray(first + shares * (second - first))
