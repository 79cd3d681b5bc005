"""Where a run and its recomputation disagree: which of them fails the model's equations.

Each side is put into the equations themselves, so the answer does not rest on the continuation of either.
"""

from collections.abc import Mapping

import numpy as np

from bifurc.comparison.dense_output import Match
from bifurc.comparison.reading import COCO_TOLERANCE, NamedRun
from bifurc.comparison.rows import Rows
from bifurc.dynamics.definition import Definition
from bifurc.periodic.orbit import Orbit
from bifurc.periodic.problem import orbit_of
from bifurc.results.phrases import place_of
from bifurc.types import TINY, Vector

SOLVED = 1e-9
"""Rates below this share of their terms are zero, as far as any solver can tell."""
TOLERANCE_SLACK = 10.0
"""COCO tests a norm of all its equations, before its last step, so a residual may be somewhat above TOL."""
DRIFT_TOLERANCE = 1e-9
FOLLOWED = 1e-5
"""An orbit solves the equations if an integration stays within this share of each state's size, on every interval."""
OTHER_MODEL = "check the model, its parameters and --states"


def diagnosis(definition: Definition, named: NamedRun, rows: Rows, row: int, match: Match) -> str:
    """A sentence or two about one row that differs, and bifurc's solution there."""
    opening, ours = f"At {place_of(named.place(row))},", dict(zip(rows.names, match.values.tolist(), strict=True))
    if named.record.kind == "cycle":
        return f"{opening} {_of_cycle(match)}" if len(named.parameters) == 1 else ""
    field, size = match.node.problem.field, definition.states.size
    own, share = _residual(definition, match.node.u[:size], _parameters(definition, named, ours), field.typical)
    if not share < SOLVED:
        return f"{opening} bifurc's own state fails the equations, with rates of {own:.1e}; do not trust it there."
    solves = f"bifurc's state solves the equations to {own:.0e}"
    x = _whole_state(definition, named, row, match.node.u[:size], field.totals)
    if x is None:
        return f"{opening} {solves}. The run does not hold all the states, so its row cannot be put to that test."
    theirs, share = _residual(definition, x, _parameters(definition, named, named.place(row)), field.typical)
    if share < SOLVED + TOLERANCE_SLACK * named.record.rounding:
        if match.excess > 1:
            return (
                f"{opening} both sides solve the equations as far as the run's digits tell, but in different states; "
                "a conserved total or a monitor may differ, or bifurc may have missed that branch."
            )
        return f"{opening} both sides solve the equations; they differ only in what they derive from the solution."
    if theirs < TOLERANCE_SLACK * COCO_TOLERANCE:
        return (
            f"{opening} {solves}, and COCO's only to {theirs:.0e}. That is all that its default TOL of "
            f"{COCO_TOLERANCE:g} asks, which is too loose here; run COCO again with a smaller one."
        )
    return (
        f"{opening} {solves}, and COCO's fails them, with rates of {theirs:.1e}. "
        f"That is more than its default TOL would leave; {OTHER_MODEL}."
    )


def _parameters(definition: Definition, named: NamedRun, values: Mapping[str, float]) -> Vector:
    return definition.parameters.updated(definition.values, {name: values[name] for name in named.parameters})


def _residual(definition: Definition, x: Vector, p: Vector, typical: Vector) -> tuple[float, float]:
    """The largest rate, and the largest share that a rate is of its terms |J| |x|."""
    rates, sizes = np.abs(definition.field(x, p)), np.abs(x) + SOLVED * typical
    terms = abs(definition.field.jacobian(x, p, typical)) @ sizes
    return float(rates.max()), float((rates / (terms + SOLVED * terms.max() + TINY)).max())


def _whole_state(definition: Definition, named: NamedRun, row: int, ours: Vector, totals: Vector) -> Vector | None:
    """The row's state, with those that COCO eliminated taken from the conserved totals."""
    if named.record.x is None or np.isnan(named.record.x[row]).any():
        return None
    x, given = ours.copy(), [definition.states.index(name) for name in named.states]
    x[given] = named.record.x[row]
    others = np.setdiff1d(np.arange(len(x)), given)
    if len(others):
        if not len(totals) or np.linalg.matrix_rank(totals[:, others]) < len(others):
            return None
        x[others] += np.linalg.lstsq(totals[:, others], totals @ (ours - x))[0]
    return x


def _of_cycle(match: Match) -> str:
    drift = _drift(orbit_of(match.node))
    if not drift < FOLLOWED:
        return f"an integration leaves bifurc's own orbit by {drift:.0e} of its size; do not trust it there."
    return (
        f"an integration stays on bifurc's orbit to {drift:.0e} of its size. COCO's table holds no orbit to put to "
        f"that test. Its default mesh is often too coarse, so raise NTST; or else {OTHER_MODEL}."
    )


def _drift(orbit: Orbit) -> float:
    """How far an integration strays from the orbit within one interval of its mesh, relative to each state's size."""
    from scipy.integrate import solve_ivp  # Slow to import, and only a disagreement needs it.

    rates, p, sizes = orbit.field.definition.field, orbit.field.parameters(orbit.u[-1]), orbit.sizes
    worst = 0.0
    for times, x in zip(orbit.times, map(orbit.flow.states, orbit.profile), strict=True):
        tolerances = {"rtol": DRIFT_TOLERANCE, "atol": DRIFT_TOLERANCE * sizes}
        path = solve_ivp(lambda t, y: rates(y, p, t), (times[0], times[-1]), x[0], "LSODA", **tolerances)  # type: ignore[call-overload]
        worst = max(worst, float(np.nan_to_num(np.abs(path.y[:, -1] - x[-1]) / sizes, nan=np.inf).max()))
    return worst
