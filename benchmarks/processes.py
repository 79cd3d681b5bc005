"""The time and memory of whole processes."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

BIFURC = [sys.executable, "-m", "bifurc"]


@dataclass
class Usage:
    """CPU and wall time in seconds; and the peak memory in MB of the process, or of the largest of its children."""

    cpu: float
    wall: float
    memory: float
    output: str


def measure(command, folder=None, stdin=None, **variables):
    # A user's installation keeps its compiled modules.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | variables
    start = time.perf_counter()
    pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT if stdin else None}
    process = subprocess.Popen(command, env=environment, cwd=folder, text=True, **pipes)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(map(str, command))} failed")
    memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Usage(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, memory, output)
