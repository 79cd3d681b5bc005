"""The folds, branch points and Hopf points on a branch of equilibria.

| Point | Solves f = 0 and |
|---|---|
| Fold, LP | dp/ds = 0; the test function is `step_control.turning` |
| Branch point, BP, within the invariant subspace | Moore's system, which the engine has solved while stepping |
| Branch point at which a branch leaves that subspace | λ = 0 in a block of the zero states |
| Hopf point, HB | Re λ = 0 for a complex pair |
| Period doubling, PD, and Neimark-Sacker point, NS, of a map | Modulus 1, for a negative multiplier and for a pair |
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from bifurc.continuation import stops
from bifurc.continuation.branch import FIRST, LAST, WITHIN_SEGMENT, Branch, SpecialPoint
from bifurc.continuation.branch_points import SINGULAR_RADIUS
from bifurc.continuation.corrector import correct
from bifurc.continuation.detection import (
    Crossing,
    changing_ranks,
    changing_segments,
    crossings,
    locate_crossing,
    locate_zero,
    zeros,
)
from bifurc.continuation.segment import Segment
from bifurc.continuation.step_control import turning
from bifurc.equilibria.problem import Equilibrium, EquilibriumProblem, spectrum_of
from bifurc.running import Run
from bifurc.stability.multipliers import MapSpectrum

EquilibriumBranch = Branch[EquilibriumProblem]
EquilibriumPoint = SpecialPoint[EquilibriumProblem]

MULTIPLE_BLUR = 6e-3
"""Where several eigenvalues vanish, Newton's method cannot tell the branches apart within this distance."""
COMPARISON_DISTANCE = 0.02
VANISHING_RATIO = 1e-3
"""An eigenvalue vanishes at a point if it is smaller by this ratio than at that distance from it."""
CLEAR_OF_CRITICAL = 10.0
"""Other real parts count at a fold only if they are this many times the error of the critical one."""
TRANSVERSAL = 1e-3
"""Along a branch with a smaller dp/ds, the two sides of a point cannot be told apart by the parameter."""
ON_BOUND = 1e-9
"""A point this near an end of the window, in units of scale, cannot be told from one on it."""
BEYOND_BOUND = 1e-3
"""A fold on a bound is about √ON_BOUND from the last node, so a step of this length passes it."""
VERTICAL = 10.0
"""A branch leaves at a constant parameter if dp/ds is below this many times the square root of the noise."""


def find_bifurcations(branch: EquilibriumBranch, run: Run) -> list[EquilibriumPoint]:
    found = [*_branch_points(branch, run), *_folds(branch)]
    found += [*_eigenvalue_crossings(branch, found, run), *_hidden_hopf_points(branch, found, run)]
    found += _points_on_bounds(branch, found)
    if branch.problem.field.definition.discrete and not branch.neutral:
        found += _other_multipliers(branch, found)
    for point in found:
        if point.kind == "BP" and _vanishing_eigenvalues(branch, point) > 1:
            point.blur = MULTIPLE_BLUR
    # On the side branch of a pitchfork the parameter turns too, but that is no fold.
    pitchforks = [point for point in found if point.kind == "BP" and not leaves_subspace(point) and may_turn(point)]
    return [point for point in found if point.kind != "LP" or not _is_beside(point, pitchforks)]


def leaves_subspace(point: EquilibriumPoint) -> bool:
    """Whether the critical eigenvalue belongs to states that are zero on this branch."""
    if point.rank is None:
        return False
    return bool(point.problem.zero_states[spectrum_of(point.node).members(point.rank)].any())


def _branch_points(branch: EquilibriumBranch, run: Run) -> Iterator[EquilibriumPoint]:
    for index, segment in enumerate(branch.segments):
        met = segment.branch_point
        if met is None:
            continue
        node = replace(segment.start, u=met.u, error=met.error)
        if met.doubtful:
            run.warn(
                "the branches {at} are shown as crossing, but may only pass very close, closer than can be followed",
                node.place,
            )
        position = index + float(np.clip(segment.fraction_at(met.u), WITHIN_SEGMENT, 1 - WITHIN_SEGMENT))
        yield SpecialPoint("BP", position, node, met.error, _zero_rank(node), directions=met.directions)


def _folds(branch: EquilibriumBranch) -> Iterator[EquilibriumPoint]:
    """A branch that doubles back at a kink has a fold there too, so dp/ds need not pass zero smoothly."""
    for index in changing_segments(branch, turning):
        root = locate_zero(branch, index, turning, noise=branch.problem.noise).root
        yield SpecialPoint.at_root("LP", index, root, _zero_rank(root.node))


