"""Periodic piecewise polynomials on [0, 1]: their evaluation, extremes and error, and the adaptation of their mesh.

A periodic orbit is held as a *profile*: its values at the nodes of a collocation `Scheme` in each mesh interval, shape
(intervals, degree + 1, n). `Mesh.errors` estimates the error of a profile, and `Mesh.redistributed` moves the mesh
points so as to equidistribute it.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from math import factorial

import numpy as np

from bifurc.periodic.collocation.extremes import polynomial_extremes
from bifurc.periodic.collocation.kernels import add_combinations, column_extremes, combine_rows
from bifurc.periodic.collocation.scheme import Scheme
from bifurc.types import Indices, Vector

FEWEST_INTERVALS = 10
"""No interval is much wider than 1 over this, since the error estimate fails on a coarser mesh."""
FEWEST_IN_SEGMENT = 4
"""The fewest intervals between two events, so that each has neighbours from which to estimate its error."""
EDGE_ROUNDING = 1e-14
"""A time this little before a mesh point counts as on it, so that an event always gives the state after it."""
SAMPLES_PER_INTERVAL = 13
"""The samples of each polynomial in a search for extremes: several for each extreme that it can have."""
FLAT_SLOPE = 1e-11
"""A slope below this share of the largest value is rounding error, and its sign means nothing."""
TURN_BISECTIONS = 18
"""Bisections of a zero of the slope. The error in the extreme value is the square of that in its place."""
SMOOTHING_PASSES = 2
"""The passes that smooth the density of mesh points. Each carries a refinement one interval further."""
GRADING = 1.4
"""Smoothing raises a density that is below a neighbour's by more than the square of this, about 2."""
COUNT_ROUNDING = 1e-9
"""A number of intervals that exceeds a whole one by less than this is not rounded up."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """The mesh points `edges`, from 0 to 1, with one collocation scheme for all intervals.

    An orbit with `breaks` events has that many segments. Its profile may jump at each multiple of 1 / breaks, and those
    are among the edges.
    """

    edges: Vector
    scheme: Scheme
    breaks: int = 0

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """That of a profile of any number of states."""
        return len(self), self.scheme.degree + 1, -1

    @cached_property
    def widths(self) -> Vector:
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def steps(self) -> Vector:
        """The width of the interval of each collocation point."""
        return np.repeat(self.widths, self.scheme.degree)

    @cached_property
    def times(self) -> Vector:
        """The time of each node, shape (intervals, degree + 1)."""
        return self.edges[:-1, np.newaxis] + np.outer(self.widths, self.scheme.nodes)

    @cached_property
    def segments(self) -> Indices:
        """The segment that each interval belongs to, shape (intervals,)."""
        return np.asarray((self.edges[:-1] + self.widths / 2) * self.breaks, np.intp)

    @cached_property
    def following(self) -> Indices:
        """The interval after each, round the orbit."""
        return np.arange(1, len(self) + 1) % len(self)

    @cached_property
    def preceding(self) -> Indices:
        return np.arange(-1, len(self) - 1) % len(self)

    @cached_property
    def lasts(self) -> Indices:
        """The last interval of each segment."""
        return np.flatnonzero(self.segments != np.concatenate((self.segments[1:], [-1])))

    @cached_property
    def collocation(self) -> tuple[Indices, Vector]:
        """The segment and the time of each collocation point."""
        return np.repeat(self.segments, self.scheme.degree), self.times[:, 1:].ravel()

    @cached_property
    def weights(self) -> Vector:
        """The quadrature weight of each collocation point, shape (intervals, degree)."""
        return np.outer(self.widths, self.scheme.weights)

    @cached_property
    def node_weights(self) -> Vector:
        """The same to multiply a profile by, with zero for the start of each interval."""
        return np.concatenate((np.zeros((len(self), 1)), self.weights), axis=1)[..., np.newaxis]

    @cached_property
    def opposite(self) -> tuple[Indices, Vector]:
        """The `located` times half a period after the collocation points."""
        return self.located(self.collocation[1] + 0.5)

    def located(self, times: Vector) -> tuple[Indices, Vector]:
        """The interval of each of k times, taken modulo 1, and the basis there, shape (k, degree + 1)."""
        times = times % 1
        intervals = self.edges[1:-1].searchsorted(times + EDGE_ROUNDING, side="right")
        return intervals, self.scheme.basis((times - self.edges[intervals]) / self.widths[intervals])

    def interpolated(self, profile: Vector, intervals: Indices, basis: Vector) -> Vector:
        """Evaluate a profile at `located` times; shape (k, n)."""
        values = np.zeros((len(intervals), profile.shape[2]))
        add_combinations(values, basis, profile.take(intervals, axis=0))
        return values

    def evaluate(self, profile: Vector, times: Vector) -> Vector:
        """Evaluate a profile at `times`, taken modulo 1; shape (*times.shape, n)."""
        return self.interpolated(profile, *self.located(times.ravel())).reshape(*times.shape, -1)

    def velocity(self, profile: Vector) -> Vector:
        """The derivative, as a profile."""
        return np.asarray(self.scheme.node_slopes @ profile / self.widths[:, np.newaxis, np.newaxis])

    def extremes(self, profile: Vector) -> Vector:
        """Find the least and the greatest value of each state, shape (2, n)."""
        return polynomial_extremes(profile, *_sampling(self.scheme), self.scheme.coefficients)

    def turning_values(self, values: Vector) -> tuple[Indices, Vector]:
        """Find the local extremes of one state, given at the nodes with shape (intervals, degree + 1).

        Returns their intervals and their values, in order of time. A change of slope across an event is left out.
        """
        samples = np.linspace(0, 1, SAMPLES_PER_INTERVAL)
        slopes = (values @ self.scheme.basis(samples, 1).T).ravel()
        steep = np.flatnonzero(np.abs(slopes) > FLAT_SLOPE * np.abs(values).max())
        turns = np.flatnonzero(np.diff(np.sign(slopes[steep])))
        intervals, places = np.divmod(steep[turns], len(samples))
        within = self.segments[intervals] == self.segments[steep[turns + 1] // len(samples)]
        intervals = intervals[within]
        low = samples[places[within]]
        high = np.minimum(low + samples[1], 1)
        rising = slopes[steep[turns]][within] > 0
        for _ in range(TURN_BISECTIONS):
            middle = (low + high) / 2
            before = ((self.scheme.basis(middle, 1) * values[intervals]).sum(axis=1) > 0) == rising
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return intervals, (self.scheme.basis(low) * values[intervals]).sum(axis=1)

    def errors(self, profile: Vector, sizes: Vector) -> Vector:
        """Estimate the collocation error of each interval, relative to the n `sizes` of the states; shape (intervals,).

        For degree m and width h the error is C h^(m+1) |x^(m+1)|, with the scheme's constant C. Derivative m is
        constant in each interval, and its divided differences to the two neighbours estimate derivative m + 1.
        """
        highest = np.empty((profile.shape[2], len(self)))
        combine_rows(highest.T, self.scheme.coefficients[-1], profile)
        to_derivative, gaps, to_error = self._error_factors
        highest *= to_derivative
        jumps = column_extremes(np.abs(highest.take(self.following, axis=1) - highest) / sizes[:, np.newaxis])[1] / gaps
        before = jumps[self.preceding]
        if self.breaks:
            # Across an event the derivative jumps in earnest, so the other neighbour must serve.
            firsts = self.following[self.lasts]
            jumps[self.lasts], before[firsts] = before[self.lasts], jumps[firsts]
        return np.asarray(to_error * (jumps + before))

    @cached_property
    def _error_factors(self) -> tuple[Vector, Vector, Vector]:
        """For each interval: m! / h^m, the distance from its middle to the next, and C h^(m+1) / 2."""
        degree, widths = self.scheme.degree, self.widths
        gaps = (widths[self.following] + widths) / 2
        return factorial(degree) / widths**degree, gaps, self.scheme.error_constant * widths ** (degree + 1) / 2

    def redistributed(self, needs: Vector, most: int) -> "Mesh":
        """A mesh with about `needs[i]` intervals in place of interval i, by the equidistribution of de Boor (1974).

        If that makes more than `most` in all, the density is scaled down. The events stay on mesh points.
        """
        density = np.maximum(needs / self.widths, max(FEWEST_INTERVALS, FEWEST_IN_SEGMENT * self.breaks))
        # Neighbours of very different widths spoil the error estimate.
        for _ in range(SMOOTHING_PASSES):
            neighbours = np.maximum(density[self.preceding], density[self.following])
            density = np.maximum(density, np.sqrt(density * neighbours) / GRADING)
        total = np.append(0, np.cumsum(density * self.widths))
        total *= min(1.0, most / total[-1])
        edges = [np.zeros(1)]
        for first, last in pairwise([0, *self.lasts + 1]):
            count = max(int(np.ceil(total[last] - total[first] - COUNT_ROUNDING)), FEWEST_IN_SEGMENT)
            inner = np.interp(np.linspace(total[first], total[last], count + 1)[1:-1], total, self.edges)
            edges.append(np.append(inner, self.edges[last]))
        return Mesh(np.concatenate(edges), self.scheme, self.breaks)


@cache
def _sampling(scheme: Scheme) -> tuple[Vector, Vector]:
    """The places in an interval at which extremes are sought, and the basis there."""
    samples = np.linspace(0, 1, SAMPLES_PER_INTERVAL)
    return samples, scheme.basis(samples)
