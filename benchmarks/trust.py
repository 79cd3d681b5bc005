"""How often bifurc is wrong on the random models of tests/random_models."""

import argparse
import gc
import multiprocessing
import signal
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain, product
from pathlib import Path

from threadpoolctl import threadpool_limits

from bifurc.running import OBJECTS_PER_COLLECTION

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_models import FAMILIES, examine
from random_models.faults import FAULTS

COLUMNS = ("models", "known points", *FAULTS, "too slow", "crash", "warned", "wrong with no warning")
BATCH = 50
"""The models in one process, which share the time of its imports."""


def report(family, seeds, seconds, pipe):
    threadpool_limits(1)
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    for seed in seeds:
        # The signal has no handler, so it ends the process even inside compiled code.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            pipe.send(examine(family, seed))
        except Exception as error:
            pipe.send((0, {"crash": [repr(error)]}, ()))


def examine_apart(batch, seconds):
    """In a process of their own. One that hangs or dies costs only its own result, and the rest get a new process."""
    (family, seeds), context, results = batch, multiprocessing.get_context("fork"), []
    while len(results) < len(seeds):
        receiver, sender = context.Pipe(duplex=False)
        process = context.Process(target=report, args=(family, seeds[len(results) :], seconds, sender))
        process.start()
        sender.close()
        with suppress(EOFError):
            while len(results) < len(seeds):
                results.append(receiver.recv())
        process.join()
        if len(results) < len(seeds):
            is_slow = process.exitcode == -signal.SIGPROF
            fault = {"too slow": [f"over {seconds} s"]} if is_slow else {"crash": [f"exit status {process.exitcode}"]}
            results.append((0, fault, ()))
    return results


def arguments():
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Families: {', '.join(FAMILIES)}.")
    parser.add_argument("families", nargs="*", metavar="FAMILY", help="by default, all")
    parser.add_argument("--first", type=int, default=80_000, help="the first seed")
    parser.add_argument("--count", type=int, default=25, help="models of each family")
    parser.add_argument("--seconds", type=int, default=60, help="the limit of CPU time for each model")
    parser.add_argument("--jobs", type=int, help="processes; by default, one for each core")
    options = parser.parse_args()
    if unknown := [family for family in options.families if family not in FAMILIES]:
        parser.error(f"no family is named {unknown[0]!r}; there are {', '.join(FAMILIES)}")
    return options


def print_table(totals):
    print("| Family |", " | ".join(column[0].upper() + column[1:] for column in COLUMNS), "|")
    print("|---" * (1 + len(COLUMNS)) + "|")
    for family, counts in (totals | {"all": sum(totals.values(), Counter())}).items():
        print(f"| {family} |", " | ".join(f"{counts[column]:,}" for column in COLUMNS), "|")


def main():
    options = arguments()
    totals = {family: Counter() for family in options.families or FAMILIES}
    seeds = range(options.first, options.first + options.count)
    batches = list(product(totals, [seeds[first : first + BATCH] for first in range(0, len(seeds), BATCH)]))
    with ProcessPoolExecutor(options.jobs) as pool:
        results = chain.from_iterable(pool.map(partial(examine_apart, seconds=options.seconds), batches))
        for (family, seed), (points, faults, warnings) in zip(product(totals, seeds), results, strict=True):
            totals[family].update({kind: len(listed) for kind, listed in faults.items()})
            totals[family].update({"models": 1, "known points": points, "warned": int(bool(warnings))})
            totals[family]["wrong with no warning"] += bool(faults) and not warnings
            if faults or warnings:
                print(f"seed {seed}, {family}: {faults} {warnings}", file=sys.stderr, flush=True)
    print_table(totals)


if __name__ == "__main__":
    main()
