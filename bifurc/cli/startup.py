"""Settings that belong to a whole process, and together save a third of a short run."""

import atexit
import dataclasses
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec
from types import ModuleType
from typing import Any, NoReturn

THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS")
SELDOM_CALLED = ("__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__")
"""The methods that most dataclasses are given and never use."""


def prepare_process() -> None:
    if "numpy" in sys.modules:
        return
    # Starting BLAS's threads costs more than they could ever save here.
    threads = {os.environ.setdefault(name, "1") for name in THREAD_SETTINGS}
    # Imports and tracing make many objects that stay alive; by default they are searched again and again.
    gc.set_threshold(200_000)
    _defer_dataclass_methods()
    _defer_numpy_tools()
    from bifurc.running import OneThread

    OneThread.is_preset = threads == {"1"}


def _defer_dataclass_methods() -> None:
    """Before Python 3.13 each method of a dataclass is compiled by itself, which is half the time to import bifurc."""
    create: Any = getattr(dataclasses, "_create_fn", None)
    if create is None or sys.version_info >= (3, 13):
        return

    def create_when_called(name: str, *arguments: Any, **options: Any) -> Any:
        module = (options.get("globals") or {}).get("__name__", "")
        if name not in SELDOM_CALLED or not module.startswith("bifurc."):
            return create(name, *arguments, **options)
        created: Callable[[], Any] = cache(lambda: create(name, *arguments, **options))

        def method(*operands: Any) -> Any:
            return created()(*operands)

        method.__name__ = name
        return method

    vars(dataclasses)["_create_fn"] = create_when_called


class _MaskedArrays(ModuleType):
    """Stands in for `numpy.ma`, which `unique` and `median` would import only to learn that an array has no mask."""

    def __getattr__(self, name: str) -> Any:
        if name in ("is_masked", "isMaskedArray"):
            return lambda array: "numpy.ma" in sys.modules and getattr(sys.modules["numpy.ma"], name)(array)
        return getattr(import_module("numpy.ma"), name)


def _defer_numpy_tools() -> None:
    import numpy

    vars(numpy).setdefault("ma", _MaskedArrays("numpy.ma"))
    # SciPy copies all of NumPy's names, which would import these two large packages for nothing.
    for name in ("f2py", "testing"):
        spec = find_spec(f"numpy.{name}")
        if spec is not None and spec.loader is not None and spec.name not in sys.modules:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


def run_and_exit(work: Callable[[], int]) -> NoReturn:
    """Exit with the status that `work` returns, without taking every module and object apart first."""
    status = None

    def leave() -> None:
        # A model in Python may have left files open, which only an ordinary exit would flush.
        if status is not None and not any(name.startswith("_bifurc_model_") for name in sys.modules):
            with suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(status)

    # It is called after every handler that the work registers.
    atexit.register(leave)
    status = work()
    sys.exit(status)
