"""CPU time and peak memory of whole bifurc processes on large problems: the median of several runs, taken in turn.

Words on the command line choose the jobs whose names contain them.
"""

import statistics
import sys

from processes import BIFURC, measure

PLANE = "diagram sirsv --vary beta=0.1:0.3 --vary nu=0.0001:0.02 --set nu=0.0003,alpha=0.01"
JOBS = {
    **{
        f"sirks, {waning}, k = {k:,}": (f"diagram sirks --vary beta=30:365 --set waning={waning},k={k}", runs)
        for waning in ("linear", "exponential")
        for k, runs in ((1000, 3), (10_000, 1))
    },
    "sirks, linear, k = 100,000": ("diagram sirks --vary beta=30:365 --set waning=linear,k=100000", 1),
    "SIRS-V in beta and nu, 93 states": (PLANE, 5),
    "SIRS-V in beta and nu, 1,003 states": (f"{PLANE},P=1000", 3),
    "lockdown cycles, 94 states": ("cycle sirsv-lockdown --vary nu=0.0005:0.05 --extrema I_avg", 3),
}

chosen = {name: job for name, job in JOBS.items() if all(word in name for word in sys.argv[1:])}
measure([*BIFURC, "info", "sirsv"])
samples = {name: [] for name in chosen}
for turn in range(max(runs for _, runs in chosen.values())):
    for name, (arguments, runs) in chosen.items():
        if turn < runs:
            usage = measure([*BIFURC, *arguments.split()])
            samples[name].append((usage.cpu, usage.memory))
medians = {name: [statistics.median(column) for column in zip(*runs, strict=True)] for name, runs in samples.items()}

print("| Work | CPU, s | Range | Memory, MB | |\n|---|---|---|---|---|")
for name, (seconds, memory) in medians.items():
    title, _, size = name.partition("k = ")
    tenth = f"k = {int(size.replace(',', '') or 0) // 10:,}"
    base = medians.get(title + tenth)
    remark = f"{seconds / base[0]:.1f} × the time and {memory / base[1]:.1f} × the memory of {tenth}" if base else ""
    spread = f"{min(samples[name])[0]:.1f} to {max(samples[name])[0]:.1f}" if len(samples[name]) > 1 else "one run"
    print(f"| {name} | {seconds:.1f} | {spread} | {memory:.0f} | {remark} |")
