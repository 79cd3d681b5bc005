"""Seeded random starts, for branches that are connected with no known one."""

from collections.abc import Callable, Iterator
from itertools import chain, islice

import numpy as np

from bifurc.analysis.starts import sample_values
from bifurc.analysis.track import Track
from bifurc.problems.family import Family
from bifurc.problems.swarm import LARGEST_DENSE, Attempts
from bifurc.types import Mask, Vector

ATTEMPTS = ((12, 256), (LARGEST_DENSE, 96), (np.inf, 14))
"""By number of states: how many attempts make a round."""
SPREADS = (0.4, 1.0, 2.5)
FACES = 8
MOST_UNTRACED = 150
FIXED_VALUES, NEW_VALUES = 3, 5
"""How many values of the parameter every round tries, and how many each adds."""


class _Roles:
    """What each attempt of a round tries. The periods share few factors, so that the roles meet in every mixture."""

    def __init__(self, count: int) -> None:
        turn = np.arange(count)
        # Every other one starts at an end of the window or at the model's value: an open branch must cross an end.
        self.place = np.where(turn % 2, turn // 2 % FIXED_VALUES, FIXED_VALUES + turn // 2 % NEW_VALUES)
        self.sized_by_start = turn % 5 < 2
        self.sized_by_known = turn % 3 == 0
        self.between_known = turn % 7 < 2
        self.on_a_face = turn % 4 == 2
        self.free = turn % 8 == 0
        self.flowing = np.isin(turn % 16, (1, 5, 11))


def rounds(family: Family, tracks: Callable[[], list[Track]], prior: Vector) -> Iterator[Attempts]:
    """Endless. `tracks` gives the branches traced so far, and `prior` the sizes of the start."""
    random, values = np.random.default_rng(0), sample_values(family)
    count = next(count for largest, count in ATTEMPTS if len(family.typical) <= largest)
    roles = _Roles(min(count, MOST_UNTRACED) if family.definition.field.tape is None else count)
    fixed = list(islice(values, FIXED_VALUES))
    while True:
        dips = [value for track in tracks() for value in _dips(track)]
        places = np.array([*fixed, *islice(chain(random.permutation(dips)[: NEW_VALUES - 2], values), NEW_VALUES)])
        known = _known_at(places, tracks(), len(family.typical))[roles.place]
        u = np.column_stack((_states(family, roles, known, prior, random), places[roles.place]))
        u[roles.free, -1] = list(islice(values, int(roles.free.sum())))
        empty = _faces(family, u, roles.on_a_face, random)
        u[:, :-1][empty], known[roles.free | roles.flowing] = 0.0, np.nan
        yield Attempts(np.array([family.with_totals(start) for start in u]), empty, roles.flowing, roles.free, known)


def _known_at(places: Vector, tracks: list[Track], size: int) -> Vector:
    """The points of the tracks at each value of the parameter, shape (places, most, n + 1), padded with NaN."""
    traced = [[u for track in tracks for u in track.passes(value)] for value in places]
    known = np.full((len(places), max(map(len, traced)) or 1, size + 1), np.nan)
    for rows, found in zip(known, traced, strict=True):
        rows[: len(found)] = np.reshape(found, (-1, size + 1))
    return known


def _states(family: Family, roles: _Roles, known: Vector, prior: Vector, random: np.random.Generator) -> Vector:
    """Random ones, shape (attempts, n), spread over decades about a size that depends on the role."""
    count, counts = len(known), np.isfinite(known[..., -1]).sum(axis=1)
    beside, other = (known[np.arange(count), (random.uniform(size=count) * counts).astype(int), :-1] for _ in range(2))
    centres = np.where(roles.sized_by_start[:, np.newaxis], np.maximum(prior, family.typical), family.typical)
    by_known = roles.sized_by_known[:, np.newaxis] & ~np.isnan(beside)
    centres = np.where(by_known, np.maximum(np.abs(beside), 0.2 * centres), centres)
    shifts = random.standard_normal(centres.shape) + 0.5 * random.standard_normal((count, 1))
    x = centres * np.exp(random.choice(SPREADS, (count, 1)) * shifts)
    if not family.definition.nonnegative:
        x *= np.where(random.uniform(size=x.shape) < random.choice([0.0, 0.5, 0.5], (count, 1)), -1, 1)
    # Solutions that lie close together are rarely reached from afar, but are from the line through two others.
    alone = (beside == other).all(axis=1, keepdims=True)
    other, reach = np.where(alone, np.roll(other, 1, axis=0), other), np.where(alone, 5.0, 1.0)
    mixed = beside + (0.5 + reach * random.uniform(-1, 1, (count, 1))) * (other - beside)
    between = (roles.between_known & np.isfinite(mixed).all(axis=1))[:, np.newaxis]
    return np.where(between, np.abs(mixed) if family.definition.nonnegative else mixed, x)


def _dips(track: Track) -> Iterator[float]:
    """Where the determinant has a minimum. It is a product over the other solutions, so one may be near there."""
    spectra = [track.system.spectrum(node).values for node in track.nodes]
    if len(set(map(len, spectra))) > 1:
        return
    sizes, signs = np.log(np.abs(spectra)).sum(axis=1), (np.real(spectra) > 0).sum(axis=1) % 2
    for place in range(1, len(spectra) - 1):
        near, values = slice(place - 1, place + 2), track.points[place - 1 : place + 2, -1]
        if sizes[place] < min(sizes[place - 1], sizes[place + 1]) - 1e-6 and not np.ptp(signs[near]):
            slopes = np.diff(np.exp(sizes[near] - sizes[place])) / np.diff(values)
            lowest = values[:2].mean() + slopes[0] / (slopes[0] - slopes[1]) * (values[2] - values[0]) / 2
            yield float(lowest if values.min() < lowest < values.max() else values[1])


def _faces(family: Family, u: Vector, chosen: Mask, random: np.random.Generator) -> Mask:
    """For the chosen starts, random sets of states that stay empty."""
    empty, rows = np.zeros(u[:, :-1].shape, bool), np.flatnonzero(chosen)
    for first, row in enumerate(rows[:FACES]):
        empty[rows[first::FACES]] = family.staying_empty(random.uniform(size=u[row, :-1].shape) < 0.4, u[row])
    return empty
