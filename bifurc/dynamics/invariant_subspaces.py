"""Invariant coordinate subspaces: sets of states that stay zero once they are all zero, such as the infected ones.

A branch that lies in such a subspace, as the disease-free one does, is continued with those states held at exactly
zero. Invariance is tested numerically, at one generic point of the subspace.
"""

import numpy as np

from bifurc.dynamics.definition import Definition
from bifurc.types import Mask, Vector

RELATIVE_JITTER = 0.01
"""The test point moves by up to this share of each state, since at an equilibrium every rate is zero."""
ABSOLUTE_JITTER = 1e-4
"""It also moves by up to this share of each scale, so that the states outside the subspace are not zero."""
LEAST_JITTER = 0.5
"""Each random move is at least this share of its limit, so that none is negligible."""


def invariant_part(definition: Definition, empty: Mask, x: Vector, p: Vector, scale: Vector) -> Mask:
    """Find the largest subset of the states marked `empty` whose rates are exactly zero when it is zero; shape (n,).

    The test is made at a random point near x. States with a rate that is not zero are dropped until none is left.
    """
    zero = empty.copy()
    jitter = np.random.default_rng(0).uniform(LEAST_JITTER, 1.0, (2, len(x)))
    generic = x * (1 - RELATIVE_JITTER * jitter[0]) + ABSOLUTE_JITTER * scale * jitter[1]
    with np.errstate(all="ignore"):
        while zero.any():
            point = np.where(zero, 0.0, generic)
            leaving = zero & (definition.field(point, p) != 0)
            if not leaving.any():
                break
            zero &= ~_downstream(definition, point, p, scale, zero, leaving)
    return zero


def _downstream(definition: Definition, x: Vector, p: Vector, scale: Vector, zero: Mask, sources: Mask) -> Mask:
    """Mark the sources and the states that they feed through `zero` ones, so that a whole chain is dropped at once."""
    if definition.field.tape is None or (sources == zero).all():
        return sources
    jacobian = definition.field.jacobian(x, p, scale).without(~zero, ~zero)
    size = len(x) + jacobian.hidden
    # Repeated entries are summed, and the links come out in the order of the states that feed.
    links, repeats = np.unique(jacobian.columns % size * size + jacobian.rows % size, return_inverse=True)
    feeding, fed = np.divmod(links[np.bincount(repeats, jacobian.values) > 0], size)
    firsts, targets = np.searchsorted(feeding, np.arange(size + 1)).tolist(), fed.tolist()
    reached, waiting = jacobian.padded(sources).tolist(), np.flatnonzero(sources).tolist()
    while waiting:
        state = waiting.pop()
        for target in targets[firsts[state] : firsts[state + 1]]:
            if not reached[target]:
                reached[target] = True
                waiting.append(target)
    return np.array(reached[: len(x)])
