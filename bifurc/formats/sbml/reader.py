"""From an SBML or Antimony file to a model."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bifurc.dynamics.counters import draw_probes
from bifurc.dynamics.definition import Definition, check_size
from bifurc.dynamics.events import Rule
from bifurc.dynamics.layout import Layout
from bifurc.dynamics.model import Model
from bifurc.dynamics.tracing.compiled import Compiled
from bifurc.dynamics.tracing.expression import SCALAR, Expression
from bifurc.dynamics.tracing.tape import record
from bifurc.errors import InputError, listing
from bifurc.files import read_text
from bifurc.formats.faults import LineError, checked_start, divides_by_zero, first_faulty, in_file, located, unsupported
from bifurc.formats.limits import check_operations, deep_stack, too_deep
from bifurc.formats.sbml.antimony import translated
from bifurc.formats.sbml.document import read_network
from bifurc.formats.sbml.network import Event, unused_name
from bifurc.formats.sbml.roles import Roles
from bifurc.formats.sbml.scope import Scope
from bifurc.formats.sbml.triggers import condition_of

LONGEST_LABEL = 40
"""A longer name is a description, and would not fit along an axis."""


def read_sbml(path: Path, settings: Mapping[str, Any]) -> Model:
    """`settings` are the parameter values that the caller is going to set, which may stand in for missing ones."""
    text = read_text(path)
    with in_file(path), deep_stack():
        try:
            network = read_network(translated(text) if path.suffix.lower() == ".ant" else text)
            return Model(_with_signs(_Builder(Roles(network, settings)), path.stem))
        except RecursionError:
            raise too_deep() from None


class _Builder:
    def __init__(self, roles: Roles) -> None:
        self.roles, self._network = roles, roles.network
        if not roles.states:
            raise InputError("there is no differential equation: no reaction, rate rule or event changes anything")
        check_size(len(roles.states))
        self._operations = 0
        self._parameters = {name: Expression("parameter", (index,)) for index, name in enumerate(roles.parameters)}
        self._states = {name: Expression("state", (index,)) for index, name in enumerate(roles.states)}
        self._start = Scope(roles, self._parameters, 0.0)
        self._running = self._scope(self._states, Expression("time", (0,)))
        numbers = Scope(roles, {}, 0.0)
        self._values = np.array([numbers.reported(name) for name in roles.parameters], float)
        for index in np.flatnonzero(~np.isfinite(self._values)):
            raise LineError(self._place(roles.parameters[index]), "its value is not finite")

    def _scope(self, states: Mapping[str, Any], time: Any) -> Scope:
        return Scope(self.roles, {**self._parameters, **states}, time, self._start)

    def _place(self, name: str) -> str:
        return f"{self._network.quantities[name].kind} {name}"

    def _compiled(self, outputs: list[Any]) -> Compiled:
        tape = record(outputs)
        self._operations += len(tape.steps)
        check_operations(self._operations)
        return Compiled(tape, len(self._states), len(self._parameters))

    def definition(self, name: str) -> Definition:
        roles = self.roles
        rates = [self._rate(state) for state in roles.states]
        field = self._compiled(rates)
        if divides_by_zero(field.tape):
            raise LineError(
                self._place(roles.states[first_faulty(rates, divides_by_zero)]), "its rate has a division by zero"
            )
        monitors = {each: self._running.reported(each) for each in roles.monitors}
        monitors = {
            each: value for each, value in monitors.items() if isinstance(value, Expression) or np.isfinite(value)
        }
        state_names = [self._own_name(state, roles.is_held_as_amount(state)) for state in roles.states]
        monitor_names = [self._own_name(monitor) for monitor in monitors]
        fixed_start, start_rule = checked_start(
            self._started(), self._values, roles.states, map(self._place, roles.states)
        )
        assumed = listing(roles.assumed)
        return Definition(
            name=name,
            states=Layout("state", dict.fromkeys(state_names, ())),
            parameters=Layout("parameter", dict.fromkeys(roles.parameters, ())),
            monitor_names=Layout("monitor", dict.fromkeys(monitor_names, ())),
            values=self._values,
            fixed_start=fixed_start,
            field=field,
            monitors=self._compiled(list(monitors.values())) if monitors else None,
            start_rule=start_rule,
            events=tuple(map(self._rule, self._network.events)),
            labels=tuple(self._labels({*state_names, *monitor_names, *roles.parameters})),
            doubts=(f"the file gives no starting value for {assumed}, so 0 is taken",) * bool(assumed),
        )

    def _own_name(self, name: str, is_amount: bool = False) -> str:
        """Results use "period" for that of a cycle."""
        if is_amount or name == "period":
            return unused_name(f"{name}_amount" if is_amount else name, self._network.quantities)
        return name

    def _labels(self, names: set[str]) -> Iterator[tuple[str, str]]:
        """The names that the file gives beside the ids, where they tell one quantity from all others."""
        labels = {
            name: " ".join(each.label.split()) for name, each in self._network.quantities.items() if name in names
        }
        counts = Counter(label or name for name, label in labels.items())
        for name, label in labels.items():
            if label != name and 0 < len(label) <= LONGEST_LABEL and counts[label] == 1 and label.isprintable():
                yield name, label

    def _rate(self, name: str) -> Any:
        scope, network = self._running, self._network
        if name in network.rates:
            return scope.as_held(name, scope.evaluate(network.rates[name], f"the rule for {name}"))
        total: Any = 0.0
        for reaction, count, stoichiometry in self.roles.changes.get(name, ()):
            change = scope.evaluate(stoichiometry, f"reaction {reaction}") * abs(count) * scope.symbol(reaction)
            total = total + change if count > 0 else total - change
        factor = network.quantities[name].factor
        with located(self._place(name)):
            return scope.as_held(name, total if factor is None else total * scope.symbol(factor), is_amount=True)

    def _rule(self, event: Event) -> Rule:
        changing = {*self._network.rates, *self.roles.changes}
        modes = {index for index, name in enumerate(self._states) if name not in changing}
        with located(event.place):
            condition, direction = condition_of(self._running.evaluate(event.trigger, event.place), modes)
            after = self._after(event, self._states, self._states, Expression("time", (0,)))
            return Rule(
                self._compiled([condition]), self._compiled(list(after.values())), direction, True, event.parallel
            )

    def _after(self, event: Event, states: Mapping[str, Any], read: Mapping[str, Any], time: Any) -> dict[str, Any]:
        """The `states` after an event, whose assignments all see the states `read`."""
        roles, before = self.roles, self._scope(read, time)
        after = dict(states)
        for name, formula in event.assignments.items():
            after[name] = before.as_held(name, before.evaluate(formula, event.place))
        later = self._scope(dict(after), time)
        for name in filter(roles.is_diluted, roles.states):
            is_set, is_amount = name in event.assignments, self._network.quantities[name].is_amount
            if is_amount or (roles.is_held_as_amount(name) and not is_set):
                continue
            old, new = before.size(name), later.size(name)
            if len(set(record([old, new]).outputs)) == 1:
                continue
            if is_set:
                raise LineError(event.place, unsupported("events that set both a concentration and its compartment"))
            after[name] = SCALAR["divide"](after[name] * old, new)
        return after

    def _started(self) -> list[Any]:
        """The starting state, after the events that fire at t = 0."""
        first: dict[str, Any] = {}
        for name in self._states:
            with located(self._place(name)):
                first[name] = self._start.as_held(name, self._start.symbol(name))
        events, before = self._network.events, self._scope(first, 0.0)
        if not any(event.fires_at_start for event in events):
            return list(first.values())
        states = first
        triggers = [before.evaluate(event.trigger, event.place) for event in events]
        for event, holds in zip(events, triggers, strict=True):
            if event.fires_at_start:
                after = self._after(event, states, first if event.parallel else states, 0.0)
                states = {
                    name: old if after[name] is old else SCALAR["where"](holds, after[name], old)
                    for name, old in states.items()
                }
        later = self._scope(states, 0.0)
        for event, held in zip(events, triggers, strict=True):
            old, new = record([held, later.evaluate(event.trigger, event.place)]).replay((), self._values)
            if new and not old:
                raise LineError(event.place, unsupported("events that another sets off at t = 0"))
        return list(states.values())


def _with_signs(builder: _Builder, name: str) -> Definition:
    """The definition, which is nonnegative if it has species, unless some other state can turn negative."""
    definition, roles = builder.definition(name), builder.roles
    start, p = definition.start(), definition.values
    others = [index for index, state in enumerate(roles.states) if roles.network.quantities[state].kind != "species"]
    with np.errstate(all="ignore"):
        # Compiling them now shows an equation that is never defined while the file can still be named.
        definition.field(start, p)
        definition.observe(start, p)
        if len(others) == len(start) or (start < 0).any():
            return definition
        for probe in draw_probes(definition, {}) if others else ():
            if any((rule.reset(probe.x, p, probe.t)[others] < 0).any() for rule in definition.events):
                return definition
            for index in others:
                if definition.field(np.where(np.arange(len(start)) == index, 0.0, probe.x), p, probe.t)[index] < 0:
                    return definition
    return replace(definition, nonnegative=True)
