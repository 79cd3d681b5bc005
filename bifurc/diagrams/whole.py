"""The whole diagram of a model in its window, in one parameter or in two."""

from dataclasses import replace
from typing import TYPE_CHECKING

from bifurc.analysis import of_kind
from bifurc.diagrams.delayed import delayed_diagram, lacks_roots, with_equilibria
from bifurc.diagrams.one_parameter import OneParameterDiagram, rough_field
from bifurc.diagrams.options import Options
from bifurc.dynamics.autonomy import require_autonomous
from bifurc.dynamics.model import Model, definition_of
from bifurc.errors import ComputationError
from bifurc.results.diagram import Diagram
from bifurc.running import Run

if TYPE_CHECKING:
    from bifurc.diagrams.plane.two_parameter import TwoParameterDiagram


def whole_diagram(model: Model, options: Options, run: Run) -> Diagram:
    result = delayed_diagram(model, options, run, lambda reduced, attempt: _without_delays(reduced, options, attempt))
    if not lacks_roots(result):
        return result
    return with_equilibria(result, lambda attempt: whole_diagram(model, replace(options, cycles=False), attempt), run)


def _without_delays(model: Model, options: Options, run: Run) -> Diagram:
    definition = definition_of(model)
    if definition.period is None:
        require_autonomous(definition, options.moving)
    if options.is_plane:
        return plane_of(model, options, run, switches=True).whole()
    rough = rough_field(definition, options)
    if definition.period is not None:
        return _with_attractors(model, OneParameterDiagram.of_forced_orbits(rough, options, run))
    found = OneParameterDiagram.of_all_equilibria(rough, options, run)
    if not options.cycles:
        return complete(model, found)
    found.add_cycles()
    return _with_iterates(model, found) if definition.discrete else _with_attractors(model, found)


def complete(model: Model, equilibria: OneParameterDiagram) -> Diagram:
    """The result, with the cycles that are born on them if the options ask for them."""
    equilibria.review_equilibria()
    if equilibria.explorer.options.cycles:
        equilibria.add_cycles()
    return equilibria.build(model)


def _with_attractors(model: Model, found: OneParameterDiagram) -> Diagram:
    """The result, with whatever else simulations settle on."""
    from bifurc.attractors.irregular import build_attractor, orbit_diagram

    settling, run = found.add_attractors(), found.explorer.run
    motions = [] if settling is None else orbit_diagram(settling, found.explorer.branches, run)
    if not found.field.definition.uses_time:
        found.review_equilibria()
    elif not (found.explorer.branches or motions or run.interrupted):
        raise ComputationError(
            "no forced orbit was found, and no simulation stayed bounded; try another starting state"
        )
    result = found.build(model, starts=0 if settling is None else len(settling.outcomes))
    return replace(result, attractors=tuple(build_attractor(found.field, each, result.settings) for each in motions))


def _with_iterates(model: Model, found: OneParameterDiagram) -> Diagram:
    """The result for a map, with whatever else iteration settles on. It need not have a fixed point."""
    search, branches = found.add_iterated(), found.explorer.branches
    if not search.outcomes or of_kind(branches, "equilibrium"):
        found.review_equilibria()
    result = found.build(model, starts=search.members)
    return replace(result, attractors=search.attractors(branches, result.settings))


def plane_of(model: Model, options: Options, run: Run, switches: bool) -> "TwoParameterDiagram":
    """Imported only now, so that a diagram in one parameter does not wait for the geometry."""
    from bifurc.diagrams.plane.two_parameter import TwoParameterDiagram

    return TwoParameterDiagram.of(model, options, run, switches)
