"""The rows of `table.py` that have bifurc and AUTO-07p on the same models, and check that both find the same points."""

import json
import math
import sys
from functools import cache, partial
from pathlib import Path

import peer
from processes import BIFURC, measure
from rows import Row, Side

HERE = Path(__file__).parent
CASES = HERE.parent / "tests/cases"
PERIOD_ACCURACY = 1e-9
"""AUTO-07p prints eleven digits."""
MESHES = (10, 14, 20, 28, 40, 56, 80, 112, 160)
MESH_TRIAL = {"ISP": 0, "ILP": 0, "EPSS": 1e-11, "STOP": ["UZ1"]}
"""A run that only finds the error of a mesh needs no multipliers, but must stop exactly at the marked parameter."""
SIRSV = {"DS": -0.02, "DSMAX": 0.02, "STOP": ["BP1"]}
"""At steps of 0.05 AUTO-07p reports a false fold."""
SIRWS = {"NDIM": 3, "DS": 0.01, "DSMAX": 0.5, "UZSTOP": {1: 100}}
SIRWS_CYCLES = peer.CYCLES | {"NDIM": 3, "DS": 0.001, "DSMAX": 0.5}
SIRWS_END = 13.63
"""AUTO-07p would run through the second Hopf point and round again, so it is stopped when it passes here twice."""
SIRWS_MESH = 28
"""The one that the row for the family of cycles arrives at."""
SIRWS_COMPARED = 8
"""The value of nu near which the periods are compared. The troughs of infection are deep there."""


def check_same(ours, theirs, tolerance=1e-6):
    """Both are lists of (kind, parameter)."""
    pairs = zip(sorted(ours), sorted(theirs), strict=False)
    if len(ours) != len(theirs) or any(
        a[0] != b[0] or not math.isclose(a[1], b[1], rel_tol=tolerance) for a, b in pairs
    ):
        sys.exit(f"bifurc found {ours}, but AUTO-07p {theirs}")


def special(run):
    return [(point.kind, point.parameter) for point in run.points if point.kind not in ("EP", "UZ", "")]


def first(run, kind):
    return next(point for point in run.points if point.kind == kind)


def our_branch(*arguments):
    usage = measure([sys.executable, HERE / "branch.py", *map(str, arguments)])
    report = json.loads(usage.output)
    return Side(report["cpu"], usage.memory, report["count"]), report


def their_branch(folder, **constants):
    """Without the time to start the program and find the first point, which a run that stops there shows."""
    idle, whole = peer.median_run(folder, **constants | {"NMX": 1}), peer.median_run(folder, **constants)
    return Side(whole.cpu - idle.cpu, whole.memory, whole.count - idle.count), whole


@cache
def warm_up(arguments):
    """The first run writes Python's bytecode, which an installed package has already."""
    measure([*BIFURC, *arguments.split()], CASES)


def our_process(arguments):
    warm_up(arguments)
    usage = measure([*BIFURC, *arguments.split(), "--json"], CASES)
    summary = json.loads(usage.output)
    found = [(point["kind"], *point["parameters"].values()) for point in summary["points"]]
    return Side(usage.cpu, usage.memory, sum(len(branch["labels"]) for branch in summary["branches"])), found


def sirws_equilibria(folder):
    peer.build("sirws", folder)
    (theirs, run), (ours, report) = their_branch(folder, **SIRWS), our_branch("sirws")
    check_same(report["points"], special(run))
    return ours, theirs


def sirsv_equilibria(folder, states, most_points=None):
    """At seconds for a point, AUTO-07p computes only the first few. Each costs it the same dense eigenvalues."""
    peer.build("sirsv", folder)
    theirs, run = their_branch(folder, **SIRSV, NDIM=states, NMX=most_points or peer.COMMON["NMX"])
    ours, report = our_branch("sirsv", states)
    if most_points is None:
        check_same(report["points"], [("LP", first(run, "LP").parameter)])
    elif [kind for kind, _ in report["points"]] != ["LP"]:
        sys.exit(f"bifurc found {report['points']}, and not one fold")
    return ours, theirs


@cache
def true_period(*arguments):
    # In a process of its own: a child's peak memory is at least that of its parent.
    return float(measure([sys.executable, HERE / "period.py", *map(str, arguments)]).output)


