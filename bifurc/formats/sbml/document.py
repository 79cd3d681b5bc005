"""From the text of an SBML file to a `Network`, by libSBML. What cannot be a differential equation is refused here."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from bifurc.errors import InputError, needing
from bifurc.formats.faults import LineError, located, unsupported
from bifurc.formats.sbml.network import (
    Event,
    Formula,
    Function,
    Network,
    Quantity,
    Reaction,
    number,
    reference,
    unused_name,
)
from bifurc.formats.sbml.screening import DESCRIPTIVE_PACKAGES, screened

REMARK_ERRORS = (range(10307, 10310), range(10400, 10405), range(10500, 10806))
"""libSBML's numbers for the errors in metadata, annotations, units and notes, none of which changes the equations."""
STAND_INS = {
    "http://sbml.org/annotations/distribution": "random numbers",
    "http://sbml.org/annotations/symbols": "symbols that only an annotation defines, such as rateOf,",
}
"""A function with such an annotation has a mere placeholder as its formula."""
FAMILIES = ("FUNCTION_", "LOGICAL_", "RELATIONAL_", "CONSTANT_", "NAME_")


def _library() -> Any:
    return needing("libsbml", "sbml", "an SBML file", "python-libsbml")


def read_network(text: str) -> Network:
    document = _library().readSBMLFromString(screened(text))
    if document.getLevel() == 1:
        raise unsupported("files of SBML level 1")
    for error in map(document.getError, range(document.getNumErrors())):
        is_remark = error.getPackage() in DESCRIPTIVE_PACKAGES or any(
            error.getErrorId() in each for each in REMARK_ERRORS
        )
        if (error.isError() or error.isFatal()) and not is_remark:
            # The particulars come last, after the rule and a reference to the specification.
            lines = [line for line in error.getMessage().splitlines() if line.strip()]
            particulars = lines[-1].strip() if lines and not lines[-1].startswith("Reference") else ""
            cause = ": ".join(filter(None, ["it is not valid SBML", error.getShortMessage(), particulars]))
            raise LineError(f"line {error.getLine()}", cause)
    if document.getModel() is None:
        raise InputError("it holds no model")
    return _Reader(document.getModel()).network


