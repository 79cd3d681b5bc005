"""One branch by bifurc, with its stability, special points and self-checks. Prints its CPU time and points as JSON.

The model is built and compiled before the clock starts, as AUTO-07p's is. So the branch is traced once beforehand.
"""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

import bifurc as bf
from bifurc.analysis import Start, points_of
from bifurc.diagrams.explorer import Explorer
from bifurc.diagrams.one_parameter import OneParameterDiagram, rough_field
from bifurc.diagrams.options import Options
from bifurc.dynamics.model import definition_of
from bifurc.equilibria.analysis import EQUILIBRIA
from bifurc.equilibria.regular import regular_equilibrium
from bifurc.periodic.analysis import CYCLES
from bifurc.periodic.problem import orbit_of
from bifurc.periodic.switching import from_hopf
from bifurc.running import running

CASES = Path(__file__).parents[1] / "tests/cases"
LEAST_TIMED_SECONDS = 0.2
"""A quicker branch is traced again and again for this long, and the median is taken."""


class OneBranch(Explorer):
    """It does not go on to the branches that the first runs into."""

    def _connected_with(self, branch):
        return iter(())


def explored(model, name, window, run):
    definition = definition_of(model)
    options = Options.checked(definition, {name: window}, at=None, extrema=(), cycles=False, depth=0, max_step=None)
    return OneParameterDiagram.of_all_equilibria(rough_field(definition, options), options, run)


def timed(whole, start, run):
    """The branch from the start that `start()` makes, and the report on it."""
    times = []
    while sum(times[1:]) < LEAST_TIMED_SECONDS:
        explorer = OneBranch(whole.explorer.options, run)
        began = time.process_time()
        explorer.explore(start(), "benchmark")
        times.append(time.process_time() - began)
    (branch,) = explorer.branches
    points = [(point.kind, point.u[-1]) for point in points_of([branch], "LP", "HB", "LPC", "PD", "NS")]
    return branch, {"cpu": statistics.median(times[1:]), "count": len(branch.nodes), "points": points}


def endemic(whole, run):
    """The branch through the equilibrium with the most infection."""
    nodes = [node for branch in whole.explorer.branches for node in branch.nodes]
    top = max((node.u for node in nodes), key=lambda u: u[1])
    return timed(whole, lambda: Start(regular_equilibrium(whole.field, top), EQUILIBRIA), run)[1]


def family(whole, hopf, run, wanted):
    """The cycles from a Hopf point, with the period of the one whose parameter is nearest to `wanted`."""
    branch, report = timed(whole, lambda: Start(from_hopf(hopf), CYCLES, hopf), run)
    node = min(branch.nodes, key=lambda node: abs(node.u[-1] - wanted))
    report["points"].append(("HB", hopf.u[-1]))
    return report | {"parameter": node.u[-1], "period": orbit_of(node).period}


def sirsv(run, states):
    """From beta = 0.3 round the fold to the branch point."""
    return endemic(explored(bf.models.sirsv(nu=0.0003, alpha=0.01, P=int(states) - 2), "beta", (0.1, 0.3), run), run)


def sirws(run, wanted=None):
    """The endemic branch; or given a value of nu, the cycles from one Hopf point to the other."""
    whole = explored(bf.load_model(CASES / "sirws.ode").replace(infected=["Y"]), "nu", (0.1, 100), run)
    if wanted is None:
        return endemic(whole, run)
    return family(whole, min(points_of(whole.explorer.branches, "HB"), key=lambda point: point.u[-1]), run, wanted)


def chain(run, states, end):
    """The cycles from the first Hopf point down to omega = `end`."""
    text = (CASES / "chain90.ode").read_text().replace("90", str(int(states) - 1))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "chain.ode")).write_text(text)
        model = bf.load_model(path).replace(infected=["Y"])
    whole = explored(model, "omega", (end, 0.25), run)
    return family(whole, max(points_of(whole.explorer.branches, "HB"), key=lambda point: point.u[-1]), run, end)


with running() as run:
    job = {"sirsv": sirsv, "sirws": sirws, "chain": chain}[sys.argv[1]]
    print(json.dumps(job(run, *map(float, sys.argv[2:]))))
