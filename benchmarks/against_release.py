"""The special points and the CPU time of the acceptance cases, beside those of an earlier commit.

Arguments: the commit, by default the release, and then any names or groups of cases. Both sides run in turn, so the
ratio of their times is from one run. The earlier points are no reference, but every difference needs a reason.
ROWS are for `table.py`.
"""

import json
import shlex
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from processes import BIFURC, measure
from rows import Row, Side

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/cases"
RELEASE = "87d8abe"
RELEASED_GROUPS = ("equilibria", "levels", "cycles", "hybrid", "planes")
LABELS = ("kind", "direction", "criticality", "stable", "curve", "of")
SAME_PLACE = 1e-7
"""Of the window."""
README = "diagram sirsv --vary beta=0.1:0.3 --set nu=0.0003,alpha=0.01"
SIRWS = "diagram sirws.ode --vary nu=0.1:100 --infected Y --cycles"
SWEEP = "sweep sirsv --vary beta=0.1:0.3 --set alpha=0.01 --over nu=0.0001:0.02 --samples 40 --jobs 1"
BEDS = "diagram hospital_beds.ode --vary b=0.005:0.1 --vary mu1=10.41:10.6 --infected Y"
LOCKDOWN = "cycle sirsv-lockdown --vary nu=0.0005:0.05 --extrema I_avg"


def extract(commit, folder):
    """Put the package of a commit in the folder. Both it and the present one get their bytecode, as when installed."""
    archive = subprocess.run(["git", "archive", commit, "bifurc"], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    measure([sys.executable, "-m", "compileall", "-q", Path(folder, "bifurc"), ROOT / "bifurc"])


def run(arguments, package, **variables):
    """The JSON summary and the usage."""
    usage = measure([*BIFURC, *shlex.split(arguments), "--json"], CASES, PYTHONPATH=str(package), **variables)
    return json.loads(usage.output), usage


def is_same(point, other, window):
    return all(point.get(label) == other.get(label) for label in LABELS) and all(
        abs(point["parameters"][name] - other["parameters"][name]) <= SAME_PLACE * (high - low)
        for name, (low, high) in window.items()
    )


def differences(earlier, present):
    gained = list(present["points"])
    for point in earlier["points"]:
        partner = next((other for other in gained if is_same(point, other, present["window"])), None)
        if partner is None:
            yield f"lost {point['kind']} at {point['parameters']}"
        else:
            gained.remove(partner)
    for point in gained:
        yield f"gained {point['kind']} at {point['parameters']}"
    for key in ("branches", "multistable", "regions", "warnings"):
        counts = [len(summary.get(key, ())) for summary in (earlier, present)]
        if counts[0] != counts[1]:
            yield f"{counts[1]} {key}, from {counts[0]}"


def whole_process(folder, arguments, **variables):
    if not (folder / "bifurc").exists():
        extract(RELEASE, folder)
    (earlier, before), (present, now) = run(arguments, folder), run(arguments, ROOT, **variables)
    note = "; ".join(differences(earlier, present)) if "points" in present else ""
    return Side(now.cpu, now.memory, note=note), Side(before.cpu, before.memory)


def _row(name, arguments, runs, **variables):
    return Row(name, f"release {RELEASE}", partial(whole_process, arguments=arguments, **variables), runs)


ROWS = [
    _row("Built: sweep of 40 SIRS-V diagrams", SWEEP, 3),
    _row("Built: hospital-beds plane", BEDS, 3),
    _row("Built: lockdown cycles, 94 states", LOCKDOWN, 3),
    _row("Without the core: backward SIRS-V", README, 5, BIFURC_CORE="off"),
    _row("Without the core: sirws.ode with cycles", SIRWS, 5, BIFURC_CORE="off"),
    _row("Without the core: hospital-beds plane", BEDS, 3, BIFURC_CORE="off"),
    _row("Without the core: lockdown cycles, 94 states", LOCKDOWN, 1, BIFURC_CORE="off"),
]


def main(commit=RELEASE, *selected):
    cases = json.loads((CASES / "cases.json").read_text())
    with tempfile.TemporaryDirectory() as folder:
        extract(commit, folder)
        print(f"| Case | CPU at {commit}, s | Now, s | Ratio | Differences |\n|---|---|---|---|---|")
        for case in cases:
            if {case["name"], case["group"]} & set(selected or RELEASED_GROUPS):
                (earlier, before), (present, now) = run(case["run"], folder), run(case["run"], ROOT)
                found = "; ".join(differences(earlier, present))
                times = f"{before.cpu:.2f} | {now.cpu:.2f} | {now.cpu / before.cpu:.2f}"
                print(f"| {case['name']} | {times} | {found} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
