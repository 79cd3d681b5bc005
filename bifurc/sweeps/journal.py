"""The finished samples of a sweep, on disk as they come: a line of JSON for its settings, and then one for each."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from bifurc.errors import InputError
from bifurc.files import atomic_write, reported
from bifurc.running import Run
from bifurc.sweeps.task import Outcome, failure

FORMAT = {"format": "bifurc sweep journal", "version": 1}


@contextmanager
def journal_at(
    path: Path | None, settings: Mapping[str, Any], outcomes: dict[int, Outcome], run: Run
) -> Iterator[Callable[[int, Outcome], None]]:
    """Fills `outcomes` with those already recorded, and gives the function that records one more.

    If the file cannot take any more, the sweep goes on without it.
    """
    if path is None:
        yield outcomes.__setitem__
        return
    if not path.exists():
        with atomic_write(path) as file:
            file.write(_line(FORMAT | dict(settings)))
    with reported(path):
        file = path.open("r+b")
    with _closing(file):
        _check(path, file.readline(), json.loads(json.dumps(dict(settings))))
        end = file.tell()
        for line in file:
            # A kill may have cut the last line short.
            if not line.endswith(b"\n"):
                break
            try:
                number, outcome = json.loads(line)
                outcomes[int(number)] = {key: outcome[key] for key in failure("", "")} | {"R0": outcome.get("R0")}
            except (ValueError, TypeError, KeyError):
                raise InputError(f"{path} is damaged after {len(outcomes)} samples; delete it to start again") from None
            end += len(line)
        with reported(path):
            file.truncate(file.seek(end))

        def record(number: int, outcome: Outcome) -> None:
            outcomes[number] = outcome
            if file.closed:
                return
            try:
                file.write(_line([number, outcome]))
                file.flush()
                os.fsync(file.fileno())
            except OSError as error:
                with _closing(file):
                    cause = "cannot write {path}: {reason}; the sweep goes on without that journal"
                    run.warn(cause, path=str(path), reason=error.strerror or str(error))

        yield record


@contextmanager
def _closing(file: BinaryIO) -> Iterator[None]:
    """Closing tries once more to write what could not be written, which has been reported by then."""
    try:
        yield
    finally:
        with suppress(OSError):
            file.close()


def _line(data: Any) -> bytes:
    return json.dumps(data).encode() + b"\n"


def _check(path: Path, line: bytes, settings: dict[str, Any]) -> None:
    try:
        stored = dict(json.loads(line))
    except (ValueError, TypeError):
        stored = {}
    if stored.get("format") != FORMAT["format"]:
        raise InputError(f"{path} exists, and is not the journal of a sweep")
    if differing := [key for key, value in (FORMAT | settings).items() if stored.get(key) != value]:
        raise InputError(
            f"{path} holds part of a sweep with other settings ({', '.join(differing)}); "
            "run that sweep again to finish it, or delete the file"
        )
