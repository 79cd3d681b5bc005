"""The largest Lyapunov exponent of a motion, and whether that motion is chaotic, on a torus or periodic.

Each member gets a close neighbour. After each stretch the growth of their distance is noted, and the neighbour is moved
back towards the member (Benettin, Galgani and Strelcyn 1976). The exponent is the sum of the logarithms over the time.
"""

from dataclasses import dataclass

import numpy as np

from bifurc.attractors.ensemble import Ensemble, Exhausted, Stretch
from bifurc.running import Run
from bifurc.types import Indices, Vector

SEPARATION = 1e-6
"""In units of the ranges. Neighbours share their steps, so the integrator's errors all but cancel between them."""
LINEAR_DISTANCE, LEAST_SEPARATION = 1e-3, 1e-9
"""A separation that would grow beyond the first, and so bias the exponent, is made smaller, down to the second."""
ALIGNING_STRETCHES = 1
"""The first is not counted, since the neighbour has yet to turn into the direction that grows fastest."""
MEASURED_STRETCHES = 14
CHAOTIC_GROWTH, NEUTRAL_GROWTH = 8.0, 3.0
"""Logarithms of the growth over all stretches. On a torus neighbours part only in proportion to the time."""
CHAOTIC_SIGNIFICANCE = 2.0
"""A positive exponent must also be this many standard errors from zero."""
SAME_PEAK = 3e-3
"""Of the range. The peaks of a cycle agree to this, although they are read off samples."""
STATIONARY_SPREAD = 0.05
"""On a torus the peaks are spread as widely in both halves of the time, to this share. In a transient they are not."""
WIDEST_GAP = 8.0
"""Times the mean gap between the heights of peaks. A torus leaves about half that, unless it is nearly resonant."""
FEWEST_PEAKS, FEWEST_TORUS_PEAKS = 12, 40
"""A few peaks show that they repeat, but it takes many to show how they are spread."""


