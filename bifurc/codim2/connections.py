"""How curves of homoclinic and heteroclinic orbits are started, joined to other curves, and reported."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifurc.analysis import Junction, Row, Start, of_kind, points_of
from bifurc.codim2.analysis import PLANE_JUNCTION_GAP, PlaneAnalysis, warn_of_missing_curve
from bifurc.codim2.critical import CriticalNode
from bifurc.codim2.cycles import CYCLE_CURVES, merged_connection
from bifurc.codim2.homoclinic import (
    NONHYPERBOLIC,
    ConnectionNode,
    ConnectionProblem,
    curve_through_connection,
    leading_at,
    steps_to_degeneracy,
)
from bifurc.codim2.plane import Plane, plane_distance
from bifurc.codim2.switching import curves_through
from bifurc.codim2.takens import SmallLoops
from bifurc.continuation.branch import ENDS, FIRST, Branch, SpecialPoint
from bifurc.continuation.stops import Stop
from bifurc.linalg import SingularError
from bifurc.normal_forms.taylor import NotSmooth
from bifurc.periodic.adaptation import collocation_errors
from bifurc.periodic.analysis import with_connection
from bifurc.periodic.connections.truncation import guesses_along, loops_from
from bifurc.periodic.connections.visits import stays_of
from bifurc.periodic.ends import INFINITE_PERIOD
from bifurc.periodic.measures import measures_at_rest, samples, sketch
from bifurc.periodic.orbit import Orbit
from bifurc.results.point import Point
from bifurc.running import Run

AT_TAKENS_POINT = Stop("Bogdanov-Takens point")
ON_FOLD = Stop("fold")
FIRST_LOOP_SIZES = (0.02, 0.005, 0.06, 0.001)
"""In units of scale, to be tried in turn. A smaller orbit is better predicted, but its saddle is nearer to the fold."""
SAME_CONNECTION = 1e-4
"""In units of scale. A connection that is found further from a point of a slice is another one."""
SHRUNK_LOOP = 0.02
"""An orbit with less amplitude, whose saddle is all but degenerate, is running into a Bogdanov-Takens point."""


class ConnectionAnalysis(PlaneAnalysis[ConnectionProblem]):
    def relative_error(self, point: SpecialPoint[ConnectionProblem]) -> float:
        return max(super().relative_error(point), float(collocation_errors(point.problem.orbit(point.u)).max()))

    def row(self, point: SpecialPoint[ConnectionProblem]) -> Row:
        orbit = point.problem.orbit(point.u)
        quantity = leading_at(point.node).saddle_quantity if point.problem.kind == "HOM" else np.nan
        return replace(super().row(point), coefficient=quantity, sketch=sketch(orbit.field.definition, *samples(orbit)))

    def junction(
        self, branch: Branch[ConnectionProblem], end: int, points: Sequence[SpecialPoint[Any]]
    ) -> Junction | None:
        if branch.stops[end] is not NONHYPERBOLIC:
            return None
        last, row = branch.nodes[end], self.row(branch.end_point(end))
        takens = _takens_point_reached(last, points)
        if takens is not None:
            field = last.problem.plane.first
            observed = takens.node.values[2 : 2 + len(field.definition.value_names)]
            values = np.append(takens.node.values[:2], measures_at_rest(observed, field.size, np.inf))
            return Junction(takens, replace(row, label="BT", values=values), AT_TAKENS_POINT)
        fold = _fold_reached(branch.nodes[1 if end == FIRST else -2], last)
        if fold is None:
            return None
        values = np.append(fold.values, last.values[len(fold.values) :])
        return Junction(SpecialPoint.plain(0, fold), replace(row, values=values), ON_FOLD)

    def describe(
        self, point: SpecialPoint[ConnectionProblem], result: Point, settings: Mapping[str, Any], run: Run
    ) -> Point:
        problem, leading = point.problem, leading_at(point.node) if point.problem.kind == "HOM" else None
        return with_connection(result, problem.orbit(point.u), problem.saddles(point.u)[0], leading, settings)


CONNECTIONS = ConnectionAnalysis()


def _takens_point_reached(last: ConnectionNode, points: Sequence[SpecialPoint[Any]]) -> SpecialPoint[Any] | None:
    if last.problem.orbit(last.u).amplitude > SHRUNK_LOOP:
        return None
    near = [point for point in points if point.kind == "BT" and plane_distance(last, point.node) < PLANE_JUNCTION_GAP]
    return min(near, key=lambda point: plane_distance(last, point.node), default=None)


def _fold_reached(previous: ConnectionNode, last: ConnectionNode) -> CriticalNode | None:
    """The fold nearest to where the curve leads if it is prolonged until the saddle's eigenvalue vanishes."""
    plane, count = last.problem.plane, 2 + last.problem.plane.first.size
    ahead = last.values[:count] + steps_to_degeneracy(previous, last) * (last.values - previous.values)[:count]
    fold = next(curves_through(plane, "LP", ahead[2:], ahead[:2]), None) if np.isfinite(ahead).all() else None
    if fold is None or fold.problem.kind != "LP" or plane_distance(last, fold) > PLANE_JUNCTION_GAP:
        return None
    return fold


