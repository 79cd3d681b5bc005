"""The one Newton's method for equilibria from poor guesses: damped, deflated, and for many starts at once.

A start begins at a fixed parameter. Newton's method lingers where two solutions are about to appear, as beside an
isola, so a start that stalls is given the parameter as a further unknown. It then solves for that fold,
f = 0 and det df/dx = 0, where determinants are to be had, and otherwise takes the shortest steps onto the curve.
"""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from bifurc.dynamics.field import ParametrisedField
from bifurc.equilibria.search.deflation import deflation_factor
from bifurc.equilibria.search.linear_steps import linear_steps
from bifurc.types import Indices, Mask, Vector

MOST_NEWTON_STEPS = 45
CONVERGED_STEP = 1e-9
DISTINCT_SOLUTIONS = 100 * CONVERGED_STEP
LONGEST_NEWTON_STEP = 1.0
"""In units of scale, so a state may grow sixfold."""
LARGEST_FALL = 0.02
"""In one step a nonnegative state keeps at least this share of itself."""
IMPROVEMENT, PATIENCE = 0.9, 5
"""A start has stalled if so many steps in a row are no shorter than this share of its shortest."""
FARTHEST_START = 1e9
"""In units of its own first size. A start that gets further is on its way to infinity."""
AT_FOLD, BESIDE_FOLD = 1e-6, 1e-4
"""No branch can be started on a fold itself, so a start that has reached one moves this far along the curve."""


class Mode(IntEnum):
    FIXED = 0
    FREE = 1
    FOLD = 2


def deflated_newton(field: ParametrisedField, starts: Vector, known: Vector) -> Iterator[Vector]:
    """The distinct equilibria that k `starts`, shape (k, n + 1), lead to.

    `known` holds the solutions that each start is to avoid, shape (k, most, n + 1), padded with NaN.
    """
    found = _Iteration(field, starts, np.zeros(field.size, bool), known, Mode.FIXED, frees_parameter=True).solutions()
    while len(found):
        yield found[0]
        found = found[np.abs((found - found[0]) / field.scaling.scale(found)).max(axis=1) > DISTINCT_SOLUTIONS]


def nearest_equilibrium(
    field: ParametrisedField, u: Vector, zero_states: Mask | None = None, mode: Mode = Mode.FIXED
) -> Vector | None:
    """From one start, shape (n + 1,), with its `zero_states` held: at its parameter, or in `Mode.FREE` at any."""
    zero_states = np.zeros(field.size, bool) if zero_states is None else zero_states
    found = _Iteration(
        field, u[np.newaxis], zero_states, np.zeros((1, 0, len(u))), mode, frees_parameter=False
    ).solutions()
    return found[0] if len(found) else None


class _Iteration:
    """The state of every start. `live` are the numbers of those that have neither converged nor been given up.

    Unless it `frees_parameter`, a start that stalls is given up.
    """

    def __init__(
        self,
        field: ParametrisedField,
        starts: Vector,
        zero_states: Mask,
        known: Vector,
        mode: Mode,
        frees_parameter: bool,
    ) -> None:
        count = len(starts)
        self._field, self._zero_states, self._frees_parameter = field, zero_states, frees_parameter
        self._linear = linear_steps(field, zero_states)
        self._known = known.copy()
        self._u, self._last_defined = starts.copy(), starts.copy()
        self._first_sizes = field.scaling.size(starts)
        self._modes = np.full(count, mode)
        self._shortest, self._stale = np.full(count, np.inf), np.zeros(count, int)

    def solutions(self) -> Vector:
        live, found = np.arange(len(self._u)), [self._u[:0]]
        for _ in range(MOST_NEWTON_STEPS):
            here = self._u[live]
            scale = self._field.scaling.scale(here)
            change, tangent = self._steps(live, here, scale)
            size = np.nan_to_num(np.abs(change).max(axis=1), nan=np.inf)
            at_fold = (self._modes[live] == Mode.FOLD) & (size < AT_FOLD)
            change[at_fold], size[at_fold] = BESIDE_FOLD * tangent[at_fold], LONGEST_NEWTON_STEP
            self._change_mode(live[at_fold], Mode.FREE)
            converged = size < CONVERGED_STEP
            found.append((here + change * scale)[converged])
            self._move(live, change, scale)
            live = live[self._may_go_on(live, size) & ~converged]
            if not len(live):
                break
        return np.concatenate(found)

    def _steps(self, live: Indices, here: Vector, scale: Vector) -> tuple[Vector, Vector]:
        """In units of `scale`: each step, NaN where the equations are not defined; and the unit tangent."""
        change, tangent = self._linear.solve(here, scale)
        tangent /= np.linalg.norm(tangent, axis=1, keepdims=True)
        # Any multiple of the tangent may be added to a step. Without any, it is the shortest.
        moving, folding = self._modes[live] != Mode.FIXED, self._modes[live] == Mode.FOLD
        change[moving] -= tangent[moving] * (change[moving] * tangent[moving]).sum(axis=1, keepdims=True)
        if folding.any():
            slopes = self._linear.determinant_slopes(folding, np.array([change[folding], tangent[folding]]))
            if slopes is None:
                self._modes[live[folding]] = Mode.FREE
            else:
                change[folding] -= tangent[folding] * ((1 + slopes[0]) / slopes[1])[:, np.newaxis]
        change[:, :-1] *= ~self._zero_states
        change[:, -1] *= moving
        return change, tangent

    def _move(self, live: Indices, change: Vector, scale: Vector) -> None:
        here, field = self._u[live], self._field
        change = change * deflation_factor(here, change * scale, self._known[live], scale)[:, np.newaxis]
        damping = np.maximum(1.0, np.abs(change).max(axis=1, keepdims=True) / LONGEST_NEWTON_STEP)
        moved = here + scale * change / damping
        moved[:, -1] = np.clip(moved[:, -1], *field.window)
        moved[:, :-1] = field.at_least(moved[:, :-1], LARGEST_FALL * here[:, :-1])
        # From where the equations are not defined, go most of the way back.
        undefined = np.isnan(moved.sum(axis=1, keepdims=True))
        self._u[live] = np.where(undefined, (2 * self._last_defined[live] + here) / 3, moved)
        self._last_defined[live] = np.where(undefined, self._last_defined[live], here)

    def _may_go_on(self, live: Indices, size: Vector) -> Mask:
        improved = size < IMPROVEMENT * self._shortest[live]
        self._shortest[live[improved]] = size[improved]
        self._stale[live] = np.where(improved, 0, self._stale[live] + 1)
        stalled = self._stale[live] > PATIENCE
        freed = stalled & (self._modes[live] == Mode.FIXED) & self._frees_parameter
        self._change_mode(live[freed], Mode.FOLD)
        in_reach = np.abs(self._u[live] / self._first_sizes[live]).max(axis=1) < FARTHEST_START
        return np.asarray((~stalled | freed) & in_reach)

    def _change_mode(self, which: Indices, mode: Mode) -> None:
        """What was known at the old parameter is no longer in the way."""
        self._modes[which], self._shortest[which], self._known[which] = mode, np.inf, np.nan
