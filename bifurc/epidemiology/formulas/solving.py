"""The formulas of one solution of some equations, whose numerical value is known, by successive elimination."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import sympy

from bifurc.epidemiology.formulas.algebra import Algebra
from bifurc.epidemiology.formulas.deadline import NoFormula
from bifurc.epidemiology.formulas.evaluation import Expr, derivative, substituted

SAME_ROOT = 1e-7
LONGEST_STEP = 1500
"""In symbols. An intermediate result that is longer leads to no formula worth reading."""


class Elimination:
    """Solves equations "expression = 0" for the `unknowns`, whose values at the solution the `algebra` has.

    `has_chosen` tells whether there were other solutions, so that the formulas hold only where this one is meant.
    """

    def __init__(self, algebra: Algebra, unknowns: Iterable[Expr], what: str) -> None:
        self._algebra, self._at, self._what = algebra, algebra.at, what
        self._left, self.has_chosen = list(unknowns), False

    def solved(self, equations: Iterable[Expr], defaults: dict[Expr, Expr] | None = None) -> dict[Expr, Expr]:
        """An unknown that the equations leave open takes its value in `defaults`. Raises NoFormula."""
        waiting = {equation: self._unknowns_in(equation) for equation in equations}
        steps: list[tuple[Expr, Expr]] = []
        while step := self._next_step(sorted(waiting, key=lambda equation: len(waiting[equation]))):
            used, unknown, value = step
            self._left.remove(unknown)
            steps.append((unknown, self._short(value)))
            del waiting[used]
            for equation in [equation for equation, unknowns in waiting.items() if unknown in unknowns]:
                del waiting[equation]
                changed = substituted(equation, {unknown: value}, self._at)
                waiting[changed] = self._unknowns_in(changed)
        if any(self._binds(equation) for equation in waiting) or not set(self._left) <= set(defaults or ()):
            raise NoFormula(f"{self._what} has no closed form that could be found")
        solution = {unknown: (defaults or {})[unknown] for unknown in self._left}
        for unknown, value in reversed(steps):
            solution[unknown] = self._short(self._algebra.tidy(substituted(value, solution, self._at)))
        return solution

    def _short(self, value: Expr) -> Expr:
        if self._algebra.length(value) > LONGEST_STEP:
            raise NoFormula(f"that of {self._what} is too long to be of use")
        return value

    def _unknowns_in(self, expression: Expr) -> list[Expr]:
        symbols = expression.free_symbols
        return [unknown for unknown in self._left if unknown in symbols]

    def _binds(self, equation: Expr) -> bool:
        """Whether an equation still says something, rather than following from those that were used."""
        return any(not self._at.vanishes(derivative(equation, unknown)) for unknown in self._unknowns_in(equation))

    def _next_step(self, equations: list[Expr]) -> tuple[Expr, Expr, Expr] | None:
        """The equation to use, an unknown and its value. A pivot that holds no unknown keeps the rest linear."""
        equations = [equation for equation in equations if self._unknowns_in(equation)]
        fallback = None
        for equation in equations:
            # An equation that is linear is used as it was written, which keeps the sums of rates that a reader knows.
            written = (found for found in self._pivots(equation) if not self._unknowns_in(found[1]))
            for unknown, pivot, rest in chain(written, self._factor_pivots(equation)):
                if not self._unknowns_in(pivot):
                    return equation, unknown, self._algebra.tidy(-rest / pivot)
                fallback = fallback or (equation, unknown, -rest / pivot)
        if fallback:
            return fallback[0], fallback[1], self._algebra.tidy(fallback[2])
        for equation in filter(self._binds, equations):
            factor = self._vanishing_factor(equation)
            unknown, *others = self._unknowns_in(factor)
            root = None if others else self._root(factor, unknown)
            if root is not None:
                return equation, unknown, root
        return None

    def _factor_pivots(self, equation: Expr) -> Iterator[tuple[Expr, Expr, Expr]]:
        yield from self._pivots(self._vanishing_factor(equation))

    def _vanishing_factor(self, equation: Expr) -> Expr:
        product = self._algebra.product(equation)
        bases = [base for base, power in product.powers.items() if power > 0 and self._unknowns_in(base)]
        self.has_chosen |= len(bases) > 1
        return min(bases, key=self._at.cancellation, default=sympy.S.Zero)

    def _pivots(self, factor: Expr) -> Iterator[tuple[Expr, Expr, Expr]]:
        """Each unknown x in which the factor is pivot × x + rest, from the last, as a chain is written."""
        if not self._at.vanishes(factor):
            return
        for unknown in reversed(self._unknowns_in(factor)):
            pivot = derivative(factor, unknown)
            if not pivot.has(unknown) and not self._at.vanishes(pivot):
                yield unknown, pivot, substituted(factor, {unknown: sympy.S.Zero}, self._at)

    def _root(self, equation: Expr, unknown: Expr) -> Expr | None:
        """Of an equation that is not linear. The roots of cubics have formulas, but none that anyone can read."""
        if equation.is_polynomial(unknown):
            *higher, a, b, c = map(self._algebra.tidy, sympy.Poly(equation, unknown).all_coeffs())
            if higher:
                raise NoFormula(f"{self._what} is a root of a polynomial of degree {len(higher) + 2}")
            if b == 0:
                roots = [sign * sympy.sqrt(self._algebra.tidy(-c / a)) for sign in (1, -1)]
            else:
                radical = sympy.sqrt(self._algebra.tidy(b**2 - 4 * a * c))
                roots = [(sign * radical - b) / (2 * a) for sign in (1, -1)]
        else:
            try:
                roots = sympy.solve(equation, unknown, simplify=False, check=False)
            except NotImplementedError:
                return None
        self.has_chosen = True
        matching = (root for root in roots if math.isclose(self._at(root), self._at(unknown), rel_tol=SAME_ROOT))
        return next(map(self._algebra.tidy, matching), None)
