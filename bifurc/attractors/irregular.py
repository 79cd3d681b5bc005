"""The motions that are on no branch: chaos and tori, with their peaks across the window, as in an orbit diagram."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from bifurc.analysis import of_kind
from bifurc.attractors.ensemble import Stretch
from bifurc.attractors.lyapunov import MEASURED_STRETCHES, STATIONARY_SPREAD, Motion, measured, peaks
from bifurc.attractors.settling import KEPT_STRETCHES, Settling, nearest_match
from bifurc.attractors.starts import affordable
from bifurc.continuation.branch import Branch
from bifurc.dynamics.field import ParametrisedField
from bifurc.periodic.problem import orbit_of
from bifurc.results.attractor import Attractor
from bifurc.results.report import leading_names, quantity
from bifurc.results.values import Values, read_only
from bifurc.running import Run
from bifurc.types import Indices, Vector

ORBIT_DIAGRAM_COLUMNS = 160
"""Across the whole window. Only those beside an irregular motion are simulated."""
COLUMN_STRETCHES = 6
"""Each column starts on a neighbour's attractor, so its transient is short."""
STRETCHES_OF_COLUMN = COLUMN_STRETCHES + 4 * MEASURED_STRETCHES
"""What a column costs, since a stretch with a neighbour takes the work of four."""
ORBIT_DIAGRAM_WORK, FEWEST_COLUMNS = 8e7, 4
"""A few seconds' worth. A model that is costly to simulate gets fewer columns, but enough to show any chaos."""
IRREGULAR_HISTORY_ERROR = 1e-4
"""Of the filter of a delay, as a mean over the power spectrum. The samples themselves are little better."""
UNSEEN_DECAY = (1 - STATIONARY_SPREAD) ** 4
"""A spiral that keeps this share of its radius to the end may pass for stationary, from one half to the next."""
MOST_PEAKED_NAMES = 12
MOST_PEAKS = 100


def irregular_members(settling: Settling) -> Indices:
    """Those that have settled on nothing known and are not on their way there, one for each attractor."""
    field = settling.ensemble.field
    if field.size - len(field.totals) < 3 and not (field.definition.uses_time or field.definition.events):
        return np.zeros(0, np.intp)
    judged = [member for member in settling.unsettled.tolist() if len(settling.recent[member]) == KEPT_STRETCHES]
    return _distinct(settling, [member for member in judged if not settling.drifts(member)])


def _distinct(settling: Settling, members: list[int]) -> Indices:
    kept: dict[float, list[Vector]] = {}
    chosen = []
    for member in members:
        extremes = Stretch.joined(list(settling.recent[member])).extremes
        others = kept.setdefault(float(settling.ensemble.values[member]), [])
        if nearest_match(settling.ensemble.field, extremes, np.array(others)) is None:
            others.append(extremes)
            chosen.append(member)
    return np.array(chosen, np.intp)


def _is_history_resolved(settling: Settling, member: int) -> bool:
    """True also for an ordinary equation. Raises TooCoarse if more states would help, and are allowed."""
    field, history = settling.ensemble.field, settling.ensemble.field.definition.history
    if history is None:
        return True
    series = Stretch.joined(list(settling.recent[member]))
    times = np.linspace(0, series.times[-1], len(series.times))
    x = np.array([np.interp(times, series.times, state) for state in series.x.T]).T
    p = field.parameters(float(settling.ensemble.values[member]))
    return history.resolves(history.spectra(times, x, p, repeats=False), IRREGULAR_HISTORY_ERROR)


def _spread(total: int, count: int) -> Indices:
    """So many of `total` places, evenly."""
    return np.linspace(0, total - 1, count).round().astype(np.intp)


def _may_be_spiral(motion: Motion, known: Sequence[Branch[Any]]) -> bool:
    """Whether a seeming torus may be a spiral into a stable cycle, which is too slow to show in the simulation."""
    for branch in of_kind(known, "cycle"):
        for segment, fraction in branch.passages(motion.value):
            if segment.start.stability.unstable and segment.end.stability.unstable:
                continue
            cycle = segment.at(fraction)
            turning = cycle.stability.values[cycle.stability.values.imag != 0]
            left = np.abs(turning).max(initial=0.0) ** (motion.series.times[-1] / orbit_of(cycle).period)
            if not cycle.stability.unstable and left > UNSEEN_DECAY:
                return True
    return False


def orbit_diagram(settling: Settling, known: Sequence[Branch[Any]], run: Run) -> list[Motion]:
    """The irregular motions at evenly spaced values of the parameter, as far as the neighbouring values without any.

    There are none if all that was found is undecided.
    """
    first, members = settling.ensemble, irregular_members(settling)
    if not len(members):
        return []
    if not all(_is_history_resolved(settling, member) for member in members.tolist()):
        run.warn("an irregular motion is too sharp for the history of its delay, so none is shown")
        return []
    field, tried, irregular = first.field, np.unique(first.values), first.values[members]
    columns = field.window.low + field.window.width * (np.arange(ORBIT_DIAGRAM_COLUMNS) + 0.5) / ORBIT_DIAGRAM_COLUMNS
    above = np.clip(np.searchsorted(tried, columns), 1, len(tried) - 1)
    columns = columns[np.isin(tried[above - 1], irregular) | np.isin(tried[above], irregular)]
    columns = columns[_spread(len(columns), affordable(field, len(columns)))]
    nearest = members[np.abs(irregular - columns[:, np.newaxis]).argmin(axis=1)]
    starts, values = np.append(members, nearest), np.append(irregular, columns)
    most = max(int(ORBIT_DIAGRAM_WORK / (STRETCHES_OF_COLUMN * first.stretch_work + 1)), FEWEST_COLUMNS)
    chosen = np.argsort(values, kind="stable")[_spread(len(values), min(most, len(values)))]
    dense = Settling(first.copies(starts[chosen], values[chosen]), settling.targets, run)
    dense.run(COLUMN_STRETCHES)
    motions = measured(dense.ensemble, irregular_members(dense), run)
    motions = [motion for motion in motions if not (motion.kind == "undecided" and motion.escapes)]
    motions = [motion for motion in motions if not (motion.kind == "torus" and _may_be_spiral(motion, known))]
    if all(motion.kind == "undecided" for motion in motions):
        return []
    return sorted(motions, key=lambda motion: motion.value)


def build_attractor(field: ParametrisedField, motion: Motion, settings: Mapping[str, Any]) -> Attractor:
    definition, series = field.definition, motion.series
    observed = definition.observe(series.x.T, field.parameters(motion.value), series.times).T
    values = Values(definition.value_names, observed)
    names = leading_names(values, settings)[:MOST_PEAKED_NAMES]
    heights = {name: read_only(peaks(quantity(values, name)[1], series.times)[-MOST_PEAKS:]) for name in names}
    return Attractor(
        kind=motion.kind,
        parameters=MappingProxyType({field.name: motion.value} if field.name else {}),
        lyapunov=motion.exponent,
        error=motion.error,
        peaks=MappingProxyType(heights),
    )
