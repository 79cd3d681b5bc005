"""The correspondence between a model's named numbers and arrays and the flat vectors of the numerical code.

A `Layout` gives each name its slice of the vector. A `Namespace` shows a vector to the user's function by name.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bifurc.errors import InputError, unknown_name
from bifurc.types import Array, Indices, Vector


class Layout:
    """Named arrays of the given `shapes`, one after another in a vector of length `size`. A number has the shape ().

    `kind` is what messages call a name: "state", "parameter" or "monitor". `ignore_case` is for XPPAUT's names.
    """

    def __init__(self, kind: str, shapes: Mapping[str, tuple[int, ...]], ignore_case: bool = False) -> None:
        self.kind, self.shapes, self.ignore_case = kind, dict(shapes), ignore_case
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, shape in self.shapes.items():
            self.slices[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    @classmethod
    def describing(cls, kind: str, values: Any) -> tuple["Layout", Vector]:
        """The layout of a mapping from names to numbers or arrays, and its values."""
        if not isinstance(values, Mapping):
            raise InputError(f"the {kind}s must be a dict from names to values, not {type(values).__name__}")
        for name in values:
            if not isinstance(name, str) or not name or "[" in name:
                raise InputError(f"{name!r} cannot name a {kind}: use text without brackets")
        arrays = {name: _numbers(f"{kind} {name}", value) for name, value in values.items()}
        flat = np.concatenate([array.ravel() for array in arrays.values()] or [np.zeros(0)])
        return cls(kind, {name: array.shape for name, array in arrays.items()}), flat

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each entry of the vector, such as S, V[0], V[1] and C[0,1]."""
        names = []
        for name, shape in self.shapes.items():
            if shape:
                names += [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]
            else:
                names.append(name)
        return tuple(names)

    @cached_property
    def _places(self) -> dict[str, slice]:
        places = {name: slice(index, index + 1) for index, name in enumerate(self.names)} | self.slices
        return {name.lower(): place for name, place in places.items()} if self.ignore_case else places

    def __contains__(self, name: str) -> bool:
        return (name.lower() if self.ignore_case else name) in self._places

    def find(self, name: str) -> slice:
        """The place of a whole array, or of one number."""
        if not isinstance(name, str) or name not in self:
            raise unknown_name(self.kind, name, [*self.shapes, *(self.names if "[" in str(name) else ())])
        return self._places[name.lower() if self.ignore_case else name]

    def index(self, name: str) -> int:
        place = self.find(name)
        if place.stop - place.start != 1:
            raise InputError(
                f"{self.kind} {name} is an array; name one of its entries, such as {self.names[place.start]}"
            )
        return int(place.start)

    def indices(self, names: Iterable[str]) -> Indices:
        chosen = np.zeros(self.size, bool)
        for name in names:
            chosen[self.find(name)] = True
        return np.flatnonzero(chosen)

    def updated(self, vector: Vector, changes: Mapping[str, Any]) -> Vector:
        """A copy with some values replaced. One number serves for a whole array."""
        vector = vector.copy()
        for name, value in changes.items():
            place = self.find(name)
            numbers = _numbers(f"{self.kind} {name}", value)
            if numbers.size not in (1, place.stop - place.start):
                raise InputError(f"{self.kind} {name} has {place.stop - place.start} values, not {numbers.size}")
            vector[place] = numbers.ravel()
        return vector

    def unpack(self, vector: Array) -> dict[str, Any]:
        return {
            name: vector[place].reshape(self.shapes[name]) if self.shapes[name] else vector[place.start]
            for name, place in self.slices.items()
        }


def _numbers(what: str, value: Any) -> Vector:
    try:
        array = np.asarray(value)
        numbers = array.astype(float) if array.dtype.kind in "biufO" else None
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None or not np.isfinite(numbers).all():
        shown = repr(value) if np.isscalar(value) or value is None else "this " + type(value).__name__
        raise InputError(f"{what} must be a finite number or an array of them, not {shown}")
    return numbers


class Namespace:
    """The `x` and `p` of a model's function: x.S or x["S"] by name, `S, I = x` in order, np.asarray(x) flat.

    The names in `sizes` have those whole numbers as their values.
    """

    def __init__(self, layout: Layout, vector: Array, sizes: Mapping[str, int] | None = None) -> None:
        self.__dict__.update(layout.unpack(vector), _layout=layout, _vector=vector)
        if sizes:
            self._vector = np.array(vector, object).view(type(vector))
            self._vector[[layout.index(name) for name in sizes]] = list(sizes.values())
            self.__dict__.update(sizes)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise unknown_name(self._layout.kind, name, self._layout.shapes)

    def __getitem__(self, key: Any) -> Any:
        return getattr(self, key) if isinstance(key, str) else self._vector[key]

    def __iter__(self) -> Iterator[Any]:
        return (self.__dict__[name] for name in self._layout.shapes)

    def __len__(self) -> int:
        return len(self._vector)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._vector, dtype)
