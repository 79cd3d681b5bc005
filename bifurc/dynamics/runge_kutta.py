"""The explicit pair of orders 5 and 4 of Dormand and Prince (1980), as a compiled loop round a traced function.

A step of a small model takes under a microsecond, so it is quicker than an implicit method even where the equations are
moderately stiff. It gives up where they are very stiff.
"""

import cython
import numpy as np

from bifurc.types import Vector

if not cython.compiled:
    from bifurc.dynamics.tracing.native import NativeFunction

STAGES = 7
# Compiled code divides whole numbers as C does, so each fraction has a decimal point.
STAGE_TIMES = (0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1)
STAGE_WEIGHTS = (
    (0, 0, 0, 0, 0, 0),
    (1.0 / 5, 0, 0, 0, 0, 0),
    (3.0 / 40, 9.0 / 40, 0, 0, 0, 0),
    (44.0 / 45, -56.0 / 15, 32.0 / 9, 0, 0, 0),
    (19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729, 0, 0),
    (9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656, 0),
    (35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84),
)
ERROR_WEIGHTS = (71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40)
FIRST_EXPLICIT_STEP = 1e-3
EXPLICIT_SAFETY, EXPLICIT_SHRINKAGE, EXPLICIT_GROWTH = 0.9, 0.2, 5.0
"""The next step aims at the first share of the tolerated one, and is within the other two factors of the last."""
PACE_CHECK = 400
"""From this many steps on, a solution is given up as soon as its pace so far would take twice the most steps."""


class DormandPrince:
    """Solves y' = f(y, p, s) for s from 0 to 1, in at most `most_steps`. Those `tried` include the refused ones."""

    def __init__(self, function: NativeFunction, most_steps: int) -> None:
        self._function, self._size, self._most_steps = function, function.size, most_steps
        self._times, self._errors = np.array(STAGE_TIMES, float), np.array(ERROR_WEIGHTS)
        self._weights = np.array(STAGE_WEIGHTS, float)
        self._y, self._slopes, self._steps = np.zeros(self._size), np.zeros((STAGES, self._size)), np.zeros(most_steps)
        self.taken = self.tried = 0

    def solve(self, y: Vector, p: Vector, relative: Vector, absolute: Vector, samples: Vector) -> bool:
        """From y, with these tolerances for each state. Fills the even `samples`, shape (m, n), or gives False."""
        self._start(y, p)
        s, step, due = 0.0, FIRST_EXPLICIT_STEP, 0
        self.taken = self.tried = 0
        while s < 1:
            if self.tried == self._most_steps or PACE_CHECK <= self.tried > 2 * self._most_steps * s:
                return False
            self.tried += 1
            step = min(step, 1 - s)
            self._try(s, step)
            ratio = self._error_ratio(step, relative, absolute)
            if ratio <= 1:
                due = self._accept(s, step, samples, due)
                self._steps[self.taken] = step
                self.taken += 1
                s += step
            step *= min(max(EXPLICIT_SAFETY * ratio**-0.2, EXPLICIT_SHRINKAGE), EXPLICIT_GROWTH)
        return True

    def repeat(self, y: Vector, p: Vector, samples: Vector) -> None:
        """With the steps of the last solution, so that the errors of two close starts cancel between them.

        Each step is taken in two halves. The controller leaves a stiff mode at the edge of stability, where without its
        feedback that mode may grow, and so pass for chaos.
        """
        self._start(y, p)
        s, due = 0.0, 0
        for number in range(self.taken):
            half = self._steps[number] / 2
            self._try(s, half)
            due = self._accept(s, half, samples, due)
            self._try(s + half, half)
            due = self._accept(s + half, s + self._steps[number] - (s + half), samples, due)
            s += self._steps[number]

    def _start(self, y: Vector, p: Vector) -> None:
        for state in range(self._size):
            self._y[state] = self._function.inputs[state] = y[state]
        for state in range(self._function.parameters):
            self._function.inputs[self._size + state] = p[state]
        self._function.inputs[self._size + self._function.parameters] = 0.0
        self._function.evaluate()
        for state in range(self._size):
            self._slopes[0, state] = self._function.results[state]

    def _try(self, s: float, step: float) -> None:
        """The stages of one step. The last is at its end, whose state is left in the function's inputs."""
        size, y, slopes = self._size, cython.address(self._y[0]), cython.address(self._slopes[0, 0])
        inputs, results = cython.address(self._function.inputs[0]), cython.address(self._function.results[0])
        for stage in range(1, STAGES):
            weights = cython.address(self._weights[stage, 0])
            for state in range(size):
                change = 0.0
                for earlier in range(stage):
                    change += weights[earlier] * slopes[earlier * size + state]
                inputs[state] = y[state] + step * change
            inputs[size + self._function.parameters] = s + self._times[stage] * step
            self._function.evaluate()
            for state in range(size):
                slopes[stage * size + state] = results[state]

    def _error_ratio(self, step: float, relative: Vector, absolute: Vector) -> float:
        """The largest error over its tolerance, which is infinite if a slope was not a number."""
        ratio = 0.0
        for state in range(self._size):
            error = 0.0
            for stage in range(STAGES):
                error += self._errors[stage] * self._slopes[stage, state]
            if error != error:
                return float("inf")
            ratio = max(ratio, abs(step * error) / (absolute[state] + relative[state] * abs(self._y[state])))
        return ratio

    def _accept(self, s: float, step: float, samples: Vector, due: int) -> int:
        """Move to the end of the step, filling the samples from the one that is `due` by Hermite interpolation."""
        last = len(samples) - 1
        while due <= last and due <= (s + step) * last:
            share = (float(due) / last - s) / step
            for state in range(self._size):
                chord = self._function.inputs[state] - self._y[state]
                leaving = step * self._slopes[0, state] - chord
                arriving = step * self._slopes[STAGES - 1, state] - chord
                samples[due, state] = self._y[state] + share * (
                    chord + (1 - share) * (leaving - share * (leaving + arriving))
                )
            due += 1
        for state in range(self._size):
            self._y[state], self._slopes[0, state] = self._function.inputs[state], self._slopes[STAGES - 1, state]
        return due
