"""Simulations as curves in the picture: trajectories, and the manifolds of saddles."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bifurc.attractors.ensemble import STRETCH_SAMPLES, Ensemble, Stretch
from bifurc.continuation.problem import Node
from bifurc.portraits.solutions import LARGE_MODEL_TOLERANCE, SMALL_MODEL_STATES, Solutions
from bifurc.portraits.view import Frame, View
from bifurc.results.portrait import Curve
from bifurc.types import Indices, Vector

DRAWN_SAMPLES, MOST_DRAWN_NUMBERS = 3201, 2_000_000
"""Samples in a stretch: a hundred for each range of a state, unless the model is too large to keep so many."""
DRAWING_WORK = 5e7
"""What is not drawn by then is cut short."""
FINEST_DETAIL = 0.002
"""Of the frame. Places that are closer along a curve are left out."""
OUT_OF_SIGHT, FAR_OUTSIDE = 0.05, 5.0
"""In widths of the frame. Beyond the first a curve is not seen, and from beyond the second it is not expected back."""
MANIFOLD_LENGTH = 15.0
"""In widths of the frame. A longer spiral only fills the picture."""
OFF_SADDLE = 1e-3
"""Of the states' sizes. A manifold starts this far along its eigenvector, and so is off by the square of that."""
BESIDE_EIGENVALUE = 1e-6
"""The relative shift for inverse iteration. An entry of the eigenvector below its square is rounding error."""


class Recording(Ensemble):
    """An ensemble that keeps the places of its members in the picture.

    With a `frame`, it lets go of a member that is far outside, or that has covered this `length` inside.
    """

    most_work = DRAWING_WORK

    def __init__(
        self, view: View, x: Vector, backward: bool = False, frame: Frame | None = None, length: float = np.inf
    ) -> None:
        super().__init__(view.field, np.full(len(x), view.field.own_value), x, backward)
        self.samples = int(np.clip(MOST_DRAWN_NUMBERS // x.size, STRETCH_SAMPLES, DRAWN_SAMPLES))
        if view.field.size > SMALL_MODEL_STATES:
            self.tolerance = LARGE_MODEL_TOLERANCE
        self._view, self._frame, self._length = view, frame, length
        self._pieces = [[place] for place in view.places(x)[:, np.newaxis]]

    def path(self, member: int) -> Vector:
        return np.concatenate(self._pieces[member])

    def advance(self, members: Indices, paired: bool = False) -> list[Stretch | None]:
        stretches = super().advance(members, paired)
        for place, (member, stretch) in enumerate(zip(members.tolist(), stretches, strict=True)):
            stretch = stretch or self.escapes.get(member)
            if stretch is None:
                continue
            self._pieces[member].append(places_along(self._view, stretch.times, self._admitted(stretch.x)))
            if self._frame is not None:
                shares = self._frame.shares(self.path(member))
                if _lengths(shares)[-1] > self._length or (np.abs(shares[-1] - 0.5) > FAR_OUTSIDE).any():
                    stretches[place] = None
        return stretches

    def _admitted(self, x: Vector) -> Vector:
        """Backward in time, a trajectory may leave the states that have a meaning."""
        if not (self.backward and self.field.definition.nonnegative):
            return x
        has_left = np.logical_or.accumulate((x < -OFF_SADDLE * self.field.scaling.state_floor).any(axis=1))
        return np.where(has_left[:, np.newaxis], np.nan, x)


def places_along(view: View, times: Vector, x: Vector) -> Vector:
    """With a gap at each event."""
    return np.insert(view.places(x, times), np.flatnonzero(np.diff(times) == 0) + 1, np.nan, axis=0)


def _lengths(shares: Vector) -> Vector:
    """Up to each place, without what lies outside the frame."""
    steps = np.linalg.norm(np.diff(shares.clip(-OUT_OF_SIGHT, 1 + OUT_OF_SIGHT), axis=0), axis=1)
    return np.append(0.0, np.cumsum(np.nan_to_num(steps)))


def thinned(frame: Frame, xy: Vector, length: float = np.inf) -> Vector:
    """No longer than `length` widths of the frame, and with no more places than can be seen."""
    lengths, is_gap = _lengths(frame.shares(xy)), np.asarray(~np.isfinite(xy).all(axis=1))
    moved = np.diff(np.floor(lengths / FINEST_DETAIL)) > 0
    # Both ends of a long step are kept, or a curve that comes back into the frame would cut a corner.
    changes = moved & (np.diff(lengths) > FINEST_DETAIL) | (is_gap[1:] != is_gap[:-1])
    kept = np.append(True, moved | changes) | np.append(changes, True)
    return np.asarray(np.where(is_gap[:, np.newaxis], np.nan, xy)[kept & (lengths <= length)])


def followed(
    solutions: Solutions, view: View, frame: Frame, x: Vector, length: float, backward: bool = False
) -> list[Vector]:
    """The path from each of the states x, shape (k, n), until it has arrived or has this length."""
    if not len(x):
        return []
    recording = Recording(view, x, backward, frame, length)
    solutions.settling(recording).run()
    return [thinned(frame, recording.path(member), length) for member in range(len(x))]


def manifolds(solutions: Solutions, view: View, frame: Frame) -> Iterator[Curve]:
    """Those of each saddle in a plane."""
    for kind, rank in (("unstable manifold", 0), ("stable manifold", 1)):
        starts = [(number, x) for number in saddles(solutions) for x in beside_saddle(solutions.nodes[number], rank)]
        paths = followed(solutions, view, frame, np.array([x for _, x in starts]), MANIFOLD_LENGTH, backward=rank == 1)
        for (number, _), path in zip(starts, paths, strict=True):
            saddle = view.places(solutions.nodes[number].u[np.newaxis, :-1])
            yield Curve(kind, np.vstack((saddle, path)), number)


def saddles(solutions: Solutions) -> list[int]:
    """The numbers of the hyperbolic equilibria with one unstable direction, and others that are stable."""
    return [
        number
        for number, node in enumerate(solutions.nodes)
        if node.problem.kind == "equilibrium"
        and node.stability.unstable == 1 < len(node.stability.growth)
        and not node.stability.neutral
    ]


def beside_saddle(node: Node[Any], rank: int) -> list[Vector]:
    """A state on either side, where it is allowed, along the eigenvector of the real eigenvalue of this rank."""
    field, x, eigenvalue = node.problem.field, node.u[:-1], node.stability.values[rank].real
    sizes = field.scaling.state_size(x)
    vector = node.problem.pencil(node.u).eigenvectors(eigenvalue, BESIDE_EIGENVALUE * eigenvalue)[0].real / sizes
    vector /= np.abs(vector).max()
    # A manifold that lies in an invariant subspace must start exactly in it.
    vector[np.abs(vector) < BESIDE_EIGENVALUE**2] = 0.0
    starts = [x + side * OFF_SADDLE * sizes * vector for side in (1, -1)]
    return [start for start in starts if field.admits(np.append(start, field.own_value))]
