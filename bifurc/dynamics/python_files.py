"""Running a model's Python file, which may import the modules beside it, as under `python file.py`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from bifurc.dynamics.user_function import blame
from bifurc.errors import InputError
from bifurc.files import read_text

PREFIX = "_bifurc_model_"


@contextmanager
def beside(path: Path) -> Iterator[None]:
    """Look for modules first in the file's folder.

    Afterwards the folder is searched last: a function may still import from it, but it hides no library.
    """
    folder = path.resolve().parent
    # Another model's neighbour of the same name must not be taken for this one's.
    for name, (module, home) in _neighbours().items():
        top = folder / name.partition(".")[0]
        if home != folder and (top.with_suffix(".py").is_file() or (top / "__init__.py").is_file()):
            del sys.modules[module.__name__]
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))


def run_file(path: Path) -> ModuleType:
    source, module = read_text(path), ModuleType(f"{PREFIX}{path.stem}")
    module.__file__ = str(path.resolve())
    _folders.add(path.resolve().parent)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}, line {error.lineno}: syntax error: {error.msg}") from None
    except (Exception, SystemExit) as error:
        raise blame("the file", error) from error
    return module


def model_modules() -> list[ModuleType]:
    """The files that have been run and their neighbours, none of which another machine could import."""
    own = [module for name, module in list(sys.modules.items()) if name.startswith(PREFIX)]
    return own + [module for module, _ in _neighbours().values()]


_folders: set[Path] = set()


def _neighbours() -> dict[str, tuple[ModuleType, Path]]:
    """Each module that was imported from the folder of a model, with that folder."""
    found = {}
    for name, module in list(sys.modules.items()) if _folders else ():
        # Asking a lazy module for an attribute would load it.
        file = vars(module).get("__file__") if type(module) is ModuleType and module.__name__ == name else None
        if file and file.endswith(".py") and not name.startswith((PREFIX, "__")) and name.partition(".")[0] != "bifurc":
            parents, depth = Path(file).parents, name.count(".") + file.endswith("__init__.py")
            if depth < len(parents) and parents[depth] in _folders:
                found[name] = module, parents[depth]
    return found
