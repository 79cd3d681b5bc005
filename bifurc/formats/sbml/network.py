"""What an SBML model says, as plain data in which every name is global."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple


class Formula(NamedTuple):
    """A MathML `operator` and its `operands`; or a "number", "name" or "call" of a function, with that as `value`."""

    operator: str
    operands: tuple["Formula", ...] = ()
    value: float | str = 0.0

    def parts(self) -> Iterator["Formula"]:
        """This formula and all those inside it."""
        stack = [self]
        while stack:
            yield (part := stack.pop())
            stack += part.operands


@dataclass(frozen=True, slots=True)
class Function:
    arguments: tuple[str, ...]
    body: Formula


@dataclass(frozen=True, slots=True)
class Quantity:
    """A parameter, species, compartment or stoichiometry, as `kind` says. `value` is its value in formulas at t = 0.

    A species has its `compartment`, unless that has no dimensions. In formulas it stands for its amount if
    `is_amount`, and else for its concentration. `factor` converts the extent of a reaction into its amount.
    """

    kind: str
    label: str
    value: Formula | None
    compartment: str | None = None
    is_amount: bool = False
    is_boundary: bool = False
    factor: str | None = None


@dataclass(frozen=True, slots=True)
class Reaction:
    """`changes` has each reactant and product, with the sign -1 or 1 and its stoichiometry."""

    rate: Formula
    changes: tuple[tuple[str, int, Formula], ...]


@dataclass(frozen=True, slots=True)
class Event:
    """With `fires_at_start`, a trigger that holds at t = 0 fires then. `parallel` is useValuesFromTriggerTime."""

    place: str
    trigger: Formula
    assignments: dict[str, Formula]
    fires_at_start: bool
    parallel: bool


@dataclass(slots=True)
class Network:
    """`initial`, `rules` and `rates` are the initial assignments, assignment rules and rate rules by their targets."""

    quantities: dict[str, Quantity] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    initial: dict[str, Formula] = field(default_factory=dict)
    rules: dict[str, Formula] = field(default_factory=dict)
    rates: dict[str, Formula] = field(default_factory=dict)
    reactions: dict[str, Reaction] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)

    def formulas(self) -> Iterator[Formula]:
        """All but those of the functions."""
        for table in (self.initial, self.rules, self.rates):
            yield from table.values()
        for reaction in self.reactions.values():
            yield from (reaction.rate, *(stoichiometry for _, _, stoichiometry in reaction.changes))
        for event in self.events:
            yield from (event.trigger, *event.assignments.values())


def number(value: float) -> Formula:
    return Formula("number", value=float(value))


def reference(name: str) -> Formula:
    return Formula("name", value=name)


def unused_name(name: str, *taken: Container[str]) -> str:
    while any(name in names for names in taken):
        name += "_"
    return name
