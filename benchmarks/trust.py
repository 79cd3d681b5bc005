"""How often bifurc is wrong on the random models of tests/random_models. Arguments: the first seed, and how many."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, islice
from pathlib import Path

from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_models import FAMILIES, examine

COLUMNS = (
    "models",
    "known points",
    "missed point",
    "false point",
    "missed branch",
    "wrong stability",
    "warned",
    "wrong with no warning",
)

if __name__ == "__main__":
    first, count = map(int, sys.argv[1:] or (10_000, 120 * len(FAMILIES)))
    seeds, totals = range(first, first + count), {family: Counter() for family in FAMILIES}
    families = list(islice(cycle(FAMILIES), count))
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        results = pool.map(examine, families, seeds)
        for family, seed, (points, faults, warnings) in zip(families, seeds, results, strict=True):
            totals[family].update(
                {kind: len(listed) for kind, listed in faults.items()} | {"models": 1, "known points": points}
            )
            totals[family].update(
                {"warned": bool(warnings) + 0, "wrong with no warning": int(bool(faults) and not warnings)}
            )
            if faults or warnings:
                print(f"seed {seed}, {family}: {faults} {warnings}", file=sys.stderr, flush=True)
    totals["all"] = sum(totals.values(), Counter())
    print("| Family |", " | ".join(column.capitalize() for column in COLUMNS), "|\n|---" + "|---" * len(COLUMNS) + "|")
    for family, counts in totals.items():
        print(f"| {family} |", " | ".join(f"{counts[column]:,}" for column in COLUMNS), "|")
