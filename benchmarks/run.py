"""CPU time and peak memory of whole bifurc processes: the median of several runs, taken in turn."""

import os
import platform
import statistics
import subprocess
import sys

SIRKS = "diagram sirks --vary beta=30:365 --set waning={},k={}"
JOBS = {
    "backward SIRS-V diagram, 93 states": ("diagram sirsv --vary beta=0.1:0.3 --set nu=0.0003,alpha=0.01", 9),
    **{
        f"sirks, {waning}, k = {k:,}": (SIRKS.format(waning, k), 5 if k == 1000 else 1)
        for waning in ("linear", "exponential")
        for k in (1000, 10_000)
    },
}


def measure(arguments):
    """Seconds of CPU, and megabytes."""
    # A user's installation keeps its compiled modules.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-m", "bifurc", *arguments.split()]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"bifurc {arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


chosen = {name: job for name, job in JOBS.items() if all(word in name for word in sys.argv[1:])}
measure("diagram sirsv --vary beta=0.1:0.3 --set P=2")
samples = {name: [] for name in chosen}
for turn in range(max(runs for _, runs in chosen.values())):
    for name, (arguments, runs) in chosen.items():
        samples[name] += [measure(arguments)] if turn < runs else []
medians = {name: [statistics.median(column) for column in zip(*runs, strict=True)] for name, runs in samples.items()}

print(f"{platform.platform()}, Python {platform.python_version()}\n")
print("| Work | CPU, s | Range | Memory, MB | Against k = 1,000 |\n|---|---|---|---|---|")
for name, (seconds, memory) in medians.items():
    base = medians.get(name.replace("10,000", "1,000")) if "10,000" in name else None
    growth = f"{seconds / base[0]:.1f} × time, {memory / base[1]:.1f} × memory" if base else ""
    spread = f"{min(samples[name])[0]:.1f} to {max(samples[name])[0]:.1f}" if len(samples[name]) > 1 else "one run"
    print(f"| {name} | {seconds:.2f} | {spread} | {memory:.0f} | {growth} |")
