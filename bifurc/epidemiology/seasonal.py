"""R0 under a periodic forcing (Bacaër and Guernaoui 2006), by the method of Wang and Zhao (2008).

Along the disease-free orbit the infected obey y' = (F(t) - V(t)) y. R0 is the number by which F must be divided for
that equation to have the leading Floquet multiplier 1. The ratio of the mean rates is in general another number.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Self

import numpy as np
from scipy.optimize import brentq

from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.tracing.compiled import optimised
from bifurc.epidemiology.disease_free import DiseaseFreeState, require_invariance
from bifurc.epidemiology.next_generation import (
    Generation,
    NextGeneration,
    new_infection_slopes,
    spectral_radius,
    without_susceptibles,
)
from bifurc.errors import ComputationError, InputError
from bifurc.linalg import Matrix
from bifurc.linalg.matrix import sum_by_index
from bifurc.periodic.adaptation import MESH_TOLERANCE, pieces_for_error
from bifurc.periodic.averaged import averaged_field, forced_orbit
from bifurc.periodic.collocation.scheme import radau
from bifurc.periodic.forcing import forcing_period
from bifurc.periodic.orbit import Orbit
from bifurc.periodic.problem import orbit_of, solve_orbit
from bifurc.periodic.simulated import from_simulation
from bifurc.running import Run
from bifurc.types import Mask, Vector

STEP_SCHEME = radau(5, inset=1e-11)
"""It damps a stage that is far shorter than a step. The inset keeps its last point before a jump of the forcing."""
SEASONAL_TOLERANCE = 1e-8
"""The steps are halved until R0 changes by less. The order is nine, so the error is then far smaller."""
MOST_SEASONAL_STEPS = 4096
MOST_SEASONAL_ENTRIES = 2e7
"""Of F(t) at all points together, so that the memory stays below a gigabyte."""
MOST_SEASONAL_STATES = 120
"""The matrices of each step are dense, so the work grows with the cube of the number of infected states."""
FIRST_BRACKET, WIDEST_BRACKET = 0.01, 20.0
"""In the logarithm of R0, about the guess."""
LOG_R0_TOLERANCE = 1e-14
MOST_SECANT_STEPS, LONGEST_SECANT_STEP = 5, 0.1
"""From the answer at a neighbouring value it takes two or three short ones. Any other root is bracketed."""
SHORTEST_SECANT, LAST_SECANT_STEP = 1e-7, 1e-11
"""A slope over a shorter step is rounding error. With three good digits, the last step leaves `LOG_R0_TOLERANCE`."""
REPELLING_GROWTH = 1e-4
"""Per period. A conserved total has the growth zero, to within the error of the steps."""
UNTOUCHED = 1e-8
"""An event leaves the infected alone if its derivative differs from the identity by less."""


@dataclass(frozen=True)
class _Steps:
    """The `widths` of k steps over one period, and the times, shape (k·m,), and states, (n, k·m), at their points."""

    widths: Vector
    times: Vector
    x: Vector

    @classmethod
    def along(cls, orbit: Orbit, parts: int) -> "_Steps":
        """Each interval of a mesh that resolves the orbit, and has an edge at every jump, in so many parts.

        The orbit's own mesh resolves an outbreak too, which is far quicker than the infected of F / R0.
        """
        mesh = orbit.mesh.redistributed(pieces_for_error(orbit, MESH_TOLERANCE), len(orbit.mesh))
        edges = orbit.schedule.clock(orbit.u, mesh.segments, mesh.edges[:-1])[0]
        edges = np.append(edges, edges[0] + orbit.period)
        edges = np.interp(np.arange(parts * (len(edges) - 1) + 1) / parts, np.arange(len(edges)), edges)
        widths = np.diff(edges)
        times = (edges[:-1, np.newaxis] + np.outer(widths, STEP_SCHEME.nodes[1:])).ravel()
        x = orbit.flow.states(orbit.at_times(times))
        return cls(widths, times, np.where(orbit.field.infected, 0.0, x).T)

    def mean(self, values: Vector) -> Vector:
        """Over the period, of values with a first axis along the times."""
        weights = np.outer(self.widths, STEP_SCHEME.weights).ravel()
        return np.tensordot(weights / weights.sum(), values, 1)

    def growth(self, rates: Vector) -> float:
        """The logarithm of the leading multiplier of y' = A(t) y, where `rates` holds A, shape (k·m, size, size)."""
        size, degree = rates.shape[-1], STEP_SCHEME.degree
        slopes, identity = _slopes_of_all(size), np.eye(size)
        system = np.tile(slopes[:, size:], (len(self.widths), 1, 1))
        for point in range(degree):
            block = slice(point * size, (point + 1) * size)
            system[:, block, block] -= self.widths[:, np.newaxis, np.newaxis] * rates[point::degree]
        inner = np.linalg.solve(system, -slopes[np.newaxis, :, :size])
        steps = np.einsum("j,kjab->kab", STEP_SCHEME.ending[1:], inner.reshape(-1, degree, size, size))
        steps += STEP_SCHEME.ending[0] * identity
        # Neighbours are multiplied in pairs, and scaled, since a season may multiply the cases by 1e300.
        logarithm = 0.0
        while len(steps) > 1:
            paired = len(steps) // 2 * 2
            steps = np.concatenate((steps[1:paired:2] @ steps[:paired:2], steps[paired:]))
            largest = np.abs(steps).max(axis=(1, 2), keepdims=True)
            steps, logarithm = steps / largest, logarithm + np.log(largest).sum()
        if not np.isfinite(steps).all():
            return np.nan
        return float(logarithm + np.log(np.abs(np.linalg.eigvals(steps[0])).max()))


