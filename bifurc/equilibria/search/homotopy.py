"""A homotopy that leads from a few invaders to the equilibria at which they have taken hold.

An artificial rate c, the invasion growth rate, holds a group of states at any level ℓ:

    f_i(x, p) = L_i x_i sinh c  for i in the group,    f_i(x, p) = 0  for the others,    mean log (x_i / x_i⁰) = ℓ,

where L_i is the rate at which state i is lost. At a low level c is positive just if the group can invade. Where c is
zero, x is an equilibrium of the model itself. The logarithm and the sinh make the curve nearly straight over many
decades. These are n + 1 equations in x, c, ℓ and p, so with either ℓ or p held they are a `Problem` for the engine.
"""

from dataclasses import dataclass

import numpy as np

from bifurc.continuation import stops
from bifurc.continuation.corrector import correct
from bifurc.continuation.limits import Limits
from bifurc.continuation.problem import MatrixProblem, Node, TestValues
from bifurc.continuation.stops import Stop
from bifurc.equilibria.problem import EquilibriumProblem
from bifurc.equilibria.search.homotopy_system import DECADE, HomotopySystem, model_point
from bifurc.linalg import Matrix
from bifurc.linalg.reductions import smallest
from bifurc.linalg.vectors import unit_vector
from bifurc.types import TINY, Indices, Vector

HOMOTOPY_STEP = 0.5
"""Half a decade in the level. The curve only has to show where c changes sign or comes near to zero."""
HOMOTOPY_TOLERANCE = 1e-3
HOMOTOPY_STEPS = 60
MOST_DECADES = 25
BALANCING_SWEEPS = 6
LEAST_GAIN = 1e-4
"""One sweep lowers a state by at most the square root of this."""
FIRST_PATIENCE = 12
FIRST_LEVELS = 2.0 * DECADE * np.arange(9)
"""With an incidence like I², the states of a group have next to no hold on each other at the lowest levels."""
EXHAUSTED = 1e-3
"""A state that has fallen to this share of its first value has been used up by the group."""
LEVELLED_OFF_ABOVE, LEVELLED_OFF_BELOW = 1e-3, 0.02
"""The relative change of c in a step below which the level no longer matters, going up and going down."""
OVERWHELMING = float(np.arcsinh(1e3))
"""A rate so far from zero, and moving away, is that of imports or of crowding, which only grow from here on."""
LEVELLED_OFF = Stop("levelled off")
RATE, LEVEL, PARAMETER = -3, -2, -1
NO_TESTS = TestValues(np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Invaders:
    """The states `group` of an equilibrium `problem`, with their `losses` L and their `origin` x⁰, both positive.

    If they are `imported`, they may have an equilibrium at any level, however low.
    """

    problem: EquilibriumProblem
    group: Indices
    losses: Vector
    origin: Vector
    imported: bool

    def point(self, v: Vector) -> Vector:
        """(x, p) from the unknowns v = (y, c, ℓ, p), where y is x with the logarithms of the group."""
        return model_point(v, self.group, self.origin)

    def growth_rates(self, u: Vector) -> Vector:
        """f_i / (L_i x_i) for each state of the group."""
        return np.asarray(self.problem.residual(u)[self.group] / (self.losses * u[self.group]))


class InvasionHomotopy(MatrixProblem):
    """v = (y, c, ℓ, p), with the unknown at `held`, which is `LEVEL` or `PARAMETER`, kept at `value`."""

    oriented = False

    def __init__(self, invaders: Invaders, held: int, value: float) -> None:
        self.invaders, self.held = invaders, held
        self.noise, self._field = invaders.problem.noise, invaders.problem.field
        self._system = HomotopySystem(self, invaders, held, value)

    def system(self) -> HomotopySystem:
        return self._system

    def residual(self, u: Vector) -> Vector:
        return self._system.residual(u)

    def jacobian(self, u: Vector) -> Matrix:
        return self._system.jacobian(u)

    def scale(self, u: Vector) -> Vector:
        return self._system.scale(u)

    def limits(self, start: "Node[InvasionHomotopy]", max_step: float) -> Limits:
        levels = (-MOST_DECADES * DECADE, MOST_DECADES * DECADE)
        bounds = {LEVEL: levels} if self.held == PARAMETER else {PARAMETER: self._field.window}
        return Limits(bounds, None, max_step, HOMOTOPY_STEPS, HOMOTOPY_TOLERANCE, max_step / 2, max_step)

    def test_values(self, node: "Node[InvasionHomotopy]") -> TestValues:
        return NO_TESTS

    def stop_reason(
        self, start: "Node[InvasionHomotopy]", previous: "Node[InvasionHomotopy]", node: "Node[InvasionHomotopy]"
    ) -> Stop | None:
        """Up until what the group lives on is used up, and down until the level no longer matters."""
        point = self.invaders.point(node.u)
        if smallest(point) < 0 and not self._field.admits(point):
            return stops.NONNEGATIVE
        if self.held == LEVEL:
            return None
        rate = node.u.item(RATE)
        progress = 1 - abs(rate) / max(abs(previous.u.item(RATE)), TINY)
        if abs(rate) > OVERWHELMING and progress < 0:
            return LEVELLED_OFF
        if node.u[LEVEL] > previous.u[LEVEL]:
            first = self.invaders.point(start.u) if progress < LEVELLED_OFF_ABOVE else None
            levelled_off = first is not None and bool((np.abs(point) < EXHAUSTED * np.abs(first)).any())
        else:
            levelled_off = not self.invaders.imported and abs(progress) < LEVELLED_OFF_BELOW
        return LEVELLED_OFF if levelled_off else None


HomotopyNode = Node[InvasionHomotopy]


def first_node(problem: EquilibriumProblem, u: Vector, group: Indices, imported: bool) -> HomotopyNode | None:
    """The lowest point of the homotopy in the level, from u = (x, p), where the group is scarce but positive."""
    losses = np.abs(problem.pencil(u).free.diagonal()[group])
    invaders = Invaders(problem, group, np.where(losses > 0, losses, losses.max() or 1.0), u[group], imported)
    for level in FIRST_LEVELS:
        v = np.concatenate((u[:-1], [0.0, 0.0, u[-1]]))
        v[group] = level
        node = node_near(invaders, _balanced(invaders, v), PARAMETER)
        if node is not None:
            return node
    return None


def node_near(invaders: Invaders, v: Vector, held: int) -> HomotopyNode | None:
    """The solution with the level and the parameter of v, on the curve along which one of them is `held`."""
    moving = LEVEL if held == PARAMETER else PARAMETER
    homotopy = InvasionHomotopy(invaders, held, v[held])
    return correct(homotopy, v, unit_vector(len(v), moving), FIRST_PATIENCE, HOMOTOPY_TOLERANCE)


def _balanced(invaders: Invaders, v: Vector) -> Vector:
    """With the group in rough proportion and none of it higher, by a few damped sweeps of the power method."""
    group, highest = invaders.group, v[invaders.group].max()
    for _ in range(BALANCING_SWEEPS if len(group) > 1 else 0):
        moved = v[group] + np.log(np.maximum(1 + invaders.growth_rates(invaders.point(v)), LEAST_GAIN)) / 2
        v[group] = moved + highest - moved.max()
    v[RATE], v[LEVEL] = np.arcsinh(invaders.growth_rates(invaders.point(v))).mean(), v[group].mean()
    return v