def cycles(folder, our_side, model, **constants):
    """AUTO-07p gets the coarsest of the MESHES on which its period is as accurate, at the parameter that it marks."""
    ours, report = our_side
    period, chosen = true_period(*model, report["parameter"]), folder / "mesh"
    our_error = abs(report["period"] / period - 1)
    for intervals in [int(chosen.read_text())] if chosen.exists() else MESHES:
        trial = peer.run(folder, may_fail=True, **constants | MESH_TRIAL, NTST=intervals)
        marked = [point.period for point in trial.points if point.kind == "UZ"]
        their_error = abs(marked[0] / period - 1) if marked else math.inf
        if their_error <= max(our_error, PERIOD_ACCURACY):
            break
    else:
        sys.exit(f"AUTO-07p's period is still off by {their_error:.0e} on the finest mesh")
    chosen.write_text(str(intervals))
    theirs, run = their_branch(folder, **constants, NTST=intervals)
    ours.note, theirs.note = f"period to {our_error:.0e}", f"period to {their_error:.0e}, NTST {intervals}"
    return theirs, run


def sirws_cycles(folder):
    peer.build("sirws", folder)
    hopf, (ours, report) = first(peer.run(folder, **SIRWS), "HB"), our_branch("sirws", SIRWS_COMPARED)
    marks = {"UZR": {1: [report["parameter"], SIRWS_END]}, "STOP": ["UZ3"]}
    theirs, run = cycles(folder, (ours, report), ["sirws"], **SIRWS_CYCLES | marks, IRS=hopf.label)
    check_same(report["points"], [("HB", hopf.parameter), *special(run)])
    return ours, theirs


def chain_cycles(folder, states, end):
    peer.build("chain", folder)
    hopf = first(peer.run(folder, NDIM=states, DS=-0.01, DSMAX=0.02, UZSTOP={1: end}), "HB")
    ours, report = our_branch("chain", states, end)
    constants = peer.CYCLES | {"NDIM": states, "IRS": hopf.label, "DS": 0.02, "DSMAX": 0.25, "UZSTOP": {1: end}}
    theirs, run = cycles(folder, (ours, report), ["chain", states], **constants)
    check_same(report["points"], [("HB", hopf.parameter), *special(run)])
    return ours, theirs


def whole_sirsv(folder):
    compiling, theirs = peer.build("sirsv", folder), peer.run(folder, **SIRSV, NDIM=92)
    ours, found = our_process("diagram sirsv --vary beta=0.1:0.3 --set nu=0.0003,alpha=0.01")
    check_same(found, special(theirs))
    return ours, Side(compiling + theirs.cpu, theirs.memory, theirs.count)


def whole_sirws(folder):
    compiling, steady = peer.build("sirws", folder), peer.run(folder, **SIRWS)
    marks = {"UZR": {1: SIRWS_END}, "STOP": ["UZ2"]}
    orbits = peer.run(folder, **SIRWS_CYCLES | marks, IRS=first(steady, "HB").label, NTST=SIRWS_MESH)
    ours, found = our_process("diagram sirws.ode --vary nu=0.1:100 --infected Y --cycles")
    check_same(found, special(steady) + special(orbits))
    return ours, Side(compiling + steady.cpu + orbits.cpu, orbits.memory, steady.count + orbits.count)


def _per_point(name, runs, job, **arguments):
    return Row(name, "AUTO-07p", partial(job, **arguments), runs, by_point=True, in_all="most_points" not in arguments)


ROWS = [
    _per_point("Equilibria of sirws.ode, 3 states", 5, sirws_equilibria),
    _per_point("Family of cycles of sirws.ode, 3 states", 5, sirws_cycles),
    _per_point("Equilibria of SIRS-V, 92 states", 5, sirsv_equilibria, states=92),
    _per_point("Equilibria of SIRS-V, 367 states", 3, sirsv_equilibria, states=367, most_points=7),
    _per_point("Equilibria of SIRS-V, 1,002 states", 1, sirsv_equilibria, states=1002, most_points=3),
    _per_point("Cycles of the chain, 31 states", 3, chain_cycles, states=31, end=0.1),
    _per_point("Cycles of the chain, 91 states", 1, chain_cycles, states=91, end=0.15),
    Row("Whole process: backward SIRS-V", "AUTO-07p", whole_sirsv, 9),
    Row("Whole process: sirws.ode with cycles", "AUTO-07p", whole_sirws, 9),
]
