"""Antimony text as SBML, by libAntimony."""

import re
import subprocess
import sys

from bifurc.errors import InputError, needing
from bifurc.formats.faults import unsupported
from bifurc.formats.limits import check_length

IMPORT = re.compile(r"import\s*+(?:[\"`\\#]|/[/*])")
"""Before a name or a comment. It counts even in a comment, lest the library see those otherwise."""
TRANSLATION_SECONDS = 60
REFUSAL = 3
TRANSLATOR = f"""
import sys
sys.path[:] = sys.argv[1:]
import antimony
failed = antimony.loadAntimonyString(sys.stdin.buffer.read().decode()) < 0
text = None if failed else antimony.getSBMLString(antimony.getMainModuleName())
sys.stdout.buffer.write((text or antimony.getLastError() or "it holds no model").encode())
sys.exit(0 if text else {REFUSAL})
"""


def translated(text: str) -> str:
    """The main model, with its submodels written out.

    The library runs in a process of its own, since it has no limits: a few lines of nested submodels can keep it busy
    for ever, and a deep formula can crash it.
    """
    needing("antimony", "sbml", "an Antimony file", "antimony python-libsbml")
    if IMPORT.search(text):
        raise unsupported("imports of other files")
    check_length(max(map(len, text.splitlines()), default=0))
    try:
        done = subprocess.run(
            [sys.executable, "-I", "-c", TRANSLATOR, *sys.path],
            input=(text.replace("\r\n", "\n").replace("\r", "\n") + "\n").encode(),
            capture_output=True,
            timeout=TRANSLATION_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"translating it takes more than the limit of {TRANSLATION_SECONDS} s") from None
    answer = done.stdout.decode(errors="replace")
    if done.returncode == REFUSAL:
        raise InputError(" ".join(answer.replace("Error in model string, ", "").split())[:400])
    if done.returncode:
        raise InputError("the Antimony library fails on it; a formula may be too long, or nested too deeply")
    return answer
