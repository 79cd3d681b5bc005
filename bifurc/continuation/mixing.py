"""The acceleration of Anderson (1965) for an iteration x ← x - f(x).

It takes the mixture of the points so far whose f is least, as far as f is linear, and steps from there. On a linear
problem that is the method of GMRES.
"""

import cython

from bifurc.types import Vector

if not cython.compiled:
    from bifurc.linalg.kernels import add_product, assign, combine, dot, fill, new_vector


class Mixing:
    """For at most `most` steps with so many unknowns.

    The changes of f from step to step are kept orthonormal, as the columns of Q. The same combinations of the changes
    of x - f are the columns of G.
    """

    def __init__(self, size: int, most: int) -> None:
        self._changes, self._gains = new_vector(size * most), new_vector(size * most)
        self._weights, self._size, self._known = new_vector(most), size, -1

    def accelerate(self, step: Vector, move: Vector) -> None:
        """Given f at the latest point as `step`, set the `move` = f + G Qᵀ f to subtract from that point."""
        size = self._size
        if self._known >= 0:
            self._learn(step)
        self._known += 1
        known, weights = self._known * size, self._weights[: self._known]
        fill(weights, 0.0)
        add_product(weights, 1.0, self._changes[:known], step, True)
        assign(move, step)
        add_product(move, 1.0, self._gains[:known], weights, False)
        # The next columns begin as what is known of them now.
        assign(self._changes[known : known + size], step)
        assign(self._gains[known : known + size], move)

    def _learn(self, step: Vector) -> None:
        known, weights = self._known * self._size, self._weights[: self._known]
        change, gain = self._changes[known : known + self._size], self._gains[known : known + self._size]
        combine(change, 1.0, change, -1.0, step)
        combine(gain, 1.0, gain, -1.0, change)
        fill(weights, 0.0)
        add_product(weights, 1.0, self._changes[:known], change, True)
        add_product(change, -1.0, self._changes[:known], weights, False)
        add_product(gain, -1.0, self._gains[:known], weights, False)
        length = dot(change, change) ** 0.5
        combine(change, 1 / length if length else 0.0, change, 0.0, change)
        combine(gain, 1 / length if length else 0.0, gain, 0.0, gain)
