"""What a portrait draws of the solutions and motions that were found, and what its report says of that."""

from collections.abc import Iterator, Sequence

import numpy as np

from bifurc.attractors.settling import MOST_STRETCHES
from bifurc.attractors.starts import scattered
from bifurc.periodic.forcing import forcing_period
from bifurc.portraits import flow
from bifurc.portraits.basins import BasinGrid, slice_origin
from bifurc.portraits.motions import Motions, Sustained
from bifurc.portraits.paths import Recording, followed, manifolds, places_along, thinned
from bifurc.portraits.plane import Plane
from bifurc.portraits.solutions import Solutions, free_states, is_planar, phase_zero, series_of
from bifurc.portraits.view import Frame, View
from bifurc.results.phrases import named
from bifurc.results.portrait import UNDECIDED, Basins, Curve
from bifurc.results.values import Values, read_only
from bifurc.types import Vector

TRAJECTORY_STARTS = np.array([
    [0.05, 0.95], [0.95, 0.05], [0.95, 0.95], [0.05, 0.05], [0.5, 0.95], [0.5, 0.05], [0.05, 0.5], [0.95, 0.5],
    [0.3, 0.3], [0.7, 0.3], [0.3, 0.7], [0.7, 0.7],
])  # fmt: skip
"""As shares of the frame. Those inside serve where the outer ones are forbidden."""
PLANAR_TRAJECTORIES, PROJECTED_TRAJECTORIES = 8, 4
"""Trajectories cross in a projection, and more would make a tangle."""
TRAJECTORY_LENGTH, START_LENGTH, MOTION_LENGTH = 3.0, 8.0, 150.0
"""In widths of the frame."""
MOTION_STRETCHES, APPROACH_STRETCHES = 8, 1
"""So much is drawn of a sustained motion, and of the start's way to it."""
FAR_FROM_OSCILLATION = 3.0
"""In its ranges. An unstable solution further off, as the disease-free one often is, would squash an oscillation."""
FINELY_INTERLEAVED = 0.15
"""With this share of its cells on a boundary, a grid does not resolve the basins."""
NOTABLY_UNDECIDED = 0.005
"""A smaller share of the starts is that on the boundaries themselves."""