def connections_from_orbit(plane: Plane, kind: str, orbit: Orbit, run: Run) -> Iterator[Start]:
    """From a cycle that waits at saddles, or from the limit of such cycles."""
    place, stays = plane.place(orbit.field, orbit.u[-1]), stays_of(orbit)
    divisions = [loops_from(stay, stays) for stay in stays] if kind == "HOM" else [stays]
    for guess in (guess for division in divisions for guess in guesses_along(orbit, division)):
        node = curve_through_connection(plane, guess)
        if node is not None and (np.abs(node.u[-2:] - place) < SAME_CONNECTION * plane.scale(place)).all():
            yield Start(node, CONNECTIONS)
            return
    warn_of_missing_curve(kind, plane.named(place), run)


@dataclass(frozen=True)
class HomoclinicsFromTakensPoints:
    """Start a curve at each Bogdanov-Takens point that no known one ends at."""

    run: Run
    name = "Bogdanov-Takens point"

    def starts(self, known: Sequence[Branch[Any]]) -> Iterator[Start]:
        for hopf_curve in of_kind(known, "HB"):
            for point in points_of([hopf_curve], "BT"):
                lasts = [branch.nodes[end] for branch in of_kind(known, "HOM") for end in ENDS]
                if not any(_takens_point_reached(last, [point]) for last in lasts):
                    node = _curve_from_takens(point, hopf_curve)
                    if node is None:
                        cause = "the homoclinic orbits that are born at the BT {at} could not be followed"
                        self.run.warn(cause, point.node.place)
                    else:
                        yield Start(node, CONNECTIONS)


@dataclass(frozen=True)
class ConnectionsAtEnds:
    """Start the curve that a curve of critical cycles has merged with, which bounds those cycles from there on."""

    run: Run
    name = "end of a curve of cycles"

    def starts(self, known: Sequence[Branch[Any]]) -> Iterator[Start]:
        for branch in [branch for branch in known if branch.kind in CYCLE_CURVES]:
            for last in (branch.nodes[end] for end in ENDS if branch.stops[end] is INFINITE_PERIOD):
                merged = merged_connection(last)
                node = None if merged is None else curve_through_connection(last.problem.plane, merged.problem)
                if node is None:
                    warn_of_missing_curve("HOM", last.place, self.run)
                else:
                    yield Start(node, CONNECTIONS)


def _curve_from_takens(takens: SpecialPoint[Any], hopf_curve: Branch[Any]) -> ConnectionNode | None:
    try:
        loops = SmallLoops(takens.node)
    except (SingularError, NotSmooth):
        return None
    sizes, away = np.array([loops.size(node) for node in hopf_curve.nodes]), 1 if takens.position == 0 else -1
    positions, sizes = np.arange(len(sizes))[::away], np.maximum.accumulate(sizes[::away])
    # The window may cut the Hopf curve short, and the loops must lie inside it.
    for size in dict.fromkeys(min(size, sizes[-1] / 2) for size in FIRST_LOOP_SIZES):
        index, fraction = divmod(float(np.interp(size, sizes, positions)), 1.0)
        guess = loops.across_from(hopf_curve.segments[int(index)].at(fraction))
        node = None if guess is None else curve_through_connection(takens.problem.plane, guess)
        if node is not None and node.problem.plane.contains(node.u[-2:]):
            return node
    return None
