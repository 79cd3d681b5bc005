"""bifurc beside AUTO-07p and beside its first release, on one thread, with stability and the self-checks on."""

import argparse
import sys
import time

import against_auto
import against_release
from processes import BIFURC, measure
from rows import HEADING

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("words", nargs="*", help="choose the rows whose name or rival has all of these, in any case")
parser.add_argument("--runs", type=int, help="of each row, in place of its own number")
parser.add_argument("--list", action="store_true", help="only name the rows")
options = parser.parse_args()

rows = [
    row
    for row in against_auto.ROWS + against_release.ROWS
    if all(word.lower() in f"{row.name} {row.rival}".lower() for word in options.words)
]
if not rows:
    sys.exit("No row has all those words; see --list.")
if options.list:
    print(*(f"{row.name}, beside {row.rival}: {row.runs} runs" for row in rows), sep="\n")
    sys.exit()
# It says so if the core is not built.
print(measure([*BIFURC, "--version"]).output)
print(HEADING)
for row in rows:
    began = time.monotonic()
    print(row.measured(options.runs), flush=True)
    print(f"({time.monotonic() - began:.0f} s)", file=sys.stderr)
