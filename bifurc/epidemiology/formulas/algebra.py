"""Rational expressions as a person would write them: products of short sums, each of which is positive.

SymPy's own `factor` multiplies everything out and works on dense polynomials, which takes minutes for twenty
parameters. Here a product stays a product, and only the part of a sum that its terms do not share is multiplied out.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.polys.rings import PolyRing

from bifurc.epidemiology.formulas.evaluation import Evaluation, Expr

Polynomial = Any
"""An element of a `PolyRing`."""

MOST_EXPANDED_TERMS = 3000
"""A sum is left as it is if multiplying it out would give more terms."""
MOST_NESTED_TERMS = 150
"""A polynomial with more has no form that anyone would read."""
MOST_FACTORED_SYMBOLS, MOST_FACTORED_TERMS = 8, 40
"""Up to these sizes SymPy's general factorisation is quick."""


@dataclass(frozen=True)
class Product:
    """A rational `coefficient`, times each of the `powers`, which map a base to its whole exponent."""

    coefficient: Expr
    powers: dict[Expr, int]

    def __mul__(self, other: "Product") -> "Product":
        powers = Counter(self.powers)
        powers.update(other.powers)
        coefficient = self.coefficient * other.coefficient
        return Product(coefficient, {base: power for base, power in powers.items() if power and coefficient})

    def __pow__(self, exponent: int) -> "Product":
        return Product(self.coefficient**exponent, {base: power * exponent for base, power in self.powers.items()})

    @property
    def expression(self) -> Expr:
        return sympy.Mul(self.coefficient, *(base**power for base, power in self.powers.items()))


EMPTY_PRODUCT = Product(sympy.S.One, {})


