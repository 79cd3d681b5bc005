"""R0 as a formula: the spectral radius of F V⁻¹, with the split into F and V that the numerical R0 uses."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import sympy

from bifurc.dynamics.definition import Definition
from bifurc.dynamics.tracing.compiled import Compiled
from bifurc.dynamics.tracing.tape import record
from bifurc.epidemiology.formulas.deadline import NoFormula
from bifurc.epidemiology.formulas.equations import Equations
from bifurc.epidemiology.formulas.evaluation import Expr
from bifurc.epidemiology.formulas.printing import text_of
from bifurc.epidemiology.formulas.sampling import Freedom
from bifurc.epidemiology.formulas.solving import Elimination
from bifurc.epidemiology.formulas.spectral_radius import Rows, spectral_radius
from bifurc.epidemiology.formulas.translation import as_written
from bifurc.epidemiology.new_infections import Terms, infected_terms
from bifurc.epidemiology.next_generation import Generation
from bifurc.results.formula import Formula
from bifurc.results.reproduction import Derivation
from bifurc.types import Mask

CHECKED_SAMPLES = 5
FORMULA_TOLERANCE = 1e-8
"""The numerical R0 is good to about 1e-13, and a wrong formula is off by percents at random parameters."""
MOST_TERMS_WRITTEN = 24


def derive_r0(freedom: Freedom, own: Generation) -> Derivation:
    """The formula, checked at the model's `own` parameters and at random ones. Raises NoFormula."""
    samples = freedom.samples()
    sample = next(samples)
    equations = Equations(freedom, sample, dropped=sample.absent & ~sample.generation.field.infected)
    infections, transitions = _split(equations)
    radius = spectral_radius(_next_generation(equations, infections, transitions), equations.algebra)
    formula = equations.formula(radius)
    checks = [(freedom.generation.field.definition.values, own.number)]
    checks += [(other.p, other.found.number) for other in islice(samples, CHECKED_SAMPLES)]
    if not all(abs(equations.value(radius, p) - number) <= FORMULA_TOLERANCE * number for p, number in checks):
        raise NoFormula("the one that was derived disagrees with the numerical R0 at other parameters")
    names = [equations.definition.states.names[state] for state in equations.definition.infected]
    entries = [
        (f"{letter}[{names[i]}, {names[j]}]", entry)
        for letter, matrix in (("F", infections), ("V", transitions))
        for i, row in enumerate(matrix)
        for j, entry in enumerate(row)
        if entry != 0
    ]
    steps: dict[str, Formula] = {}
    for name, expression in [*((state.name, value) for state, value in equations.disease_free.items()), *entries]:
        # A step that is too long to be written is given as a number.
        with suppress(NoFormula):
            steps[name] = equations.formula(expression)
    return Derivation(formula, steps, (*held_parameters(freedom), *equations.conditions))


def held_parameters(freedom: Freedom) -> Iterator[str]:
    """An equation for each parameter that a formula does not have as a symbol of its own."""
    definition = freedom.generation.field.definition
    layout, leaders, values = definition.parameters, freedom.leaders, definition.values
    for name, place in layout.slices.items():
        held = [index for index in range(place.start, place.stop) if leaders[index] != index]
        if len(held) > 1 and (leaders[held] < 0).all():
            yield f"{name} keeps its {'values' if values[held].any() else 'zeros'}"
            continue
        for index in held:
            value = f"{values[index]:.10g}" if leaders[index] < 0 else layout.names[leaders[index]]
            yield f"{layout.names[index]} = {value}"


def written_infections(definition: Definition, chosen: Mask | None) -> dict[str, str]:
    """The rate of new infections into each state that has some, as text. Of very many terms, only the first."""
    if chosen is not None:
        terms = _terms(definition)
        rates = [(int(terms.equations[term]), terms.expressions[term]) for term in np.flatnonzero(chosen)]
    elif definition.new_infections is not None and definition.new_infections.tape is not None:
        declared = definition.new_infections.tape
        built = declared.expressions()
        rates = [(state, built[declared.outputs[state]]) for state in definition.infected.tolist()]
    else:
        return {}
    x, p = (list(map(sympy.Symbol, layout.names)) for layout in (definition.states, definition.parameters))
    shown = rates[:MOST_TERMS_WRITTEN]
    sums: dict[int, Expr] = {}
    for (state, _), term in zip(shown, as_written(record([rate for _, rate in shown]), x, p), strict=True):
        sums[state] = sums.get(state, 0) + term
    cut = {state for state, _ in rates[MOST_TERMS_WRITTEN:]}
    texts = {state: text_of(total) + " + ..." * (state in cut) for state, total in sums.items() if total != 0}
    return {definition.states.names[state]: texts.get(state, "...") for state in sorted({*texts, *cut})}


def _terms(definition: Definition) -> Terms:
    assert isinstance(definition.field, Compiled)
    return infected_terms(definition.field, tuple(definition.infected.tolist()), definition.parameters.size)


def _split(equations: Equations) -> tuple[Rows, Rows]:
    """F and V, in which the name of a state stands for its disease-free value."""
    definition, chosen = equations.definition, equations.sample.found.chosen
    infected = definition.infected.tolist()
    if definition.new_infections is not None:
        declared = equations.outputs(definition.new_infections.tape)
        gains = [declared[state] for state in infected]
        losses = [declared[state] - equations.rates[state] for state in infected]
    else:
        assert chosen is not None
        terms = _terms(definition)
        written = equations.outputs(terms.function.tape)
        gains, losses = (
            [
                sign * sympy.Add(*(written[i] for i in np.flatnonzero(part & (terms.equations == state))))
                for state in infected
            ]
            for sign, part in ((1, chosen), (-1, ~chosen))
        )
    infections, transitions = (
        [list(map(equations.algebra.shortest, equations.slopes(rate, infected))) for rate in rates]
        for rates in (gains, losses)
    )
    return infections, transitions


def _next_generation(equations: Equations, infections: Rows, transitions: Rows) -> Rows:
    """F V⁻¹ among the states that new infections enter. A column of V⁻¹ is the time a case spends in each state."""
    infections, transitions = (
        [list(map(equations.at_rest, row)) for row in part] for part in (infections, transitions)
    )
    routes = [i for i, row in enumerate(infections) if any(entry != 0 for entry in row)]
    inverse = np.linalg.inv([[equations.at(entry) for entry in row] for row in transitions])
    columns = []
    for route in routes:
        reached = [route]
        for source in reached:
            reached += [i for i, row in enumerate(transitions) if row[source] != 0 and i not in reached]
        times = {state: sympy.Dummy() for state in reached}
        equations.at.add({time: inverse[state, route] for state, time in times.items()})
        balances = [sympy.Add(*(transitions[i][j] * times[j] for j in reached)) - int(i == route) for i in reached]
        solution = Elimination(equations.algebra, times.values(), "the inverse of V").solved(balances)
        cases = [sympy.Add(*(infections[i][j] * solution[times[j]] for j in reached)) for i in routes]
        columns.append(list(map(equations.algebra.shortest, cases)))
    return [list(row) for row in zip(*columns, strict=True)]
