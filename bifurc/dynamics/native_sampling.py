"""What an integrator asks of a traced model at every step, computed with no call into Python or NumPy.

Like `NativeFunction`, this works only when the core is built. `solvers` has the counterparts that work on arrays.
"""

from collections.abc import Callable, Sequence

import cython
import numpy as np

from bifurc.types import Vector

if not cython.compiled:
    from bifurc.dynamics.tracing.native import NativeFunction

FIRST_COEFFICIENT, LAST_STEP_PLACE, NEXT_STEP_PLACE = 20, 10, 11
"""Where ODEPACK's array of real numbers has the Nordsieck array, and the lengths of the last step and the next."""


class NativeRates:
    """A function at fixed parameters p. Where one of its values is not finite, `otherwise` is asked."""

    def __init__(self, function: NativeFunction, p: Vector, otherwise: Callable[[float, Vector], Vector]) -> None:
        if len(p) != function.parameters:
            raise ValueError("the parameters do not fit the function")
        self._function, self._p, self._otherwise = function, np.array(p, float), otherwise
        self._array = np.zeros(function.size)
        self._values = self._array

    def at(self, t: float, x: Vector) -> Vector:
        """The next call writes over the array that is returned."""
        function, states = self._function, x
        if len(states) != function.states:
            raise ValueError("the states do not fit the function")
        for place in range(function.states):
            function.inputs[place] = states[place]
        _evaluate_at(function, self._p, t)
        for place in range(function.size):
            value = self._values[place] = function.results[place]
            if value - value != 0:
                return self._otherwise(t, x)
        return self._array


class NativeLevels:
    """The `conditions` at these `shares` of LSODA's last step, read from its array of real numbers, `work`."""

    def __init__(self, conditions: Sequence[NativeFunction], p: Vector, shares: Vector, work: Vector) -> None:
        self._conditions, self._p, self._shares, self._work = list(conditions), np.array(p, float), shares, work
        self._states = np.zeros(conditions[0].states)

    def over(self, before: float, t: float, order: int, next_order: int) -> list[list[float]]:
        """A list for each condition, over the step from the time `before` to t, which had that `order`."""
        step, size = self._work[NEXT_STEP_PLACE], len(self._states)
        # LSODA has scaled its coefficients to the next step, but not one that it is about to drop.
        rescale = (step / self._work[LAST_STEP_PLACE]) ** order if next_order < order else 1.0
        levels: list[list[float]] = [[] for _ in range(len(self._conditions))]
        for sample in range(len(self._shares)):
            time = before + (t - before) * self._shares[sample]
            offset = (time - t) / step
            for place in range(size):
                self._states[place] = rescale * self._work[FIRST_COEFFICIENT + order * size + place]
            for power in range(order - 1, -1, -1):
                first = FIRST_COEFFICIENT + power * size
                for place in range(size):
                    self._states[place] = self._states[place] * offset + self._work[first + place]
            for index in range(len(self._conditions)):
                function = self._conditions[index]
                for place in range(size):
                    function.inputs[place] = self._states[place]
                _evaluate_at(function, self._p, time)
                levels[index].append(function.results[0])
        return levels


def _evaluate_at(function: NativeFunction, p: Vector, t: float) -> None:
    """At the states that are in its inputs. Others use the function too, so p is set each time."""
    for place in range(function.parameters):
        function.inputs[function.states + place] = p[place]
    function.inputs[function.states + function.parameters] = t
    function.evaluate()
