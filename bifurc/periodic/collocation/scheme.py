"""Collocation schemes on the unit interval: Gauss and Radau points, and the Lagrange basis that goes with them.

A polynomial of degree m in s is held by its values at m + 1 nodes: 0 and the m collocation points. A `Scheme` has the
matrices that evaluate, differentiate and integrate it. A `Mesh` uses one scheme in each of its intervals.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import factorial

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre, polynomial

from bifurc.types import Vector


@dataclass(frozen=True, eq=False)
class Scheme:
    """The Lagrange basis of degree m on the `nodes`, shape (m + 1,).

    `coefficients`, shape (m + 1, m + 1), takes the values at the nodes to the coefficients of 1, s, s² and so on.
    """

    nodes: Vector
    coefficients: Vector
    slopes: Vector
    """Takes the values at the nodes to the derivatives at the collocation points, shape (m, m + 1)."""
    ending: Vector
    """Takes the values at the nodes to the value at s = 1, shape (m + 1,)."""
    weights: Vector
    """The quadrature weights of the collocation points, shape (m,)."""
    error_constant: float
    """Inside an interval of width h, the error is at most this times h^(m+1) times derivative m + 1."""

    @property
    def degree(self) -> int:
        return len(self.weights)

    @cached_property
    def ending_less_first(self) -> Vector:
        """`ending` for the collocation points, after a weight of -1 for whatever stands in the place of the start."""
        return np.append(-1.0, self.ending[1:])

    @cached_property
    def differences(self) -> Vector:
        """Takes the rises from s = 0 to the collocation points to the rise at s = 1 and their slopes; (m + 1, m)."""
        return np.vstack((self.ending[1:], self.slopes[:, 1:]))

    @cached_property
    def node_slopes(self) -> Vector:
        """Takes the values at the nodes to the derivatives there, shape (m + 1, m + 1)."""
        return self.basis(self.nodes, 1)

    @cached_property
    def _derivatives(self) -> list[Vector]:
        return [np.asarray(polynomial.polyder(self.coefficients, order), float) for order in range(3)]

    def basis(self, places: Vector, derivative: int = 0) -> Vector:
        """Evaluate the Lagrange polynomials, or their first or second derivatives; shape (len(places), m + 1)."""
        coefficients = self._derivatives[derivative]
        return np.asarray(np.vander(places, len(coefficients), increasing=True) @ coefficients)


def _scheme(points: Vector) -> Scheme:
    """Build the scheme with the given collocation points in (0, 1], in barycentric form (Berrut and Trefethen 2004)."""
    degree = len(points)
    nodes = np.append(0.0, points)
    coefficients = np.linalg.inv(np.vander(nodes, increasing=True))
    # Barycentric differences keep the digits that the powers of s would lose.
    gaps = nodes[:, np.newaxis] - nodes + np.eye(degree + 1)
    products = gaps.prod(axis=1)
    slopes = products[:, np.newaxis] / products / gaps * (1 - np.eye(degree + 1))
    slopes -= np.diag(slopes.sum(axis=1))
    ending = np.array([np.delete(1 - nodes, index).prod() for index in range(degree + 1)]) / products
    weights = np.linalg.solve(slopes[1:, 1:].T, ending[1:])
    bound = np.abs(Polynomial.fromroots(points).integ()(points)).max() / factorial(degree)
    return Scheme(nodes, coefficients, slopes[1:], ending, weights, float(bound))


@cache
def gauss(degree: int) -> Scheme:
    """Return collocation at the m Gauss-Legendre points, which has order 2m at the mesh points."""
    return _scheme((legendre.leggauss(degree)[0] + 1) / 2)


@cache
def radau(degree: int, inset: float = 0.0) -> Scheme:
    """Return collocation at the Radau IIA points. Its order is 2m - 1, but it damps stiff components, unlike Gauss.

    The last point is the end of the interval. An `inset` moves it that far inside, for equations that may jump there.
    """
    points = (np.sort((Legendre.basis(degree) - Legendre.basis(degree - 1)).roots().real) + 1) / 2
    points[-1] -= inset
    return _scheme(points)
