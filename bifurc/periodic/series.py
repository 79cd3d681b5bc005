"""Reading one period, and its sequence of events, off a time series."""

from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from bifurc.dynamics.field import ParametrisedField
from bifurc.linalg.vectors import scaled_norm
from bifurc.periodic.adaptation import most_intervals
from bifurc.periodic.collocation.mesh import EDGE_ROUNDING, FEWEST_IN_SEGMENT
from bifurc.periodic.collocation.schedule import Schedule
from bifurc.periodic.flow import logged_states
from bifurc.periodic.orbit import Orbit
from bifurc.types import Vector

MOST_TURNS = 32
"""The highest subharmonic that is recognised."""
MOST_RETURNS = 4 * MOST_TURNS
"""The most events, or crossings of a section, in one period."""
REPEATS = 5e-3
"""A series repeats if it comes back this close, relative to each variable's range."""
REPEATS_AT_EVENTS = 10 * REPEATS
"""Events fix the phase, so Newton's method converges from further away."""
FEWEST_SAMPLES = 5
CUBIC_SAMPLES = 4
GONE = 1e-9
"""Of its floor. A state that stays lower is dying out, never repeats in its logarithm, and has no part in the orbit."""
LEAST_RANGE = 1e-6
WHOLE_PERIOD = 1e-6
"""A series that falls short of a whole number of periods by this share, as by rounding, has that number."""
SAMPLES_BEFORE_EVENT = 40
AT_ZERO, CLEAR_OF_ZERO = 1e-4, 10.0
"""A condition has fired if it is this share of its recent size, and came from a value this many times larger."""
CREEP = 1e-3
"""An integrator creeps through this share of a segment after each event, which says nothing about the orbit."""
STEPS_PER_INTERVAL = 6
FEWEST_FIRST_INTERVALS, MOST_FIRST_INTERVALS = 20, 150
FIRST_MESH_SHARE = 12
"""The first mesh has at most one in so many of the intervals allowed, since Newton's method may fail on it."""


@dataclass(frozen=True, slots=True)
class Period:
    """One period of a series: its schedule, and the times at which it starts and each segment ends.

    `origin` is its start within the forcing.
    """

    schedule: Schedule
    bounds: Vector
    origin: float = 0.0


