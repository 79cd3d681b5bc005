"""The CPU time of `bifurc r0` as a whole process, which must stay within the limit. The models are the test cases'."""

import json
import shlex
import sys
from pathlib import Path

from processes import BIFURC, measure

CASES = Path(__file__).parents[1] / "tests/cases"
LIMIT = 5.0
"""In seconds."""
LARGE = ("r0 sirsv", "r0 sirks --set k=1000", "r0 waning-chain --set n=1000", "r0 sirsv --set cells=1000")

commands = [case["run"] for case in json.loads((CASES / "cases.json").read_text()) if case["run"].startswith("r0 ")]
print("| Command | CPU | Memory | Formula |\n|---|---|---|---|")
slowest = 0.0
for command in (*commands, *LARGE):
    usage = measure([*BIFURC, *shlex.split(command), "--json"], CASES)
    found = "yes" if json.loads(usage.output)["formula"] else "no"
    print(f"| `{command}` | {usage.cpu:.1f} s | {usage.memory:.0f} MB | {found} |", flush=True)
    slowest = max(slowest, usage.cpu)
if slowest > LIMIT:
    sys.exit(f"The slowest took more than {LIMIT:g} s.")
