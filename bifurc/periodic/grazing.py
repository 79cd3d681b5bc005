"""The test function for grazing: whether an orbit still meets exactly the events of its schedule."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from bifurc.periodic.collocation.schedule import is_crossing
from bifurc.periodic.orbit import Orbit
from bifurc.types import Vector

ON_THE_SURFACE = 1e-8
"""A condition this near zero at an end of a segment, relative to its range, is there because of the event."""


def event_margin(orbit: Orbit) -> float:
    """How near the orbit comes to an event that it does not have, or to missing one that it has; negative if it has.

    Between its turning values a condition is monotone, so an event in a segment shows as two of them in a row on
    either side of zero. The result is relative to each condition's range, and continuous where it changes sign.
    """
    margins = [margin for index in range(len(orbit.field.definition.events)) for margin in _margins(orbit, index)]
    return min([1.0, *margins])


def _margins(orbit: Orbit, index: int) -> Iterator[float]:
    """For one event of the model: each clearance, and minus each overshoot."""
    flow, mesh, schedule = orbit.flow, orbit.mesh, orbit.schedule
    rule, p, lasts = orbit.field.definition.events[index], orbit.field.parameters(orbit.u[-1]), mesh.lasts
    x, ends = flow.states(orbit.profile), flow.states(mesh.scheme.ending @ orbit.profile[lasts])
    levels = rule.condition(x.reshape(-1, x.shape[2]).T, p, orbit.times.ravel()).reshape(mesh.times.shape)
    finals = rule.condition(ends.T, p, orbit.event_times)[0]
    extent = float(np.ptp(np.append(levels, finals))) or float(np.abs(levels).max()) or 1.0
    intervals, turning = mesh.turning_values(levels)
    for segment, last in enumerate(lasts):
        first = lasts[segment - 1] + 1 if segment else 0
        inside = turning[(intervals >= first) & (intervals <= last)]
        values = np.array([levels[first, 0], *inside, finals[segment]]) / extent
        if schedule.ends:
            values[[0, -1]] *= np.abs(values[[0, -1]]) > ON_THE_SURFACE
        is_chained = False
        if rule.chains and schedule.ends and values[-1] and not is_crossing(schedule.ends[segment]):
            is_chained = index in schedule.ends[segment]
            yield from _chain_margin(orbit, index, segment, ends[segment], extent)
        if schedule.ends and index in schedule.ends[segment] and not is_chained:
            # The segment's own event must still be met in its direction.
            slope = (mesh.scheme.basis(np.ones(1), 1) @ levels[last])[0] / mesh.widths[last] / extent / len(lasts)
            yield float(slope * (rule.direction or -np.sign(values[0] or values[1])))
        for sense in rule.senses:
            yield from (-_overshoots(sense * values)).tolist()
        # Where a smooth orbit happens to start is of no account.
        counted = values if schedule.ends else values[1:-1]
        yield from np.abs(counted[counted != 0]).tolist()


def _chain_margin(orbit: Orbit, index: int, segment: int, x: Vector, extent: float) -> Iterator[float]:
    """How surely the resets that end a segment at the state x set off an event if it is among them, and else do not."""
    rules, events = orbit.field.definition.events, orbit.schedule.ends[segment]
    p, t, states = orbit.field.parameters(orbit.u[-1]), orbit.event_times[segment], [x]
    for event in takewhile(lambda event: event != index, events):
        states.append(rules[event].reset(states[-1], p, t))
    levels = np.array([rules[index].condition(state, p, t)[0] for state in states]) / extent
    # A reset that leaves the condition alone, or puts it at zero whatever the state, has no edge to come near.
    if (levels != levels[0]).any() and levels[1:].all():
        crossing = max(min(-sense * levels[0], (sense * levels[1:]).max()) for sense in rules[index].senses)
        yield float(crossing if index in events else -crossing)


def _overshoots(values: Vector) -> Vector:
    """For each rise through zero, how far it would have to move to be none."""
    rising = (values[:-1] < 0) & (values[1:] > 0)
    return np.minimum(-values[:-1], values[1:])[rising]