@lru_cache(maxsize=2)
def _slopes_of_all(size: int) -> Vector:
    """The differentiation matrix of a step for so many states. There is one for the infected, and one for the rest."""
    return np.asarray(np.kron(STEP_SCHEME.slopes, np.eye(size)), float)


class SeasonalGeneration(NextGeneration):
    """The seasonal R0 as a function of the varied parameter. Each call starts from the answer of the one before."""

    accuracy = SEASONAL_TOLERANCE / 10

    def __init__(self, field: ParametrisedField, run: Run) -> None:
        forcing_period(field, field.own_value)
        require_invariance(field)
        if field.infected.sum() > MOST_SEASONAL_STATES:
            raise ComputationError(f"the seasonal R0 is limited to {MOST_SEASONAL_STATES} infected states")
        self.field, self.run = field, run
        self._orbit: Orbit | None = None
        self._parts, self._share_of_mean, self._slope = 1, 1.0, np.nan

    def with_parameters(self, p: Vector) -> Self:
        moved = copy(self)
        moved.field = self.field.with_parameter(slice(None), p)
        return moved

    def generation(self, value: float) -> Generation:
        try:
            forcing_period(self.field, value)
        except InputError as error:
            raise ComputationError(str(error)) from None
        orbit = self._orbit = self._disease_free_orbit(value)
        parts = self._parts
        coarse = self._on_steps(_Steps.along(orbit, parts), value)
        while True:
            steps = _Steps.along(orbit, 2 * parts)
            fine = self._on_steps(steps, value)
            change = abs(fine.number - coarse.number) / (fine.number or 1.0)
            entries = steps.times.size * self.field.infected.sum() ** 2 * STEP_SCHEME.degree
            if change < SEASONAL_TOLERANCE:
                self._parts = parts
                return fine
            if len(steps.widths) >= MOST_SEASONAL_STEPS or entries > MOST_SEASONAL_ENTRIES:
                break
            parts, coarse = 2 * parts, fine
        if np.isnan(change):
            raise ComputationError("the growth of the infected over one period could not be resolved")
        self.run.warn("the seasonal R0 is known only to a relative error of about {error:.0e}", error=change)
        return fine

    def _on_steps(self, steps: _Steps, value: float) -> Generation:
        """With NaN for the number if the steps are too long to find it."""
        scale = self.field.scaling.state_scale(steps.x.max(axis=1))
        infections, transitions, chosen = self._split(steps, self.field.parameters(value), scale)
        means, sizes = [Matrix.of(steps.mean(part)) for part in (infections, transitions)], scale[self.field.infected]
        number = of_means = spectral_radius(means[0], means[1], sizes)
        if of_means:
            infections, transitions = (part * sizes / sizes[:, np.newaxis] for part in (infections, transitions))
            guess = np.log(of_means * self._share_of_mean)
            root, self._slope = _root(lambda s: steps.growth(np.exp(-s) * infections - transitions), guess, self._slope)
            number = float(np.exp(root))
            self._share_of_mean = number / of_means if np.isfinite(number) else 1.0
        return Generation(number, steps.mean(steps.x.T), means[0], means[1], chosen, of_means)

    def _split(self, steps: _Steps, p: Vector, scale: Vector) -> tuple[Vector, Vector, Mask | None]:
        """F and V at each of the times, and the terms that were chosen as new infections."""
        definition, infected = self.field.definition, self.field.definition.infected
        jacobians = _arrays(
            optimised(definition.field).jacobian(steps.x, p, scale, t=steps.times).select(infected, infected)
        )
        if definition.new_infections is None and definition.field.tape is None:
            losses = np.array([without_susceptibles(definition, p, scale, t).to_array() for t in steps.times])
            return jacobians - losses, -losses, None
        slopes, chosen = new_infection_slopes(definition, steps.x, p, scale, steps.times, self.run)
        infections = _arrays(slopes)
        return infections, infections - jacobians, chosen

    def _disease_free_orbit(self, value: float) -> Orbit:
        field = self.field
        if self._orbit is not None:
            node = solve_orbit(self._orbit.in_field(field).with_unknowns(np.append(self._orbit.u[:-1], value)))
            if node is not None and self._attracts(orbit_of(node)):
                return orbit_of(node)
        if not field.definition.events:
            node = forced_orbit(field, DiseaseFreeState(averaged_field(field))(value))
            if node is not None and self._attracts(orbit_of(node)):
                return orbit_of(node)
        healthy = field.projected(np.append(np.where(field.infected, 0.0, field.starting_state(value)), value))
        definition = replace(field.definition, fixed_start=healthy[:-1])
        try:
            orbit = orbit_of(from_simulation(replace(field, definition=definition), value, self.run.aside()))
        except ComputationError:
            raise ComputationError("without disease, the model settles on no periodic orbit") from None
        self._require_infected_untouched(orbit, value)
        return orbit

    def _attracts(self, orbit: Orbit) -> bool:
        """Whether an orbit is stable as long as there is no disease. That of a resident strain may not be."""
        field, others = self.field, np.flatnonzero(~self.field.infected)
        if field.definition.nonnegative and (orbit.flow.states(orbit.profile) < -UNTOUCHED * orbit.sizes).any():
            return False
        if field.definition.events or not 0 < len(others) <= MOST_SEASONAL_STATES:
            return True
        steps, sizes = _Steps.along(orbit, 1), orbit.sizes[others]
        slopes = field.definition.field.jacobian(steps.x, field.parameters(orbit.u[-1]), orbit.sizes, t=steps.times)
        rates = _arrays(slopes.select(others, others)) * sizes / sizes[:, np.newaxis]
        return not steps.growth(rates) > REPELLING_GROWTH

    def _require_infected_untouched(self, orbit: Orbit, value: float) -> None:
        definition, infected = self.field.definition, self.field.definition.infected
        x, p = np.where(self.field.infected, 0.0, orbit.peaks), self.field.parameters(value)
        for rule in definition.events:
            slopes = rule.reset.jacobian(x, p, orbit.sizes).select(infected, infected).to_array()
            if np.abs(slopes - np.eye(len(infected))).max() > UNTOUCHED or rule.reset(x, p)[infected].any():
                raise ComputationError("an event changes the infected states, which the seasonal R0 does not allow for")


