"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import io
import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from bifurc.errors import InputError

PathLike = str | os.PathLike[str]
LARGEST_TEXT = 20_000_000
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, or else in Latin-1."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_TEXT + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > LARGEST_TEXT:
        raise InputError(f"{path} is larger than the limit of {LARGEST_TEXT // 10**6} MB")
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    if "\0" not in text:
        return text
    # Without a mark, only the right width and byte order give text that is mostly ASCII and has no control codes.
    for encoding in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if 2 * len(text.encode("ascii", "ignore")) > len(text) and not re.search(r"[\0-\x08\x0e-\x19]", text):
                return text
    raise InputError(f"{path} is not a text file; save it as UTF-8")


def check_writable(path: Path) -> None:
    """Fail now if `path` could not be written later."""
    with reported(path):
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not _is_device(path):
            probe = _scratch_name(_behind_links(path))
            probe.touch(exist_ok=False)
            probe.unlink()


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete, with the same permissions.

    A symbolic link is followed, and stays. A pipe or a device cannot be replaced, and is written to at the end.
    """
    with reported(path):
        if _is_device(path):
            yield (held := io.BytesIO())
            path.write_bytes(held.getvalue())
            return
        target = _behind_links(path)
        scratch, old = _scratch_name(target), target.stat() if target.exists() else None
        # What replaces a private file is private from its first byte.
        mode = 0o666 if old is None else 0o600
        file = open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, mode))  # noqa: SIM115
        try:
            with file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if old is not None:
                _copy_permissions(old, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def _behind_links(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_device(path: Path) -> bool:
    """Raises OSError for a loop of links."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    """As far as this user and this file system allow. What one group was allowed is never given to another."""
    for owner in (-1, old.st_uid) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(path, owner, old.st_gid)
    denied = 0 if path.stat().st_gid == old.st_gid else stat.S_IRWXG
    with suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode) & ~denied)


def _scratch_name(path: Path) -> Path:
    return path.parent / f".bifurc-{secrets.token_hex(6)}.tmp"


@contextmanager
def reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
