"""A problem's equations as the corrector uses them: in place, and without an object made for each iteration.

By default they call the methods of the `Problem`. A kind of curve whose points cost microseconds overrides them in a
compiled subclass, and then a step makes no call into Python.
"""

from typing import Any

import cython
import numpy as np

from bifurc.linalg.factors import SingularError
from bifurc.types import Vector

if not cython.compiled:
    from bifurc.linalg.elimination import Method
    from bifurc.linalg.factors import Factoriser, factoriser_of
    from bifurc.linalg.kernels import assign, is_equal, new_vector


class System:
    """Each method does what that of the `Problem` with a like name does. The attributes are those of the problem."""

    def __init__(self, problem: Any) -> None:
        self._problem, self.costly, self.oriented = problem, problem.costly, problem.oriented
        self._point: Any = None

    def evaluate(self, u: Vector, residual: Vector) -> None:
        assign(residual, np.asarray(self._problem.residual(self._array(u)), float))

    def measure(self, u: Vector, scale: Vector) -> None:
        assign(scale, self._problem.scale(self._array(u)))

    def linearise(self, u: Vector, normal: Vector, scale: Vector) -> Method | None:
        """None if the matrix is singular."""
        try:
            return _Delegated(self._problem.linearise(self._array(u), np.asarray(normal), np.array(scale)))
        except SingularError:
            return None

    def inherited_factors(self, normal: Vector) -> Method | None:
        factors = self._problem.inherited_factors(np.asarray(normal))
        return None if factors is None else _Delegated(factors)

    def _array(self, u: Vector) -> Any:
        """A copy, and for as long as u stays the same, the same one: a problem may keep work under its identity."""
        if self._point is None or not is_equal(self._point, u):
            self._point = np.array(u)
        return self._point


class _Delegated(Method):
    """The `Solver` of a problem."""

    def __init__(self, solver: Any) -> None:
        self._solver = solver

    def solve(self, right_side: Vector, solution: Vector, transposed: bool) -> None:
        assign(solution, self._solver.solve(np.array(right_side)))

    def sign(self) -> int:
        return int(self._solver.sign())


class SparseSystem(System):
    """That of a `MatrixProblem`. `pattern` is that of the last Jacobian."""

    def __init__(self, problem: Any) -> None:
        System.__init__(self, problem)
        self.pattern: Any = None
        self._factorised: Any = None

    def differentiate(self, u: Vector, scale: Vector) -> Vector:
        """The values of the entries of dF/du."""
        matrix = self._problem.jacobian(self._array(u))
        self.pattern = matrix.pattern
        return np.ascontiguousarray(matrix.values, float)

    def linearise(self, u: Vector, normal: Vector, scale: Vector) -> Method | None:
        values = self.differentiate(u, scale)
        if self.pattern is not self._factorised:
            self._factoriser: Factoriser = factoriser_of(self.pattern.bordered(1, 0))
            self._factorised = self.pattern
        bordered = new_vector(len(values) + len(normal))
        assign(bordered[: len(values)], values)
        assign(bordered[len(values) :], normal)
        return self._factoriser.factor(bordered, scale)

    def inherited_factors(self, normal: Vector) -> Method | None:
        return None