def _zero_rank(node: Equilibrium) -> int | None:
    """The rank of the eigenvalue nearest zero, among those whose modes stay in the invariant subspace."""
    spectrum = spectrum_of(node)
    for rank in np.argsort(np.abs(spectrum.values)).tolist():
        if not node.problem.zero_states[spectrum.members(rank)].any():
            return int(rank)
    return None


def _eigenvalue_crossings(
    branch: EquilibriumBranch, known: list[EquilibriumPoint], run: Run
) -> Iterator[EquilibriumPoint]:
    """A point for each change of stability that the `known` folds and branch points do not explain."""
    changing = changing_ranks(branch)
    explained = {index for index in changing if _within(known, index)}
    for crossing in crossings(branch, explained):
        # Beside a branch point Newton's method fails, so an eigenvalue only seems to jump there.
        if not crossing.smooth and _is_beside(crossing.point(""), [point for point in known if point.kind == "BP"]):
            continue
        for point in _points_of(branch, crossing, run):
            if point.kind != "BP" or leaves_subspace(point):
                yield point
            elif not _is_beside(point, known):
                # One real eigenvalue that crosses while the orientation stays is a fold, however slight the turn.
                is_alone = len(changing[crossing.index]) == 1 and not branch.neutral
                keeps_orientation = branch.segments[crossing.index].branch_point is None
                yield replace(point, kind="LP") if is_alone and keeps_orientation else point


def _hidden_hopf_points(
    branch: EquilibriumBranch, known: list[EquilibriumPoint], run: Run
) -> Iterator[EquilibriumPoint]:
    """Near a Bogdanov-Takens point one step may hold a fold and a Hopf point, which change the count by 1 together.

    The count at the fold itself gives that away, and says on which side of it the Hopf point is.
    """
    if branch.neutral:
        return
    for index, ranks in changing_ranks(branch).items():
        inside = _within(known, index)
        if len(ranks) != 1 or len(inside) != 1 or inside[0].rank is None:
            continue
        fold, spectrum = inside[0], inside[0].node.stability
        others = np.delete(spectrum.growth - spectrum.noise, inside[0].rank)
        counts = [node.stability.unstable for node in branch.nodes[index : index + 2]]
        excess = int(np.count_nonzero(others > 0)) - min(counts)
        if abs(excess) == 1 and np.abs(others).min() >= CLEAR_OF_CRITICAL * abs(spectrum.values[fold.rank]):
            end = float(np.argmin(counts) if excess > 0 else np.argmax(counts))
            low, high = sorted((end, fold.position - index))
            yield from _points_of(branch, locate_crossing(branch, index, min(counts), (low, high)), run)


def _points_of(
    branch: EquilibriumBranch, crossing: Crossing[EquilibriumProblem], run: Run
) -> Iterator[EquilibriumPoint]:
    """Its Hopf point or branch point; or for a jump, a plain point on each side of it."""
    if crossing.smooth:
        yield crossing.point(spectrum_of(crossing.root.node).kind_of(crossing.rank, crossing.oscillates))
        return
    node = crossing.root.node
    # Where a term vanishes on a bound, an eigenvalue may be lost in rounding error just before it.
    if branch.is_at_edge(node):
        return
    run.warn(
        "stability changes {at} by a jump of the eigenvalues, which is no smooth bifurcation; "
        "the equations may have a kink there",
        node.place,
    )
    for offset in (-WITHIN_SEGMENT, WITHIN_SEGMENT):
        fraction = float(np.clip(crossing.root.fraction + offset, 0, 1))
        yield SpecialPoint.plain(crossing.index + fraction, branch.segments[crossing.index].at(fraction))


def _other_multipliers(branch: EquilibriumBranch, known: list[EquilibriumPoint]) -> list[EquilibriumPoint]:
    """The bifurcations of a map that the count of unstable multipliers does not show.

    One step may hold a fold and a doubling. And several multipliers may reach the unit circle together, as all do in
    a population that breeds at one age only.
    """
    found = list(known)
    for zero in zeros(branch, lambda node: cast(MapSpectrum, node.stability).passing(-1)):
        if not any(point.kind == "PD" for point in _within(known, zero.index)):
            found.append(replace(zero.point("PD"), rank=int(np.argmin(np.abs(zero.root.node.stability.values + 2)))))
    for point in [point for point in found if point.kind]:
        spectrum = cast(MapSpectrum, point.node.stability)
        for rank in spectrum.critical_ranks():
            kind = spectrum.kind_of(rank, spectrum.oscillates(rank, 0.0))
            alike = [other for other in found if other.kind == kind or (other.kind, kind) == ("LP", "BP")]
            if not _is_beside(point, alike):
                found.append(replace(point, kind=kind, rank=rank, directions=()))
    return found[len(known) :]


def _within(points: list[EquilibriumPoint], index: int) -> list[EquilibriumPoint]:
    return [point for point in points if index <= point.position <= index + 1]