def _arrays(matrix: Matrix) -> Vector:
    """A square matrix with values of shape (entries, k), as k dense ones."""
    size, whole = matrix.shape[0], matrix.shape[0] + matrix.hidden
    places = matrix.pattern.full_rows * whole + matrix.pattern.full_columns
    arrays = sum_by_index(places, matrix.values, whole**2).T.reshape(-1, whole, whole)
    if not matrix.hidden:
        return arrays
    inner = np.linalg.solve(arrays[:, size:, size:], arrays[:, size:, :size])
    return np.asarray(arrays[:, :size, :size] - arrays[:, :size, size:] @ inner)


def _root(function: Callable[[float], float], guess: float, slope: float) -> tuple[float, float]:
    """The zero of a falling function, and its slope there. The secant method needs the `slope` of a like function."""
    function, place = cache(function), guess
    for _ in range(MOST_SECANT_STEPS if slope < 0 else 0):
        step = -function(place) / slope
        if abs(step) < LAST_SECANT_STEP:
            return place + step, slope
        if not abs(step) < LONGEST_SECANT_STEP:
            break
        if abs(step) > SHORTEST_SECANT:
            slope = (function(place + step) - function(place)) / step
        if not slope < 0:
            break
        place += step
    root = _bracketed_root(function, guess)
    return root, (function(root + SHORTEST_SECANT) - function(root)) / SHORTEST_SECANT if np.isfinite(root) else np.nan


def _bracketed_root(function: Callable[[float], float], guess: float) -> float:
    """The zero of a falling function, or NaN if it has none near the guess."""
    side, near, reach = np.sign(function(guess)), guess, FIRST_BRACKET
    while np.isfinite(side) and reach < WIDEST_BRACKET:
        far = guess + side * reach
        if side * function(far) <= 0:
            try:
                return float(brentq(function, near, far, xtol=LOG_R0_TOLERANCE)) if side else guess
            except ValueError:
                break
        near, reach = far, 3 * reach
    return np.nan