class Algebra:
    """Simplifies expressions whose symbols all have values `at` one point. Equal sums are given one form."""

    def __init__(self, at: Evaluation) -> None:
        self.at = at
        self._products: dict[Expr, Product] = {}
        self._forms: dict[frozenset[Any], Expr] = {}
        self._lengths: dict[Expr, int] = {}

    def tidy(self, expression: Expr) -> Expr:
        """As one fraction in lowest terms, unless that is too large to find."""
        return self.product(expression).expression

    def shortest(self, expression: Expr) -> Expr:
        """As `tidy`, except that a sum of fractions stays one unless that is longer: each term is then a route."""
        whole = self.tidy(expression)
        if expression.is_Add:
            apart = self._apart([self.product(term) for term in expression.args]).expression
            if self.length(apart) <= self.length(whole):
                return apart
        return whole

    def length(self, expression: Expr) -> int:
        """The number of symbols and numbers that are written."""
        if expression not in self._lengths:
            is_sign = expression == -1
            self._lengths[expression] = sum(map(self.length, expression.args)) if expression.args else 1 - is_sign
        return self._lengths[expression]

    def product(self, expression: Expr) -> Product:
        if expression not in self._products:
            self._products[expression] = self._factored(expression)
        return self._products[expression]

    def sign(self, base: Expr, shares: Iterable[Expr] = ()) -> int:
        """That of a polynomial for all positive symbols, of which the `shares` are below 1; or 0 if it is not plain.

        It is plain if all coefficients have that sign, once each share is written as s / (1 + s).
        """
        if _terms_in(base) > MOST_EXPANDED_TERMS:
            return 0
        ring = _ring_for([base])
        if not all(atom.is_Symbol or isinstance(atom, sympy.exp) for atom in ring.symbols):
            return 0
        polynomial = _expanded(base, ring)
        for index in (ring.symbols.index(share) for share in shares if share in ring.symbols):
            s, degree = ring.gens[index], polynomial.degree(index)
            parts = (polynomial.coeff_wrt(index, k) * s**k * (1 + s) ** (degree - k) for k in range(degree + 1))
            polynomial = sum(parts, ring.zero)
        signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
        return signs.pop() if len(signs) == 1 else 0

    def by_sign(self, expression: Expr) -> tuple[Expr, Expr]:
        """A sum as gains less losses: by its terms as they stand, or multiplied out if all have one sign."""
        terms = sympy.Add.make_args(expression)
        if (
            len({term.could_extract_minus_sign() for term in terms}) < 2
            and _terms_in(expression) <= MOST_EXPANDED_TERMS
        ):
            terms = sympy.Add.make_args(_expanded(expression, _ring_for([expression])).as_expr())
        losses = [term for term in terms if term.could_extract_minus_sign()]
        return self.tidy(sympy.Add(*set(terms) - set(losses))), self.tidy(sympy.Add(*(-term for term in losses)))

    def _factored(self, expression: Expr) -> Product:
        if expression.is_Rational:
            return Product(expression, {})
        if expression.is_Mul:
            return math.prod(map(self.product, expression.args), start=EMPTY_PRODUCT)
        if expression.is_Pow and expression.exp.is_Integer:
            return self.product(expression.base) ** int(expression.exp)
        if expression.is_Add:
            return self._sum([self.product(term) for term in expression.args])
        inside = expression.func(*map(self.tidy, expression.args)) if expression.args else expression
        return self.product(inside) if inside.func != expression.func else Product(sympy.S.One, {inside: 1})

    def _sum(self, terms: list[Product]) -> Product:
        terms = [term for term in terms if term.coefficient]
        if len(terms) < 2:
            return terms[0] if terms else Product(sympy.S.Zero, {})
        bases = {base for term in terms for base in term.powers}
        lowest = {base: min(term.powers.get(base, 0) for term in terms) for base in bases}
        common = Product(sympy.S.One, {base: power for base, power in lowest.items() if power})
        rests = [term * common**-1 for term in terms]
        sizes = {base: _terms_in(base) for base in bases}
        count = sum(math.prod(sizes[base] ** power for base, power in rest.powers.items()) for rest in rests)
        if count > MOST_EXPANDED_TERMS:
            return self._apart(terms)
        written = sympy.Add(*(rest.expression for rest in rests))
        if written.is_Rational:
            return common * Product(written, {})
        polynomial = _expanded(written, _ring_for([written]))
        if not polynomial:
            return Product(sympy.S.Zero, {})
        factors = _irreducible_factors(polynomial)
        if len(factors) == 1 and len(polynomial) > MOST_NESTED_TERMS:
            return self._apart(terms)
        return common * self._joined(polynomial, factors, written)

    def _apart(self, terms: list[Product]) -> Product:
        """The factors that all terms have, times the sum of what is left."""
        common = shared_factors(terms)
        rest = sympy.Add(*((term * common**-1).expression for term in terms))
        sign = -1 if self.at(rest) < 0 else 1
        return common * (Product(sympy.Integer(sign), {sign * rest: 1}) if rest.is_Add else self.product(rest))

    def _joined(self, polynomial: Polynomial, factors: list[Polynomial], written: Expr | None = None) -> Product:
        """A polynomial as the product of its `factors`. The way that it was `written` may be its shortest form."""
        product, leading = EMPTY_PRODUCT, polynomial.LC
        for factor in factors:
            factor = factor.primitive()[1]
            factor = -factor if len(factor) > 1 and self.at(factor.as_expr()) < 0 else factor
            factor = factor.monic() if len(factor) == 1 else factor
            is_whole = written is not None and len(factors) == 1
            hint = written * polynomial.ring.domain.to_sympy(factor.LC / polynomial.LC) if is_whole else None
            product, leading = product * Product(sympy.S.One, {self._form(factor, hint): 1}), leading / factor.LC
        return product * Product(polynomial.ring.domain.to_sympy(leading), {})

    def _form(self, polynomial: Polynomial, hint: Expr | None) -> Expr:
        """That of an irreducible polynomial: the shortest of those that are tried when it is first met."""
        plain = polynomial.as_expr()
        key = frozenset(sympy.Add.make_args(plain))
        if key not in self._forms:
            forms = [plain] if hint is None else [hint, plain]
            if 2 < len(polynomial) <= MOST_NESTED_TERMS:
                forms.append(self._nested(polynomial))
            positive = self._with_complement(polynomial) if 2 < len(polynomial) <= MOST_NESTED_TERMS else None
            if positive is not None:
                forms = [positive, *(form for form in forms if not _subtracts(form))]
            self._forms[key] = form = min(forms, key=self.length)
            self._products.setdefault(form, Product(sympy.S.One, {form: 1}))
        return self._forms[key]

    def _with_complement(self, polynomial: Polynomial) -> Expr | None:
        """As a sum of positive parts, if each negative term pairs with a positive one in a multiple of 1 - p."""
        ring = polynomial.ring
        losses = ring({monomial: -size for monomial, size in polynomial.items() if size < 0})
        for share in ring.gens if losses else ():
            joined, remainder = losses.div(share)
            rest = polynomial - joined * (1 - share)
            if not remainder and rest and all(size > 0 for size in rest.coeffs()) and self.at(share.as_expr()) < 1:
                first, second = (self._joined(part, _irreducible_factors(part)) for part in (joined, rest))
                return (first * Product(sympy.S.One, {1 - share.as_expr(): 1})).expression + second.expression
        return None

    def _nested(self, polynomial: Polynomial) -> Expr:
        """The terms with the commonest symbol, and the others, each factored in turn: Horner's rule, greedily."""
        counts = [sum(map(bool, powers)) for powers in zip(*polynomial.monoms(), strict=True)]
        if max(counts) < 2:
            return polynomial.as_expr()
        without = polynomial.coeff_wrt(counts.index(max(counts)), 0)
        parts = [part for part in (polynomial - without, without) if part]
        if len(parts) < 2:
            return polynomial.as_expr()
        return sympy.Add(*(self._joined(part, _irreducible_factors(part)).expression for part in parts))


