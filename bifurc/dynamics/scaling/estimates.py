"""Typical sizes of the states, estimated from the equations so that they follow any change of units.

Step lengths, tolerances and finite differences are all relative to a scale for each state. A state that is zero at the
start has no size of its own, so it gets one in either of two ways. If states of known size feed it, it gets the level
at which inflow balances decay. Otherwise it is probed: it is raised through many decades until the Jacobian changes,
which shows the size at which the nonlinear terms matter.
"""

from collections import deque
from contextlib import suppress

import numpy as np

from bifurc.dynamics.angles import whole_turns
from bifurc.dynamics.definition import Definition
from bifurc.linalg import Matrix, SingularError, factor
from bifurc.linalg.compressed import Compressed
from bifurc.linalg.matrix import sum_by_index
from bifurc.types import Indices, Vector

MOST_PROBED_STATES = 24
"""The most states that are probed, since each probe takes many Jacobians."""
PROBE_DECADES = 30
"""A probe covers this many decades on either side of its first guess, enough for any choice of units."""
PROBE_STRIDE = 3
"""A probe rises this many decades at a time, and leaves the rest to bisection."""
PROBE_BISECTIONS = 4
"""The bisections of the last stride, which fix the size to within a factor of two."""
DIFFERENCE_DECADES = 6
"""A black box is probed only this many decades up: beyond that, rounding error would pass for a change."""
MARKED_CHANGE = 0.5
"""A state has its typical size when it changes some rate by this share, so that nonlinearity is of order 1."""
SLIGHT_CHANGE = 0.02
"""The relative change in a rate that marks the onset of a fine feature, while it is still nearly linear."""
FEATURE_DECADES = range(-12, 1, PROBE_STRIDE)
"""The decades below the scale in which a fine feature is sought. Finer ones are lost in rounding error."""
FEATURE_BISECTIONS = 2
"""The bisections for a fine feature, of which the order of magnitude is enough."""
FINEST_SHARE = 1e-12
"""The least share of the scale at which states are raised together, again limited by rounding error."""
JOINT_PROBES = 21
"""The shares tried when states are raised together: about two in each decade."""
CANCELLED_RATE = 1e-14
"""A rate below this share of the fastest is the rounding error left where gain and loss cancel."""
INFINITE_SLOPE = 1e25
"""A slope beyond this is that of a power law at zero, and says nothing about size."""
LEAST_SIZE = 1e-100
"""A smaller estimate is discarded, since products of such sizes would underflow."""
GREATEST_SIZE = 1e100
"""A larger estimate is discarded, since products of such sizes would overflow."""
LONG_CHAIN = 8
"""With more states fed than this, ignoring what flows back is too crude, and the whole balance is solved."""
LARGEST_BALANCE = 1e6
"""A balance that exceeds every other size by this factor is nearly singular, and is discarded."""


def complete_scale(
    definition: Definition,
    x: Vector,
    p: Vector,
    known: Vector,
    fallback: Vector,
    probes: int = MOST_PROBED_STATES,
    at_rest: bool = False,
) -> Vector:
    """Return `known`, shape (n,), with an estimated size in place of each zero.

    A state fed by states of known size gets the level at which that inflow balances its own decay. Up to `probes`
    others get the level at which they start to change the rates near x. The rest get their `fallback`. If x is
    `at_rest`, its own rates are rounding error, and feed nothing.
    """
    scale = known.copy()
    if scale.all():
        return scale
    with np.errstate(all="ignore"):
        steps = np.where(scale > 0, scale, fallback)
        jacobian = _jacobian(definition, x, p, steps)
        rates = _turnover_rates(jacobian, len(x))
        sizes = np.append(scale, np.zeros(len(rates) - len(x)))
        if not (scale.any() or at_rest):
            inflow = np.zeros(len(rates))
            inflow[: len(x)] = np.nan_to_num(np.abs(definition.field(x, p)), posinf=0.0)
            driven = inflow > 0
            sizes[driven] = inflow[driven] / rates[driven]
        flows = Compressed(abs(jacobian))
        _spread(flows, rates, sizes, np.flatnonzero(sizes).tolist())
        # A probe would stride over the turns of an angle, whose size is a radian.
        radians = whole_turns(definition, p, steps) / (2 * np.pi) if probes and not sizes.all() else np.zeros(len(x))
        for _ in range(probes):
            unknown = np.flatnonzero(sizes[: len(x)] == 0)
            if not len(unknown):
                break
            index = int(unknown[0])
            size = radians[index] or _nonlinear_size(definition, x, p, steps, index, jacobian)
            sizes[index] = size or fallback[index]
            _spread(flows, rates, sizes, [index])
    scale = sizes[: len(x)]
    return np.where((scale > LEAST_SIZE) & (scale < GREATEST_SIZE), scale, fallback)


def _turnover_rates(jacobian: Compressed, states: int) -> Vector:
    """Estimate the rate of each state and hidden quantity as |J_ii| + 2 Σ_j √max(-J_ij J_ji, 0), or else the median."""
    # Two states that push each other in opposite ways turn over at their frequency, however weakly they decay.
    pairs = np.sqrt(np.maximum(-jacobian.mirrored_products(), 0.0))
    frequencies = sum_by_index(jacobian.rows, pairs, jacobian.shape[0])
    rates: Vector = np.abs(jacobian.diagonal()) + 2 * frequencies
    own = rates[:states]
    own[own < CANCELLED_RATE * own.max()] = 0.0
    rates[rates == 0] = np.median(own[own > 0]) if own.any() else 1.0
    return rates


