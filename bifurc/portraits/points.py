"""A solution as a point of a result, with its type and its largest Lyapunov exponent."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from bifurc.analysis import Analysis
from bifurc.continuation.branch import SpecialPoint
from bifurc.continuation.problem import Node
from bifurc.dynamics.model import Model
from bifurc.equilibria.analysis import EQUILIBRIA
from bifurc.periodic.analysis import CYCLES
from bifurc.periodic.problem import orbit_of
from bifurc.portraits.solutions import free_states, is_stable
from bifurc.results.point import Point
from bifurc.results.values import Values
from bifurc.running import Run


def point_of(node: Node[Any], model: Model, settings: Mapping[str, Any], run: Run) -> Point:
    is_cycle = node.problem.kind == "cycle"
    analysis: Analysis[Any] = CYCLES if is_cycle else EQUILIBRIA
    plain = SpecialPoint.plain(0, node)
    point = Point(
        kind="PO" if is_cycle else "EQ",
        parameters=MappingProxyType({}),
        values=Values(node.problem.value_names, np.array(node.values[1:])),
        error=float(analysis.relative_error(plain)),
        stable=is_stable(node),
        type=type_of(node),
        model=model,
    )
    if point.error > analysis.loose_error:
        run.warn("a point could be located only to a relative error of {error:.0e}", error=point.error)
    if not is_cycle and (np.abs(node.stability.values) <= node.stability.noise).any():
        run.warn("an equilibrium has a zero eigenvalue, as at a bifurcation; it may stand for a whole curve of them")
    return analysis.describe(plain, point, settings, run)


def type_of(node: Node[Any]) -> str:
    """A focus is told from a node by the slowest modes, which decide how trajectories arrive and leave."""
    stability, field = node.stability, node.problem.field
    unstable, is_cycle = stability.unstable, node.problem.kind == "cycle"
    if not (stability.confirmed or unstable):
        return "stability unknown"
    if stability.neutral:
        return "non-hyperbolic"
    directions = len(stability.growth) if is_cycle else free_states(field)
    quality = "stable" if not unstable else "unstable" if unstable == directions else "saddle"
    if is_cycle:
        return f"{quality} cycle"
    slowest = [rank for rank in (unstable - 1, unstable) if 0 <= rank < len(stability.growth)]
    spirals = any(stability.oscillates(rank, 0.0) for rank in slowest)
    if quality == "saddle":
        return "saddle-focus" if spirals else "saddle"
    return f"{quality} {'focus' if spirals else 'node'}"


def exponent_of(node: Node[Any]) -> float | None:
    """None if the modes that were computed do not give it."""
    values = node.stability.values
    if node.problem.kind == "equilibrium":
        exponent = values.real.max(initial=-np.inf)
    elif node.problem.field.definition.uses_time:
        exponent = np.log(np.abs(values).max(initial=0.0)) / orbit_of(node).period
    else:
        exponent = 0.0
    return float(exponent) if np.isfinite(exponent) else None
