"""Standard output and standard error, which may lack characters, or lie on a full disk."""

import codecs
import io
import os
import sys
import unicodedata
from contextlib import suppress
from typing import TextIO

SPELLING = "bifurc.spell"
PLAIN_FORMS = {"−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "→": "->", "∞": "inf", "′": "'", "×": "x"}


def spell_out_missing_characters() -> None:
    """On Windows, redirected output has a code page such as 1252. There β becomes beta."""
    codecs.register_error(SPELLING, _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != SPELLING:
            stream.reconfigure(errors=SPELLING)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    plain = PLAIN_FORMS.get(character) or unicodedata.normalize("NFKD", character)[0]
    if plain.isascii():
        return plain
    name = unicodedata.name(plain, "").replace("LAMDA", "LAMBDA")
    if name.startswith("GREEK"):
        letter = name.split()[-1]
        return letter.title() if plain.isupper() else letter.lower()
    return character.encode("ascii", "backslashreplace").decode()


def remark(text: str) -> None:
    """A line on standard error. If that cannot be written there is nowhere left to say so, and the work goes on."""
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:
        abandon(sys.stderr)


def abandon(stream: TextIO) -> None:
    """Drop what a stream cannot write, or Python would try again at exit and complain."""
    try:
        stream.flush()
    except OSError:
        with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
