"""How much work the formulas will be, found before any of it is done."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from bifurc.errors import InputError
from bifurc.formats.faults import located
from bifurc.formats.limits import check_definitions, check_length, check_operations, too_deep
from bifurc.formats.ode.declarations import Declaration, Group, Role
from bifurc.formats.ode.formulas import COSTLY, OPERANDS, SUM
from bifurc.formats.ode.grammar import NAME, NUMBER, parse
from bifurc.formats.ode.scope import Scope

OPERAND = re.compile(rf"{NUMBER}|\[[^\[\]]*\]|[-+](?=[ (]*+[-+])|(?i:then|else|of|not) ?\(|({NAME})( ?\()?")


def check_cost(groups: list[Group], scope: Scope) -> None:
    """First as if each sum had one term, since finding the limits of a sum is itself work."""
    for with_sums in (False, True):
        _Estimate(scope, with_sums).check(groups)


class _Estimate:
    """An array or a sum is taken to cost its length times its middle term. The scope keeps the exact count later."""

    def __init__(self, scope: Scope, with_sums: bool) -> None:
        self._scope, self._with_sums = scope, with_sums
        self._functions: dict[str, int] = {}
        self._depth = 0

    def check(self, groups: Iterable[Group]) -> None:
        total = 0
        for group in groups:
            for item in group.members:
                with located(item.place):
                    try:
                        total += len(group.indices) * self._declaration(item, group.indices[len(group.indices) // 2])
                    except RecursionError:
                        raise too_deep() from None
                    check_operations(total)

    def _declaration(self, item: Declaration, j: int | None) -> int:
        if item.role in (Role.FUNCTION, Role.TABLE, Role.OPTION):
            return 0
        if item.role is Role.SPECIAL:
            return self._special(self._scope.names[self._scope.expand(item.name, j).lower()]) if self._with_sums else 0
        cost = self._formula(item.formula, j)
        if item.role is Role.EVENT:
            # A reset gives every state.
            cost += len(self._scope.states) + sum(self._formula(text, j) for text in item.arguments)
        return cost

    def _special(self, item: Declaration) -> int:
        found = self._scope.network(item)
        terms, cost = found.length * found.inputs, 1 + self._call(found.fields.get("function", ""), item.j)
        table = self._scope.names.get(found.fields["weights"].lower())
        weight = 0 if table is None else self._formula(table.formula, table.j)
        return terms * cost + weight * (found.inputs if "ends" in found.fields else terms)

    def _formula(self, formula: str, j: int | None) -> int:
        check_length(len(formula))
        if self._with_sums and SUM.search(formula):
            return self._tree(parse(formula), j)
        operands = Counter(map(re.Match.groups, OPERAND.finditer(formula)))
        return sum([count * (1 + self._call(name, j) if call else 1) for (name, call), count in operands.items()])

    def _call(self, name: str, j: int | None) -> int:
        key = self._scope.expand(name, j).lower()
        item = self._scope.names.get(key)
        if item is None or item.role is not Role.FUNCTION:
            return COSTLY.get(key, 0)
        if key not in self._functions:
            self._functions[key] = 0  # One that calls itself is refused when it is evaluated.
            self._depth += 1
            with located(item.place):
                check_definitions(self._depth)
                self._functions[key] = self._formula(item.formula, item.j)
            self._depth -= 1
        return self._functions[key]

    def _tree(self, tree: Any, j: int | None) -> int:
        if tree.data == "series":
            return 1 + self._sum(tree, j)
        own = (tree.data in OPERANDS or tree.data == "sign") + (
            self._call(str(tree.children[0]), j) if tree.data == "call" else 0
        )
        return own + sum([self._tree(part, j) for part in tree.children if not isinstance(part, str)])

    def _sum(self, tree: Any, j: int | None) -> int:
        try:
            terms = self._scope.terms(tree, {}, j)
        except InputError:
            terms = range(1)  # The limits depend on an argument, or are at fault, which evaluation will report.
        if not terms:
            return 0
        outer, self._scope.counter = self._scope.counter, float(terms[len(terms) // 2])
        try:
            return len(terms) * self._tree(tree.children[2], j)
        finally:
            self._scope.counter = outer
