"""RODAS3 of Sandu et al. (1997), a linearly implicit pair of orders 3 and 2, as a compiled loop.

Each stage solves (I / (g h) - J) k_i = f(y + Σ a_ij k_j) + Σ c_ij k_j / h, with the Jacobian J by differences. The
method is L-stable, so its steps do not depend on stiffness. J is dense, which suits a few dozen states at most.
"""

import cython
import numpy as np

from bifurc.types import Vector

if not cython.compiled:
    from bifurc.dynamics.tracing.native import NativeFunction
    from bifurc.linalg.kernels import largest_entry
    from bifurc.linalg.lu import factor_dense, solve_dense

IMPLICIT_STAGES, DIAGONAL_WEIGHT = 4, 0.5
STATE_WEIGHTS = ((0, 0, 0, 0), (0, 0, 0, 0), (2, 0, 0, 0), (2, 0, 1, 0), (2, 0, 1, 1))
"""The a_ij. The last row gives the solution, and the last stage is its error."""
SLOPE_WEIGHTS = ((0, 0, 0), (4, 0, 0), (1, -1, 0), (1, -1, -8.0 / 3))
IMPLICIT_SAFETY, IMPLICIT_SHRINKAGE, IMPLICIT_GROWTH = 0.9, 0.2, 5.0
"""The next step aims at the first share of the tolerated one, and is within the other two factors of the last."""
MOST_STEPS_PER_SAMPLE = 1000
"""A solution that needs more is running into a singularity."""
LARGEST_REPEATED_ERROR = 10.0
"""Times the tolerance. A step that was chosen for a close solution has much the same error."""
DIFFERENCE_OF_TOLERANCE = 1e-3
"""The step of a difference, as a share of the tolerated error. Near 1e-8 of a state, it keeps half of the digits."""


class Rosenbrock:
    """Solves y' = f(y, p) from s = 0, in at most `most_steps`. Those `tried` include the refused ones.

    It ends when its progress is 1. That is s itself, unless `measure_by` adds an arclength. Every sample is the end of
    a step, since the slopes of stiff states are too inexact to interpolate with.

    `stiffness` is the integral of the largest absolute entry on the diagonal of the Jacobian over the last solution.
    """

    def __init__(self, function: NativeFunction, most_steps: int) -> None:
        self._function, self._size, self._most_steps = function, function.size, most_steps
        self._states, self._slopes = np.array(STATE_WEIGHTS, float), np.array(SLOPE_WEIGHTS, float)
        self._y, self._rates, self._tolerated = np.zeros(self._size), np.zeros(self._size), np.zeros(self._size)
        self._stages, self._pivots = np.zeros((IMPLICIT_STAGES, self._size)), np.zeros(self._size, np.intc)
        self._jacobian, self._matrix = np.zeros(self._size * self._size), np.zeros(self._size * self._size)
        self._steps, self._progresses = np.zeros(most_steps), np.zeros(most_steps)
        self._sampled = np.zeros(most_steps, np.intc)
        self.taken = self.tried = 0
        self.stiffness = 0.0
        self.measure_by(np.zeros(0), 0.0, 0.0)

    def measure_by(self, ranges: Vector, weight: float, widening: float) -> None:
        """Let a step progress by √(Δs² + weight² Σ Δy_i² / u_i²), where u_i² = ranges_i² + widening² (y_i - y_i(0))².

        The sum is over as many states as there are `ranges`. It takes chords and not slopes, which in a stiff state
        magnify its error.
        """
        self._ranges, self._weight, self._widening = ranges, weight, widening

    def solve(self, y: Vector, p: Vector, relative: Vector, absolute: Vector, samples: Vector) -> bool:
        """From y, with these tolerances for each state. Fills the `samples`, shape (m, n), or gives False.

        They are even in s, or about even in the progress.
        """
        self._relative, self._absolute, last = relative, absolute, len(samples) - 1
        self._start(y, p, samples)
        left, speed, step, due, allowed = 1.0 / last, 1.0, 1.0 / last, 1, MOST_STEPS_PER_SAMPLE
        self.taken = self.tried = 0
        self.stiffness = 0.0
        while due <= last:
            if self.tried == min(allowed, self._most_steps) or not step > 0:
                self.stiffness = float("inf")
                return False
            self.tried += 1
            lands, taken = step >= left / speed, min(step, left / speed)
            ratio = self._try(taken)
            growth = min(max(IMPLICIT_SAFETY * ratio ** (-1.0 / 3), IMPLICIT_SHRINKAGE), IMPLICIT_GROWTH)
            # A step that was cut short at a sample says little about the next.
            step = max(step if ratio <= 1 and lands else 0.0, growth * taken)
            if ratio > 1:
                continue
            progress = self._progress(taken, y)
            self.stiffness += taken * largest_entry(self._jacobian[:: self._size + 1])
            left, speed = left - progress, progress / taken
            self._steps[self.taken], self._progresses[self.taken] = taken, progress
            self._sampled[self.taken] = lands or left <= 0
            self._accept(samples, due if self._sampled[self.taken] else -1)
            if self._sampled[self.taken]:
                left, due, allowed = 1.0 / last, due + 1, self.tried + MOST_STEPS_PER_SAMPLE
            self.taken += 1
        return True

    def repeat(self, y: Vector, p: Vector, samples: Vector) -> None:
        """From a close start, with the steps of the last solution. Their errors then cancel between the two.

        Each step is stretched to make the same progress, or the short steps of a spike would miss that of the other.
        The last sample is NaN if the steps do not fit.
        """
        self._start(y, p, samples)
        due = 1
        for number in range(self.taken):
            step = self._steps[number]
            ratio = self._try(step)
            if self._weight > 0:
                ratio = self._try(step * (self._progresses[number] / self._progress(step, y)))
            if not ratio < LARGEST_REPEATED_ERROR:
                samples[len(samples) - 1, 0] = float("nan")
                return
            self._accept(samples, due if self._sampled[number] else -1)
            due += self._sampled[number]

    def _start(self, y: Vector, p: Vector, samples: Vector) -> None:
        for place in range(self._function.parameters):
            self._function.inputs[self._size + place] = p[place]
        for place in range(self._size):
            self._function.inputs[place] = y[place]
        self._accept(samples, 0)

    def _progress(self, step: float, first: Vector) -> float:
        """Of the step whose end is in the function's inputs."""
        squares = 0.0
        for row in range(len(self._ranges)):
            chord, come = self._function.inputs[row] - self._y[row], self._widening * (self._y[row] - first[row])
            squares += chord * chord / (self._ranges[row] * self._ranges[row] + come * come)
        return float((step * step + self._weight * self._weight * squares) ** 0.5)

    def _accept(self, samples: Vector, sample: int) -> None:
        """Move to the state in the function's inputs, and linearise there. It is this `sample`, or for -1 none."""
        function, size = self._function, self._size
        function.evaluate()
        for row in range(size):
            self._y[row], self._rates[row] = function.inputs[row], function.results[row]
            self._tolerated[row] = self._absolute[row] + self._relative[row] * abs(self._y[row])
            if sample >= 0:
                samples[sample, row] = self._y[row]
        for column in range(size):
            difference = DIFFERENCE_OF_TOLERANCE * self._tolerated[column]
            function.inputs[column] += difference
            function.evaluate()
            function.inputs[column] = self._y[column]
            for row in range(size):
                self._jacobian[column * size + row] = (function.results[row] - self._rates[row]) / difference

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
