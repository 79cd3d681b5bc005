"""The parameter values of a sweep."""

import warnings
from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from bifurc.diagrams.options import checked_window
from bifurc.dynamics.layout import Layout
from bifurc.errors import InputError, finite_number, listing, unknown_name
from bifurc.types import Vector

METHODS = ("sobol", "latin", "grid", "rows")
MOST_SAMPLES = 1_000_000


def draw(over: dict[str, Any], samples: Any, method: str, seed: Any, log: Iterable[str]) -> Vector:
    """Shape (samples, parameters)."""
    if method not in METHODS:
        raise unknown_name("sampling", method, METHODS)
    logged = [log] if isinstance(log, str) else list(log)
    for name in logged:
        if name not in over:
            raise unknown_name("swept parameter", name, over)
    if method == "rows" and logged:
        raise InputError("given rows are taken as they are, so log does not apply")
    if method == "rows":
        return _rows(over, samples)
    for what, number, least in (("number of samples", samples, 1 + (method == "grid")), ("seed", seed, 0)):
        if not (isinstance(number, Integral) and int(number) >= least):
            raise InputError(f"the {what} must be a whole number, {least} or more, not {number!r}")
    _check_count(int(samples) ** (len(over) if method == "grid" else 1))
    shares, columns = _shares(method, len(over), int(samples), int(seed)), []
    for share, (name, ends) in zip(shares.T, over.items(), strict=True):
        low, high = checked_window(name, ends)
        if name in logged and low <= 0:
            raise InputError(f"a logarithmic range must lie above zero, but that of {name} starts at {low:g}")
        inside = low * (high / low) ** share if name in logged else low + share * (high - low)
        columns.append(np.where(share == 1, high, inside))
    return np.column_stack(columns)


def _check_count(count: int) -> None:
    if not 0 < count <= MOST_SAMPLES:
        raise InputError(f"a sweep needs from 1 to {MOST_SAMPLES:,} samples, and this has {count:,}")


def _shares(method: str, dimensions: int, samples: int, seed: int) -> Vector:
    if method == "grid":
        return np.array(list(product(np.linspace(0, 1, samples), repeat=dimensions)))
    from scipy.stats import qmc  # Slow to import.

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        return np.asarray(
            (qmc.Sobol if method == "sobol" else qmc.LatinHypercube)(dimensions, rng=seed).random(samples)
        )


def _rows(over: dict[str, Any], samples: Any) -> Vector:
    columns = [
        [finite_number(f"each value of {name}", value) for value in np.ravel(given).tolist()]
        for name, given in over.items()
    ]
    if samples is not None or len(set(map(len, columns))) > 1:
        raise InputError("given rows set the number of samples, and each parameter needs a value in every row")
    _check_count(len(columns[0]))
    return np.column_stack(columns)


def usable_columns(
    table: Mapping[str, Any], parameters: Layout, varied: Iterable[str]
) -> tuple[dict[str, Any], list[str]]:
    """The columns that name a parameter which is not varied, and a sentence about each kind of the others."""
    places = [parameters.find(name) for name in varied]
    known = {name: column for name, column in table.items() if isinstance(name, str) and name in parameters}
    usable = {name: column for name, column in known.items() if parameters.find(name) not in places}
    if not known:
        raise unknown_name("parameter", next(iter(table)), parameters.shapes)
    if not usable:
        raise InputError(f"the rows give no parameter but {listing(list(known))}, which is varied")
    sentences = [
        f"the column {name} is left out, since that parameter is varied" for name in known if name not in usable
    ]
    if others := [str(name) for name in table if name not in known]:
        sentences.append(f"these columns name no parameter and are left out: {listing(others)}")
    return usable, sentences
