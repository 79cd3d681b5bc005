"""Which quantities of a network are states, which are parameters, and which follow from those."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from bifurc.errors import finite_number
from bifurc.formats.faults import LineError
from bifurc.formats.limits import check_definitions, check_operations
from bifurc.formats.sbml.network import Formula, Network, number
from bifurc.formats.special_functions import OPERATIONS

ORDER = ("parameter", "local parameter", "species", "compartment", "stoichiometry")
"""In which the parameters are listed."""


class Roles:
    """`settings` give values to constants, in place of their initial assignments or where the file has none.

    changes: for each species that reactions change, each reaction with its sign and stoichiometry.
    assumed: the species that have no starting value, and so start at zero.
    """

    def __init__(self, network: Network, settings: Mapping[str, Any]) -> None:
        self.network, self.changes = network, _changes(network)
        self._set = {*network.rates, *self.changes, *(name for event in network.events for name in event.assignments)}
        self._moving: dict[str, bool] = {}
        self._sizes: dict[str, int] = {}
        self._depth = 0
        check_operations(sum(map(self._size, network.formulas())) + len(network.events) * len(self._set))
        for name in self.changes.keys() & {*network.rates, *network.rules}:
            raise LineError(f"species {name}", "both a rule and a reaction change it, and it is no boundary species")
        self.assumed: list[str] = []
        for name, quantity in network.quantities.items():
            if name in network.rules:
                continue
            is_open = quantity.value is None or name in network.initial
            if name in settings and name not in self._set and is_open:
                network.initial.pop(name, None)
                network.quantities[name] = replace(quantity, value=number(finite_number(name, settings[name])))
            elif quantity.kind == "species" and not self.has_value(name):
                self.assumed.append(name)
                network.quantities[name] = replace(quantity, value=number(0))
        names = sorted(network.quantities, key=lambda name: ORDER.index(network.quantities[name].kind))
        self.states = sorted(
            (name for name in names if name in self._set), key=lambda name: network.quantities[name].kind != "species"
        )
        others = [name for name in names if name not in self._set and self.has_value(name)]
        self.parameters = [name for name in others if self._is_free(name)]
        free = set(self.parameters)
        self.monitors = [name for name in others if name not in free]
        self.monitors += [name for name in self.states if self.is_held_as_amount(name)]

    def has_value(self, name: str) -> bool:
        network = self.network
        return network.quantities[name].value is not None or name in network.initial or name in network.rules

    def compartment(self, name: str) -> str | None:
        """That of a species, if it has a size."""
        compartment = self.network.quantities[name].compartment
        return compartment if compartment is not None and self.has_value(compartment) else None

    def is_diluted(self, name: str) -> bool:
        """Whether it is a species in a compartment whose size changes."""
        compartment = self.compartment(name)
        return compartment is not None and self._moves(compartment)

    def is_held_as_amount(self, name: str) -> bool:
        """Whether a species' state is its amount, since the rate of its concentration would need that of a size."""
        return self.is_diluted(name) and (name not in self.network.rates or self.network.quantities[name].is_amount)

    def _is_free(self, name: str) -> bool:
        """Whether a quantity is a finite constant that no other quantity decides."""
        network = self.network
        if name in network.rules or self.is_diluted(name):
            return False
        parts = list((network.initial.get(name) or network.quantities[name].value or number(0)).parts())
        return not any(part.operator == "name" or _is_endless(part) for part in parts)

    def _moves(self, name: str) -> bool:
        network = self.network
        if name in self._set or name in network.reactions:
            return True
        if name not in self._moving:
            self._moving[name] = False  # A circle is refused when it is evaluated.
            check_definitions(depth := self._depth + 1)
            self._depth = depth
            if name in network.rules:
                self._moving[name] = any(map(self._part_moves, network.rules[name].parts()))
            else:
                self._moving[name] = name in network.quantities and self.is_diluted(name)
            self._depth -= 1
        return self._moving[name]

    def _part_moves(self, part: Formula) -> bool:
        if part.operator == "name":
            return self._moves(str(part.value))
        # A function may use the time without being given it.
        return part.operator == "time" or (part.operator == "call" and self._has_timed_function)

    @cached_property
    def _has_timed_function(self) -> bool:
        bodies = (function.body for function in self.network.functions.values())
        return any(part.operator == "time" for body in bodies for part in body.parts())

    def _size(self, formula: Formula) -> int:
        """The number of operations, with the functions written out."""
        size = 0
        for part in formula.parts():
            size += OPERATIONS if part.operator == "factorial" else 1
            if part.operator == "call" and (name := str(part.value)) in self.network.functions:
                if name not in self._sizes:
                    self._sizes[name] = 0  # One that calls itself is refused when it is evaluated.
                    check_definitions(depth := self._depth + 1)
                    self._depth = depth
                    self._sizes[name] = self._size(self.network.functions[name].body)
                    self._depth -= 1
                size += self._sizes[name]
        return size


def _is_endless(part: Formula) -> bool:
    return part.operator == "number" and not math.isfinite(float(part.value))


def _changes(network: Network) -> dict[str, list[tuple[str, int, Formula]]]:
    """Leaves out a catalyst, which a reaction gives back as it takes it."""
    changes: dict[str, list[tuple[str, int, Formula]]] = {}
    for name, reaction in network.reactions.items():
        unmatched: dict[tuple[str, int, Formula], int] = {}
        for species, sign, stoichiometry in reaction.changes:
            if unmatched.get((species, -sign, stoichiometry)):
                unmatched[species, -sign, stoichiometry] -= 1
            elif not network.quantities[species].is_boundary:
                unmatched[species, sign, stoichiometry] = unmatched.get((species, sign, stoichiometry), 0) + 1
        for (species, sign, stoichiometry), count in unmatched.items():
            if count:
                changes.setdefault(species, []).append((name, sign * count, stoichiometry))
    return changes