def _is_beside(point: EquilibriumPoint, others: list[EquilibriumPoint]) -> bool:
    return any(point.distance(other.node) < SINGULAR_RADIUS for other in others)


def _points_on_bounds(branch: EquilibriumBranch, known: list[EquilibriumPoint]) -> Iterator[EquilibriumPoint]:
    """A mode that is critical just where the window ends changes no sign inside it."""
    for end, inner in ((FIRST, 1), (LAST, -2)):
        node = branch.nodes[end]
        if branch.stops[end] is not stops.WINDOW or not branch.segments or branch.neutral:
            continue
        fold = _fold_on_bound(branch, end)
        if fold is not None:
            yield from [] if _is_beside(fold, known) else [fold]
            continue
        spectrum, before = node.stability, branch.nodes[inner].stability
        point = replace(branch.end_point(end), rank=int(np.argmin(np.append(np.abs(spectrum.growth), np.inf))))
        assert point.rank is not None
        if not (spectrum.confirmed and len(spectrum.values) and len(before.values)) or _is_beside(point, known):
            continue
        change = abs(before.growth[before.rank_of(spectrum, point.rank)])
        length = branch.segments[end].length
        if abs(spectrum.growth[point.rank]) > max(spectrum.noise[point.rank], ON_BOUND * change / length):
            continue
        kind = spectrum_of(node).kind_of(point.rank, spectrum.oscillates(point.rank, 0.0))
        if kind != "BP":
            yield replace(point, kind=kind, rank=spectrum.upper_rank(point.rank))
        else:
            yield replace(point, kind="BP" if leaves_subspace(point) or is_transversal(point) else "LP")


def _fold_on_bound(branch: EquilibriumBranch, end: int) -> EquilibriumPoint | None:
    """A branch that folds just on a bound only touches it, and so is ended a little short of the fold."""
    last = branch.nodes[end] if end == LAST else branch.nodes[end].reversed()
    if abs(turning(last)[0]) >= TRANSVERSAL:
        return None
    beyond = correct(last.problem, last.u + BEYOND_BOUND * last.tangent, last.normal)
    if beyond is None or beyond.orientation != last.orientation or turning(beyond)[0] * turning(last)[0] >= 0:
        return None
    if beyond.stability.unstable == last.stability.unstable:
        return None
    root = Segment(last, beyond).locate(lambda node: turning(node)[0], last.problem.noise)
    node, window = root.node, last.problem.field.window
    bound = min(window, key=lambda value: abs(value - node.u[-1]))
    if abs(node.u[-1] - bound) > ON_BOUND * node.scale[-1]:
        return None
    node = replace(node, u=np.append(node.u[:-1], bound))
    error = root.error + np.abs(node.u - root.node.u)
    return SpecialPoint("LP", branch.end_point(end).position, node, error, _zero_rank(node))


def is_transversal(point: EquilibriumPoint) -> bool:
    """Whether the branch passes through the point to both sides in the parameter, unlike that of a pitchfork."""
    return abs(turning(point.node)[0]) >= TRANSVERSAL


def may_turn(point: EquilibriumPoint) -> bool:
    """Whether a branch may leave this branch point at a constant parameter, as at a pitchfork."""
    return bool(point.blur or _least_slope(point) < VERTICAL * point.problem.noise**0.5)


def _least_slope(point: EquilibriumPoint) -> float:
    """The smaller dp/ds of the branches through a branch point; 0 if their tangents are not known."""
    return float(min((abs(direction[-1]) / point.node.scale[-1] for direction in point.directions), default=0.0))


def _vanishing_eigenvalues(branch: EquilibriumBranch, point: EquilibriumPoint) -> int:
    """How many eigenvalues are far smaller at a point than a little way from it."""
    distances = np.abs((branch.signatures - point.u) / point.node.scale).max(axis=1)
    away = branch.nodes[int(np.argmin(np.abs(np.log(distances / COMPARISON_DISTANCE))))].stability
    here, there = np.sort(np.abs(point.node.stability.values)), np.sort(np.abs(away.values))
    there = there[there > away.noise.max(initial=0.0)]
    # A slow eigenvalue that is the same at both, as that of births, is smaller than the others but does not vanish.
    candidates: list[float] = []
    for size in here[branch.neutral :].tolist():
        if len(there) <= len(candidates) or size > there[-1] / 2:
            break
        unchanged = np.flatnonzero((size < 2 * there) & (there < 2 * size))
        if len(unchanged):
            there = np.delete(there, unchanged[0])
        else:
            candidates.append(size)
    count = min(len(candidates), len(there))
    return int(np.cumprod(candidates[:count] < VANISHING_RATIO * there[:count]).sum())