def starting_scale(definition: Definition, p: Vector) -> Vector:
    """Estimate the size of every state from the starting state alone; shape (n,)."""
    start = definition.start(p)
    return complete_scale(definition, start, p, np.abs(start), np.full(len(start), np.abs(start).max() or 1.0))


def finest_feature(definition: Definition, x: Vector, p: Vector, scale: Vector, index: int) -> float:
    """Estimate the size on which the rates depend on a state that is zero, as a share of its scale, and at most 1.

    Treatment may saturate at a thousand cases in a population of millions, and turn the branch round there.
    """
    with np.errstate(all="ignore"):
        jacobian = _jacobian(definition, x, p, scale)
        size = _nonlinear_size(
            definition, x, p, scale, index, jacobian, SLIGHT_CHANGE, FEATURE_DECADES, FEATURE_BISECTIONS
        )
    return 1.0 if size is None else min(size / SLIGHT_CHANGE / scale[index], 1.0)


def finest_joint_feature(definition: Definition, x: Vector, p: Vector, scale: Vector, empty: Indices) -> float:
    """Estimate the share of their scales, at most 1, on which the rates of the zero states `empty` become nonlinear.

    The states are raised together along a ray r, until f(x + s r) / s departs from J r. Probing them one by one would
    miss a force of infection that sums many of them.
    """
    ray = np.zeros(len(x))
    ray[empty] = scale[empty]
    with np.errstate(all="ignore"):
        slopes = definition.field.jacobian(x, p, scale)
        linear = (slopes @ ray)[empty]
        terms = (abs(slopes) @ ray)[empty]
        for share in np.geomspace(FINEST_SHARE, SLIGHT_CHANGE, JOINT_PROBES).tolist():
            if not (
                np.abs(definition.field(x + share * ray, p)[empty] / share - linear) <= SLIGHT_CHANGE * terms
            ).all():
                return 1.0 if share == FINEST_SHARE else share / SLIGHT_CHANGE
    return 1.0


def _jacobian(definition: Definition, x: Vector, p: Vector, steps: Vector) -> Compressed:
    matrix = Compressed(definition.field.jacobian(x, p, steps))
    matrix.values[~(np.abs(matrix.values) < INFINITE_SLOPE)] = 0.0
    return matrix


def _spread(flows: Compressed, rates: Vector, sizes: Vector, sources: list[int]) -> None:
    """Fill in the zeros of `sizes`, breadth first from the sources, with s_i = Σ_j |J_ij| s_j / rates_i.

    `flows` is |J|, so s_i is the level that the inflows of known size sustain.
    """
    outward = Compressed(flows.T)
    unknown = sizes == 0
    waiting = deque(sources)
    while waiting:
        source = waiting.popleft()
        targets, _ = outward.row(source)
        for target in targets[sizes[targets] == 0].tolist():
            feeders, slopes = flows.row(target)
            sizes[target] = slopes @ sizes[feeders] / rates[target]
            if sizes[target] > 0:
                waiting.append(target)
    # That ignores what flows back, and so halves at each link of a chain that diffuses. Solve the whole balance too.
    fed = np.flatnonzero(unknown & (sizes > 0))
    if len(fed) > LONG_CHAIN:
        among = flows.select(fed, fed)
        balance = among.shifted(among.diagonal() + rates[fed])
        with suppress(SingularError):
            solved = factor(balance, np.ones(len(fed))).solve(-(flows @ np.where(unknown, 0.0, sizes))[fed])
            if np.all((solved > 0) & (solved < LARGEST_BALANCE * sizes.max())):
                sizes[fed] = solved


def _nonlinear_size(
    definition: Definition,
    x: Vector,
    p: Vector,
    steps: Vector,
    index: int,
    jacobian: Compressed,
    share: float = MARKED_CHANGE,
    decades: range = range(-PROBE_DECADES, PROBE_DECADES, PROBE_STRIDE),
    halvings: int = PROBE_BISECTIONS,
) -> float | None:
    """Find the rise in state `index` that changes some rate √|J_ij J_ji| by `share` of the fastest rates of i and j.

    The rises tried are steps[index] times 10 to each of the `decades`, and the last stride is bisected `halvings`
    times. Returns None if no rise has that effect, or if even the least one has.
    """
    before = _unitless(jacobian)
    row_rates = np.zeros(before.shape[0])
    np.maximum.at(row_rates, before.rows, before.values)
    row_rates[row_rates == 0] = row_rates[: len(x)].max() or 1.0

    def matters(decade: float) -> bool:
        moved = x.copy()
        moved[index] += 10**decade
        if not np.isfinite(definition.field(moved, p)).all():
            return True
        change = Compressed(_unitless(_jacobian(definition, moved, p, steps)).minus(before))
        return bool((np.abs(change.values) > share * np.sqrt(row_rates[change.rows] * row_rates[change.columns])).any())

    # Go up from below, since a rate that has changed may change back, as a sine does.
    centre = np.log10(steps[index])
    reach = np.inf if definition.field.tape is not None else DIFFERENCE_DECADES
    high = next((centre + decade for decade in decades if decade <= reach and matters(centre + decade)), None)
    if high is None or high == centre + decades[0]:
        return None
    low = high - PROBE_STRIDE
    for _ in range(halvings):
        middle = (low + high) / 2
        if matters(middle):
            high = middle
        else:
            low = middle
    return float(10**high)


def _unitless(jacobian: Compressed) -> Matrix:
    """Return the matrix of √|J_ij J_ji|, whose entries are rates whatever the units of the states."""
    return Matrix(jacobian.pattern, np.sqrt(np.abs(jacobian.mirrored_products())))
