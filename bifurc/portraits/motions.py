"""What the model's start and the seeded simulations end on, if that is no equilibrium or periodic orbit."""

from dataclasses import dataclass

import numpy as np

from bifurc.attractors.ensemble import Stretch
from bifurc.attractors.irregular import irregular_members
from bifurc.attractors.lyapunov import NEUTRAL_GROWTH, Motion, measured
from bifurc.attractors.settling import KEPT_STRETCHES, LOST, UNSETTLED, Settling, nearest_match
from bifurc.attractors.starts import affordable
from bifurc.periodic.forcing import forcing_period
from bifurc.portraits.solutions import Solutions, free_states, is_stable, phase_zero
from bifurc.types import Vector

SPREAD_MEMBERS = 160
"""The exponent of chaos is the mean over so many, which leaves a standard error of one or two percent."""
PARTING_STRETCHES, SPREAD_STRETCHES = 4, 10
"""Members that are taken from one trajectory first become independent of it, and are then measured."""
NEIGHBOUR_SPREAD = 1e-3
"""Of each state. Without it, such members would retrace that one trajectory for long, and share its luck."""
FURTHER_RUNS = 4
"""A start that is still on its way, as to a weakly damped focus, is run so many times as long again."""
MOST_EXAMINED_MEMBERS, MOST_MOTIONS = 8, 4
WITHIN_MOTION = 0.1
"""Of its range. A series that reaches no further beyond a known motion is taken to be on it."""
UNRESOLVED_LEVEL, UNRESOLVED_SHARE = 1e-6, 0.05
"""A state that spends this share of the time below this share of its peak is lost in the integrator's error."""


@dataclass(frozen=True)
class Sustained:
    """A `motion` that lasts, with its largest exponent and standard error, and the `extremes` of its states."""

    motion: Motion
    exponent: float
    error: float
    extremes: Vector


