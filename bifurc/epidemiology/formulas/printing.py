"""A SymPy expression as a `Formula`: Python text with the model's names, LaTeX, and a tree that can be saved."""

import re
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set, latex_escape
from sympy.printing.str import StrPrinter

from bifurc.epidemiology.formulas.deadline import NoFormula
from bifurc.epidemiology.formulas.evaluation import Expr
from bifurc.results.formula import OPERATIONS, Formula

CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
GREEK_STEM = re.compile("|".join(sorted({*greek_letters_set, *CAPITALS} - {"omicron", "lamda"}, key=len, reverse=True)))
HYPERBOLIC = [sympy.sinh, sympy.cosh, sympy.tanh]
LONGEST_SUBSCRIPT = 2
"""In muh the h is a subscript, but mutation is a word."""


def formula_of(expression: Expr) -> Formula:
    """Raises NoFormula if it has a function other than sqrt, exp, log, max, min and abs."""
    if expression in (sympy.true, sympy.false):
        return Formula(str(expression), rf"\text{{{'always' if expression else 'never'}}}", ["Truth", bool(expression)])
    if expression.has(*HYPERBOLIC):
        expression = expression.rewrite(HYPERBOLIC, sympy.exp)
    # Words that stand side by side would run together.
    has_words = r"\mathrm" in _Latex().doprint(expression)
    latex = _Latex({"mul_symbol": "dot" if has_words else None}).doprint(expression)
    return Formula(text_of(expression), latex, _tree(expression))


def text_of(expression: Expr) -> str:
    return str(_Text({"full_prec": False}).doprint(expression))


def _tree(expression: Expr) -> list[Any]:
    if expression.is_Symbol:
        return ["Symbol", expression.name]
    if expression.is_Rational:
        return ["Rational", int(expression.p), int(expression.q)]
    if not expression.args:
        return ["Float", float(expression)]
    name = type(expression).__name__
    if name not in OPERATIONS:
        raise NoFormula(f"it would need the function {name}")
    return [name, *map(_tree, expression.args)]


def _gains_first(expression: Expr) -> list[Expr]:
    """1 - p rather than -p + 1."""
    return sorted(expression.as_ordered_terms(), key=lambda term: bool(term.could_extract_minus_sign()))


class _Text(StrPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expression: Expr, order: Any = None) -> list[Expr]:
        return _gains_first(expression)

    def _print_Max(self, expression: Expr) -> str:
        return f"{type(expression).__name__.lower()}({self.stringify(expression.args, ', ')})"

    _print_Min = _print_Abs = _print_Max

    def _print_Exp1(self, expression: Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, expression: Expr) -> str:
        return repr(float(expression))


class _Latex(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expression: Expr, order: Any = None) -> list[Expr]:
        return _gains_first(expression)

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        """beta1, beta_1 and beta[1] get a subscript, and so does Nh. Any other name is set upright, as text."""
        parts = re.fullmatch(r"([A-Za-z]+)_?(\w*)(?:\[([\d,]+)\])?", symbol.name, re.ASCII)
        if parts is None:
            return rf"\mathrm{{{latex_escape(symbol.name)}}}"
        stem, below = parts[1], [part for part in parts.groups()[1:] if part]
        greek = GREEK_STEM.match(stem)
        if greek and len(stem) - greek.end() <= LONGEST_SUBSCRIPT:
            head, rest = "\\" + greek[0], stem[greek.end() :]
        elif len(stem) <= LONGEST_SUBSCRIPT:
            head, rest = stem[0], stem[1:]
        else:
            head, rest = rf"\mathrm{{{stem}}}", ""
        subscript = latex_escape(",".join(filter(None, [rest, *below])))
        return f"{head}_{{{subscript}}}" if subscript else head
