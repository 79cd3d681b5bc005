"""Where a run and its recomputation differ, and by more than what."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from bifurc.comparison.dense_output import Match, best_match
from bifurc.comparison.diagnosis import diagnosis
from bifurc.comparison.pairing import pairs
from bifurc.comparison.reading import NamedRun
from bifurc.comparison.recomputing import recompute
from bifurc.comparison.rows import Rows
from bifurc.continuation.problem import Node
from bifurc.dynamics.doubts import warn_of_model
from bifurc.dynamics.model import Model, definition_of
from bifurc.errors import InputError
from bifurc.results.comparison import Comparison, Difference
from bifurc.results.phrases import counted
from bifurc.running import Run
from bifurc.types import Array

EIGENVALUE_ALLOWANCE = 300.0
"""Times the tolerance. Where two eigenvalues meet, they move with the square root of an error."""
CRITICAL_EIGENVALUE, CRITICAL_MULTIPLIER = 1e-4, 1e-3
"""A mode with less growth, for an eigenvalue relative to the others, may lie on the other side in COCO."""


def judge(model: Model, named: NamedRun, rows: Rows, start: Any, run: Run) -> Comparison:
    if not rows.compared:
        raise InputError(f"every row of {named.record.name} has a negative state; check --states, or --allow-negative")
    if not (named.values or named.marks):
        raise InputError(f"{named.record.name} records no state, period, monitor or special point to compare")
    definition, own = definition_of(model), run.aside()
    diagram, curves = recompute(model, named, start, rows.unexplained, own)
    matches: dict[int, Match] = {}
    for row in rows.compared:
        if run.interrupted:
            raise KeyboardInterrupt
        run.report(f"solving at row {row + 1} of {len(named)}")
        matches[row] = best_match(curves, rows.wanted[row], rows.allowed[row])
    differing = {row for row, match in matches.items() if match.excess > 1}
    placed = {row: match for row, match in matches.items() if named.values and not np.isnan(rows.wanted[row]).any()}
    if named.values and len(placed) < len(matches):
        missing = counted(len(matches) - len(placed), "row")
        run.warn("in {rows} of the run a value is missing, and is not compared", rows=missing)
    undefined = np.array([np.isnan(match.values) & np.isfinite(rows.wanted[row]) for row, match in matches.items()])
    for name, count in zip(rows.names, undefined.sum(axis=0).tolist(), strict=True):
        if count:
            cause = "in {rows} the run has a value of {name}, but the model's is not defined"
            run.warn(cause, rows=counted(count, "row"), name=name)
    differing |= {row for row, lacking in zip(matches, undefined, strict=True) if lacking.any()}
    stability, spectra = dict(_stability(named, placed)), dict(_eigenvalues(named, rows, placed))
    spectra |= dict(_multipliers(named, rows, placed))
    differing |= {row for row, each in spectra.items() if not each.agrees}
    differences = [*_largest(named, rows, matches), *sorted(spectra.values(), key=_excess)[-1:]]
    differences.sort(key=_excess, reverse=True)
    if stability:
        worst = max(stability.values(), key=lambda each: each.difference)
        differences.insert(0 if worst.difference else len(differences), worst)
        differing |= {row for row, each in stability.items() if not each.agrees}
    counts = {"compared": len(matches), "differing": len(differing), "outside": int(rows.outside.sum())}
    unstated = [name for name in definition.parameters.names if name not in {*named.fixed, *named.parameters}]
    points = tuple(pairs(named, rows, diagram, matches))
    if not named.values:
        hint = "" if named.record.kind == "cycle" else "; if it is one of cycles, say so with --cycles"
        run.warn("the run records no states, so only its special points and its range are compared{hint}", hint=hint)
    comparison = Comparison(
        run=named.diagram(unstated=unstated),
        diagram=diagram,
        differences=tuple(differences),
        points=points,
        rows=MappingProxyType(counts | {"neutral saddles": int((rows.saddles & ~rows.outside).sum())}),
        compared=~(rows.outside | rows.saddles),
        warnings=(),
    )
    warn_of_model(definition, run)
    for text in named.record.warnings:
        run.warn("{from_reader}", from_reader=text)
    # Trouble on a branch that the run never visits matters only if it may explain a disagreement.
    if not comparison.agrees:
        run.diagnostics += own.diagnostics
        marked = [
            row for row in matches if any(pair.agrees is False and pair.coco == named.place(row) for pair in points)
        ]
        if suspects := sorted(differing) or marked:
            row = max(suspects, key=lambda row: matches[row].excess)
            comparison = replace(comparison, diagnosis=diagnosis(definition, named, rows, row, matches[row]))
    return replace(comparison, warnings=run.warnings)


def _excess(difference: Difference) -> float:
    return difference.difference / difference.allowed


def _largest(named: NamedRun, rows: Rows, matches: Mapping[int, Match]) -> Iterator[Difference]:
    chosen = list(matches)
    ours = np.array([match.values for match in matches.values()])
    gaps = np.nan_to_num(np.abs(ours - rows.wanted[chosen]))
    for column, place in enumerate(np.argmax(np.nan_to_num(gaps / rows.allowed[chosen]), axis=0)):
        row = chosen[place]
        if np.isfinite(ours[place, column] - rows.wanted[row, column]):
            yield Difference(
                name=rows.names[column],
                parameters=named.place(row),
                coco=float(rows.wanted[row, column]),
                bifurc=float(ours[place, column]),
                difference=float(gaps[place, column]),
                allowed=float(rows.allowed[row, column]),
            )


def _stability(named: NamedRun, matches: Mapping[int, Match]) -> Iterator[tuple[int, Difference]]:
    """At a special point the count is arbitrary."""
    for row, match in matches.items():
        count, label = int(named.record.unstable[row]), named.record.types[row]
        if count >= 0 and len(named.parameters) == 1 and not any(label in mark.types for mark in named.marks):
            ours = int(np.clip(count, *_possible_counts(named, match.node)))
            values: dict[str, Any] = {"coco": count, "bifurc": ours, "difference": abs(count - ours), "allowed": 0}
            yield row, Difference(name="unstable", parameters=named.place(row), **values)


def _possible_counts(named: NamedRun, node: Node[Any]) -> tuple[int, int]:
    """The least and the greatest number of unstable directions that COCO may rightly give a solution."""
    stability, field, spare = node.stability, node.problem.field, 0
    node.problem.release()
    if node.problem.kind == "cycle":
        slack = stability.noise + CRITICAL_MULTIPLIER
    else:
        slack = stability.noise + CRITICAL_EIGENVALUE * np.median(np.abs(stability.values))
        # COCO counts a zero eigenvalue as it falls, if a total was not eliminated there.
        spare = len(field.totals) if len(named.values) >= field.size else 0
    return int((stability.growth > slack).sum()), int((stability.growth >= -slack).sum()) + spare


def _eigenvalues(named: NamedRun, rows: Rows, matches: Mapping[int, Match]) -> Iterator[tuple[int, Difference]]:
    """How far the two leading ones are from any of COCO's. They show rates that are wrong by a common factor."""
    record = named.record
    if record.eigenvalues is None or record.kind == "cycle" or len(named.parameters) > 1:
        return
    ours = {row: match.node.stability.values[:2] for row, match in matches.items()}
    largest = max((np.abs(values).max(initial=0.0) for values in ours.values()), default=0.0)
    allowed = EIGENVALUE_ALLOWANCE * largest * np.nanmin(rows.allowed / rows.sizes) + 10 * record.resolution
    for row, values in ours.items():
        yield from _farthest("eigenvalue", named, row, values, allowed)


