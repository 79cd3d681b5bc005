"""A line of progress on a terminal, once the work has gone on long enough to need one."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

QUIET_SECONDS = 1.0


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
