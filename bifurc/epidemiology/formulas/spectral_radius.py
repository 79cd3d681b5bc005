"""The spectral radius of a nonnegative matrix of formulas, where its structure gives it a closed form."""

import math
from itertools import combinations, pairwise

import numpy as np
import sympy
from scipy.linalg import matrix_balance

from bifurc.epidemiology.formulas.algebra import Algebra, shared_factors
from bifurc.epidemiology.formulas.deadline import NoFormula
from bifurc.epidemiology.formulas.evaluation import Expr
from bifurc.linalg.graphs import strong_components
from bifurc.types import Vector

Rows = list[list[Expr]]

IDENTICAL = 1e-11
"""Two numbers that agree this well at a random point come from the same formula."""


def spectral_radius(matrix: Rows, algebra: Algebra) -> Expr:
    """The largest of those of the irreducible blocks, such as one for each strain. Raises NoFormula."""
    labels = strong_components([[j for j, entry in enumerate(row) if entry != 0] for row in matrix])
    blocks = [np.flatnonzero(labels == label).tolist() for label in dict.fromkeys(labels.tolist())]
    radii = {_of_irreducible(_part(matrix, block, block), algebra) for block in blocks} - {sympy.S.Zero}
    ordered = sorted(radii, key=sympy.default_sort_key)
    return sympy.Max(*ordered, evaluate=False) if len(ordered) > 1 else next(iter(ordered), sympy.S.Zero)


def _of_irreducible(matrix: Rows, algebra: Algebra) -> Expr:
    size = len(matrix)
    numbers = np.array([[algebra.at(entry) for entry in row] for row in matrix])
    trace = sympy.Add(*(matrix[i][i] for i in range(size)))
    if size == 1:
        return trace
    if _has_rank_one(numbers):
        return algebra.shortest(trace)
    classes = _cyclic_classes(matrix)
    if len(classes) > 1:
        return _of_cyclic(matrix, classes, algebra)
    for lines, totals in ((matrix, numbers.sum(axis=1)), (list(zip(*matrix, strict=True)), numbers.sum(axis=0))):
        if np.ptp(totals) <= IDENTICAL * totals.max():
            return algebra.shortest(sympy.Add(*lines[0]))
    if size == 2 or np.linalg.matrix_rank(matrix_balance(numbers)[0], rtol=IDENTICAL) == 2:
        return _of_rank_two(matrix, algebra)
    raise NoFormula(f"R0 is the largest eigenvalue of a {size} x {size} matrix that has no simpler structure")


def _of_rank_two(matrix: Rows, algebra: Algebra) -> Expr:
    """The larger root of λ² - (trace) λ + (the sum of the principal 2 x 2 minors), with common factors outside."""
    common = shared_factors([algebra.product(entry) for row in matrix for entry in row if entry != 0]).expression
    common = common if algebra.at(common) > 0 else sympy.S.One
    rows = [[algebra.shortest(entry / common) for entry in row] for row in matrix]
    trace = sympy.Add(*(row[i] for i, row in enumerate(rows)))
    if len(rows) == 2:
        (a, b), (c, d) = rows
        discriminant = (a - d) ** 2 + algebra.tidy(4 * b * c)
    else:
        pairs = combinations(range(len(rows)), 2)
        minors = [algebra.tidy(rows[i][j] * rows[j][i] - rows[i][i] * rows[j][j]) for i, j in pairs]
        trace = algebra.shortest(trace)
        discriminant = trace**2 + 4 * algebra.shortest(sympy.Add(*minors))
    # SymPy would halve each term of a bare sum.
    factors = [factor for factor in sympy.Mul.make_args(common) if factor != 1]
    return sympy.Mul(sympy.S.Half, *factors, trace + sympy.sqrt(discriminant), evaluate=False)


def _of_cyclic(matrix: Rows, classes: list[list[int]], algebra: Algebra) -> Expr:
    """Infection passes through h classes in turn, as through hosts and vectors: the h-th root of one whole round."""
    first = min(range(len(classes)), key=lambda number: len(classes[number]))
    classes = classes[first:] + classes[: first + 1]
    round_trip = _part(matrix, classes[0], classes[1])
    for rows, columns in pairwise(classes[1:]):
        step = _part(matrix, rows, columns)
        round_trip = [
            [
                algebra.shortest(sympy.Add(*(a * b for a, b in zip(row, column, strict=True))))
                for column in zip(*step, strict=True)
            ]
            for row in round_trip
        ]
    return _of_irreducible(round_trip, algebra) ** sympy.Rational(1, len(classes) - 1)


def _cyclic_classes(matrix: Rows) -> list[list[int]]:
    """The indices by their distance from the first, modulo the greatest common divisor of the lengths of all loops."""
    distances, reached, period = {0: 0}, [0], 0
    for i in reached:
        for j in (j for j, entry in enumerate(matrix[i]) if entry != 0):
            if j not in distances:
                distances[j] = distances[i] + 1
                reached.append(j)
            period = math.gcd(period, distances[i] + 1 - distances[j])
    return [[i for i in sorted(distances) if distances[i] % period == number] for number in range(period)]


def _has_rank_one(numbers: Vector) -> bool:
    """As under proportionate mixing, or where new cases are shared out between stages."""
    crossed = np.outer(numbers[:, 0], numbers[0])
    return bool(numbers.all() and np.allclose(numbers * numbers[0, 0], crossed, rtol=IDENTICAL, atol=0))


def _part(matrix: Rows, rows: list[int], columns: list[int]) -> Rows:
    return [[matrix[i][j] for j in columns] for i in rows]
