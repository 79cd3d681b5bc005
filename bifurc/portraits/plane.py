"""From a place in the picture back to a state: the whole state space if it has two dimensions, or else a slice."""

from dataclasses import dataclass

import numpy as np

from bifurc.portraits.view import View
from bifurc.types import Mask, Vector

BELOW_ZERO = 1e-9
"""Of its typical size. A state that is negative by less is so by rounding."""


@dataclass(frozen=True)
class Plane:
    """The states `through` + `directions` × (change of each shown name), where `directions` has shape (names, n)."""

    view: View
    through: Vector
    directions: Vector

    @classmethod
    def of(cls, view: View, through: Vector) -> "Plane | None":
        """None unless the shown names are independent states.

        The entries of a shown array keep their proportions. So do the other states of a conserved total, which make
        up for the change in the shown ones. All else is constant.
        """
        field, weights = view.field, view.weights
        if weights is None or not view.is_independent:
            return None
        rows, shares = np.vstack((weights, field.totals)), np.abs(through)
        if np.linalg.matrix_rank(rows[:, shares > BELOW_ZERO * field.typical]) < len(rows):
            empty = weights[weights @ (shares > BELOW_ZERO * field.typical) == 0].any(axis=0)
            shares = np.where(empty, field.typical, shares)
        if np.linalg.matrix_rank(rows[:, shares > BELOW_ZERO * field.typical]) < len(rows):
            shares = np.maximum(shares, field.typical)
        roots = np.sqrt(shares)
        lengths = np.linalg.norm(rows * roots, axis=1)
        inverse = np.linalg.pinv(rows * roots / lengths[:, np.newaxis]) / lengths
        return cls(view, through, inverse.T[: len(weights)] * roots)

    def states(self, xy: Vector) -> Vector:
        """Shape (k, n), for places of shape (k, 2)."""
        change = xy - self.view.places(self.through[np.newaxis])
        return np.asarray(self.through + change[:, : len(self.directions)] @ self.directions)

    def admits(self, x: Vector, slack: Vector | float = 0.0) -> Mask:
        """Which of the states x, shape (k, n), have a meaning: the equations are defined, and none is forbidden."""
        field = self.view.field
        defined = np.isfinite(field.definition.field(x.T, field.definition.values)).all(axis=0)
        if not field.definition.nonnegative:
            return np.asarray(defined)
        return np.asarray(defined & (x >= -slack - BELOW_ZERO * field.typical).all(axis=1))
