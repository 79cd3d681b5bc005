"""The two axes of a portrait: what they show, and over which range."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifurc.dynamics.field import ParametrisedField
from bifurc.errors import InputError
from bifurc.portraits.solutions import free_states
from bifurc.results.values import Values
from bifurc.types import Indices, Mask, Time, Vector

FRAME_MARGIN = 0.15
"""Of the range of all that is to be seen, on each side."""
LEAST_EXTENT = 1e-3
"""Of its size. An axis along which everything lies closer than this gets the range of that size instead."""
OUTLYING_RATES = 0.08
"""So much of the graph of a rate may lie above the frame, and as much below."""
DEPTH_OF_TRANSIENT = 1e-2
"""A logarithmic axis follows the start's trajectory this far below all else, since that may sink for ever."""


@dataclass(frozen=True)
class View:
    """Each axis shows the sum of some `entries` among the states and monitors.

    With a single name, the vertical axis shows the rate of the horizontal one, as on a phase line.
    """

    field: ParametrisedField
    names: tuple[str, ...]
    entries: tuple[Indices, ...]

    @classmethod
    def of(cls, field: ParametrisedField, names: Sequence[str]) -> "View":
        """Missing names are filled in: the infected go up, against the first state that is independent of them."""
        definition = field.definition
        given = cls._named(field, names)
        if len(names) == 2 and names[0] == names[1]:
            raise InputError(f"the two axes of a portrait must differ, and both are {names[0]}")
        if len(names) == 2:
            return given
        is_plain_array = len(definition.states.shapes) == 1
        states = [*(() if is_plain_array else definition.states.shapes), *definition.states.names[:8]]
        infected = [name for name in definition.infected_names if name in given._places(field)]
        if free_states(field) < 2:
            line = cls._named(field, names or (infected or states)[:1])
            return line if line.weights is not None else cls._named(field, [states[0], *names])
        if names or infected:
            up = (names or infected)[0]
            pairs = [(name, up) for name in sorted(states, key=lambda name: name in infected) if name != up]
        else:
            pairs = [(across, up) for place, across in enumerate(states) for up in states[place + 1 :]]
        views = [cls._named(field, pair) for pair in pairs]
        return next((view for view in views if view.is_independent), views[0])

    @staticmethod
    def _places(field: ParametrisedField) -> Values:
        names = field.definition.value_names
        return Values(names, np.arange(len(names)))

    @classmethod
    def _named(cls, field: ParametrisedField, names: Sequence[str]) -> "View":
        places, aside = cls._places(field), field.definition.set_aside
        entries = tuple(np.atleast_1d(places[name]).astype(np.intp) for name in names)
        for name, each in zip(names, entries, strict=True):
            if aside is not None and any(field.definition.value_names[entry] in aside.undefined for entry in each):
                raise InputError(f"{name} cannot be an axis, since it depends on a counter or on the time")
        return cls(field, tuple(names), entries)

    @property
    def is_phase_line(self) -> bool:
        return len(self.names) == 1

    @property
    def headings(self) -> list[str]:
        definition = self.field.definition
        counters = () if definition.set_aside is None else definition.set_aside.names
        headings = [
            name + " (total)" * (name not in definition.value_names)
            + " (rate)" * (definition.value_names[entries[0]] in counters)
            for name, entries in zip(self.names, self.entries, strict=True)
        ]  # fmt: skip
        return [*headings, f"d{self.names[0]}/dt"][:2]

    @property
    def weights(self) -> Vector | None:
        """Of each state in each name, shape (names, n); None if one is a monitor."""
        if any(entries.max() >= self.field.size for entries in self.entries):
            return None
        return np.array([np.isin(np.arange(self.field.size), entries) for entries in self.entries], float)

    @property
    def is_independent(self) -> bool:
        """Whether the names are of states, and can take any values without a change in the conserved totals."""
        if self.weights is None:
            return False
        rows = np.vstack((self.weights, self.field.totals))
        return bool(np.linalg.matrix_rank(rows / np.abs(rows).max(axis=1, keepdims=True), 1e-8) == len(rows))

    def places(self, x: Vector, t: Time = 0.0) -> Vector:
        """Where the states x, shape (k, n), are in the picture, shape (k, 2)."""
        definition = self.field.definition
        values = x.T if self.weights is not None else definition.observe(x.T, definition.values, t)
        columns = [values[entries].sum(axis=0) for entries in self.entries]
        return np.column_stack((*columns, self.rates(x, t)[:, 0]) if self.is_phase_line else columns)

    def rates(self, x: Vector, t: Time = 0.0) -> Vector:
        """How fast the shown states change, shape (k, names)."""
        rates = self.field.definition.field(x.T, self.field.definition.values, t)
        return np.column_stack([rates[entries].sum(axis=0) for entries in self.entries])

    @property
    def bounds(self) -> Vector:
        """The least and the greatest value that each axis can have, shape (2, 2), as far as that is known."""
        field, bounds = self.field, np.array([[-np.inf] * 2, [np.inf] * 2])
        for axis, entries in enumerate(self.entries):
            if field.definition.nonnegative and entries.max() < field.size:
                holding = [row for row in field.totals if (row >= 0).all() and (row[entries] > 0).all()]
                most = [row @ field.definition.start() / row[entries].min() for row in holding]
                bounds[:, axis] = 0.0, min((each for each in most if each > 0), default=np.inf)
        return bounds


