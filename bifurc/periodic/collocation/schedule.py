"""The map from the scaled time τ of a periodic orbit, from 0 to 1, to the model's time t.

Events cut an orbit into segments of unknown duration. Each of the K segments takes an equal share of τ, so that the
events stay at fixed mesh points. In segment k, of duration T_k and starting at the time t_k,

    t = t_k + K T_k (τ - k / K).

The durations are coded in the last few unknowns of the boundary value problem, which are called its tail.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.types import Indices, Vector

CLOCK_STEP = 1e-5
"""The step of central differences by the tail. Its entries are of order 1, so this is about the cube root of EPSILON.
"""


def is_crossing(events: tuple[int, ...]) -> bool:
    """Whether a segment ends at a switching surface of the equations, and not in an event of the model."""
    return events[0] < 0


@dataclass(frozen=True)
class Schedule:
    """The sequence of events on an orbit: segment k ends in the events `ends[k]`, and a smooth orbit has none.

    An event is numbered as in the model. A negative one, ~k, is the crossing of switching surface k.

    A forced orbit has `turns` periods of the forcing in its own; an autonomous one has None. With the period T, the
    tail of the unknowns is, in this order:

        log(T_k / T_last) for each segment but the last;
        t_0 / T, where t_0 is the origin of time, only if the orbit is forced and has events;
        log T;
        the continuation parameter.
    """

    ends: tuple[tuple[int, ...], ...] = ()
    turns: int | None = None

    @cached_property
    def segments(self) -> int:
        return len(self.ends) or 1

    @cached_property
    def has_origin(self) -> bool:
        """Whether the time at which the orbit starts is an unknown."""
        return bool(self.ends and self.turns)

    @cached_property
    def tail(self) -> int:
        """The number of unknowns in the tail."""
        return self.segments + 1 + self.has_origin

    @cached_property
    def floats(self) -> bool:
        """Whether nothing but a phase condition says where the orbit starts."""
        return not (self.ends or self.turns)

    @cached_property
    def can_shrink(self) -> bool:
        """Whether the orbit could shrink to an equilibrium, having neither forcing nor resets."""
        return not self.turns and all(map(is_crossing, self.ends))

    @cached_property
    def can_halve(self) -> bool:
        """Whether the events and the forcing repeat after half the period, as they do after a period doubling."""
        events_repeat = self.ends == self.ends[: len(self.ends) // 2] * 2
        forcing_repeats = not self.turns or self.turns % 2 == 0
        return events_repeat and forcing_repeats

    def repeated(self, times: float) -> "Schedule":
        """Return the schedule of twice the period if `times` is 2, or of half the period if it is 0.5."""
        ends = (self.ends * 2)[: int(len(self.ends) * times)]
        turns = None if self.turns is None else int(self.turns * times)
        return Schedule(ends, turns)

    def pack(self, durations: Vector, origin: float, value: float) -> Vector:
        """Build the tail from the durations of the segments, the time of the start, and the parameter's value."""
        period = durations.sum()
        tail = list(np.log(durations[:-1] / durations[-1]))
        if self.has_origin:
            tail.append(origin / period)
        return np.array([*tail, np.log(period), value])

    def durations(self, u: Vector) -> Vector:
        """Return the duration of each segment. `u` may be the whole vector of unknowns, or only its tail."""
        if self.segments == 1:
            return np.exp(u[-2:-1])
        weights = np.exp(np.append(u[-self.tail :][: self.segments - 1], 0.0))
        return np.asarray(np.exp(u[-2]) * weights / weights.sum())

    def origin(self, u: Vector) -> float:
        return float(u[-3] * np.exp(u[-2])) if self.has_origin else 0.0

    def clock(self, u: Vector, segments: Indices, times: Vector) -> tuple[Vector, Vector]:
        """The time t, and dt/dτ, at the `times` τ in the given segments."""
        if not self.ends:
            speeds = np.empty(times.shape)
            speeds.fill(np.exp(u[-2]))
            return speeds * times, speeds
        durations = self.durations(u)
        starts = self.origin(u) + np.cumsum(durations) - durations
        speeds = durations * self.segments
        return starts[segments] + speeds[segments] * (times - segments / self.segments), speeds[segments]

    def clock_slopes(self, u: Vector, segments: Indices, times: Vector) -> tuple[Vector, Vector]:
        """The derivatives of t and of log dt/dτ by the tail, each of shape (k, tail)."""
        time_slopes, speed_slopes = np.zeros((2, len(times), self.tail))
        if not self.ends:
            time_slopes[:, 0] = np.exp(u[-2]) * times
            speed_slopes[:, 0] = 1.0
            return time_slopes, speed_slopes
        tail = u[-self.tail :]
        for place, step in enumerate(CLOCK_STEP * np.eye(self.tail)[:-1]):
            later, faster = self.clock(tail + step, segments, times)
            earlier, slower = self.clock(tail - step, segments, times)
            time_slopes[:, place] = (later - earlier) / (2 * CLOCK_STEP)
            speed_slopes[:, place] = np.log(faster / slower) / (2 * CLOCK_STEP)
        return time_slopes, speed_slopes
