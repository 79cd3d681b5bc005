"""A model's equations in symbols, and its disease-free state."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import sympy

from bifurc.dynamics.definition import NO_STATES
from bifurc.dynamics.tracing.tape import Tape
from bifurc.epidemiology.formulas.algebra import Algebra
from bifurc.epidemiology.formulas.deadline import NoFormula
from bifurc.epidemiology.formulas.evaluation import Evaluation, Expr, derivative, substituted
from bifurc.epidemiology.formulas.printing import formula_of
from bifurc.epidemiology.formulas.sampling import Freedom, Sample
from bifurc.epidemiology.formulas.solving import Elimination
from bifurc.epidemiology.formulas.translation import Switches, as_fraction, on_one_side
from bifurc.results.formula import Formula
from bifurc.types import Mask, Vector

MOST_SYMBOLIC_STATES = 120
"""Those that are infected, or not zero without disease. A larger model is answered with a number at once."""
LONGEST_FORMULA = 250
"""In symbols, which fill about ten lines."""


class Equations:
    """With the structure that they have at a `sample`, whose numbers guide the `algebra`.

    The states `dropped` are zero throughout. `conditions` collects the sentences that say where the formulas hold.
    """

    def __init__(self, freedom: Freedom, sample: Sample, dropped: Mask) -> None:
        self.sample, self.field = sample, sample.generation.field
        self.definition, self.absent = self.field.definition, sample.absent
        count = np.count_nonzero(~dropped)
        if count > MOST_SYMBOLIC_STATES:
            raise NoFormula(f"it would involve {count:,} states, and the limit is {MOST_SYMBOLIC_STATES}")
        self._symbols = list(map(sympy.Symbol, self.definition.parameters.names))
        self._constants: dict[float, Expr] = {}
        self.at = Evaluation(dict(zip(self._symbols, sample.p.tolist(), strict=True)))
        self.algebra = Algebra(self.at)
        self.p = [
            self.number(value) if leader < 0 else self._symbols[leader]
            for leader, value in zip(freedom.leaders.tolist(), sample.p.tolist(), strict=True)
        ]
        names = self.definition.states.names
        self.x = [sympy.S.Zero if gone else sympy.Symbol(name) for name, gone in zip(names, dropped, strict=True)]
        values = np.where(self.absent, 0.0, sample.found.x).tolist()
        self.at.add({symbol: value for symbol, value in zip(self.x, values, strict=True) if symbol != 0})
        self._zeros = {symbol: sympy.S.Zero for symbol, zero in zip(self.x, self.absent, strict=True) if zero}
        self.conditions: dict[str, None] = {}

    def number(self, value: float) -> Expr:
        """A fraction, or else a symbol that stands for the number until the formula is written."""
        if not np.isfinite(value):
            raise NoFormula("the equations contain a number that is not finite")
        if value not in self._constants:
            fraction = as_fraction(abs(value))
            size = sympy.Dummy() if fraction is None else fraction
            self.at.add({size: abs(value)})
            self._constants |= {-abs(value): -size, abs(value): size}
        return self._constants[value]

    def outputs(self, tape: Tape | None, x: Vector | None = None) -> list[Expr]:
        if tape is None:
            raise NoFormula("a part of the model cannot be traced")
        switches = Switches(tape, self.sample.first_cases if x is None else x, self.sample.p)
        if switches.may_flip:
            self.conditions["each min, max or condition in the equations takes the side that it takes here"] = None
        return on_one_side(tape, self.x, self.p, switches, self.number)

    @cached_property
    def rates(self) -> list[Expr]:
        return self.outputs(self.definition.field.tape)

    def without_disease(self, expression: Expr) -> Expr:
        """With the absent states at zero, and the others still as symbols."""
        found = substituted(expression, self._zeros, self.at)
        if not np.isfinite(self.at(found)):
            raise NoFormula("the equations have no plain derivative at the disease-free state")
        return found

    def slopes(self, expression: Expr, states: Iterable[int]) -> list[Expr]:
        """By each of these states, `without_disease`."""
        symbols = expression.free_symbols
        return [
            self.without_disease(derivative(expression, self.x[state])) if self.x[state] in symbols else sympy.S.Zero
            for state in states
        ]

    def at_rest(self, expression: Expr) -> Expr:
        """An expression `without_disease`, in the parameters alone."""
        return self.algebra.tidy(substituted(expression, self.disease_free, self.at))

    @cached_property
    def disease_free(self) -> Mapping[Expr, Expr]:
        """The formula of each state that is not zero."""
        present = np.flatnonzero(~self.absent).tolist()
        balances = [self.without_disease(self.rates[state]) for state in present]
        totals = [
            self.without_disease(self.total(weights, self.x)) - self._total_at_start(weights)
            for weights in self.field.totals
        ]
        # A state that nothing moves, as S in an epidemic without births, stays where the start puts it.
        defaults = {self.x[state]: self._where_it_stays(state) for state in present}
        elimination = Elimination(self.algebra, defaults, "the disease-free state")
        solution = elimination.solved(balances + totals, defaults)
        if elimination.has_chosen:
            self.conditions["the disease-free state above is positive and stable without disease"] = None
        return {self.x[state]: solution[self.x[state]] for state in present}

    def total(self, weights: Vector, values: list[Expr]) -> Expr:
        return sympy.Add(*(self.number(weights[state]) * values[state] for state in np.flatnonzero(weights).tolist()))

    @cached_property
    def _start(self) -> list[Expr]:
        """The formula of each starting value that the parameters give, and None for a plain number."""
        rule, fixed = self.definition.start_rule, self.definition.fixed_start
        computed = [None] * len(fixed) if rule is None else self.outputs(rule.tape, NO_STATES)
        return [formula if np.isnan(value) else None for formula, value in zip(computed, fixed, strict=True)]

    def _total_at_start(self, weights: Vector) -> Expr:
        is_fixed = ~np.isnan(self.definition.fixed_start)
        fixed = self.number(float(weights[is_fixed] @ self.definition.fixed_start[is_fixed]))
        return fixed + self.total(np.where(is_fixed, 0.0, weights), self._start)

    def _where_it_stays(self, state: int) -> Expr:
        value, start = float(self.sample.found.x[state]), self._start[state]
        return start if start is not None and np.isclose(self.at(start), value, atol=0) else self.number(value)

    def value(self, expression: Expr, p: Vector) -> float:
        """That of an expression in the parameters, at other values of them."""
        return Evaluation(dict(zip(self._symbols, p.tolist(), strict=True)) | self._decimals)(expression)

    def formula(self, expression: Expr) -> Formula:
        if self.algebra.length(expression) > LONGEST_FORMULA:
            raise NoFormula(f"it has {self.algebra.length(expression):,} symbols, too many to be of use")
        return formula_of(self.with_decimals(expression))

    def with_decimals(self, expression: Expr) -> Expr:
        """With each number in place of the symbol that stood for it."""
        return expression.xreplace({dummy: sympy.Float(value) for dummy, value in self._decimals.items()})

    @property
    def _decimals(self) -> dict[Expr, float]:
        return {symbol: value for value, symbol in self._constants.items() if symbol.is_Dummy}
