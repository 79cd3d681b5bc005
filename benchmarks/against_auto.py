"""bifurc and AUTO-07p on the same models, in turn, on one thread, with stability on.

Words on the command line choose the rows whose names contain them.
"""

import json
import math
import statistics
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import peer
from processes import BIFURC, measure

HERE = Path(__file__).parent
CASES = HERE.parent / "tests/cases"
PERIOD_ACCURACY = 1e-9
"""AUTO-07p prints eleven digits."""


@dataclass
class Side:
    cpu: float
    memory: float
    count: int = 0
    note: str = ""


def check_same(ours, theirs, tolerance=1e-6):
    """Both are lists of (kind, parameter)."""
    pairs = zip(sorted(ours), sorted(theirs), strict=False)
    if len(ours) != len(theirs) or any(
        a[0] != b[0] or not math.isclose(a[1], b[1], rel_tol=tolerance) for a, b in pairs
    ):
        sys.exit(f"bifurc found {ours}, but AUTO-07p {theirs}")


def special(run):
    return [(point.kind, point.parameter) for point in run.points if point.kind not in ("EP", "UZ", "")]


def our_branch(*arguments):
    usage = measure([sys.executable, HERE / "branch.py", *map(str, arguments)])
    return json.loads(usage.output), usage.memory


def our_process(arguments):
    usage = measure([*BIFURC, *arguments.split(), "--json"], CASES)
    summary = json.loads(usage.output)
    found = [(point["kind"], *point["parameters"].values()) for point in summary["points"]]
    return Side(usage.cpu, usage.memory, sum(len(branch["labels"]) for branch in summary["branches"])), found


def equilibria(folder, states, our_step, their_step):
    peer.build("sirsv", folder)
    theirs = peer.run(folder, NDIM=states, DS=-their_step, DSMAX=their_step, STOP=["BP1"])
    ours, memory = our_branch("sirsv", states, our_step)
    check_same(list(ours["points"].items()), special(theirs))
    return Side(ours["cpu"], memory, ours["count"]), Side(theirs.cpu, theirs.memory, theirs.count)


def period_error(period, states, omega):
    # In a process of its own: a child's peak memory is at least that of its parent.
    return abs(period / float(measure([sys.executable, HERE / "period.py", str(states), str(omega)]).output) - 1)


def cycles(folder, states, end):
    """AUTO-07p gets the coarsest mesh, doubling from 20 intervals, on which its period is as accurate."""
    peer.build("chain", folder)
    hopf = next(
        point
        for point in peer.run(folder, NDIM=states, DS=-0.01, DSMAX=0.02, UZSTOP={1: end}).points
        if point.kind == "HB"
    )
    ours, memory = our_branch("chain", states, end)
    errors = [period_error(ours["period"], states, end), math.inf]
    intervals = 10
    while errors[1] > max(errors[0], PERIOD_ACCURACY) and intervals < 160:
        intervals *= 2
        theirs = peer.run(
            folder, **peer.CYCLES, NDIM=states, IRS=hopf.label, NTST=intervals, DS=0.02, DSMAX=0.25, UZSTOP={1: end}
        )
        errors[1] = period_error(theirs.points[-1].period, states, theirs.points[-1].parameter)
    check_same(list(ours["points"].items()), [("HB", hopf.parameter), *special(theirs)])
    return (
        Side(ours["cpu"], memory, ours["count"], f"period to {errors[0]:.0e}"),
        Side(theirs.cpu, theirs.memory, theirs.count, f"period to {errors[1]:.0e}, NTST {intervals}"),
    )


def whole_sirsv(folder):
    compiling, theirs = peer.build("sirsv", folder), peer.run(folder, NDIM=92, DS=-0.0053, DSMAX=0.0053, STOP=["BP1"])
    ours, found = our_process("diagram sirsv --vary beta=0.1:0.3 --set nu=0.0003,alpha=0.01")
    check_same(found, special(theirs))
    return ours, Side(compiling + theirs.cpu, theirs.memory, theirs.count)


def whole_sirws(folder):
    compiling, steady = peer.build("sirws", folder), peer.run(folder, NDIM=3, DS=0.01, DSMAX=0.5, UZSTOP={1: 100})
    hopf = next(point for point in steady.points if point.kind == "HB")
    # It would run on through the second Hopf point, and round again; it sees that as a branch point.
    orbits = peer.run(folder, **peer.CYCLES, NDIM=3, IRS=hopf.label, NTST=40, DS=0.001, DSMAX=0.1, STOP=["BP1"])
    ours, found = our_process("diagram sirws.ode --vary nu=0.1:100 --infected Y --cycles")
    check_same(found, special(steady) + special(orbits)[:1])
    return ours, Side(compiling + steady.cpu + orbits.cpu, orbits.memory, steady.count + orbits.count)


# The job, whether it is compared by the point, and the number of runs.
ROWS = {
    "SIRS-V equilibria, 92 states, small steps": (
        partial(equilibria, states=92, our_step=0.0125, their_step=0.0053),
        True,
        5,
    ),
    "SIRS-V equilibria, 92 states": (partial(equilibria, states=92, our_step=0.05, their_step=0.02), True, 5),
    "SIRS-V equilibria, 367 states, small steps": (
        partial(equilibria, states=367, our_step=0.0125, their_step=0.0053),
        True,
        3,
    ),
    "SIRS-V equilibria, 367 states": (partial(equilibria, states=367, our_step=0.05, their_step=0.02), True, 3),
    "SIRS-V equilibria, 1,002 states": (partial(equilibria, states=1002, our_step=0.05, their_step=0.02), True, 1),
    "Cycles of the chain, 31 states": (partial(cycles, states=31, end=0.1), True, 5),
    "Cycles of the chain, 91 states": (partial(cycles, states=91, end=0.15), True, 5),
    "Whole process: backward SIRS-V": (whole_sirsv, False, 9),
    "Whole process: sirws.ode with cycles": (whole_sirws, False, 9),
}


def described(sides, by_point):
    cpu, first = statistics.median(side.cpu for side in sides), sides[0]
    each = f", {1000 * cpu / first.count:,.1f} ms each" * by_point
    text = f"{first.count} points in {cpu:.2f} s{each}; {first.memory:.0f} MB{'; ' * bool(first.note)}{first.note}"
    return cpu / (first.count if by_point else 1), text


measure([*BIFURC, "info", "sirsv"])
print("| Work | bifurc | AUTO-07p | bifurc is faster by |\n|---|---|---|---|")
for name, (job, by_point, runs) in ROWS.items():
    if all(word in name for word in sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = (
                described(sides, by_point) for sides in zip(*(job(Path(folder)) for _ in range(runs)), strict=True)
            )
        ratio = theirs[0] / ours[0]
        decimals = 1 if ratio < 30 else 0
        verdict = f"{1 / ratio:.1f} × slower" if ratio < 1 else f"{ratio:,.{decimals}f} ×"
        print(f"| {name} | {ours[1]} | {theirs[1]} | {verdict} |", flush=True)
print(f"\n`bifurc --help` takes {statistics.median(measure([*BIFURC, '--help']).cpu for _ in range(15)):.2f} s.")