@dataclass(frozen=True)
class Frame:
    """The `corners` of the picture, shape (2, 2), the lower left one first; and which axes are `logarithmic`."""

    corners: Vector
    logarithmic: Mask

    @classmethod
    def about(cls, view: View, fixed: Vector, transient: Vector, log: str, is_bare: bool) -> "Frame":
        """About the places of the solutions and the start, which are `fixed`, and of the start's trajectory.

        A portrait that `is_bare`, with one equilibrium or none, has no scale of its own, and takes that of the states.
        """
        logarithmic = np.array([letter in log for letter in "xy"])
        typical, bounds, ranges = np.abs(view.places(view.field.typical[np.newaxis])[0]), view.bounds, []
        for axis, heading in enumerate(view.headings):
            kept, passed = (each[np.isfinite(each[:, axis]), axis] for each in (fixed, transient))
            if logarithmic[axis]:
                low, high = _logarithmic_range(heading, kept, passed)
            else:
                low, high = _linear_range(np.concatenate((kept, passed)), typical[axis], is_bare)
            ranges.append(np.clip([low, high], *bounds[:, axis]))
        return cls(np.transpose(ranges), logarithmic)

    def with_height_of(self, rates: Vector) -> "Frame":
        """With a vertical axis that holds zero and most of these rates, which may have a pole."""
        low, high = np.quantile(np.append(rates[np.isfinite(rates)], 0.0), [OUTLYING_RATES, 1 - OUTLYING_RATES])
        heights = _linear_range(np.array([low, 0.0, high]), 0.0, False)
        return Frame(np.column_stack((self.corners[:, 0], heights)), self.logarithmic)

    def shares(self, xy: Vector) -> Vector:
        """Places as shares of the frame's width and height."""
        (low, high), here = self._straightened(self.corners), self._straightened(xy)
        return np.asarray((here - low) / (high - low))

    def at(self, shares: Vector) -> Vector:
        low, high = self._straightened(self.corners)
        straight = low + shares * (high - low)
        return np.asarray(np.where(self.logarithmic, np.exp(straight), straight))

    def _straightened(self, xy: Vector) -> Vector:
        return np.where(self.logarithmic, np.log(xy), xy)


def grid_of(across: Vector, up: Vector) -> Vector:
    """Every pair, shape (len(up), len(across), 2)."""
    return np.dstack(np.meshgrid(across, up))


def _linear_range(values: Vector, typical: float, is_bare: bool) -> tuple[float, float]:
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    size = max(abs(low), abs(high))
    size = size if size > LEAST_EXTENT * typical else typical if 0 < typical < np.inf else 1.0
    margin = FRAME_MARGIN * (high - low)
    if is_bare or high - low < LEAST_EXTENT * size:
        margin = max(margin, size - (high - low))
    return low - margin, high + margin


def _logarithmic_range(heading: str, kept: Vector, passed: Vector) -> tuple[float, float]:
    values = np.concatenate((kept, passed))
    if not (values > 0).any():
        raise InputError(f"{heading} is nowhere positive, so its axis cannot be logarithmic")
    least = kept[kept > 0].min(initial=values.max())
    low, high = max(values[values > 0].min(), DEPTH_OF_TRANSIENT * least), values.max()
    margin = max((high / low) ** (FRAME_MARGIN / 2), 1 + FRAME_MARGIN)
    return low / margin, high * margin
