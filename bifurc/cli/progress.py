"""What is said on standard error once the work has gone on long enough: its progress, and that it could be faster."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from bifurc.core import IS_BUILT, UNBUILT_NOTICE

QUIET_SECONDS = 1.0
LONG_WORK_SECONDS = 5.0
"""A shorter run would gain too little from the core to be worth a remark."""


@contextmanager
def unbuilt_notice() -> Iterator[None]:
    """Say once, if the work is long, that the core is missing. It is no warning, since the result is not affected."""
    timer = threading.Timer(LONG_WORK_SECONDS, lambda: sys.stderr.write(f"Note: {UNBUILT_NOTICE}\n"))
    if not IS_BUILT:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def progress_line() -> Iterator[Callable[[str], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    due, status = time.monotonic() + QUIET_SECONDS, None

    def show(text: str) -> None:
        nonlocal due, status
        if time.monotonic() < due:
            return
        from rich.console import Console
        from rich.text import Text

        current: Any = status or stack.enter_context(Console(stderr=True).status(""))
        current.update(Text(text))
        due, status = time.monotonic() + 0.1, current

    with ExitStack() as stack:
        yield show