def shared_factors(terms: list[Product]) -> Product:
    """The powers that all of them have, and the size of their coefficient if they share that."""
    shared = {}
    for base in terms[0].powers:
        powers = [term.powers.get(base, 0) for term in terms]
        if min(powers) > 0 or max(powers) < 0:
            shared[base] = min(powers, key=abs)
    sizes = {abs(term.coefficient) for term in terms} - {0}
    return Product(sizes.pop() if len(sizes) == 1 else sympy.S.One, shared)


def _subtracts(expression: Expr) -> bool:
    """Whether it has a difference other than the complement of a share."""
    sums = (total for total in expression.atoms(sympy.Add) if not (1 - total).is_Symbol)
    return any(term.could_extract_minus_sign() for total in sums for term in total.args)


def _is_polynomial(expression: Expr) -> bool:
    """Whether its outermost operation is a polynomial's. A sum of fractions counts as an atom."""
    if expression.is_Add:
        factors = (factor for term in expression.args for factor in sympy.Mul.make_args(term))
        return not any(factor.is_Pow and factor.exp.is_Integer and factor.exp < 0 for factor in factors)
    return bool(expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer and expression.exp > 0))


def _operands(expression: Expr) -> tuple[Expr, ...]:
    return (expression.base,) if expression.is_Pow else tuple(expression.args)


def _terms_in(expression: Expr) -> int:
    """At most so many, once it is multiplied out."""
    if not _is_polynomial(expression):
        return 1
    counts = list(map(_terms_in, _operands(expression)))
    if expression.is_Pow:
        return math.comb(counts[0] + int(expression.exp) - 1, int(expression.exp))
    return sum(counts) if expression.is_Add else math.prod(counts)


def _ring_for(expressions: list[Expr]) -> PolyRing:
    atoms, waiting = set(), list(expressions)
    while waiting:
        part = waiting.pop()
        if _is_polynomial(part):
            waiting += _operands(part)
        elif not part.is_Rational:
            atoms.add(part)
    return PolyRing(sorted(atoms, key=sympy.default_sort_key), sympy.QQ)


def _expanded(expression: Expr, ring: PolyRing) -> Polynomial:
    if expression.is_Rational:
        return ring(expression)
    if not _is_polynomial(expression):
        return ring.gens[ring.symbols.index(expression)]
    parts = [_expanded(part, ring) for part in _operands(expression)]
    if expression.is_Pow:
        return parts[0] ** int(expression.exp)
    return sum(parts, ring.zero) if expression.is_Add else math.prod(parts, start=ring.one)


def _irreducible_factors(polynomial: Polynomial) -> list[Polynomial]:
    """With repeats, and without a constant. A large polynomial may be left unfactored.

    A factor that lacks a symbol divides each coefficient of that symbol, so it is among the factors of the shortest
    one. What is left is irreducible if it is linear in that symbol, as it nearly always is in rates.
    """
    ring, degrees = polynomial.ring, polynomial.degrees()
    if polynomial.is_ground:
        return []
    lowest = polynomial.tail_degrees()
    if any(lowest):
        symbols = [symbol for symbol, count in zip(ring.gens, lowest, strict=True) for _ in range(count)]
        return symbols + _irreducible_factors(polynomial.quo_term((lowest, ring.domain.one)))
    degree, index = min((degree, index) for index, degree in enumerate(degrees) if degree)
    coefficients = [polynomial.coeff_wrt(index, power) for power in range(degree + 1)]
    found = []
    for candidate in _irreducible_factors(min(filter(None, coefficients), key=len)):
        if len(candidate) > 1:
            quotient, remainder = polynomial.div(candidate)
            if not remainder:
                found.append(candidate)
                polynomial = quotient
    if degree == 1:
        return [*found, polynomial]
    if found:
        return found + _irreducible_factors(polynomial)
    used = [symbol for symbol, count in zip(ring.symbols, degrees, strict=True) if count]
    if len(used) > MOST_FACTORED_SYMBOLS or len(polynomial) > MOST_FACTORED_TERMS:
        return [polynomial]
    factors = polynomial.set_ring(PolyRing(used, sympy.QQ)).factor_list()[1]
    return [factor.set_ring(ring) for factor, count in factors for _ in range(count)]
