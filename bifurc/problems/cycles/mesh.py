"""A periodic piecewise polynomial on [0, 1], and the mesh that suits it."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np

from bifurc.problems.cycles.scheme import Scheme
from bifurc.types import Vector

FEWEST_INTERVALS = 10


@dataclass(frozen=True, eq=False)
class Mesh:
    """`edges` run from 0 to 1. A profile on it has shape (intervals, degree + 1, n)."""

    edges: Vector
    scheme: Scheme

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Vector:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Vector:
        """Shape (intervals, degree + 1)."""
        return self.edges[:-1, np.newaxis] + np.outer(self.widths, self.scheme.nodes)

    @cached_property
    def weights(self) -> Vector:
        """Of quadrature, shape (intervals, degree)."""
        return np.outer(self.widths, self.scheme.weights)

    def evaluate(self, profile: Vector, times: Vector) -> Vector:
        """Shape (*times.shape, n)."""
        flat = times.ravel() % 1
        intervals = np.clip(np.searchsorted(self.edges, flat, side="right") - 1, 0, len(self) - 1)
        basis = self.scheme.basis((flat - self.edges[intervals]) / self.widths[intervals])
        return np.asarray(np.einsum("kj,kjn->kn", basis, profile[intervals]).reshape(*times.shape, -1))

    def velocity(self, profile: Vector) -> Vector:
        """The derivative, as a profile."""
        return np.asarray(self.scheme.basis(self.scheme.nodes, 1) @ profile / self.widths[:, np.newaxis, np.newaxis])

    def mean(self, values: Vector) -> Vector:
        """Of values at the collocation points, shape (intervals, degree, n)."""
        return np.tensordot(self.weights, values, 2)

    def maxima(self, profile: Vector) -> Vector:
        """The greatest value of each polynomial itself, shape (n,): Newton's method from a fine sample of it."""
        samples, states = np.linspace(0, 1, 13), np.arange(profile.shape[2])
        values = self.scheme.basis(samples) @ profile
        greatest = values.max(axis=(0, 1))
        # A peak near an edge may belong to either interval, and a rival peak may have been sampled less luckily.
        for intervals in np.argsort(-values.max(axis=1), axis=0)[:4]:
            places, nodal = samples[values[intervals, :, states].argmax(axis=1)], profile[intervals, :, states]
            for _ in range(3):
                slope, bend = ((self.scheme.basis(places, order) * nodal).sum(axis=1) for order in (1, 2))
                places = np.clip(places - slope / np.where(bend < 0, bend, np.inf), 0, 1)
            greatest = np.maximum(greatest, (self.scheme.basis(places) * nodal).sum(axis=1))
        return np.asarray(greatest)

    def errors(self, profile: Vector, sizes: Vector) -> Vector:
        """The error in each interval relative to `sizes`, shape (n,), from the jumps in the highest derivative."""
        degree, widths = self.scheme.degree, self.widths[:, np.newaxis]
        highest = factorial(degree) * (self.scheme.coefficients[-1] @ profile) / widths**degree / sizes
        jumps = np.abs(2 * (np.roll(highest, -1, axis=0) - highest) / (np.roll(widths, -1) + widths)).max(axis=1)
        return np.asarray(self.scheme.error_constant * self.widths ** (degree + 1) * (jumps + np.roll(jumps, 1)) / 2)

    def redistributed(self, needs: Vector, most: int) -> "Mesh":
        """The mesh on which each interval needs one, when those of this one need `needs` (de Boor 1974)."""
        density = np.maximum(needs / self.widths, FEWEST_INTERVALS)
        # Neighbours of very different widths spoil the error estimate.
        for _ in range(2):
            density = np.maximum(
                density, np.sqrt(density * np.maximum(np.roll(density, 1), np.roll(density, -1))) / 1.4
            )
        total = np.append(0, np.cumsum(density * self.widths))
        count = min(int(np.ceil(total[-1] - 1e-9)), most)
        return Mesh(np.interp(np.linspace(0, total[-1], count + 1), total, self.edges), self.scheme)

    def doubled(self) -> "Mesh":
        return Mesh(np.append(self.edges[:-1], 1 + self.edges) / 2, self.scheme)
