"""The values of a network's names, as numbers or as expressions in the model's states and parameters."""

from collections.abc import Mapping
from typing import Any

from bifurc.dynamics.tracing.expression import SCALAR
from bifurc.errors import InputError
from bifurc.formats.faults import check_count, located
from bifurc.formats.limits import check_definitions, too_deep
from bifurc.formats.sbml.mathml import operate
from bifurc.formats.sbml.network import Formula
from bifurc.formats.sbml.roles import Roles

divide = SCALAR["divide"]


class Scope:
    """The names at one `time`, given the values `held` by states and parameters.

    A species is held as its concentration, unless `Roles.is_held_as_amount`. Any other constant has the value that it
    has in the scope `start`. In that scope itself, which has no `start`, it has its initial assignment or its value.
    """

    def __init__(self, roles: Roles, held: Mapping[str, Any], time: Any, start: "Scope | None" = None) -> None:
        self._roles, self._network = roles, roles.network
        self._held, self._time, self._start = held, time, start
        self._values: dict[str, Any] = {}
        self._open: set[str] = set()

    def evaluate(self, formula: Formula, place: str) -> Any:
        with located(place):
            try:
                return self._value(formula, None)
            except RecursionError:
                raise too_deep() from None

    def symbol(self, name: str) -> Any:
        """What the name stands for in formulas."""
        if name not in self._values:
            self._enter(name, "is defined in terms of itself")
            self._values[name] = self._worked_out(name)
            self._open.remove(name)
        return self._values[name]

    def size(self, name: str) -> Any:
        """Of the compartment of a species; 1 if that has no size, or if the name is not of a species."""
        compartment = self._roles.compartment(name)
        return 1.0 if compartment is None else self.symbol(compartment)

    def reported(self, name: str) -> Any:
        """A quantity's value in results, which for a species is its concentration."""
        return self._converted(name, self.symbol(name), self._network.quantities[name].is_amount, False)

    def as_held(self, name: str, value: Any, is_amount: bool | None = None) -> Any:
        """A value or a rate in the units of the state. By default it is given in those of the symbol."""
        is_amount = self._network.quantities[name].is_amount if is_amount is None else is_amount
        return self._converted(name, value, is_amount, self._roles.is_held_as_amount(name))

    def _converted(self, name: str, value: Any, is_amount: bool, to_amount: bool) -> Any:
        if is_amount == to_amount:
            return value
        return value * self.size(name) if to_amount else divide(value, self.size(name))

    def _worked_out(self, name: str) -> Any:
        network, start = self._network, self._start
        if name in network.reactions:
            return self.evaluate(network.reactions[name].rate, f"reaction {name}")
        if name in network.rules:
            return self.evaluate(network.rules[name], f"the rule for {name}")
        if name not in network.quantities:
            raise InputError(f"{name[:100]} is not defined")
        quantity = network.quantities[name]
        if name in self._held:
            return self._converted(name, self._held[name], self._roles.is_held_as_amount(name), quantity.is_amount)
        if start is not None:
            # A species that nothing changes keeps its amount, whatever becomes of its compartment.
            is_diluted = self._roles.is_diluted(name) and not quantity.is_amount
            return divide(start.symbol(name) * start.size(name), self.size(name)) if is_diluted else start.symbol(name)
        if name in network.initial:
            return self.evaluate(network.initial[name], f"the initial assignment for {name}")
        if quantity.value is None:
            raise InputError(f"the {quantity.kind} {name} has no value; give it one, as with --set {name}=1")
        return self.evaluate(quantity.value, f"{quantity.kind} {name}")

    def _enter(self, name: str, circular: str) -> None:
        if name in self._open:
            raise InputError(f"{name} {circular}")
        check_definitions(len(self._open) + 1)
        self._open.add(name)

    def _value(self, formula: Formula, arguments: Mapping[str, Any] | None) -> Any:
        name = str(formula.value)
        match formula.operator:
            case "number":
                return formula.value
            case "time":
                return self._time
            case "size":
                return self.symbol(name) if self._roles.has_value(name) else 1.0
            case "name" if arguments is None:
                return self.symbol(name)
            case "name" if arguments is not None:
                if name not in arguments:
                    raise InputError(f"{name} is not among its arguments")
                return arguments[name]
        operands = [self._value(operand, arguments) for operand in formula.operands]
        return self._call(name, operands) if formula.operator == "call" else operate(formula.operator, operands)

    def _call(self, name: str, operands: list[Any]) -> Any:
        function = self._network.functions.get(name)
        if function is None:
            raise InputError(f"the function {name[:100]} is not defined")
        check_count(name, len(function.arguments), operands)
        self._enter(name, "calls itself")
        with located(f"function {name}"):
            value = self._value(function.body, dict(zip(function.arguments, operands, strict=True)))
        self._open.remove(name)
        return value
