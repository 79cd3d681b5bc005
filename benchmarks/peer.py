"""Building and running the models in auto/ with Debian's AUTO-07p."""

import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from processes import measure

SOURCES = Path(__file__).parent / "auto"
COMMON = {
    "IPS": 1, "IRS": 0, "ILP": 1, "ICP": [1], "ISP": 2, "ISW": 1, "JAC": 1, "NPAR": 12, "NMX": 500, "NPR": 5000,
    "MXBF": 0, "IID": 0, "ITMX": 20, "ITNW": 7, "NWTN": 3, "EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-9, "DSMIN": 1e-7,
    "IADS": 1,
}  # fmt: skip
CYCLES = {"IPS": 2, "ICP": [1, 11], "NCOL": 4, "IAD": 3, "EPSL": 1e-7, "EPSU": 1e-7, "EPSS": 1e-6}
LEAST_REPEATED_SECONDS = 0.1
KINDS = {1: "BP", 2: "LP", 3: "HB", 5: "LPC", 6: "BPC", 7: "PD", 8: "NS", 9: "EP", -4: "UZ", -9: "MX"}


@dataclass
class Labelled:
    kind: str
    label: int
    parameter: float
    period: float


@dataclass
class PeerRun:
    cpu: float
    memory: float
    count: int
    points: list


def build(name, folder):
    """The CPU time of compiling and linking."""
    if not (shutil.which("gfortran") and shutil.which("dpkg")):
        sys.exit("This needs Debian's packages auto-07p and gfortran.")
    listing = subprocess.run(["dpkg", "-L", "auto-07p"], capture_output=True, text=True, check=True).stdout.split()
    objects = [path for path in listing if path.endswith(".o") and Path(path).parent.name == "lib"]
    (folder / "model.f90").write_text("\n".join((SOURCES / f"{part}.f90").read_text() for part in (name, "unused")))
    return measure(["gfortran", "-O2", "-fopenmp", "model.f90", *objects, "-o", "model"], folder).cpu


def run(folder, may_fail=False, **constants):
    """A run with IRS starts from the solutions of the last one without."""
    (folder / "constants").write_text("".join(f"{name}={value!r}\n" for name, value in (COMMON | constants).items()))
    with (folder / "constants").open() as file:
        usage = measure(["./model"], folder, file)
    if not constants.get("IRS"):
        shutil.copy(folder / "fort.8", folder / "fort.3")
    count = sum(line.split()[0] != "0" for line in (folder / "fort.7").read_text().splitlines())
    points = list(_solutions((folder / "fort.8").read_text().splitlines()))
    # AUTO-07p exits with 0 whatever happened.
    if not may_fail and (not points or any(point.kind == "MX" for point in points)):
        sys.exit(f"AUTO-07p failed:\n{usage.output}")
    return PeerRun(usage.cpu, usage.memory, count, points)


def median_run(folder, **constants):
    """A quick run is repeated, since its time would be lost in the noise."""
    runs = [run(folder, **constants)]
    while sum(each.cpu for each in runs) < LEAST_REPEATED_SECONDS:
        runs.append(run(folder, **constants))
    return sorted(runs, key=lambda each: each.cpu)[len(runs) // 2]


def _solutions(lines):
    while lines:
        heading = [int(word) for word in lines[0].split()]
        kind, length, parameters = heading[2], heading[8], heading[11]
        values = [float(word) for line in lines[1 : length + 1] for word in line.split()][-parameters:]
        yield Labelled(KINDS.get(abs(kind) % 10 * (1 if kind > 0 else -1), ""), heading[3], values[0], values[10])
        lines = lines[length + 1 :]
