"""The one builder of results: it turns all that an explorer has traced into a `Diagram`."""

from collections.abc import Callable
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from bifurc import kinds
from bifurc.diagrams.branches import build_branch
from bifurc.diagrams.epidemic import with_direction
from bifurc.diagrams.explorer import Explorer
from bifurc.diagrams.multistability import multistable_intervals
from bifurc.diagrams.points import Found, build_point, distinct_points
from bifurc.diagrams.user_points import user_points
from bifurc.dynamics.model import Model, definition_of
from bifurc.dynamics.reduction import with_counters
from bifurc.dynamics.settings import settings_of
from bifurc.epidemiology.reproduction_numbers import PlanarReproductionNumbers, ReproductionNumbers
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.point import Points
from bifurc.results.region import Region
from bifurc.results.values import read_only

Numbers = ReproductionNumbers | PlanarReproductionNumbers


def build_diagram(
    model: Model,
    explorer: Explorer,
    numbers: Numbers | None = None,
    regions: tuple[Region, ...] = (),
    **more_settings: Any,
) -> Diagram:
    """Raises KeyboardInterrupt if the work was interrupted before anything had been traced."""
    definition, options, run = definition_of(model), explorer.options, explorer.run
    if run.interrupted and not explorer.branches:
        raise KeyboardInterrupt
    run.report("classifying the points")
    settings = MappingProxyType(settings_of(definition, **more_settings, **options.settings()))
    r0_at: Callable[..., float | None] = numbers or (lambda *place: None)
    for branch in explorer.branches:
        branch.points += user_points(branch, options, r0_at)
    found = distinct_points(explorer)
    others = [each.point for each in found]
    points = [
        build_point(each, others, definition, r0_at(*each.point.node.place.values()), settings, run) for each in found
    ]
    branches = build_branches(explorer, found)
    multistable = () if options.is_plane else multistable_intervals(definition, options.varied[0], branches, r0_at)
    table = None if numbers is None else numbers.table()
    if numbers is not None and definition.infected_names:
        branches = tuple(_with_r0(branch, numbers) for branch in branches)
    if not options.is_plane:
        points = [with_direction(point, branches, definition.infected_names) for point in points]
    for value in options.at_r0:
        if not any(point.of == "R0" and np.isclose(point.R0 or 0.0, value) for point in points):
            run.warn("no point of the diagram has R0 = {value:g}", value=value)
    if run.interrupted:
        run.warn("the work was interrupted, so branches and points may be missing")
    return Diagram(
        window=MappingProxyType(options.windows),
        branches=branches,
        points=Points(points),
        multistable=multistable,
        regions=regions,
        R0=table,
        warnings=run.warnings,
        settings=settings,
        model=with_counters(model),
    )


def _with_r0(branch: Branch, numbers: Numbers) -> Branch:
    column = numbers.along(*branch.parameters.values())
    return branch if np.isnan(column).all() else replace(branch, R0=read_only(column))


def build_branches(explorer: Explorer, found: list[Found]) -> tuple[Branch, ...]:
    """In the order of tracing, except that in one parameter equilibria come before cycles."""
    traced, points = explorer.branches, [each.point for each in found]
    if not explorer.options.is_plane:
        traced = sorted(traced, key=lambda branch: kinds.CURVES[branch.kind].periodic)
    return tuple(build_branch(branch, explorer.provenance[branch], points, explorer.run) for branch in traced)