class _Reader:
    def __init__(self, model: Any) -> None:
        self._model, self.network = model, Network()
        self._stand_ins: dict[str, str] = {}
        self._ids: set[str] = set()
        reactions = list(model.getListOfReactions())
        for function in model.getListOfFunctionDefinitions():
            self._function(function)
        for parameter in model.getListOfParameters():
            self._declare(parameter, "parameter", number(parameter.getValue()) if parameter.isSetValue() else None)
        for species in model.getListOfSpecies():
            self._species(species)
        for compartment in model.getListOfCompartments():
            self._declare(
                compartment, "compartment", number(compartment.getSize()) if compartment.isSetSize() else None
            )
        changes = [tuple(self._changes(reaction)) for reaction in reactions]
        for reaction in reactions:
            self._claim(reaction)
        self._local_counts = Counter(each.getId() for reaction in reactions for each in _local_parameters(reaction))
        for reaction, changed in zip(reactions, changes, strict=True):
            with located(f"reaction {reaction.getId()}"):
                self.network.reactions[reaction.getId()] = Reaction(self._rate(reaction), changed)
        for assignment in model.getListOfInitialAssignments():
            self._assign(self.network.initial, assignment.getSymbol(), assignment, "the initial assignment")
        for rule in model.getListOfRules():
            if rule.isAlgebraic():
                raise LineError(f"line {rule.getLine()}", unsupported("algebraic rules"))
            self._assign(
                self.network.rates if rule.isRate() else self.network.rules, rule.getVariable(), rule, "the rule"
            )
        for event in model.getListOfEvents():
            self._event(event)

    def _claim(self, element: Any) -> str:
        name: str = element.getId()
        if name in self._ids:
            raise LineError(f"line {element.getLine()}", f"{name} is defined twice")
        self._ids.add(name)
        return name

    def _declare(self, element: Any, kind: str, value: Formula | None, **details: Any) -> None:
        self.network.quantities[self._claim(element)] = Quantity(kind, element.getName(), value, **details)

    def _function(self, function: Any) -> None:
        name, annotation = self._claim(function), function.getAnnotationString()
        for address, feature in STAND_INS.items():
            if address in annotation:
                self._stand_ins[name] = feature
        if function.getBody() is not None and name not in self._stand_ins:
            arguments = tuple(function.getArgument(place).getName() for place in range(function.getNumArguments()))
            with located(f"function {name}"):
                self.network.functions[name] = Function(arguments, self._formula(function.getBody(), {}))

    def _species(self, species: Any) -> None:
        compartment = self._model.getCompartment(species.getCompartment())
        if compartment is None:
            raise LineError(f"species {species.getId()}", f"its compartment {species.getCompartment()} is not defined")
        is_point = compartment.getSpatialDimensionsAsDouble() == 0
        is_amount, value = is_point or species.getHasOnlySubstanceUnits(), None
        if species.isSetInitialAmount() or species.isSetInitialConcentration():
            given_as_amount = species.isSetInitialAmount()
            value = number(species.getInitialAmount() if given_as_amount else species.getInitialConcentration())
            if given_as_amount != is_amount and not is_point:
                size = Formula("size", value=compartment.getId())
                value = Formula("times" if is_amount else "divide", (value, size))
        self._declare(
            species,
            "species",
            value,
            compartment=None if is_point else compartment.getId(),
            is_amount=is_amount,
            is_boundary=species.getBoundaryCondition() or species.getConstant(),
            factor=species.getConversionFactor() or self._model.getConversionFactor() or None,
        )

    def _changes(self, reaction: Any) -> Iterable[tuple[str, int, Formula]]:
        for sign, parts in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for part in parts:
                with located(f"reaction {reaction.getId()}"):
                    yield part.getSpecies(), sign, self._stoichiometry(part)

    def _stoichiometry(self, part: Any) -> Formula:
        species = self.network.quantities.get(part.getSpecies())
        if species is None or species.kind != "species":
            raise InputError(f"its species {part.getSpecies()} is not defined")
        if part.isSetStoichiometryMath() and part.getStoichiometryMath().isSetMath():
            return self._formula(part.getStoichiometryMath().getMath(), {})
        if part.getLevel() == 2:
            return number(part.getStoichiometry() / part.getDenominator())
        value = number(part.getStoichiometry()) if part.isSetStoichiometry() else None
        if part.isSetId():
            self._declare(part, "stoichiometry", value)
            return reference(part.getId())
        if value is None:
            raise InputError(f"the stoichiometry of {part.getSpecies()} is not given")
        return value

    def _rate(self, reaction: Any) -> Formula:
        if reaction.isSetFast() and reaction.getFast():
            raise unsupported("fast reactions")
        law = reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            raise InputError("it has no kinetic law")
        renamed: dict[str, str] = {}
        for parameter in _local_parameters(reaction):
            own = name = parameter.getId()
            if own in renamed:
                raise InputError(f"{own} is defined twice")
            if own in self._ids or self._local_counts[own] > 1:
                name = unused_name(f"{reaction.getId()}_{own}", self._ids, self._local_counts)
            renamed[own], value = name, number(parameter.getValue()) if parameter.isSetValue() else None
            self._ids.add(name)
            self.network.quantities[name] = Quantity("local parameter", parameter.getName(), value)
        return self._formula(law.getMath(), renamed)

    def _assign(self, table: dict[str, Formula], name: str, element: Any, title: str) -> None:
        """One without a formula has no effect."""
        network = self.network
        if not element.isSetMath():
            return
        with located(f"{title} for {name}"):
            if name not in network.quantities or network.quantities[name].kind == "local parameter":
                raise InputError(f"{name} is no species, compartment or parameter of the model")
            is_ruled_out = table is network.rules and (name in network.rates or name in network.initial)
            if name in table or name in network.rules or is_ruled_out:
                raise InputError(f"another rule or assignment sets {name} too")
            table[name] = self._formula(element.getMath(), {})

    def _event(self, event: Any) -> None:
        trigger, delay = event.getTrigger(), event.getDelay()
        if trigger is None or not trigger.isSetMath():
            return
        place = f"event {event.getId()}" if event.isSetId() else f"the event on line {event.getLine()}"
        assignments: dict[str, Formula] = {}
        with located(place):
            if delay is not None and delay.isSetMath() and self._formula(delay.getMath(), {}) != number(0):
                raise unsupported("events with a delay")
            if event.isSetPriority() and event.getPriority().isSetMath():
                raise unsupported("events with a priority")
            condition = self._formula(trigger.getMath(), {})
        for assignment in event.getListOfEventAssignments():
            self._assign(assignments, assignment.getVariable(), assignment, f"{place}, the assignment")
        if assignments:
            at_start, parallel = not trigger.getInitialValue(), event.getUseValuesFromTriggerTime()
            self.network.events.append(Event(place, condition, assignments, at_start, parallel))

    def _formula(self, node: Any, renamed: Mapping[str, str]) -> Formula:
        if node.isNumber():
            return number(node.getValue())
        operator = _operators().get(node.getType(), "unknown")
        if operator == "name":
            return reference(renamed.get(node.getName(), node.getName()))
        # libSBML nests a long sum or product in pairs, from the left.
        later = []
        while (
            operator in ("plus", "times")
            and node.getNumChildren() == 2
            and node.getChild(0).getType() == node.getType()
        ):
            later.append(node.getChild(1))
            node = node.getChild(0)
        children = [*map(node.getChild, range(node.getNumChildren())), *reversed(later)]
        operands = tuple([self._formula(child, renamed) for child in children])
        if operator != "function":
            return Formula(operator, operands)
        if node.getName() in self._stand_ins:
            raise unsupported(self._stand_ins[node.getName()])
        return Formula("call", operands, node.getName())


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    if law is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


@cache
def _operators() -> dict[int, str]:
    """The name of each type of node, such as "sin" for AST_FUNCTION_SIN."""
    names = {}
    for constant, code in vars(_library()).items():
        if constant.startswith("AST_"):
            name = constant.removeprefix("AST_")
            names[code] = next((name[len(each) :] for each in FAMILIES if name.startswith(each)), name).lower()
    return names
