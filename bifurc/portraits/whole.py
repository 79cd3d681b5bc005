"""The whole portrait of a model: first what there is, then the frame about it, and then all that is drawn in that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from bifurc.attractors.irregular import build_attractor
from bifurc.diagrams.options import MOST_CYCLE_STATES
from bifurc.dynamics.autonomy import unforced
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.model import Model, definition_of
from bifurc.dynamics.reduction import with_counters
from bifurc.dynamics.settings import settings_of
from bifurc.errors import ComputationError, InputError
from bifurc.periodic.forcing import forcing_period
from bifurc.portraits.drawing import Drawing
from bifurc.portraits.motions import Motions, Sustained
from bifurc.portraits.points import exponent_of, point_of
from bifurc.portraits.solutions import Solutions
from bifurc.portraits.view import View
from bifurc.results.attractor import Attractor
from bifurc.results.point import Points, point_labels
from bifurc.results.portrait import Portrait
from bifurc.running import Run


def whole_portrait(model: Model, names: Sequence[str], log: str, run: Run) -> Portrait:
    """Of a model without counters. Raises KeyboardInterrupt if the work was interrupted before anything was found."""
    rough = _checked_field(model, names, log)
    solutions = Solutions.solved(rough, run)
    view, motions = View.of(solutions.field, names), Motions(solutions)
    _simulate(solutions, motions)
    if run.interrupted and not (solutions.nodes or motions.found):
        raise KeyboardInterrupt
    settings = MappingProxyType(settings_of(definition_of(model), show=list(view.names), log=log))
    whole = with_counters(model)
    points = Points(point_of(node, whole, settings, run) for node in solutions.nodes)
    labels = point_labels(points)
    drawing = Drawing(solutions, motions, view, log)
    curves, basins = tuple(drawing.curves()), drawing.basins(labels)
    reached, exponent, error = None, None, None
    if isinstance(motions.reached, Sustained):
        reached, exponent, error = motions.reached.motion.kind, motions.reached.exponent, motions.reached.error or None
    elif motions.reached is not None:
        reached, exponent = labels[motions.reached], exponent_of(solutions.nodes[motions.reached])
    if run.interrupted:
        run.warn("the work was interrupted, so solutions, curves and basins may be missing")
    return Portrait(
        window=MappingProxyType(drawing.window),
        points=points,
        attractors=tuple(_attractor(solutions.field, each, settings) for each in motions.found),
        reached=reached,
        lyapunov=exponent,
        lyapunov_error=error,
        basins=basins,
        warnings=run.warnings,
        settings=settings,
        model=whole,
        _curves=curves,
        _notes=tuple(drawing.notes),
    )


def _attractor(field: ParametrisedField, sustained: Sustained, settings: Mapping[str, Any]) -> Attractor:
    single = build_attractor(field, sustained.motion, settings)
    return replace(single, parameters=MappingProxyType({}), lyapunov=sustained.exponent, error=sustained.error)


def _checked_field(model: Model, names: Sequence[str], log: str) -> ParametrisedField:
    """Whatever is wrong with the input is said before the work begins."""
    field = ParametrisedField.of(unforced(definition_of(model)))
    definition = field.definition
    forcing_period(field, field.own_value)
    if View.of(field, names).is_phase_line and "y" in log:
        raise InputError("with one free state the vertical axis is its rate, which cannot be logarithmic")
    if "period" in definition.value_names:
        raise InputError("a state or monitor named period would be confused with that of a cycle; rename it")
    if not np.isfinite(definition.field(definition.start(), definition.values)).all():
        raise ComputationError("the equations are not defined at the starting state; give another")
    return field


def _simulate(solutions: Solutions, motions: Motions) -> None:
    field, run = solutions.field, solutions.run
    if field.definition.events and solutions.nodes:
        run.warn("equilibria and the flow are those of the equations between events, in the starting mode")
    if field.size > MOST_CYCLE_STATES:
        run.warn("periodic orbits are not solved for in a model of more than {count} states", count=MOST_CYCLE_STATES)
    settling = solutions.add_attractors()
    solutions.add_unstable_cycles()
    motions.follow_start(settling)
    motions.add_others(settling)
