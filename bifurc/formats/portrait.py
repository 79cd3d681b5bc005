"""What an .npz file holds of a portrait, besides the points and attractors that it stores as a diagram does."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from bifurc.results.portrait import CURVE_KINDS, UNDECIDED, Basins, Curve, Portrait
from bifurc.results.values import Values, read_only
from bifurc.types import Array


def encode_portrait(portrait: Portrait) -> tuple[dict[str, Any], dict[str, Array]]:
    """Its part of the header, and its arrays. The rows of all curves are in one array."""
    curves, basins = portrait._curves, portrait.basins
    header = {
        "type": "portrait",
        "names": list(max((point.values for point in portrait.points), key=len, default=())),
        "window": dict(portrait.window),
        "reached": portrait.reached,
        "lyapunov": portrait.lyapunov,
        "lyapunov_error": portrait.lyapunov_error,
        "curves": [[curve.kind, curve.of, len(curve.xy)] for curve in curves],
        "notes": portrait._notes,
    }
    arrays = {"curves": np.concatenate([np.zeros((0, 2)), *(curve.xy for curve in curves)])}
    if basins is not None:
        arrays |= {"basins_x": basins.x, "basins_y": basins.y, "basins_point": basins.point}
        if basins.through is not None:
            arrays["basins_through"] = np.asarray(basins.through)
    return header, arrays


def decode_portrait(header: dict[str, Any], archive: Mapping[str, Array], **common: Any) -> Portrait:
    """`common` are the fields that a diagram has too. Damage raises one of Python's own errors."""
    (across, (left, right)), (up, (bottom, top)) = header["window"].items()
    rows, curves, first = _floats(archive, "curves").reshape(-1, 2), [], 0
    for kind, of, count in header["curves"]:
        if kind not in CURVE_KINDS or count < 1:
            raise ValueError("a curve is empty, or of an unknown kind")
        curves.append(Curve(kind, rows[first : first + count].reshape(count, 2), int(of)))
        first += count
    portrait = Portrait(
        window=MappingProxyType({across: (float(left), float(right)), up: (float(bottom), float(top))}),
        reached=None if header["reached"] is None else str(header["reached"]),
        lyapunov=None if header["lyapunov"] is None else float(header["lyapunov"]),
        lyapunov_error=None if header["lyapunov_error"] is None else float(header["lyapunov_error"]),
        basins=_basins(archive, len(common["points"]), common["settings"]) if "basins_point" in archive else None,
        _curves=tuple(curves),
        _notes=tuple(map(str, header["notes"])),
        **common,
    )
    # These touch every part, so that damage shows now and not in some later call.
    repr(portrait)
    portrait._columns()
    return portrait


def _floats(archive: Mapping[str, Array], key: str) -> Array:
    return read_only(archive[key].astype(float, casting="safe"))


def _basins(archive: Mapping[str, Array], points: int, settings: Mapping[str, Any]) -> Basins:
    x, y, names = _floats(archive, "basins_x").ravel(), _floats(archive, "basins_y").ravel(), tuple(settings["start"])
    point = archive["basins_point"].astype(np.int64, casting="safe").reshape(len(y), len(x))
    if not UNDECIDED <= point.min() <= point.max() < points:
        raise ValueError("a basin belongs to no point")
    is_slice = "basins_through" in archive
    through = Values(names, _floats(archive, "basins_through").reshape(len(names))) if is_slice else None
    return Basins(x=x, y=y, point=read_only(point), through=through)
