"""Equilibria at which an absent group has taken hold, found by raising its level through the decades.

A rate c of removal from the group is the extra unknown that holds it at each level. Where c is zero, that is an
equilibrium of the model itself. So an endemic state is found however few cases the model starts with.
"""

from collections.abc import Iterator

import numpy as np

from bifurc.continuation.system import length
from bifurc.linear import SingularError, factor
from bifurc.problems.equilibrium import EquilibriumSystem
from bifurc.problems.solvers import seek
from bifurc.types import Indices, Vector

RISE = 3.0
MOST_LEVELS = 30
MOST_CORRECTIONS = 6
ROUGHLY = 0.02
EXHAUSTED = 1e-3


def invaded_equilibria(face: EquilibriumSystem, u: Vector, group: Indices, growth: float) -> Iterator[Vector]:
    """From the equilibrium u, shape (n + 1,), where the states of `group` are empty and grow at the rate `growth`."""
    family, empty = face.family, face.empty.copy()
    empty[group] = False
    system = EquilibriumSystem(family, u, family.staying_empty(empty, u))
    first = u.copy()
    try:
        first[group] = 0.1 * family.floor[group] if len(group) == 1 else _shape(face, u, group, growth)
    except SingularError:
        return
    levels = list(_levels(system, first, group, growth))
    rates = np.array([rate for _, rate in levels])
    for place, (point, rate) in enumerate(levels[1:], 1):
        found = None
        if rate * rates[place - 1] < 0:
            found = seek(system, point + (levels[place - 1][0] - point) * rate / (rate - rates[place - 1]))
        elif place < len(rates) - 1 and abs(rate) < 0.999 * np.abs(rates[[place - 1, place + 1]]).min():
            # A near miss, which may be a hit at another value of the parameter.
            found = seek(system, point, free=True)
        if found is not None:
            yield found


def _shape(face: EquilibriumSystem, u: Vector, group: Indices, growth: float) -> Vector:
    """The proportions in which the group grows, at a level too low to matter."""
    block = face.pencil(u).block(group)
    shape = np.abs(block.eigenvectors(complex(growth), 1e-6 * np.abs(block.matrix.diagonal()).max())[0])
    return 0.1 * shape / length(shape, face.family.floor[group])


def _levels(system: EquilibriumSystem, u: Vector, group: Indices, rate: float) -> Iterator[tuple[Vector, float]]:
    """Rough solutions (u, c) at ever higher levels, until what the group lives on is used up."""
    start, before = u, None
    for _ in range(MOST_LEVELS):
        try:
            held = _held(system, u, group, rate)
        except SingularError:
            return
        if held is None or not system.family.admits(held[0]):
            return
        yield held
        reached, rate = held
        if (np.abs(reached) < EXHAUSTED * np.abs(start)).any():
            return
        trend = np.where(start == 0, RISE, 1.0) if before is None else np.nan_to_num(reached / before, nan=1.0)
        u, before = reached * np.clip(trend, 1 / RISE**2, RISE**2), reached
        u[group] = RISE * reached[group]


def _held(system: EquilibriumSystem, u: Vector, group: Indices, rate: float) -> tuple[Vector, float] | None:
    """Newton's method for f(x) = c x on the group and f(x) = 0 elsewhere, which keeps the group's level."""
    removed, weights = np.zeros((2, len(u) - 1))
    removed[group], weights[group] = system.mass[group], 1 / system.family.size(u)[group]
    for _ in range(MOST_CORRECTIONS):
        x, pencil = u[:-1], system.pencil(u, restricted=True)
        matrix = pencil.matrix.shifted(rate * removed).bordered([weights], [-removed * x])
        sizes = np.append(pencil.scale, np.abs(pencil.matrix.diagonal()[group]).max() + abs(rate) or 1.0)
        change = -factor(matrix, sizes).solve(np.append(system.residual(u) - rate * removed * x, 0.0))
        size = length(change[:-1], pencil.scale)
        if not np.isfinite(change).all():
            return None
        u, rate = u + np.append(change[:-1], 0.0), rate + float(change[-1])
        if size < ROUGHLY:
            return u, rate
    return None
