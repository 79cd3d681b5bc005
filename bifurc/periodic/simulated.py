"""A first orbit from a time series: one that is given, or a simulation that is run until it repeats."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifurc.analysis import Start
from bifurc.continuation.branch import Branch
from bifurc.dynamics.field import ParametrisedField, with_zeros
from bifurc.dynamics.growth import GROWS_FOR_EVER, growing_state
from bifurc.dynamics.integration import IntegrationFailure, steps
from bifurc.equilibria.problem import EquilibriumProblem
from bifurc.equilibria.regular import regular_equilibrium
from bifurc.equilibria.search.newton import nearest_equilibrium
from bifurc.equilibria.search.simulation import CLEAR_GROWTH, name_of_growing_state
from bifurc.errors import ComputationError
from bifurc.linalg.vectors import scaled_norm
from bifurc.periodic.analysis import CYCLES
from bifurc.periodic.continuum import period_in_continuum
from bifurc.periodic.forcing import forcing_period
from bifurc.periodic.grazing import event_margin
from bifurc.periodic.problem import Cycle, orbit_of, solve_orbit
from bifurc.periodic.series import Series
from bifurc.periodic.switching import halved
from bifurc.running import Run
from bifurc.types import Vector

SIMULATION_TOLERANCE = 1e-8
"""The simulation only has to give Newton's method a guess."""
STEPS_PER_FORCING = 50
FIRST_LOOK, LOOK_GROWTH = 2000, 1.5
"""The series is first examined after so many steps, and then each time that it has grown by this factor."""
MOST_SIMULATED_STEPS = 250_000
"""Hundreds of periods of a spiking orbit, in some ten seconds."""
MOST_KEPT_NUMBERS = 20_000_000
"""The series then takes 160 MB."""
ENDLESS = 1e30
"""An end time that stands for none. A motion that has come to rest reaches it in few steps."""
RESTING_RATES = 1e-13
"""Rates below this share of their terms are rounding error."""
CAPTURED = 1e-4
"""A motion this close to a stable equilibrium will settle on it."""
REPEATED_TWICE = 1e-6
"""An orbit whose halves differ by less is one of half the period; and one with less amplitude is an equilibrium."""
TOTAL_CHECKS = 8
"""The conserved totals are put to the test at so many states of a series."""
SUSPECT_MULTIPLIER = 1e-3
"""Newton's method may converge on one of a continuum of orbits, which then has a multiplier this close to 1."""


class NothingRepeats(ComputationError):
    """The simulation has stayed bounded, and has settled on neither an equilibrium nor a cycle."""


def from_simulation(field: ParametrisedField, value: float, run: Run, most_steps: int | None = None) -> Cycle:
    """Look at ever longer stretches of the motion, until one leads to a stable orbit. Raises ComputationError.

    A search gives `most_steps`, and needs no reason for a failure. So a motion that led to no orbit at all is then
    spared the costly test for a continuum of cycles.
    """
    definition, forcing = replace(field.definition, values=field.parameters(value)), forcing_period(field, value)
    place = f"at {field.name} = {value:g}"
    if not np.isfinite(definition.field(definition.start(), definition.values)).all():
        raise ComputationError("the equations are not defined at the starting state; give another")
    times, states = [0.0], [definition.start()]
    try:
        for _ in _looks(field, value, times, states, run, most_steps or MOST_SIMULATED_STEPS):
            node = from_series(field, value, np.array(times), np.array(states), must_close=True)
            settled = forcing is None and _has_settled(field, np.append(states[-1], value))
            is_suspect = (
                not most_steps if node is None else (np.abs(node.stability.values - 1) < SUSPECT_MULTIPLIER).any()
            )
            # The rounding error of a motion at rest may seem to repeat.
            if is_suspect and not settled:
                _refuse_continuum(field, value, np.array(times), np.array(states), run)
            # A start without infection stays so, and settles on an orbit that infection may be able to invade.
            if node is not None and (node.stability.unstable == 0 or not orbit_of(node).peaks.all()):
                return node
            if settled:
                # Linear growth comes to a false rest once the births are lost in rounding error.
                _refuse_growth(place, None if definition.events else name_of_growing_state(field, value, run))
                raise ComputationError(f"{place} the simulation settles on an equilibrium; try another value or start")
    except IntegrationFailure as failure:
        # A spike that outruns the clock fails too, while the other states are rising but far from large.
        if (np.abs(states[-1]) > CLEAR_GROWTH * field.typical).any():
            _refuse_growth(place, _growing_in(field, times, states))
            # The integrator may also fail during that false rest.
            _refuse_growth(place, None if definition.events else name_of_growing_state(field, value, run))
        hint = "; if a spike does so before its reset, lower the threshold of the event" if definition.events else ""
        raise ComputationError(f"{place} the simulation fails at t = {times[-1]:.6g}: {failure}{hint}") from None
    _refuse_growth(place, _growing_in(field, times, states))
    raise NothingRepeats(
        f"{place} the simulation has reached no isolated cycle by t = {times[-1]:.6g}; "
        "it may be chaotic or quasi-periodic, which portrait tells"
    )


def motion_repeats(field: ParametrisedField, value: float, run: Run, most_steps: int) -> bool:
    """Whether the motion comes to repeat without coming to rest. No orbit is solved for."""
    times, states = [0.0], [replace(field.definition, values=field.parameters(value)).start()]
    with suppress(IntegrationFailure):
        for _ in _looks(field, value, times, states, run, most_steps):
            if _has_settled(field, np.append(states[-1], value)):
                return False
            if repeating_period(field, value, np.array(times), np.array(states)) is not None:
                return True
    return False