@dataclass(frozen=True)
class Motion:
    """A long `series` at one `value` of the parameter, with the `growth` of a neighbour's distance in each stretch.

    `growth` holds logarithms, and `durations` the time that each stretch took.
    """

    value: float
    series: Stretch
    growth: Vector
    durations: Vector

    @property
    def exponent(self) -> float:
        return float(self.growth.sum() / self.durations.sum())

    @property
    def error(self) -> float:
        """The standard error of the exponent, from its scatter between stretches."""
        scatter = self.growth - self.exponent * self.durations
        return float(np.sqrt((scatter**2).sum()) / self.durations.sum())

    @property
    def escapes(self) -> bool:
        """Whether a state or its peaks grow throughout without slowing down, which they do on no attractor."""
        times = self.series.times
        even = np.linspace(0, times[-1], 2 * FEWEST_PEAKS)
        rises = [
            np.diff(each) for x in self.series.x.T for each in (peaks(x, times), np.abs(np.interp(even, times, x)))
        ]
        halves = [np.array_split(rise, 2) for rise in rises if len(rise) >= FEWEST_PEAKS and (rise > 0).all()]
        return any(later.mean() > (1 - STATIONARY_SPREAD) * earlier.mean() for earlier, later in halves)

    @property
    def kind(self) -> str:
        """One of "chaotic", "torus" and "periodic"; or "undecided" for a transient, or for very weak chaos."""
        total = self.growth.sum()
        parts = total > CHAOTIC_GROWTH and self.exponent > CHAOTIC_SIGNIFICANCE * self.error
        ranges = np.ptp(self.series.x, axis=0)
        heights = [
            peaks(x, self.series.times) / size for x, size in zip(self.series.x.T, ranges, strict=True) if size > 0
        ]
        heights = [each for each in heights if len(each) >= FEWEST_PEAKS]
        if not heights:
            return "undecided"
        widest = max(heights, key=np.ptp)
        # Peaks that repeat outweigh the neighbour, which numerical error can drive off too.
        if parts and not _takes_few_values(widest):
            return "chaotic"
        if _takes_few_values(widest[len(widest) // 2 :]):
            return "periodic" if _takes_few_values(widest) else "undecided"
        many = [each for each in heights if len(each) >= FEWEST_TORUS_PEAKS]
        is_torus = many and abs(total) < NEUTRAL_GROWTH and _fills_a_circle(max(many, key=np.ptp))
        return "torus" if is_torus else "undecided"


def peaks(series: Vector, times: Vector) -> Vector:
    """The local maxima of samples, each from the parabola through three of them unless it comes at an event."""
    before, here, after = series[:-2], series[1:-1], series[2:]
    tops = (here > before) & (here >= after)
    before, here, after = before[tops], here[tops], after[tops]
    at_event = ((np.diff(times)[:-1] == 0) | (np.diff(times)[1:] == 0))[tops]
    return np.where(at_event, here, here + (after - before) ** 2 / (8 * (2 * here - before - after)))


def _fills_a_circle(heights: Vector) -> bool:
    """Whether the peaks fill an interval, or each of a few. Near the end of a cascade, every band has gaps again."""
    ordered = np.sort(heights)
    gaps = np.diff(ordered)
    if gaps.max() < WIDEST_GAP * gaps.mean():
        return _is_stationary(heights)
    lower = heights <= ordered[gaps.argmax()]
    band = max(heights[lower], heights[~lower], key=len)
    return len(band) >= FEWEST_TORUS_PEAKS and _fills_a_circle(band)


def _is_stationary(heights: Vector) -> bool:
    earlier, later = (np.ptp(half) for half in np.array_split(heights, 2))
    return bool(abs(earlier - later) < STATIONARY_SPREAD * later)


def _takes_few_values(heights: Vector) -> bool:
    """Whether the heights fall into narrow clusters, of several each."""
    ordered = np.sort(heights)
    clusters = np.split(ordered, np.flatnonzero(np.diff(ordered) > SAME_PEAK) + 1)
    return 2 * len(clusters) <= len(heights) and all(np.ptp(cluster) < 2 * SAME_PEAK for cluster in clusters)


def measured(ensemble: Ensemble, members: Indices, run: Run, stretches: int = MEASURED_STRETCHES) -> list[Motion]:
    """The further motion of these members, without those that are lost on the way."""
    count, field = len(members), ensemble.field
    if not count:
        return []
    pairs = ensemble.copies(np.tile(members, 2))
    directions = np.random.default_rng(0).standard_normal((count, field.size))
    records: dict[int, list[tuple[Stretch, float]]] = {member: [] for member in range(count)}
    for _ in range(ALIGNING_STRETCHES + stretches):
        if run.interrupted or not records:
            return []
        run.report("measuring Lyapunov exponents")
        live, before = np.array(list(records)), {}
        for member in live.tolist():
            growth = max((each for _, each in records[member]), default=0.0)
            separation = np.clip(LINEAR_DISTANCE * np.exp(-growth), LEAST_SEPARATION, SEPARATION)
            beside = pairs.displaced(member, separation * directions[member] / np.linalg.norm(directions[member]))
            pairs.x[count + member] = _with_totals_of(pairs, member, beside)
            before[member] = np.linalg.norm(pairs.displacement(member, pairs.x[count + member]))
        try:
            found = pairs.advance(np.append(live, count + live), paired=True)
        except Exhausted:
            break
        for member, stretch, neighbour in zip(live.tolist(), found, found[len(live) :], strict=False):
            if stretch is None or neighbour is None:
                del records[member]
                continue
            apart = pairs.displacement(member, neighbour.x[-1])
            distance = max(float(np.linalg.norm(apart)), SEPARATION**3)
            directions[member] = apart if apart.any() else directions[member]
            records[member].append((stretch, float(np.log(distance / before[member]))))
    counted = {member: record[ALIGNING_STRETCHES:] for member, record in records.items()}
    return [_motion(float(pairs.values[member]), record) for member, record in counted.items() if record]


def _with_totals_of(ensemble: Ensemble, member: int, x: Vector) -> Vector:
    """The state x, moved to have the conserved totals of a member, in which neighbours would neither part nor meet."""
    totals, own = ensemble.field.totals, ensemble.x[member]
    weighted = totals * np.abs(own)
    return np.asarray(x + np.linalg.lstsq(weighted @ totals.T, totals @ (own - x))[0] @ weighted) if len(totals) else x


def _motion(value: float, record: list[tuple[Stretch, float]]) -> Motion:
    stretches = [stretch for stretch, _ in record]
    durations = np.array([stretch.times[-1] for stretch in stretches])
    return Motion(value, Stretch.joined(stretches), np.array([growth for _, growth in record]), durations)
