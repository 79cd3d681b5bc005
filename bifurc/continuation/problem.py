"""The `Problem` protocol, which is all that the engine asks of a kind of curve, and the `Node`s that it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from bifurc.continuation.limits import Limits
from bifurc.continuation.node_arrays import NodeArrays, arrays_of
from bifurc.continuation.stops import Stop
from bifurc.continuation.system import SparseSystem, System
from bifurc.linalg import Matrix, factor
from bifurc.linalg.kernels import largest_ratio
from bifurc.linalg.vectors import wrapped
from bifurc.stability.rates import UNJUDGED, Stability
from bifurc.types import Array, Estimate, Vector

SAME_POINT = 1e-6
"""Two solutions this close are one. Distinct curves come closer only beside a branch point."""
WATCHED_MODES = 16
"""By default the step control follows this many growth rates from the top."""
SLOPE_STEP = 1e-5
SLOPE_ERROR = 1e-8
"""Of a central difference over `SLOPE_STEP`, relative to the size of the value."""

P = TypeVar("P", bound="Problem")
Remembered = TypeVar("Remembered")


class Solver(Protocol):
    """The factors of the bordered Jacobian [dF/du; normal]."""

    def solve(self, right_side: Vector) -> Vector: ...

    def sign(self) -> int:
        """The sign of the determinant. A problem whose branch points the engine is not to look for gives 0."""


@dataclass(slots=True)
class Signature:
    """A solution apart from how it is discretised, so that it is recognised on any mesh and in any phase.

    `scale` is the change in each of the `values` that counts as a step of length 1. The parameter comes last.
    `turns` has the length of a whole turn for each value that is an angle, and 0 for the others.
    """

    values: Vector
    scale: Vector
    turns: Vector | None = None

    def offset(self, other: "Signature") -> Vector:
        return self.offsets(other.values)

    def offsets(self, values: Vector) -> Vector:
        """From this solution to others with the given values, shape (..., k), in units of scale."""
        return np.asarray(wrapped(values - self.values, self.turns) / self.scale)

    def distance(self, other: "Signature") -> float:
        return largest_ratio(wrapped(other.values - self.values, self.turns), self.scale)


@dataclass(frozen=True, slots=True)
class TestFunction:
    """A function on the curve that changes sign at a special point of the given `kind`. NaN is an unknown value.

    One with a `stop` ends the branch at its zero instead, and must be positive before that.
    """

    __test__ = False  # pytest would take it for a class of tests.

    kind: str
    evaluate: "Callable[[Node[Any]], Estimate]"
    stop: Stop | None = None


@dataclass(slots=True)
class TestValues:
    """The quantities whose zeros the steps must not skip, with their errors. NaN marks one that is unknown here.

    The arrays have one shape all along a curve. If an entry may stand for different modes at different points,
    complex `tags` tell those apart.
    """

    __test__ = False

    values: Vector
    noise: Vector
    tags: Array | None = None


@dataclass(slots=True, eq=False)
class Node(Generic[P]):
    """A solution u of a problem, shape (n + 1,).

    tangent: points the way of travel, and has largest component 1 in units of `scale`.
    orientation: the sign of det [dF/du; tangent], which changes only at a branch point.
    error: that of each unknown, from the last Newton correction.

    What the problem works out at a node is remembered there. A copy made by `replace` starts afresh.
    """

    problem: P
    u: Vector
    tangent: Vector
    scale: Vector
    orientation: int
    error: Vector
    _memory: dict[object, Any] = field(default_factory=dict, init=False, repr=False)
    arrays: NodeArrays | None = field(default=None, init=False, repr=False)

    @property
    def normal(self) -> Vector:
        """The row that measures progress along the tangent: normal @ tangent = 1."""
        return arrays_of(self).normal_array

    @property
    def stability(self) -> Stability:
        return self.remember(_stability)

    @property
    def test_values(self) -> TestValues:
        return self.remember(_test_values)

    @property
    def signature(self) -> Signature:
        return self.remember(_signature)

    @property
    def values(self) -> Vector:
        """The varied parameters, followed by the reported values."""
        return self.remember(_values)

    @property
    def place(self) -> dict[str, float]:
        """The varied parameters by name."""
        return dict(zip(self.problem.parameter_names, self.problem.parameters(self.u).tolist(), strict=True))

    def remember(self, evaluate: "Callable[[Node[Any]], Remembered]") -> Remembered:
        """evaluate(node), worked out once. It must not depend on the direction of the tangent."""
        memory = self._memory
        if evaluate not in memory:
            memory[evaluate] = evaluate(self)
        return memory[evaluate]  # type: ignore[no-any-return]

    def inherit(self, other: "Node[Any]") -> "Node[P]":
        """Take over what is known at another node that stands for the same solution."""
        self._memory.update(other._memory)
        return self

    def reversed(self) -> "Node[P]":
        turned = Node(self.problem, self.u, -self.tangent, self.scale, -self.orientation, self.error)
        turned._memory = self._memory
        return turned


@dataclass(frozen=True, slots=True)
class Adaptation(Generic[P]):
    """The last solution again, as a `node` of a renewed problem.

    `convert` takes a direction from the old unknowns to the new ones. The next step is at most `longest_step`.
    """

    node: Node[P]
    convert: Callable[[Vector], Vector] = np.asarray
    longest_step: float = np.inf


class Problem(ABC):
    """n equations F(u) = 0 in n + 1 unknowns, whose solutions form curves. The last unknown is a parameter.

    Only the equations must be given; every other method has a default.

    kind: the curve's key in `kinds.CURVES`.
    noise: the relative error of the Jacobian's entries.
    costly: whether factorising is so dear that Newton's method should reuse its factors.
    oriented: if not, its curves may cross each other without the engine looking for a branch point there.
    same_solution: how far apart the signatures of one solution may be on different discretisations.
    """

    kind = "curve"
    noise: float
    costly = False
    oriented = True
    same_solution = SAME_POINT

    @abstractmethod
    def residual(self, u: Vector) -> Vector:
        """F(u), shape (n,); NaN where it is not defined."""

    @abstractmethod
    def scale(self, u: Vector) -> Vector:
        """The change in each unknown that counts as a step of length 1 near u, shape (n + 1,)."""

    @abstractmethod
    def linearise(self, u: Vector, normal: Vector, scale: Vector) -> Solver:
        """Factorise [dF/du; normal], or raise SingularError."""

    @abstractmethod
    def term_sizes(self, u: Vector, scale: Vector) -> Vector:
        """How large the terms are that cancel in each equation, shape (n,). They set its rounding error."""

    def system(self) -> System:
        """The equations as the corrector uses them. Only a problem that is compiled needs one of its own."""
        return System(self)

    def inherited_factors(self, normal: Vector) -> Solver | None:
        """The factors of a point nearby, bordered by this normal, if they are to be had for little."""
        return None

    def release(self) -> None:
        """Free whatever is kept only to save time. It is called when the engine has moved on."""
        return

    # How the curve is followed.

    def limits(self, start: Node[Any], max_step: float) -> Limits:
        return Limits(max_step=max_step)

    def stability(self, node: Node[Any]) -> Stability:
        return UNJUDGED

    def test_functions(self) -> Sequence[TestFunction]:
        return ()

    def test_values(self, node: Node[Any]) -> TestValues:
        """The test functions and the leading growth rates. The engine adds the turning of the parameter itself."""
        return self.tabulated_tests(node, WATCHED_MODES)

    def tabulated_tests(self, node: Node[Any], modes: int) -> TestValues:
        """The test functions, followed by so many growth rates, or by NaN for those that there are not."""
        estimates, stability = [test.evaluate(node) for test in self.test_functions()], node.stability
        unknown = [np.nan] * (modes - len(stability.growth))
        values = [value for value, _ in estimates] + stability.growth[:modes].tolist() + unknown
        noise = [error for _, error in estimates] + stability.noise[:modes].tolist() + unknown
        return TestValues(np.array(values, float), np.array(noise, float))

    def adapt(self, previous: Node[Any], node: Node[Any]) -> Adaptation[Any] | None:
        """Renew the mesh, the phase condition or the borders, after the step from `previous` to `node`."""
        return None

    def improved(self, node: Node[Any]) -> Node[Any]:
        """A node from within a segment again, if the discretisation of that segment does not suit it."""
        return node

    def stop_reason(self, start: Node[Any], previous: Node[Any], node: Node[Any]) -> Stop | None:
        """A reason to end at `node` that cannot be located as the zero of a test function."""
        return None

    def finish(self, node: Node[Any], stop: Stop) -> tuple[Node[Any], Stop]:
        """The last node and the reason for the end, if the problem knows either better than the engine."""
        return node, stop

    def signature(self, node: Node[Any]) -> Signature:
        return Signature(node.u, node.scale)

    # What is reported of it.

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return ("parameter",)

    @property
    def value_names(self) -> tuple[str, ...]:
        return ()

    def parameters(self, u: Vector) -> Vector:
        """The entries of u, or of a direction, that are varied parameters."""
        return u[-1:]

    def observe(self, u: Vector) -> Vector:
        """The values that `value_names` names."""
        return u[:-1]

    def value_sizes(self, node: Node[Any]) -> Vector:
        """What a change in each of `node.values` is relative to."""
        return np.abs(node.values)

    def slope(self, node: Node[Any], index: int) -> Estimate:
        """The derivative of `node.values[index]` along the tangent, relative to its size."""
        size = self.value_sizes(node)[index] or 1.0
        if index < len(self.parameter_names):
            return float(self.parameters(node.tangent)[index] / size), SLOPE_ERROR
        ahead, behind = (
            _parameters_and_values(self, node.u + step * node.tangent)[index] for step in (SLOPE_STEP, -SLOPE_STEP)
        )
        return float((ahead - behind) / (2 * SLOPE_STEP) / size), SLOPE_ERROR


class MatrixProblem(Problem):
    """A problem with no more structure than a sparse Jacobian."""

    @abstractmethod
    def jacobian(self, u: Vector) -> Matrix:
        """dF/du, shape (n, n + 1)."""

    def linearise(self, u: Vector, normal: Vector, scale: Vector) -> Solver:
        return factor(self.jacobian(u).bordered([normal]), scale)

    def system(self) -> System:
        return SparseSystem(self)

    def term_sizes(self, u: Vector, scale: Vector) -> Vector:
        return abs(self.jacobian(u)) @ scale


def _stability(node: Node[Problem]) -> Stability:
    return node.problem.stability(node)


def _test_values(node: Node[Problem]) -> TestValues:
    return node.problem.test_values(node)


def _signature(node: Node[Problem]) -> Signature:
    return node.problem.signature(node)


def _values(node: Node[Any]) -> Vector:
    return _parameters_and_values(node.problem, node.u)


def _parameters_and_values(problem: Problem, u: Vector) -> Vector:
    return np.concatenate((problem.parameters(u), problem.observe(u)))
