"""What is known of a model's diagram, and the faults of bifurc's."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import bifurc as bf


@dataclass
class Known:
    """`points` are (kind, parameter). `census` gives the sorted numbers of unstable directions at a parameter."""

    model: bf.Model
    window: tuple[float, float]
    points: list
    census: Callable


def faults_of(known):
    """The number of known points, the faults by kind, and the warnings."""
    (low, high), edges = known.window, sorted([*known.window, *(place for _, place in known.points)])
    # Between each two neighbouring points, every equilibrium and its stability is compared.
    probes = [(first + last) / 2 for first, last in pairwise(edges) if last - first > 1e-8 * (high - low)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            result = bf.diagram(known.model, {"p": known.window}, at={"p": probes})
        except bf.ComputationError as error:
            missed = ["everything"] * any(map(known.census, probes))
            return len(known.points), {"missed branch": missed} if missed else {}, (str(error),) * bool(missed)
    found = [(point.kind, point.parameters["p"]) for point in result.points if point.kind != "UZ"]
    faults = {"missed point": [], "false point": found, "missed branch": [], "wrong stability": []}
    for kind, place in known.points:
        nearest = min(
            (point for point in found if point[0] == kind), key=lambda point: abs(point[1] - place), default=None
        )
        if nearest is None or abs(nearest[1] - place) > 1e-7 * (high - low):
            faults["missed point"].append((kind, place))
        else:
            found.remove(nearest)
    for probe in probes:
        ours = sorted(
            int(count) for branch in result.branches for count in branch.unstable[branch.parameters["p"] == probe]
        )
        if ours != (true := known.census(probe)):
            faults["wrong stability" if len(ours) == len(true) else "missed branch"].append((probe, ours, true))
    # With imports there is no R0, which says nothing about the diagram.
    doubts = tuple(warning for warning in result.warnings if not warning.startswith("R0 is left out"))
    return len(known.points), {kind: listed for kind, listed in faults.items() if listed}, doubts