def _multipliers(named: NamedRun, rows: Rows, matches: Mapping[int, Match]) -> Iterator[tuple[int, Difference]]:
    """How far the two leading ones are from any of COCO's, relative to the unit circle or to the larger of them."""
    record = named.record
    if record.eigenvalues is None or record.kind != "cycle" or len(named.parameters) > 1:
        return
    share = EIGENVALUE_ALLOWANCE * np.nanmin(rows.allowed / rows.sizes) + 10 * record.resolution
    for row, match in matches.items():
        stability = match.node.stability
        match.node.problem.release()
        values = stability.values[:2]
        allowed = share * np.abs(values).max(initial=1.0)
        # A mode of an event adds a multiplier of zero, which COCO does not have.
        values = values[(np.abs(values) > allowed) | (np.arange(len(values)) < record.eigenvalues.shape[1])]
        if stability.confirmed:
            yield from _farthest("multiplier", named, row, values, allowed)


def _farthest(name: str, named: NamedRun, row: int, ours: Array, allowed: float) -> Iterator[tuple[int, Difference]]:
    """That of our values which is the farthest from all of the row's; nothing if either side has none."""
    assert named.record.eigenvalues is not None
    recorded = named.record.eigenvalues[row]
    gaps = np.abs(ours[:, np.newaxis] - recorded)
    if gaps.size and allowed and np.isfinite(gaps).all():
        worst = int(np.argmax(gaps.min(axis=1)))
        numbers = abs(recorded[np.argmin(gaps[worst])]), abs(ours[worst]), gaps[worst].min(), allowed
        found = dict(zip(("coco", "bifurc", "difference", "allowed"), map(float, numbers), strict=True))
        yield row, Difference(name=name, parameters=named.place(row), **found)
