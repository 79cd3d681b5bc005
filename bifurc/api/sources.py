"""A model from its name or its file."""

import inspect
import sys
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bifurc.dynamics.model import Model
from bifurc.dynamics.user_function import blame
from bifurc.errors import InputError, unknown_name
from bifurc.files import PathLike, read_text

Builder = Callable[..., Any]


def built_ins() -> dict[str, Builder]:
    from bifurc import models  # A model from a file does not need them.

    builders = (models.sirsv, models.sirsv_lockdown, models.multilevel, models.waning_chain, models.sirks)
    return {builder.__name__.replace("_", "-"): builder for builder in builders}


def load_model(source: PathLike, /, **settings: Any) -> Model:
    """A built-in model by name, an XPPAUT .ode file, `file.py[:name]`, or the model in a saved .npz result.

    `settings` are parameter values and, for a function that builds a model, its arguments. A Python file is run.
    """
    text = str(source)
    if isinstance(names := settings.get("infected"), list | tuple) and any(isinstance(name, str) for name in names):
        raise InputError("the infected states are no setting; use load_model(...).replace(infected=[...])")
    location, _, name = text.rpartition(":")
    path, name = (Path(location), name) if location.lower().endswith(".py") else (Path(text), "")
    found: Model | Builder | None
    match path.suffix.lower():
        case ".py":
            found = _from_python(path, name)
        case ".ode":
            from bifurc.formats.ode.reader import read_ode  # Only this needs the parser.

            found = read_ode(path)
        case ".npz":
            from bifurc.formats.archive import load

            found = load(path).model
            if found is None:
                raise InputError(f"the model of {path} could not be traced, so it is not in the file")
        case _:
            found = built_ins().get(text.replace("_", "-"))
            if found is None and (path.suffix or path.exists()):
                raise InputError(f"{path} is not a model: the file's name must end in .ode, .py or .npz")
            if found is None:
                raise unknown_name("model", text, built_ins())
    return found.replace(parameters=settings) if isinstance(found, Model) else _build(found, settings)


def _build(builder: Builder, settings: Mapping[str, Any]) -> Model:
    title = getattr(builder, "__name__", "the model")
    options = inspect.signature(builder).parameters
    try:
        built = builder(**{name: value for name, value in settings.items() if name in options})
    except Exception as error:
        raise blame(title, error) from error
    if not isinstance(built, Model):
        raise InputError(f"{title} returns a {type(built).__name__}, not a model; see bifurc.model")
    rest = {name: value for name, value in settings.items() if name not in options}
    for name in rest:
        if name.partition("[")[0] not in built.parameters:
            raise unknown_name("parameter", name, dict.fromkeys([*built.parameters, *options]))
    return built.replace(parameters=rest)


def _from_python(path: Path, name: str) -> Model | Builder:
    source, module = read_text(path), types.ModuleType(f"_bifurc_model_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Like `python file.py`, let it import the modules beside it.
    sys.path.insert(0, folder := str(path.resolve().parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}, line {error.lineno}: syntax error: {error.msg}") from None
    except (Exception, SystemExit) as error:
        raise blame("the file", error) from error
    finally:
        sys.path.remove(folder)
    found = {key: value for key, value in vars(module).items() if isinstance(value, Model)}
    if not name and len(found) != 1:
        choice = f"several models ({', '.join(found)})" if found else "no model made with bifurc.model"
        raise InputError(f"{path} has {choice}; name a model, or a function that builds one, as {path}:NAME")
    candidates = found | {key: value for key, value in vars(module).items() if isinstance(value, types.FunctionType)}
    if name and name not in candidates:
        raise InputError(f"{path}: {unknown_name('model', name, candidates)}")
    return candidates[name or next(iter(found))]
