"""States and monitors by name."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bifurc.errors import InputError, unknown_name
from bifurc.types import Array


class _MissingName(InputError, KeyError):
    __str__ = InputError.__str__


class Values(Mapping[str, Any]):
    """The states and monitors by name, as a mapping that cannot be changed.

    A name such as "S" or "V[3]" gives a number at a point, or an array along a branch. "V" gives all of that array's
    entries, flat, and `np.asarray(values)` gives everything.
    """

    def __init__(self, names: tuple[str, ...], array: Array) -> None:
        self._names, self._array = names, read_only(array)

    @cached_property
    def _places(self) -> dict[str, int | slice | list[int]]:
        """Looking them up takes time in proportion to the number of names, so it is done once."""
        return _places_of(self._names)

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise _MissingName(unknown_name("state or monitor", name, self._places))
        found = self._array[..., self._places[name]]
        return found if found.ndim else float(found)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return set(self) == set(other) and all(np.array_equal(self[name], other[name], True) for name in self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Shape (..., len(self)), in the order of the names."""
        return np.array(self._array, dtype, copy=copy)

    def __repr__(self) -> str:
        shown = [
            f"{name!r}: {self[name]:.8g}" if self._array.ndim == 1 else f"{name!r}: [...]" for name in self._names[:8]
        ]
        return "{" + ", ".join(shown) + (", ...}" if len(self) > len(shown) else "}")


@lru_cache(maxsize=16)
def _places_of(names: tuple[str, ...]) -> dict[str, int | slice | list[int]]:
    """Where each name is. The entries of an array are out of order if some are counters, which follow the states."""
    places: dict[str, int | slice | list[int]] = {}
    arrays: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        array, bracket, _ = name.partition("[")
        if bracket:
            places[array] = arrays.setdefault(array, [])
            arrays[array].append(index)
        places[name] = index
    for array, indices in arrays.items():
        indices.sort(key=lambda index: [int(digits) for digits in re.findall(r"\d+", names[index])])
        if indices == list(range(indices[0], indices[0] + len(indices))):
            places[array] = slice(indices[0], indices[-1] + 1)
    return places


def extreme_name(name: str, end: str) -> str:
    """I.max, or V.min[3]."""
    array, bracket, index = name.partition("[")
    return f"{array}.{end}{bracket}{index}"


def split_part(name: str) -> tuple[str, str]:
    """V.max[3] as V[3] and "max". The part of a cycle is "min", "max" or "mean", or "" if the name has none."""
    found = re.fullmatch(r"(.+)\.(min|max|mean)(\[.*\])?", name)
    return (found[1] + (found[3] or ""), found[2]) if found else (name, "")


def read_only(array: Array) -> Array:
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view
