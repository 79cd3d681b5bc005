"""The orthonormal basis of a Krylov space and its Hessenberg matrix, by classical Gram-Schmidt (Saad 2011).

Complex vectors are held as real ones, with the two parts of each entry in turn. The basis then has two vectors for each
step, v and iv, and their real products with a vector are the two parts of the complex product with v.
"""

import cython
import numpy as np

from bifurc.types import Array, Vector

if not cython.compiled:
    from bifurc.linalg.elimination import Method
    from bifurc.linalg.kernels import add_product, assign, combine, dot, multiply

CANCELLATION = 0.3
"""Gram-Schmidt is repeated if it leaves less than this share of the norm, since orthogonality is then lost."""
BREAKDOWN = 1e-15
"""A subdiagonal entry below this share of the diagonal one is rounding error: the Krylov space is invariant."""


class KrylovBasis:
    """For the operator diag(after) A⁻¹ diag(before), with the factors of A in `method`, and a real `start`.

    It has taken so many `steps` of at most `longest`, and is `exhausted` if its space is invariant.
    """

    def __init__(
        self, method: Method, before: Vector, after: Vector, is_complex: bool, start: Vector, longest: int
    ) -> None:
        self._parts = 2 if is_complex else 1
        self._method, self._length = method, self._parts * len(start)
        self._before, self._after = np.repeat(before, self._parts), np.repeat(after, self._parts)
        self._vector, self._weights = np.zeros(self._length), np.empty(self._parts * longest)
        assign(self._vector[:: self._parts], start)
        self._basis = np.empty((longest + 1) * self._parts * self._length)
        self._columns = np.zeros((longest, self._parts * (longest + 1)))
        self.steps, self.exhausted = 0, False
        self._append(dot(self._vector, self._vector) ** 0.5)

    def extend(self, steps: int) -> None:
        """Continue to so many steps in all."""
        while self.steps < min(steps, len(self._columns)) and not self.exhausted:
            first, column = self.steps * self._parts * self._length, self._columns[self.steps]
            multiply(self._vector, self._basis[first : first + self._length], self._before)
            self._method.solve(self._vector, self._vector, False)
            multiply(self._vector, self._vector, self._after)
            self.steps += 1
            before = dot(self._vector, self._vector) ** 0.5
            norm = self._project_out(column)
            # The test needs no orthogonality, only convergence does, so a second pass is made only after cancellation.
            if norm < CANCELLATION * before:
                norm = self._project_out(column)
            diagonal = column[(self.steps - 1) * self._parts : self.steps * self._parts]
            column[self.steps * self._parts] = norm
            self.exhausted = not norm > BREAKDOWN * dot(diagonal, diagonal) ** 0.5
            self._append(norm)

    def _project_out(self, column: Vector) -> float:
        """Move the vector's parts along the basis into a column of the Hessenberg matrix, and return what is left."""
        count = self.steps * self._parts
        known, weights = self._basis[: count * self._length], self._weights[:count]
        weights[:] = 0.0
        add_product(weights, 1.0, known, self._vector, True)
        add_product(self._vector, -1.0, known, weights, False)
        combine(column[:count], 1.0, column[:count], 1.0, weights)
        return float(dot(self._vector, self._vector) ** 0.5)

    def _append(self, norm: float) -> None:
        first = self.steps * self._parts * self._length
        unit = self._basis[first : first + self._length]
        combine(unit, 1 / norm if norm else 1.0, self._vector, 0.0, self._vector)
        if self._parts == 2:
            turned = self._basis[first + self._length : first + 2 * self._length]
            combine(turned[::2], 0.0, unit[::2], -1.0, unit[1::2])
            combine(turned[1::2], 1.0, unit[::2], 0.0, unit[1::2])

    def hessenberg(self) -> Array:
        """Shape (longest + 1, longest), with zeros beyond the steps taken."""
        return np.asarray(self._columns).view(complex if self._parts == 2 else float).T
