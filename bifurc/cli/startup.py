"""Settings that belong to a whole process, and together save a third of a short run."""

import gc
import os
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS")


def prepare_process() -> None:
    if "numpy" in sys.modules:
        return
    # Starting BLAS's threads costs more than they could ever save here.
    threads = {os.environ.setdefault(name, "1") for name in THREAD_SETTINGS}
    # Imports and tracing make many objects that stay alive; by default they are searched again and again.
    gc.set_threshold(200_000)
    import numpy

    from bifurc.running import OneThread

    OneThread.is_preset = threads == {"1"}
    # SciPy copies all of NumPy's names, which would import these two large packages for nothing.
    for name in ("f2py", "testing"):
        spec = find_spec(f"numpy.{name}")
        if spec is not None and spec.loader is not None and spec.name not in sys.modules:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
