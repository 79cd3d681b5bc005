"""Whether an orbit still meets exactly the events of its schedule."""

import numpy as np

from bifurc.problems.cycles.orbit import Orbit
from bifurc.types import Vector

ON_THE_SURFACE = 1e-8


def margin(orbit: Orbit) -> float:
    """How near the orbit comes to an event that it does not have, or to missing one that it has; negative if it has.

    Between its turning values a condition is monotone, so an event in a segment shows as two of them in a row on
    either side of zero. The result is relative to each condition's range, and continuous where it changes sign.
    """
    flow, mesh, family = orbit.flow, orbit.mesh, orbit.flow.family
    p, lasts = family.parameters(orbit.u[-1]), mesh.lasts
    x, ends = flow.states(orbit.profile), flow.states(mesh.scheme.ending @ orbit.profile[lasts])
    clearances = [1.0]
    overshoots: list[float] = []
    for index, rule in enumerate(family.definition.events):
        levels = rule.condition(x.reshape(-1, x.shape[2]).T, p, orbit.times.ravel()).reshape(mesh.times.shape)
        finals = rule.condition(ends.T, p, orbit.event_times)[0]
        extent = float(np.ptp(np.append(levels, finals))) or float(np.abs(levels).max()) or 1.0
        intervals, turning = mesh.turning_values(levels)
        for segment, last in enumerate(lasts):
            first = lasts[segment - 1] + 1 if segment else 0
            values = (
                np.array([levels[first, 0], *turning[(intervals >= first) & (intervals <= last)], finals[segment]])
                / extent
            )
            if flow.schedule.ends:
                values[[0, -1]] *= np.abs(values[[0, -1]]) > ON_THE_SURFACE
            if flow.schedule.ends and index in flow.schedule.ends[segment]:
                slope = (mesh.scheme.basis(np.ones(1), 1) @ levels[last])[0] / mesh.widths[last] / extent / len(lasts)
                arriving = float(slope) * (rule.direction or -np.sign(values[0] or values[1]))
                (clearances if arriving > 0 else overshoots).append(abs(arriving))
            overshoots += [depth for sense in rule.senses for depth in _crossings(sense * values)]
            # Where a smooth orbit happens to start is of no account.
            counted = values if flow.schedule.ends else values[1:-1]
            clearances += np.abs(counted[counted != 0]).tolist()
    return -max(overshoots) if overshoots else min(clearances)


def _crossings(values: Vector) -> list[float]:
    """For each rise through zero, how far it would have to move to be none."""
    rising = (values[:-1] < 0) & (values[1:] > 0)
    return list(np.minimum(-values[:-1], values[1:])[rising])
