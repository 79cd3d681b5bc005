"""The conditions under which long work runs: Ctrl-C, threads, garbage collection, progress and warnings."""

import gc
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from bifurc.diagnostics import Diagnostic, Place, in_words_of_maps, worded
from bifurc.errors import ComputationError, Interrupted

Progress = Callable[[str], None]
Result = TypeVar("Result")

OBJECTS_PER_COLLECTION = 200_000
"""Most of the objects that the work makes stay alive. By default they would be searched for cycles again and again."""


class OneThread:
    """Holds BLAS to one thread until closed. The matrices are small or sparse, and threads only slow them down."""

    is_preset = False
    """Set by a process that has told every library, before any was loaded, to use one thread."""

    def __init__(self) -> None:
        self._limits, self._modules, self._is_active = ExitStack(), 0, not self.is_preset

    def close(self) -> None:
        self._is_active = False
        self._limits.close()

    def extend(self) -> None:
        """Only a library that is loaded can be limited, and SciPy's is loaded when it is first needed."""
        if self._is_active and self._modules != len(sys.modules):
            self._limits.enter_context(_libraries(len(sys.modules)).limit(limits=1))
            self._modules = len(sys.modules)


@dataclass
class Run:
    """One call of a public function. Every long loop reports to it, and stops once it is `interrupted`.

    If the model is `discrete`, what it says is put into the words of maps.
    """

    progress: Progress | None = None
    diagnostics: list[Diagnostic] = field(default_factory=list)
    _stop: threading.Event = field(default_factory=threading.Event)
    _threads: OneThread | None = None
    discrete: bool = False

    @property
    def interrupted(self) -> bool:
        return self._stop.is_set()

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(self.phrased, worded(self.diagnostics)))

    def phrased(self, text: str) -> str:
        return in_words_of_maps(text) if self.discrete else text

    def interrupt(self) -> None:
        self._stop.set()

    def report(self, text: str) -> None:
        if self._threads is not None:
            self._threads.extend()
        if self.progress is not None:
            self.progress(self.phrased(text))

    def warn(self, cause: str, at: Place | None = None, error: float = 0.0, **facts: object) -> None:
        """Record a `Diagnostic`. `cause` must be a constant: whatever varies is passed as one of the `facts`."""
        self.diagnostics.append(Diagnostic(cause, tuple(facts.items()), at, error))

    def aside(self) -> "Run":
        """For a part of the work whose warnings are kept apart. Ctrl-C stops both."""
        return Run(self.progress, [], self._stop, self._threads, self.discrete)

    def deliver(self, result: Result) -> Result:
        """Raise after Ctrl-C, so that a loop over many runs stops too, rather than going on with part of a result."""
        if self.interrupted:
            raise Interrupted(result)
        for text in self.warnings:
            warnings.warn(text, RuntimeWarning, stacklevel=3)
        return result


@contextmanager
def running(progress: Progress | None = None, discrete: bool = False) -> Iterator[Run]:
    """The first Ctrl-C only sets `interrupted`, so the work stops between two steps. The second acts at once."""
    threads = OneThread()
    run = Run(progress, _threads=threads, discrete=discrete)

    def defer(*_: Any) -> None:
        run.interrupt()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    in_main_thread = threading.current_thread() is threading.main_thread()
    handles_signal = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if handles_signal:
        signal.signal(signal.SIGINT, defer)
    thresholds = gc.get_threshold()
    if in_main_thread and 0 < thresholds[0] < OBJECTS_PER_COLLECTION:
        gc.set_threshold(OBJECTS_PER_COLLECTION)
    try:
        with closing(threads), np.errstate(all="ignore"):
            threads.extend()
            yield run
    except ComputationError as error:
        if discrete:
            error.args = (run.phrased(str(error)),)
        raise
    finally:
        if in_main_thread:
            gc.set_threshold(*thresholds)
        if handles_signal:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """The search takes milliseconds, so it is made again only when the number of imported `modules` has changed."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