class Motions:
    """`found` are the sustained motions, that of the start first.

    `reached` is the start's motion, or the number of the solution that it settles on, or None.
    """

    def __init__(self, solutions: Solutions) -> None:
        self._solutions, self._field, self._run = solutions, solutions.field, solutions.run
        self.found: list[Sustained] = []
        self.reached: Sustained | int | None = None
        self._transients: list[Vector] = []

    def follow_start(self, settling: Settling) -> None:
        """Member 0 is the model's start. Warns if that reaches nothing."""
        for count in range(FURTHER_RUNS + 1):
            if settling.outcomes[0] != UNSETTLED or self._run.interrupted or self._ends_off_attractors(settling):
                break
            if not self._transients and count in (0, FURTHER_RUNS):
                for motion in measured(settling.ensemble, np.array([0]), self._run):
                    self.reached = self._added(motion)
            if self.reached is not None:
                return
            if count < FURTHER_RUNS:
                settling = self._solutions.add_reached(settling.ensemble.copies(np.array([0])))
        self._conclude(settling)

    def add_others(self, settling: Settling) -> None:
        """From the seeded simulations that have not settled."""
        members = [
            member
            for member in irregular_members(settling).tolist()
            if not self._is_known(Stretch.joined(list(settling.recent[member])).extremes)
            and not self._is_at_rest(settling.recent[member][-1])
        ]
        for motion in measured(settling.ensemble, np.array(members[:MOST_EXAMINED_MEMBERS], np.intp), self._run):
            if len(self.found) < MOST_MOTIONS and not self._is_known(motion.series.extremes):
                self._added(motion)

    def _is_at_rest(self, stretch: Stretch) -> bool:
        return nearest_match(self._field, stretch.later.extremes, stretch.x[np.newaxis, [-1, -1]]) is not None

    def _ends_off_attractors(self, settling: Settling) -> bool:
        """Whether the start has come to rest, or stays on a solution that is not known to be stable."""
        if len(settling.recent[0]) < KEPT_STRETCHES:
            return False
        last = settling.recent[0][-1]
        if self._field.definition.uses_time:
            return self._solution_at(last.extremes) not in (None, *self._solutions.stable)
        return self._is_at_rest(last)

    def _conclude(self, settling: Settling) -> None:
        outcome, solutions, run = int(settling.outcomes[0]), self._solutions, self._run
        if outcome >= 0:
            self.reached = solutions.stable[outcome]
        elif run.interrupted:
            return
        elif outcome == LOST or not settling.recent[0]:
            run.warn("the start reaches no attractor: the motion grows without bound, or its simulation fails")
        elif (number := self._solution_at(settling.recent[0][-1].later.extremes)) is not None:
            if is_stable(solutions.nodes[number]) is not False:
                self.reached = number
            else:
                run.warn("the start reaches no attractor, but stays on an unstable solution; move it a little")
        elif self._ends_off_attractors(settling):
            run.warn("the start comes to rest, but on no isolated equilibrium; there may be a continuum of them")
        elif self._transients:
            run.warn("the start moves irregularly, but that may be only a transient, so it has no Lyapunov exponent")
        else:
            run.warn("the start had settled on nothing when its simulation ended, so it has no Lyapunov exponent")

    def _solution_at(self, extremes: Vector) -> int | None:
        return nearest_match(self._field, extremes, self._solutions.extremes())

    def _is_known(self, extremes: Vector) -> bool:
        for low, high in [*(each.extremes for each in self.found), *self._transients]:
            slack = WITHIN_MOTION * np.maximum(high - low, self._field.scaling.state_floor)
            if ((extremes > low - slack) & (extremes < high + slack)).all():
                return True
        return False

    def _added(self, motion: Motion) -> Sustained | None:
        kind, definition = motion.kind, self._field.definition
        can_be_irregular = free_states(self._field) > 2 or definition.uses_time or definition.events
        if kind == "undecided" or not (kind == "periodic" or can_be_irregular):
            return None
        if kind == "periodic" and self._solution_at(motion.series.later.extremes) is not None:
            return None
        if not self._is_resolved(motion.series):
            self._transients.append(motion.series.extremes)
            return None
        if kind == "chaotic":
            sustained = self._confirmed_chaos(motion)
        elif kind == "periodic" and definition.uses_time:
            sustained = Sustained(motion, motion.exponent, motion.error, motion.series.extremes)
        else:
            sustained = Sustained(motion, 0.0, 0.0, motion.series.extremes)
        if kind == "periodic":
            self._run.warn(
                "a motion repeats, but was not solved for as a periodic orbit; it may be one of a continuum of them"
            )
        self.found += [] if sustained is None else [sustained]
        return sustained

    def _is_resolved(self, series: Stretch) -> bool:
        """Between epidemics, the infected are resolved only if they are integrated as logarithms."""
        peaks, loggable = np.abs(series.x).max(axis=0), self._solutions.ensemble(series.x[:1]).loggable
        if self._field.definition.nonnegative or self._field.definition.events:
            return True
        shares = np.diff(series.times) @ (np.abs(series.x[1:]) < UNRESOLVED_LEVEL * peaks) / series.times[-1]
        sunk = (shares > UNRESOLVED_SHARE) & (peaks > self._field.scaling.state_floor) & ~loggable
        if sunk.any():
            cause = "{name} sinks too low to be simulated reliably; name the infected states, which lifts that limit"
            self._run.warn(cause, name=self._field.definition.states.names[int(np.argmax(sunk))])
        return not sunk.any()

    def _confirmed_chaos(self, motion: Motion) -> Sustained | None:
        """Measured again by members spread along it. If any of them leaves, the chaos is only a transient."""
        field, series, period = self._field, motion.series, forcing_period(self._field, motion.value)
        x = series.x if period is None else phase_zero(field, series.times, series.x, period)
        if period is None:
            # A start on the very threshold of an event may miss it.
            lasts = np.diff(series.times) > 0
            x = x[1:-1][lasts[1:] & lasts[:-1]]
        chosen = np.linspace(0, len(x) - 1, affordable(field, SPREAD_MEMBERS)).round().astype(int)
        x = x[chosen]
        if not field.definition.events:
            x = x * (1 + NEIGHBOUR_SPREAD * np.random.default_rng(0).uniform(-1, 1, x.shape))
            x = np.array([field.projected(np.append(state, motion.value))[:-1] for state in x])
        settling = self._solutions.settling(self._solutions.ensemble(x))
        settling.run(PARTING_STRETCHES)
        stayed = bool((settling.outcomes == UNSETTLED).all())
        motions = measured(settling.ensemble, settling.unsettled, self._run, SPREAD_STRETCHES) if stayed else []
        extremes = Stretch.joined([series, *(each.series for each in motions)]).extremes
        attractors = self._solutions.extremes(self._solutions.stable)
        matches = {nearest_match(field, each.series.later.later.extremes, attractors) for each in motions}
        if len(motions) > 1 and matches == {None}:
            growth, durations = np.array([(each.growth.sum(), each.durations.sum()) for each in motions]).T
            pooled = Motion(motion.value, series, growth, durations)
            if np.median(growth) > NEUTRAL_GROWTH and pooled.kind == "chaotic":
                return Sustained(motion, pooled.exponent, pooled.error, extremes)
        self._transients.append(extremes)
        return None
