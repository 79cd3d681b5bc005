"""From the curves of critical cycles in a plane back to the families on a line that they cross."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bifurc.analysis import Start
from bifurc.codim2.cycles import CYCLE_CURVES
from bifurc.continuation.branch import Branch
from bifurc.dynamics.field import ParametrisedField
from bifurc.linalg import SingularError
from bifurc.linalg.vectors import scaled_norm, unit_vector
from bifurc.periodic.analysis import CYCLES
from bifurc.periodic.orbit import Orbit
from bifurc.periodic.problem import Cycle, CycleProblem, solve_orbit


def cycles_on_line(curves: Sequence[Branch[Any]], line: ParametrisedField, fixed: int, value: float) -> Iterator[Start]:
    """A start wherever a curve bounds a stable cycle on the `line`, on which the parameter `fixed` has this value."""
    for curve in [curve for curve in curves if curve.kind in CYCLE_CURVES]:
        for segment in curve.segments:
            before, after = (node.problem.parameters(node.u)[fixed] - value for node in (segment.start, segment.end))
            if before * after < 0 and not (segment.start.stability.unstable and segment.end.stability.unstable):
                u = segment.interpolate(before / (before - after))
                orbit, place = segment.problem.orbit(u), segment.problem.parameters(u)
                node = _on_family(orbit.in_field(line).with_unknowns(np.append(orbit.u[:-1], place[1 - fixed])))
                if node is not None and line.window.holds(node.u[-1]):
                    yield Start(node, CYCLES)


def _on_family(guess: Orbit) -> Cycle | None:
    """Across the family and not at a fixed parameter, since the guess may lie at a fold."""
    problem, last = CycleProblem(guess), unit_vector(len(guess.u), -1)
    scale = problem.scale(guess.u)
    try:
        tangent = problem.linearise(guess.u, last, scale).solve(last)
    except SingularError:
        return None
    return solve_orbit(guess, tangent / scaled_norm(tangent, scale) / scale**2)
