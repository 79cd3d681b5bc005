"""Run every study, and collect what they print into figures/README.md."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from PIL import Image

STUDIES = Path(__file__).parent
FIGURES = STUDIES.parent / "figures"
ORDER = (
    "sirsv",
    "basins",
    "tipping",
    "formulas",
    "sirsv_lockdown",
    "sirsv_revaccination",
    "sirks",
    "sirks_limit",
    "multilevel",
    "waning_chain",
    "cycles",
    "planes",
    "attractors",
    "uncertainty",
    "coco",
)
OPENING = """# Figures

`make figures` writes this page and its pictures from the scripts in [`studies/`](../studies). Every number in a
column headed bifurc is computed in that run.
"""


def run(name):
    print(f"running {name}", file=sys.stderr)
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONIOENCODING": "utf-8", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, STUDIES / f"{name}.py"]
    done = subprocess.run(command, cwd=FIGURES, env=environment, check=True, stdout=subprocess.PIPE, encoding="utf-8")
    return f"{done.stdout}\nScript: [`{name}.py`](../studies/{name}.py)\n"


with ThreadPoolExecutor(os.cpu_count()) as pool:
    sections = list(pool.map(run, ORDER))
for path in FIGURES.glob("*.png"):
    # Line drawings need few colours, and shrink to a third with a palette.
    Image.open(path).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
scratch = FIGURES / "README.tmp"
scratch.write_text("\n".join([OPENING, *sections]), encoding="utf-8")
scratch.replace(FIGURES / "README.md")