def _looks(
    field: ParametrisedField, value: float, times: list[float], states: list[Vector], run: Run, most_steps: int
) -> Iterator[None]:
    """Simulate, and pause whenever `times` and `states` hold a new stretch of the motion that is worth a look."""
    definition, forcing = replace(field.definition, values=field.parameters(value)), forcing_period(field, value)
    due, longest = FIRST_LOOK, np.inf if forcing is None else forcing / STEPS_PER_FORCING
    for count, step in enumerate(steps(definition, ENDLESS, SIMULATION_TOLERANCE, longest)):
        for state in [step.x] if step.after is None else [step.x, step.after]:
            times.append(step.t)
            states.append(state)
        if run.interrupted:
            raise KeyboardInterrupt
        if count < due and step.t < ENDLESS:
            continue
        run.report(f"simulating: t = {step.t:.6g}")
        # The first quarter is taken for the transient.
        transient = max(len(times) // 4, len(times) - MOST_KEPT_NUMBERS // field.size)
        del times[:transient], states[:transient]
        due = int(LOOK_GROWTH * due)
        yield
        if count > most_steps:
            return


def _growing_in(field: ParametrisedField, times: list[float], states: list[Vector]) -> str | None:
    state = growing_state(np.array(times), np.array(states))
    if state is not None and field.turns is not None and field.turns[state]:
        name, turn = field.definition.states.names[state], field.turns[state]
        way = 1 if states[-1][state] > 0 else -1
        raise ComputationError(
            f"the angle {name} keeps turning; to follow that as a cycle, add an event that takes a turn off it, as in "
            f"global {way} {name}{-way * turn / 2:+.15g} {{{name}={name}{-way * turn:+.15g}}}"
        )
    return None if state is None else field.definition.states.names[state]


def _refuse_growth(place: str, name: str | None) -> None:
    if name is not None:
        cause = GROWS_FOR_EVER.format(name=name)
        raise ComputationError(f"{place} the simulation reaches no cycle, since {cause}") from None


def _refuse_continuum(field: ParametrisedField, value: float, times: Vector, x: Vector, run: Run) -> None:
    period = period_in_continuum(_with_totals_of(field, value, x), value, times, x, run)
    if period is not None:
        raise ComputationError(
            f"at {field.name} = {value:g} the motion repeats with period {period:.6g}, but its orbit is not isolated: "
            "it is one of a continuum of cycles, as in a model with a conserved quantity or with uncoupled oscillators"
        )


def _with_totals_of(field: ParametrisedField, value: float, x: Vector) -> ParametrisedField:
    """Without any total that fails along a series x, shape (k, n)."""
    samples = np.linspace(0, len(x) - 1, TOTAL_CHECKS).astype(int)
    return field.with_totals_checked(np.append(x[sample], value) for sample in samples)


def repeating_period(field: ParametrisedField, value: float, times: Vector, x: Vector) -> float | None:
    """How long before its end a series, x of shape (k, n), last came close to that end; None if it never did."""
    period = Series(field, value, times, x).last_period(forcing_period(field, value), must_close=True)
    return None if period is None else float(period.bounds[-1] - period.bounds[0])


def from_series(
    field: ParametrisedField, value: float, times: Vector, x: Vector, must_close: bool = False
) -> Cycle | None:
    """The orbit near the last period of a series, x of shape (k, n). One that never returns is taken as a period."""
    series = Series(_with_totals_of(field, value, x), value, times, x)
    period = series.last_period(forcing_period(field, value), must_close)
    node = None if period is None else solve_orbit(series.orbit(period))
    while node is not None:
        orbit = orbit_of(node)
        if not (orbit.schedule.can_halve and orbit.asymmetry < REPEATED_TWICE):
            return node if event_margin(orbit) > 0 else None
        if orbit.schedule.floats and orbit.amplitude <= REPEATED_TWICE:
            return None
        node = halved(orbit)
    return None


def _has_settled(field: ParametrisedField, u: Vector) -> bool:
    """Whether the state u rests on an equilibrium, or is so near to a stable one that it will."""
    problem = EquilibriumProblem(field, u)
    if np.all(np.abs(problem.residual(u)) <= RESTING_RATES * (abs(problem.jacobian(u)) @ np.abs(u))):
        return True
    nearest = nearest_equilibrium(field, u)
    if nearest is None or scaled_norm(nearest - u, field.scaling.scale(u)) > CAPTURED:
        return False
    node = regular_equilibrium(field, nearest)
    return node is not None and node.stability.unstable == 0


@dataclass(frozen=True)
class SimulatedStarts:
    """Start a family from where the model's own start settles, with its infected and without them."""

    field: ParametrisedField
    run: Run
    name = "simulation"

    def starts(self, known: Sequence[Branch[Any]]) -> Iterator[Start]:
        field, value = self.field, self.field.own_value
        healthy = field.projected(with_zeros(field.start(value), field.infected))[:-1]
        for line in [field, field.with_start(healthy)] if field.infected.any() else [field]:
            try:
                node = from_simulation(line, value, self.run, MOST_SIMULATED_STEPS // 4)
            except ComputationError:
                continue
            yield Start(node, CYCLES)
