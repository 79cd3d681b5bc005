"""RODAS3 of Sandu et al. (1997), a linearly implicit pair of orders 3 and 2, as a compiled loop.

Each stage solves (I / (g h) - J) k_i = f(y + Σ a_ij k_j) + Σ c_ij k_j / h, with the Jacobian J by differences. The
method is L-stable, so its steps do not depend on stiffness. J is dense, which suits a few dozen states at most.
"""

import cython
import numpy as np

from bifurc.types import Vector

if not cython.compiled:
    from bifurc.dynamics.tracing.native import NativeFunction
    from bifurc.linalg.kernels import factor_dense, solve_dense

IMPLICIT_STAGES, DIAGONAL_WEIGHT = 4, 0.5
STATE_WEIGHTS = ((0, 0, 0, 0), (0, 0, 0, 0), (2, 0, 0, 0), (2, 0, 1, 0), (2, 0, 1, 1))
"""The a_ij. The last row gives the solution, and the last stage is its error."""
SLOPE_WEIGHTS = ((0, 0, 0), (4, 0, 0), (1, -1, 0), (1, -1, -8.0 / 3))
IMPLICIT_SAFETY, IMPLICIT_SHRINKAGE, IMPLICIT_GROWTH = 0.9, 0.2, 5.0
"""The next step aims at the first share of the tolerated one, and is within the other two factors of the last."""
MOST_STEPS_PER_SAMPLE = 1000
"""A solution that needs more is running into a singularity."""
DIFFERENCE_OF_TOLERANCE = 1e-3
"""The step of a difference, as a share of the tolerated error. Near 1e-8 of a state, it keeps half of the digits."""


class Rosenbrock:
    """Solves y' = f(y, p) for s from 0 to 1, in at most `most_steps`. Those `tried` include the refused ones.

    Every sample is the end of a step, since the slopes of stiff states are too inexact to interpolate with.
    """

    def __init__(self, function: NativeFunction, most_steps: int) -> None:
        self._function, self._size, self._most_steps = function, function.size, most_steps
        self._states, self._slopes = np.array(STATE_WEIGHTS, float), np.array(SLOPE_WEIGHTS, float)
        self._y, self._rates, self._tolerated = np.zeros(self._size), np.zeros(self._size), np.zeros(self._size)
        self._stages, self._pivots = np.zeros((IMPLICIT_STAGES, self._size)), np.zeros(self._size, np.intc)
        self._jacobian, self._matrix = np.zeros(self._size * self._size), np.zeros(self._size * self._size)
        self._ends = np.zeros(most_steps)
        self.taken = self.tried = 0

    def solve(self, y: Vector, p: Vector, relative: Vector, absolute: Vector, samples: Vector) -> bool:
        """From y, with these tolerances for each state. Fills the even `samples`, shape (m, n), or gives False."""
        self._relative, self._absolute, last = relative, absolute, len(samples) - 1
        self._start(y, p, samples)
        s, step, due, allowed = 0.0, 1.0 / last, 1, MOST_STEPS_PER_SAMPLE
        self.taken = self.tried = 0
        while due <= last:
            end = min(s + step, float(due) / last)
            if self.tried == min(allowed, self._most_steps) or end == s:
                return False
            self.tried += 1
            ratio = self._try(end - s)
            growth = min(max(IMPLICIT_SAFETY * ratio ** (-1.0 / 3), IMPLICIT_SHRINKAGE), IMPLICIT_GROWTH)
            # A step that was cut short at a sample says little about the next.
            step = max(step if ratio <= 1 and end < s + step else 0.0, growth * (end - s))
            if ratio <= 1:
                s = self._ends[self.taken] = end
                self.taken += 1
                if self._accept(s, samples, due) > due:
                    due, allowed = due + 1, self.tried + MOST_STEPS_PER_SAMPLE
        return True

    def repeat(self, y: Vector, p: Vector, samples: Vector) -> None:
        """From another start, with the steps of the last solution. Their errors then cancel between the two."""
        self._start(y, p, samples)
        s, due = 0.0, 1
        for number in range(self.taken):
            self._try(self._ends[number] - s)
            s = self._ends[number]
            due = self._accept(s, samples, due)

    def _start(self, y: Vector, p: Vector, samples: Vector) -> None:
        for place in range(self._function.parameters):
            self._function.inputs[self._size + place] = p[place]
        for place in range(self._size):
            self._function.inputs[place] = y[place]
        self._accept(0.0, samples, 0)

    def _accept(self, s: float, samples: Vector, due: int) -> int:
        """Move to the state in the function's inputs, and linearise there. Returns the sample that is due next."""
        function, size, is_sample = self._function, self._size, s == float(due) / (len(samples) - 1)
        function.evaluate()
        for row in range(size):
            self._y[row], self._rates[row] = function.inputs[row], function.results[row]
            self._tolerated[row] = self._absolute[row] + self._relative[row] * abs(self._y[row])
            if is_sample:
                samples[due, row] = self._y[row]
        for column in range(size):
            difference = DIFFERENCE_OF_TOLERANCE * self._tolerated[column]
            function.inputs[column] += difference
            function.evaluate()
            function.inputs[column] = self._y[column]
            for row in range(size):
                self._jacobian[column * size + row] = (function.results[row] - self._rates[row]) / difference
        return due + is_sample

    def _try(self, step: float) -> float:
        """Leave the end of a step in the function's inputs, and return its largest error over the tolerance."""
        size = self._size
        for row in range(size * size):
            self._matrix[row] = -self._jacobian[row]
        for row in range(size):
            self._matrix[row * size + row] += 1 / (DIAGONAL_WEIGHT * step)
        if not factor_dense(self._matrix, self._pivots):
            return float("inf")
        for stage in range(IMPLICIT_STAGES):
            # The first two stages are both at the start of the step.
            if stage > 1:
                self._function.evaluate()
            for row in range(size):
                total = self._function.results[row] if stage > 1 else self._rates[row]
                for earlier in range(stage):
                    total += self._slopes[stage, earlier] * self._stages[earlier, row] / step
                self._stages[stage, row] = total
            solve_dense(self._matrix, self._pivots, self._stages[stage], False)
            for row in range(size):
                total = self._y[row]
                for earlier in range(stage + 1):
                    total += self._states[stage + 1, earlier] * self._stages[earlier, row]
                self._function.inputs[row] = total
        ratio = 0.0
        for row in range(size):
            total = abs(self._stages[IMPLICIT_STAGES - 1, row]) / self._tolerated[row]
            if total != total:
                return float("inf")
            ratio = max(ratio, total)
        return ratio
