"""Right-hand sides as SciPy's solvers take them: f(t, y, ...) for `solve_ivp`, and f(y, t, ...) for `odeint`."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from inspect import Parameter
from numbers import Real
from typing import Any

import numpy as np

from bifurc.dynamics.layout import Namespace
from bifurc.errors import InputError

TIME_NAMES = ("t", "time", "_t", "t_", "_time")
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


@dataclass(frozen=True, slots=True)
class ScipyStyle:
    """The `state` is the name of the function's y. Its `further` arguments are the parameters."""

    time_first: bool
    state: str
    further: tuple[Parameter, ...]

    @classmethod
    def of(cls, function: Any) -> "ScipyStyle | None":
        """None unless one of the first two arguments is named as the time."""
        try:
            first, second, *further = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            return None
        # In f(x, _) and f(x, _, t), the argument that is not used is p, and in f(_, p) it is x.
        takes_others = any(each.name not in TIME_NAMES for each in further) and second.name != "p"
        is_first, is_second = (
            each.name in TIME_NAMES or (each.name == "_" and takes_others) for each in (first, second)
        )
        if is_first == is_second or second.kind not in POSITIONAL or second.name == "p":
            return None
        return cls(is_first, (second if is_first else first).name, tuple(further))

    def parameters(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those given, and each further argument whose default is a number."""
        if self._takes_all(given):
            return dict(given)
        named = [each for each in self.further if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        missing = [each.name for each in named if each.default is each.empty and each.name not in given]
        if missing:
            raise InputError(
                f"the function's {', '.join(missing)} {'has' if len(missing) == 1 else 'have'} no value; "
                f"give each among the parameters, or with --set {missing[0]}=1"
            )
        numbers = [each for each in named if isinstance(each.default, Real) and not isinstance(each.default, bool)]
        return dict(given) | {
            each.name: each.default for each in numbers if each.name not in given and np.isfinite(each.default)
        }

    def unused(self, names: Mapping[str, Any]) -> list[str]:
        """Those of the parameters that the function is not given."""
        if self._takes_all(names) or any(each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in self.further):
            return []
        return [name for name in names if all(each.name != name for each in self.further)]

    def _takes_all(self, names: Mapping[str, Any]) -> bool:
        """Whether its only further argument holds all the parameters, as in f(t, y, params)."""
        if len(self.further) != 1 or not names:
            return False
        (only,) = self.further
        return only.kind in POSITIONAL and only.default is only.empty and only.name not in names

    def call(self, function: Callable[..., Any], y: Any, p: Namespace, t: Any, names: Mapping[str, Any]) -> Any:
        """`names` are those of the parameters p."""
        arguments = [t, y] if self.time_first else [y, t]
        if self._takes_all(names):
            return function(*arguments, p)
        rest, keywords = {name: p[name] for name in names}, {}
        for each in self.further:
            if each.kind in POSITIONAL:
                arguments.append(rest.pop(each.name, each.default))
            elif each.kind is each.KEYWORD_ONLY and each.name in rest:
                keywords[each.name] = rest.pop(each.name)
        kinds = [each.kind for each in self.further]
        if Parameter.VAR_POSITIONAL in kinds:
            return function(*arguments, *rest.values(), **keywords)
        return function(*arguments, **keywords, **(rest if Parameter.VAR_KEYWORD in kinds else {}))

    def check_order(self, function: Callable[..., Any], p: Sequence[str], states: Sequence[str]) -> None:
        """Raise InputError if the function unpacks its states, or its parameters, in another order than was given."""
        try:
            tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
        except (OSError, TypeError, SyntaxError):
            return
        orders = {each.name: p for each in self.further} | {self.state: states}
        for node in ast.walk(tree):
            match node:
                case ast.Assign([ast.Tuple(targets) | ast.List(targets)], ast.Name(source)) if source in orders:
                    unpacked, given = [getattr(target, "id", "") for target in targets], list(orders[source])
                    if any(name in given and given.index(name) != place for place, name in enumerate(unpacked)):
                        raise InputError(
                            f"the function has {', '.join(unpacked)} = {source}, so give them in that order, "
                            f"and not as {', '.join(given)}"
                        )