class Series:
    """States x, shape (k, n), at rising times. A time that comes twice is an event, with the state before and after."""

    def __init__(self, field: ParametrisedField, value: float, times: Vector, x: Vector) -> None:
        self._field, self._value, self._times, self._x = field, value, times, x
        logged, later, floor = logged_states(field, x), slice(len(x) // 2, None), field.scaling.state_floor
        gone = logged & (np.abs(x[later]).max(axis=0) < GONE * floor)
        self._y = np.where(logged, np.log(np.where(logged, x, 1.0)), x)
        self._y[:, gone] = 0.0
        self._logged = logged & ~gone
        least = LEAST_RANGE * np.where(self._logged, 1.0, np.abs(self._y[-1]) + floor)
        self._ranges = np.maximum(np.ptp(self._y[later], axis=0), least)
        self._events = np.flatnonzero(np.diff(times) == 0)

    def last_period(self, forcing: float | None, must_close: bool) -> Period | None:
        """`forcing` is its period, if any. Unless it `must_close`, a series that never returns is one period."""
        # Events that stopped long ago belong to the way there.
        if len(self._events) and self._events[-1] > len(self._times) // 2:
            return self._with_events(forcing, must_close)
        first = int(self._events[-1]) + 1 if len(self._events) else 0
        times = self._times[first:]
        if len(times) < FEWEST_SAMPLES:
            return None
        if forcing is not None:
            return self._forced(first, forcing, must_close)
        period = _return_time(times, self._y[first:] / self._ranges)
        if period is None and must_close:
            return None
        return Period(Schedule(), times[-1] - np.array([period or times[-1] - times[0], 0.0]))

    def _forced(self, first: int, forcing: float, must_close: bool) -> Period | None:
        """From the stroboscopic map, backwards from the last whole period of the forcing."""
        end = np.floor(self._times[-1] / forcing + WHOLE_PERIOD) * forcing
        available = min(MOST_TURNS, int((end - self._times[first]) / forcing + WHOLE_PERIOD))
        strobe = self._interpolated(first, len(self._times), end - forcing * np.arange(available + 1))
        closing = (
            turns for turns in range(1, available + 1) if scaled_norm(strobe[turns] - strobe[0], self._ranges) < REPEATS
        )
        turns = next(closing, 0 if must_close else available)
        return Period(Schedule((), turns), end - forcing * np.array([turns, 0.0])) if turns else None

    def _with_events(self, forcing: float | None, must_close: bool) -> Period | None:
        events, times = self._events[-MOST_RETURNS:], self._times
        fired = [self._fired(event) for event in events]
        starts = (events[:-1] + 1)[::-1].tolist()
        if not must_close:
            # A series of one period starts just after its last event.
            starts.append(0)
        for count, start in enumerate(starts, start=1):
            bounds, ends = np.append(times[start], times[events[-count:]]), tuple(fired[-count:])
            gap = scaled_norm(self._y[start] - self._y[events[-1] + 1], self._ranges)
            if not (all(ends) and (gap < REPEATS_AT_EVENTS or start == 0)):
                continue
            if forcing is None:
                return Period(Schedule(ends), bounds)
            turns = (bounds[-1] - bounds[0]) / forcing
            if abs(turns - max(round(turns), 1)) < REPEATS:
                return Period(Schedule(ends, round(turns)), bounds, bounds[0] % forcing)
        return None

    def _fired(self, sample: int) -> tuple[int, ...]:
        """The events whose conditions have just reached zero in their direction."""
        part, p = slice(max(sample - SAMPLES_BEFORE_EVENT, 0), sample + 1), self._field.parameters(self._value)
        fired = []
        for index, rule in enumerate(self._field.definition.events):
            levels = rule.condition(self._x[part].T, p, self._times[part])[0]
            earlier = levels[np.abs(levels) > CLEAR_OF_ZERO * abs(levels[-1])]
            is_zero = abs(levels[-1]) < AT_ZERO * np.abs(levels).max()
            if is_zero and any(sense * earlier[-1] < 0 for sense in rule.senses):
                fired.append(index)
        return tuple(fired)

    def _interpolated(self, first: int, last: int, times: Vector) -> Vector:
        """By Lagrange's cubic through the nearest samples. SciPy's splines take longer to import than a run takes."""
        known, y, width = self._times[first:last], self._y[first:last], min(CUBIC_SAMPLES, last - first)
        nearest = np.clip(np.searchsorted(known, times) - width // 2, 0, len(known) - width) + np.arange(width)[:, None]
        weights = np.ones(nearest.shape)
        for own, other in permutations(range(width), 2):
            weights[own] *= (times - known[nearest[other]]) / (known[nearest[own]] - known[nearest[other]])
        return np.asarray(np.einsum("sk,skn->kn", weights, y[nearest]))

    def orbit(self, period: Period) -> Orbit:
        """A guess at the orbit, on a mesh that is fine where the series is."""
        count, durations = period.schedule.segments, np.diff(period.bounds)
        pieces, edges = [], [np.zeros(1)]
        for segment, (low, high) in enumerate(pairwise(period.bounds)):
            first = max(int(np.searchsorted(self._times, low, side="right")) - 1, 0)
            last = min(int(np.searchsorted(self._times, high)) + 1, len(self._times))
            pieces.append((first, last))
            shares = (self._times[first + 1 : last - 1] - low) / (high - low)
            edges.append((segment + self._edges(shares, period.schedule)) / count)

        def shape(times: Vector) -> Vector:
            # A node on the edge between two segments belongs to the later one, whatever the rounding.
            segments = np.minimum(times * count + 10 * EDGE_ROUNDING, count - 1).astype(int)
            y = np.empty((len(times), self._field.size))
            for segment, piece in enumerate(pieces):
                here = segments == segment
                t = period.bounds[segment] + durations[segment] * (times[here] * count - segment)
                y[here] = self._interpolated(*piece, t)
            return np.where(self._logged, np.exp(np.where(self._logged, y, 0.0)), y)

        tail = period.schedule.pack(durations, period.origin, self._value)
        return Orbit.sampled(self._field, shape, np.concatenate(edges), period.schedule, tail)

    def _edges(self, shares: Vector, schedule: Schedule) -> Vector:
        """Those of one segment, after 0 and up to 1, with equal numbers of the samples at these `shares` in between."""
        shares = np.concatenate(([0], shares[shares > (CREEP if schedule.ends else 0)], [1]))
        most = min(MOST_FIRST_INTERVALS, most_intervals(self._field.size) // FIRST_MESH_SHARE)
        fewest, most = (max(total // schedule.segments, FEWEST_IN_SEGMENT) for total in (FEWEST_FIRST_INTERVALS, most))
        count = int(np.clip(len(shares) / STEPS_PER_INTERVAL, fewest, most))
        return np.interp(np.linspace(0, len(shares) - 1, count + 1)[1:], np.arange(len(shares)), shares)


def _return_time(times: Vector, y: Vector) -> float | None:
    """The time since the series last crossed the Poincaré section through its end, close to that end."""
    heights = (y - y[-1]) @ (y[-1] - y[-2])
    for index in np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] >= 0))[::-1][:MOST_RETURNS]:
        share = heights[index] / (heights[index] - heights[index + 1])
        chord = y[index + 1] - y[index]
        # The chord itself misses the curve by about half its length squared.
        if np.abs(y[index] + share * chord - y[-1]).max() < REPEATS + np.abs(chord).max() ** 2 / 2:
            return float(times[-1] - times[index] - share * (times[index + 1] - times[index]))
    return None
