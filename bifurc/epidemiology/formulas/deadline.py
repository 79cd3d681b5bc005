"""A limit on the time that algebra may take, whose cost cannot be foreseen."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from bifurc.errors import one_line
from bifurc.running import Run

WATCH_INTERVAL = 0.05
"""In seconds."""

T = TypeVar("T")


class NoFormula(Exception):
    """The message says why, as the end of a sentence."""


class _Expired(BaseException):
    """No `Exception`, since SymPy catches those in places."""


def within(seconds: float, work: Callable[[], T], run: Run) -> T:
    """The result of `work`. Raises NoFormula once the process has computed for so long, or after Ctrl-C.

    A second thread raises in this one, since a signal would reach only the main thread, and none exists on Windows.
    """
    worker, end = ctypes.c_ulong(threading.get_ident()), time.process_time() + seconds
    done = threading.Event()

    def watch() -> None:
        while not done.wait(WATCH_INTERVAL):
            if run.interrupted or time.process_time() > end:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(_Expired))
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        try:
            return work()
        finally:
            # An exception that is on its way arrives here. Withdrawing it would hang Python 3.11 under a debugger.
            done.set()
            watcher.join()
    except _Expired:
        raise NoFormula(
            "the work was interrupted" if run.interrupted else "the time limit ran out (--time-limit)"
        ) from None
    except RecursionError:
        raise NoFormula("it is nested too deeply") from None
    except NoFormula:
        raise
    except Exception as error:  # SymPy fails in many ways, and the numbers stand without a formula.
        raise NoFormula(f"the algebra failed ({one_line(error)})") from None
