"""Settings that belong to a whole process, and shorten a small run."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import NoReturn

THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS")


def prepare_process() -> None:
    if "numpy" in sys.modules:
        return
    # Starting BLAS's threads costs more than they could ever save here.
    threads = {os.environ.setdefault(name, "1") for name in THREAD_SETTINGS}
    # Imports and tracing make many objects that stay alive; by default they are searched again and again.
    gc.set_threshold(200_000)
    _defer_numpy_tools()
    from bifurc.running import OneThread

    OneThread.is_preset = threads == {"1"}


def _defer_numpy_tools() -> None:
    import numpy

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