class Drawing:
    """`notes` gathers the sentences that a reader of the picture needs."""

    def __init__(self, solutions: Solutions, motions: Motions, view: View, log: str) -> None:
        self._solutions, self._motions, self._view = solutions, motions, view
        field = self._field = solutions.field
        self._period, start = forcing_period(field, field.own_value), field.definition.start()
        self._plane = Plane.of(view, start)
        self._series = [series_of(node) for node in solutions.nodes]
        self._orbits = [places_along(view, *series) for series in self._series]
        self._sustained = [self._path_on(each) for each in motions.found]
        recording, lasts = Recording(view, start[np.newaxis]), isinstance(motions.reached, Sustained)
        solutions.settling(recording).run(APPROACH_STRETCHES if lasts else MOST_STRETCHES)
        self._from_start = recording.path(0)
        fixed = np.concatenate([self._from_start[:1], *self._framed_orbits(), *self._sustained])
        is_bare = len(fixed) <= 2
        self._frame = Frame.about(view, fixed, fixed[:0] if recording.escapes else self._from_start, log, is_bare)
        self._graph = None
        if view.is_phase_line and self._plane is not None and self._period is None:
            self._graph = flow.rate_graph(self._plane, self._frame)
            self._frame = self._frame.with_height_of(self._graph.xy[:, 1])
        self.notes = list(self._notes_on_view())
        has_several = solutions.stable and len(solutions.stable) + len(motions.found) > 1
        self._has_basins = bool(has_several and self._plane is not None and free_states(field) > 1)
        self._origin = None
        if self._has_basins and free_states(field) > 2:
            self._origin = slice_origin(solutions)
            self._plane = Plane.of(view, self._state_at_zero(self._origin))

    @property
    def window(self) -> dict[str, tuple[float, float]]:
        return dict(zip(self._view.headings, map(tuple, self._frame.corners.T.tolist()), strict=True))

    def _framed_orbits(self) -> list[Vector]:
        attractors = [*(self._orbits[number] for number in self._solutions.stable), *self._sustained]
        if is_planar(self._field) or all(len(xy) == 1 for xy in attractors):
            return self._orbits
        core = np.concatenate(attractors)
        low, high = np.fmin.reduce(core), np.fmax.reduce(core)
        reach = FAR_FROM_OSCILLATION * (high - low)
        return [xy for xy in self._orbits if not ((xy < low - reach) | (xy > high + reach)).any(axis=1).all()]

    def _notes_on_view(self) -> Iterator[str]:
        free, axes = free_states(self._field), named(self._view.headings)
        if free > 2:
            yield f"The picture is a projection of {free:,} free states on {axes}, so its curves may cross."
        if free >= 2 and self._plane is None:
            yield f"{axes} are not two independent states, so the picture has no flow, nullclines or basins."

    def _path_on(self, sustained: Sustained) -> Vector:
        recording = Recording(self._view, sustained.motion.series.x[-1:])
        self._solutions.settling(recording).run(MOTION_STRETCHES)
        return recording.path(0)

    def curves(self) -> Iterator[Curve]:
        return (Curve(each.kind, read_only(each.xy), each.of) for each in self._all_curves() if len(each.xy))

    def _all_curves(self) -> Iterator[Curve]:
        plane, frame, field = self._plane, self._frame, self._field
        self._solutions.run.report("drawing the trajectories")
        if plane is not None and self._graph is not None:
            yield from (self._graph, flow.line_arrows(plane, frame))
        elif plane is not None and free_states(field) == 2 and self._period is None:
            yield from (flow.arrows(plane, frame), *flow.nullclines(plane, frame))
        if is_planar(field):
            yield from manifolds(self._solutions, self._view, frame)
        if self._graph is None and all(each.motion.kind == "periodic" for each in self._motions.found):
            paths = followed(self._solutions, self._view, frame, self._trajectory_starts(), TRAJECTORY_LENGTH)
            yield from (Curve("trajectory", path) for path in paths)
        yield Curve("start", thinned(frame, self._from_start, START_LENGTH))
        for number, path in enumerate(self._sustained):
            yield Curve("attractor", thinned(frame, path, MOTION_LENGTH), number)
        for number in range(len(self._orbits)):
            yield from self._curves_of_solution(number)

    def _curves_of_solution(self, number: int) -> Iterator[Curve]:
        (times, x), xy = self._series[number], self._orbits[number]
        if len(times) == 1:
            yield Curve("equilibrium", xy * [1, not self._view.is_phase_line], number)
            return
        yield Curve("cycle", xy, number)
        for gap in np.flatnonzero(np.diff(times) == 0):
            yield Curve("jump", self._view.places(x[gap : gap + 2], times[gap : gap + 2]), number)
        if self._period is not None:
            yield Curve("phase zero", self._view.places(phase_zero(self._field, times, x, self._period)), number)

    def _trajectory_starts(self) -> Vector:
        field, plane = self._field, self._plane
        count = PLANAR_TRAJECTORIES if is_planar(field) else PROJECTED_TRAJECTORIES
        if plane is None or (free_states(field) > 2 and not self._has_basins):
            random, known = np.random.default_rng(0), self._solutions.extremes()
            x = np.array([scattered(field, field.own_value, known, random) for _ in range(count**2)])
            inside = (np.abs(self._frame.shares(self._view.places(x)) - 0.5) < 0.5).all(axis=1)
            return np.asarray(x[inside][:count])
        x = plane.states(self._frame.at(TRAJECTORY_STARTS))
        return x[plane.admits(x)][:count]

    def basins(self, labels: Sequence[str]) -> Basins | None:
        """None unless there are several attractors, of which one at least is among the solutions with these labels."""
        plane, states = self._plane, self._field.definition.states
        if plane is None or not self._has_basins or self._solutions.run.interrupted:
            return None
        if self._origin is not None:
            self.notes.append(self._slice_note(labels[self._origin]))
            self.notes.append("Points and curves that are off that slice may lie over another's basin.")
        grid = BasinGrid(self._solutions, plane, self._frame)
        grid.compute()
        self._note_on(grid)
        places = grid.places
        return Basins(
            x=read_only(places[0, :, 0].copy()),
            y=read_only(places[:, 0, 1].copy()),
            point=read_only(np.maximum(grid.outcomes, UNDECIDED)),
            through=None if self._origin is None else Values(states.names, plane.through),
        )

    def _state_at_zero(self, number: int) -> Vector:
        times, x = self._series[number]
        return np.asarray(x[0] if self._period is None else phase_zero(self._field, times, x, self._period)[0])

    def _slice_note(self, label: str) -> str:
        field, weights = self._field, self._view.weights
        assert weights is not None
        names, hidden = np.array(field.definition.states.names), ~weights.any(axis=0)
        in_totals = field.totals[(field.totals[:, ~hidden] != 0).any(axis=1)].any(axis=0)
        moving, held = names[hidden & in_totals].tolist(), names[hidden & ~in_totals].tolist()
        clauses = [f"{named(held)} as there"] if held else []
        clauses += [f"{named(moving)} scaled to keep the conserved totals"] if moving else []
        clauses += ["each shown total shared out as there"] if (weights.sum(axis=1) > 1).any() else []
        return f"The basins are those of a slice through {label}, with {', and '.join(clauses)}."

    def _note_on(self, grid: BasinGrid) -> None:
        size, undecided = len(grid.outcomes), grid.undecided_share
        when = "" if self._period is None else " at t = 0"
        blank = f"; {undecided:.0%} reached no stable EQ or PO, and are blank" * (undecided > NOTABLY_UNDECIDED)
        self.notes.append(f"The basins are shaded for a grid of {size} × {size} starts{when}{blank}.")
        if grid.boundary_share > FINELY_INTERLEAVED:
            self._solutions.run.warn("the grid does not resolve the basins; a start between its points may differ")
