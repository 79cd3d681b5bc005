"""How often bifurc is wrong on the random models of tests/random_models."""

import argparse
import gc
import multiprocessing
import signal
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_models import FAMILIES, examine
from random_models.faults import FAULTS

COLUMNS = ("models", "known points", *FAULTS, "too slow", "crash", "warned", "wrong with no warning")


def report(family, seed, seconds, pipe):
    # The signal has no handler, so it ends the process even inside compiled code.
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        pipe.send(examine(family, seed))
    except Exception as error:
        pipe.send((0, {"crash": [repr(error)]}, ()))


def examine_apart(case, seconds):
    """In a process of its own, so that a model that hangs or dies costs only its own result."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=report, args=(*case, seconds, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        if process.exitcode == -signal.SIGPROF:
            return 0, {"too slow": [f"over {seconds} s"]}, ()
        return 0, {"crash": [f"exit status {process.exitcode}"]}, ()
    finally:
        process.join()


def prepare_worker(family):
    """One model is examined beforehand, so that the processes of the others find everything imported."""
    threadpool_limits(1)
    examine(family, 0)
    gc.freeze()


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
    cases = list(product(totals, range(options.first, options.first + options.count)))
    with ProcessPoolExecutor(options.jobs, initializer=prepare_worker, initargs=(cases[0][0],)) as pool:
        results = pool.map(partial(examine_apart, seconds=options.seconds), cases)
        for (family, seed), (points, faults, warnings) in zip(cases, results, strict=True):
            totals[family].update({kind: len(listed) for kind, listed in faults.items()})
            totals[family].update({"models": 1, "known points": points, "warned": int(bool(warnings))})
            totals[family]["wrong with no warning"] += bool(faults) and not warnings
            if faults or warnings:
                print(f"seed {seed}, {family}: {faults} {warnings}", file=sys.stderr, flush=True)
    print_table(totals)


if __name__ == "__main__":
    main()
