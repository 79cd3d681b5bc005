"""R0 as a formula: the spectral radius of F V⁻¹, with the split into F and V that the numerical R0 uses."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import sympy

from bifurc.epidemiology.formulas.deadline import NoFormula
from bifurc.epidemiology.formulas.equations import Equations
from bifurc.epidemiology.formulas.sampling import Freedom
from bifurc.epidemiology.formulas.solving import Elimination
from bifurc.epidemiology.formulas.spectral_radius import Rows, spectral_radius
from bifurc.epidemiology.new_infections import terms_of
from bifurc.epidemiology.next_generation import Generation
from bifurc.results.formula import Formula
from bifurc.results.reproduction import Derivation

CHECKED_SAMPLES = 5
FORMULA_TOLERANCE = 1e-8
"""The numerical R0 is good to about 1e-13, and a wrong formula is off by percents at random parameters."""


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
        terms = terms_of(definition)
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
