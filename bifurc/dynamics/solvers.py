"""SciPy's solvers of x' = f(x, p, t), set up for a model and taken one step at a time.

`Solver` uses their public interface. For a small model that costs several times as much as the step itself, so
`DirectLsoda` calls the routine beneath it. Both take the very same steps.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from bifurc.dynamics.definition import Definition
from bifurc.dynamics.functions import VectorFunction
from bifurc.dynamics.native_sampling import NativeLevels, NativeRates
from bifurc.dynamics.scaling.estimates import starting_scale
from bifurc.dynamics.tracing.compiled import Compiled
from bifurc.dynamics.tracing.native import NativeFunction
from bifurc.types import Vector

LARGEST_FOR_LSODA = 300
"""Up to this many states LSODA is used. Its Jacobian is dense, so beyond it BDF with sparse factors is quicker."""
ABSOLUTE_SHARE = 1e-3
"""A state keeps its relative accuracy down to this share of its typical size, so that it may pass through zero."""
INFECTED_FLOOR = 1e-30
"""The absolute tolerance of an infected state, as a share of its size: tiny, as a trough decides the next wave."""
FIRST_TIME_STEP = 1e-9
"""The first step as a share of the fastest time scale. The solver soon lengthens a step that is too short."""
SLOWEST_RATE = 1e-30
"""This is added to the fastest rate, so that the time scale is finite at an equilibrium."""
TIME_RESOLUTION = 1e-13
"""The first step is at least this share of t, or it would be lost in rounding error."""
EVENT_SAMPLES = np.linspace(0, 1, 6)
"""Where in each step the conditions are read, so that one which crosses and comes back within it is seen."""
TASK_PLACE, ONE_STEP_TASK = 2, 5
"""Where SciPy keeps ODEPACK's argument ITASK, and its value for one step that does not pass the end."""
LAST_ORDER_PLACE, NEXT_ORDER_PLACE = 13, 14
"""Where ODEPACK's array of whole numbers has the orders of the last step and the next."""

DenseOutput = Callable[[Any], Vector]


class Solver:
    """Its last step led from the time `before` to the state x at the time t. No later step changes that array."""

    def __init__(self, definition: Definition, method: Any) -> None:
        self._definition, self._method = definition, method
        self.before = self.t = float(method.t)
        self.x: Vector = method.y

    def step(self) -> bool:
        """Take one step, or return False."""
        self._method.step()
        self.before, self.t, self.x = self.t, float(self._method.t), self._method.y.copy()
        return bool(self._method.status != "failed")

    def between(self) -> DenseOutput:
        """The dense output of the last step."""
        output: DenseOutput = self._method.dense_output()
        return output

    def sample_times(self) -> Vector:
        return self.before + (self.t - self.before) * EVENT_SAMPLES

    def levels(self) -> list[list[float]]:
        """The condition of each event at the `sample_times`."""
        times = self.sample_times()
        states = self.between()(times)
        return [rule.condition(states, self._definition.values, times)[0].tolist() for rule in self._definition.events]


class DirectLsoda(Solver):
    """Steps the integrator inside SciPy's LSODA, and brings the latter up to date only for its dense output."""

    @staticmethod
    def fits(method: Any) -> bool:
        """The integrator is private to SciPy, so a later version may lack it."""
        integrator = getattr(getattr(method, "_lsoda_solver", None), "_integrator", None)
        return all(hasattr(integrator, name) for name in ("run", "call_args", "rwork", "iwork", "success"))

    def __init__(
        self, definition: Definition, method: Any, rates: Callable[[float, Vector], Vector], jacobian: Any
    ) -> None:
        super().__init__(definition, method)
        self._integrator = method._lsoda_solver._integrator
        self._integrator.call_args[TASK_PLACE] = ONE_STEP_TASK
        self._current, self._jacobian = self.x.copy(), jacobian
        field = _native(definition.field)
        self._rates = rates if field is None else NativeRates(field, definition.values, rates).at
        conditions = [native for rule in definition.events if (native := _native(rule.condition)) is not None]
        self._levels = None
        if conditions and len(conditions) == len(definition.events):
            self._levels = NativeLevels(conditions, definition.values, EVENT_SAMPLES, self._integrator.rwork)

    def step(self) -> bool:
        integrator, self.before = self._integrator, self.t
        self._current, t = integrator.run(
            self._rates, self._jacobian, self._current, self.t, self._method.t_bound, (), ()
        )
        if not integrator.success:
            return False
        self.t, self.x = t, self._current.copy()
        return True

    def between(self) -> DenseOutput:
        self._method.t_old, self._method.t, self._method.y = self.before, self.t, self.x
        return super().between()

    def levels(self) -> list[list[float]]:
        if self._levels is None:
            return super().levels()
        orders = self._integrator.iwork
        return self._levels.over(self.before, self.t, orders[LAST_ORDER_PLACE], orders[NEXT_ORDER_PLACE])


def _native(function: VectorFunction) -> NativeFunction | None:
    return function.native if isinstance(function, Compiled) else None


def solvers(
    definition: Definition, until: float, tolerance: float, longest: float
) -> Callable[[float, Vector], Solver]:
    """Return a function of (t, x) that starts a solver there: LSODA, or BDF for a large model."""
    from scipy.integrate import BDF, LSODA  # Slow to import, and a diagram does not need it.

    # A failure shows in the solver's status, and is reported from there.
    warnings.filterwarnings("ignore", "lsoda", UserWarning, f"scipy|{__name__}")
    p, field = definition.values, definition.field
    scale = starting_scale(definition, p)
    floor = ABSOLUTE_SHARE * tolerance * scale
    floor[definition.infected] = INFECTED_FLOOR * scale[definition.infected]
    small = len(scale) <= LARGEST_FOR_LSODA

    def jacobian(t: float, x: Vector) -> Any:
        matrix = field.jacobian(x, p, scale, t=t)
        matrix.values[~np.isfinite(matrix.values)] = 0.0
        # Leaving out the hidden sums keeps the factors sparse, and only slows Newton's method a little.
        return matrix.to_array() if small else matrix.full_sparse()[: len(x), : len(x)].tocsc()

    def rates(t: float, x: Vector) -> Vector:
        found = field(x, p, t)
        if definition.nonnegative and not np.isfinite(found).all():
            return field(np.maximum(x, 0), p, t)
        return found

    def start(t: float, x: Vector) -> Solver:
        # LSODA guesses its first step from the whole span, which may be endless, and cannot step below rounding error.
        time_scale = 1 / (np.abs(rates(t, x) / scale).max() + SLOWEST_RATE)
        first = max(FIRST_TIME_STEP * min(longest, time_scale), TIME_RESOLUTION * t)
        first = min(first, until - t)
        options: Any = {
            "rtol": tolerance,
            "atol": floor,
            "jac": jacobian,
            "max_step": longest,
            "first_step": first or None,
        }
        method = (LSODA if small else BDF)(rates, t, x.copy(), until, **options)
        if DirectLsoda.fits(method):
            return DirectLsoda(definition, method, rates, jacobian)
        return Solver(definition, method)

    return start
