"""From the declarations of a model file to a model."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from bifurc.dynamics.compiled import Compiled
from bifurc.dynamics.definition import Definition, check_size
from bifurc.dynamics.events import Rule
from bifurc.dynamics.expression import Expression
from bifurc.dynamics.layout import Layout
from bifurc.dynamics.model import Model
from bifurc.dynamics.tape import record
from bifurc.errors import InputError, unknown_name
from bifurc.files import read_text
from bifurc.formats.ode.formulas import Evaluator, Locals, check_count
from bifurc.formats.ode.grammar import parse
from bifurc.formats.ode.statements import Declaration, LineError, Role, declarations

MOST_DECLARATIONS = 1_000_000
DISPLAY_ACTIONS = ("out_put", "arret")


def read_ode(path: Path) -> Model:
    text = read_text(path)
    try:
        return Model(_Scope(_with_modes(list(islice(declarations(text), MOST_DECLARATIONS + 1)))).definition(path.stem))
    except InputError as error:
        raise InputError(f"{path}{', ' if isinstance(error, LineError) else ': '}{error}") from None


def _with_modes(found: list[Declaration]) -> Iterator[Declaration]:
    """A parameter that an event sets is a state with no rate. It comes last, so that `shift` is not disturbed."""
    targets = {
        _assignment(item, text)[0].lower() for item in found if item.role is Role.EVENT for text in item.arguments
    }
    modes = [item for item in found if item.role is Role.PARAMETER and item.name.lower() in targets]
    yield from (item for item in found if item not in modes)
    for item in modes:
        yield from (replace(item, role=Role.STATE, formula="0"), replace(item, role=Role.START))


def _assignment(event: Declaration, text: str) -> tuple[str, str]:
    name, _, formula = text.partition("=")
    return Evaluator().expand(name.strip(), event.j), formula


class _Scope(Evaluator):
    """The names of one file, in any letter case."""

    def __init__(self, found: Iterable[Declaration]) -> None:
        super().__init__()
        self._roles: dict[Role, list[Declaration]] = {role: [] for role in Role}
        self._names: dict[str, tuple[Declaration, int]] = {}
        self._values: dict[str, Any] = {"t": Expression("time", (0,)), "pi": math.pi}
        self._open: set[str] = set()
        for count, item in enumerate(found):
            key = item.name.lower()
            if count == MOST_DECLARATIONS:
                raise LineError(item.line, f"there are more than the limit of {MOST_DECLARATIONS:,} declarations")
            if item.role not in (Role.START, Role.MONITOR, Role.EVENT):
                if key in self._names or key in self._values:
                    earlier = f"on line {self._names[key][0].line}" if key in self._names else "by XPPAUT"
                    raise LineError(item.line, f"{item.name} is already defined {earlier}; names ignore letter case")
                self._names[key] = item, len(self._roles[item.role])
            self._roles[item.role].append(item)

    def definition(self, name: str) -> Definition:
        states, parameters = self._roles[Role.STATE], self._roles[Role.PARAMETER]
        if not states:
            raise InputError("there is no differential equation, such as x'=-x")
        check_size(len(states))
        for item in self._roles[Role.FUNCTION]:
            self._at_line(item, lambda item=item: parse(item.formula))
        for item in self._roles[Role.NUMBER] + self._roles[Role.FIXED]:
            self.lookup(item.name)
        monitors = self._monitors()

        def compiled(items: list[Declaration]) -> Compiled:
            return Compiled(record([self._formula(item) for item in items]), len(states), len(parameters))

        def layout(kind: str, items: list[Declaration]) -> Layout:
            return Layout(kind, {item.name: () for item in items}, ignore_case=True)

        field, values = compiled(states), np.array([self._number(item) for item in parameters])
        fixed_start, start_rule = self._start(len(states), len(parameters))
        return Definition(
            name=name,
            states=layout("state", states),
            parameters=layout("parameter", parameters),
            monitor_names=layout("monitor", monitors),
            values=values,
            fixed_start=fixed_start,
            field=field,
            monitors=compiled(monitors) if monitors else None,
            start_rule=start_rule,
            events=tuple(Rule(compiled([item]), self._reset(item), int(item.name)) for item in self._roles[Role.EVENT]),
        )

    def _reset(self, event: Declaration) -> Compiled:
        """As in XPPAUT, each assignment sees those before it."""
        states = self._roles[Role.STATE]
        after = [self.lookup(item.name) for item in states]
        assigned: dict[str, Any] = {}
        for name, formula in (_assignment(event, text) for text in event.arguments):
            declared, index = self._names.get(name.lower(), (event, 0))
            if declared.role is Role.STATE:
                after[index] = assigned[name.lower()] = self._formula(replace(event, formula=formula), assigned)
            elif name.lower() not in DISPLAY_ACTIONS:
                raise LineError(event.line, unknown_name("state", name, (item.name for item in states)))
        return Compiled(record(after), len(states), len(self._roles[Role.PARAMETER]))

    def _monitors(self) -> list[Declaration]:
        """An aux may repeat the name of a state or parameter just to show it, which bifurc does anyway."""
        shown = {item.name.lower() for item in self._roles[Role.STATE] + self._roles[Role.PARAMETER]}
        monitors: dict[str, Declaration] = {}
        for item in self._roles[Role.MONITOR]:
            key = item.name.lower()
            if key in shown and item.formula.strip().lower() == key:
                continue
            if key in shown or key in monitors:
                raise LineError(item.line, f"{item.name} is already defined; names ignore letter case")
            monitors[key] = item
        return list(monitors.values())

    def _start(self, states: int, parameters: int) -> tuple[Any, Compiled | None]:
        start: list[Any] = [0.0] * states
        for item in self._roles[Role.START]:
            declared, index = self._names.get(item.name.lower(), (item, 0))
            if declared.role is not Role.STATE:
                raise LineError(item.line, unknown_name("state", item.name, (s.name for s in self._roles[Role.STATE])))
            start[index] = self._formula(item)
            if isinstance(start[index], Expression) and record([start[index]]).uses("state"):
                raise LineError(item.line, f"the starting value of {item.name} cannot depend on a state")
        fixed = np.array([np.nan if isinstance(value, Expression) else value for value in start])
        ruled = any(isinstance(value, Expression) for value in start)
        return fixed, Compiled(record(start), 0, parameters) if ruled else None

    def lookup(self, name: str) -> Any:
        key = name.lower()
        if key not in self._values:
            if key not in self._names:
                raise unknown_name("name", name, (item.name for item, _ in self._names.values()))
            item, index = self._names[key]
            if item.role is Role.FUNCTION:
                raise InputError(f"{name} is a function, and needs its arguments")
            if key in self._open:
                raise InputError(f"{name} is defined in terms of itself")
            self._open.add(key)
            leaf = item.role in (Role.STATE, Role.PARAMETER)
            self._values[key] = Expression(item.role.value, (index,)) if leaf else self._formula(item)
        return self._values[key]

    def call(self, name: str, arguments: list[Any]) -> Any:
        item = self._names[name.lower()][0] if name.lower() in self._names else None
        if item is not None and item.role is Role.FUNCTION:
            check_count(name, len(item.arguments), arguments)
            return self._formula(item, dict(zip(item.arguments, arguments, strict=True)))
        if item is not None and name.lower() not in self.function_names():
            raise InputError(f"{name} is a {item.role.value}, not a function; is a * missing?")
        return super().call(name, arguments)

    def function_names(self) -> list[str]:
        return [item.name for item in self._roles[Role.FUNCTION]] + super().function_names()

    def shifted(self, name: str, offset: int) -> Any:
        self.lookup(name)
        item, index = self._names.get(name.lower(), (None, 0))
        if item is None or not 0 <= index + offset < len(self._roles[item.role]):
            raise InputError(f"shift({name}, {offset}) points past what is declared")
        return self.lookup(self._roles[item.role][index + offset].name)

    def _formula(self, item: Declaration, local: Locals | None = None) -> Any:
        return self._at_line(item, lambda: self.evaluate(item.formula, local or {}, item.j))

    def _number(self, item: Declaration) -> float:
        value = self._formula(item) if item.formula.lower().lstrip("+-") not in ("nan", "inf") else math.nan
        if isinstance(value, Expression) or not math.isfinite(value):
            raise LineError(
                item.line, f"{item.name} must be a finite number, not {item.formula}; derive it with !{item.name}="
            )
        return float(value)

    @staticmethod
    def _at_line(item: Declaration, work: Any) -> Any:
        try:
            return work()
        except LineError:
            raise
        except InputError as error:
            raise LineError(item.line, error) from None
