"""A row of the table of benchmarks: two programs that do the same work in turn, and the ratio of their times."""

import statistics
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

HEADING = "| Work | bifurc | Beside | Its time | Faster by the point | Faster in all |\n|---|---|---|---|---|---|"


@dataclass
class Side:
    """CPU time in seconds, peak memory in MB, and the number of points that were computed in that time."""

    cpu: float
    memory: float
    count: int = 0
    note: str = ""


@dataclass
class Row:
    """The `job` takes a folder to work in, which is the same for all its `runs`, and returns our side and theirs."""

    name: str
    rival: str
    job: Callable[[Path], tuple[Side, Side]]
    runs: int
    by_point: bool = False
    in_all: bool = True

    def measured(self, runs=None):
        """The row in Markdown. Each ratio is the median of those of the runs, so a slow spell affects both sides."""
        with tempfile.TemporaryDirectory() as folder:
            pairs = [self.job(Path(folder)) for _ in range(runs or self.runs)]
        ours, theirs = (self._described(sides) for sides in zip(*pairs, strict=True))
        by_point = _verdict([b.cpu / b.count * a.count / a.cpu for a, b in pairs]) if self.by_point else ""
        in_all = _verdict([b.cpu / a.cpu for a, b in pairs]) if self.in_all else ""
        return f"| {self.name} | {ours} | {self.rival} | {theirs} | {by_point} | {in_all} |"

    def _described(self, sides):
        cpu, first = statistics.median(side.cpu for side in sides), sides[0]
        text = f"{first.count} points in {_duration(cpu)}" if first.count else _duration(cpu)
        if self.by_point:
            text += f", {_duration(cpu / first.count)} each"
        return "; ".join(filter(None, (text, f"{first.memory:.0f} MB", first.note)))


def _duration(seconds):
    unit, size = ("s", 1) if seconds >= 0.1 else ("ms", 1e-3) if seconds >= 1e-4 else ("µs", 1e-6)
    return f"{seconds / size:.3g} {unit}"


def _verdict(ratios):
    ratio = statistics.median(ratios)
    if ratio < 1:
        return f"{1 / ratio:.2f} × slower"
    return f"{ratio:,.{2 if ratio < 3 else 1 if ratio < 30 else 0}f} ×"
