"""What the files hold of R0 with its derivation, besides the table of elasticities."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from bifurc.results.formula import Formula, is_tree
from bifurc.results.reproduction import ReproductionNumber, Threshold
from bifurc.results.result import listed
from bifurc.results.values import Values, read_only
from bifurc.types import Array

MOST_JSON_ROWS = 100
"""A larger F or V is left out of the summary."""


def reproduction_summary(result: ReproductionNumber) -> dict[str, Any]:
    threshold = result.threshold
    return _shared(result) | {
        "formula": result.formula,
        "latex": result.latex,
        "elasticities": dict(zip(result.table["parameter"], listed(result.table["elasticity"]), strict=True)),
        "steps": dict(result.steps),
        "disease_free": dict(zip(result.disease_free, listed(np.asarray(result.disease_free)), strict=True)),
        **{
            name: None if matrix is None or len(matrix) > MOST_JSON_ROWS else matrix.tolist()
            for name, matrix in (("F", result.F), ("V", result.V))
        },
        "threshold": threshold
        and _threshold(threshold)
        | {
            "direction": threshold.direction,
            "formulas": dict(threshold.formulas),
            "latex": {name: formula.latex for name, formula in threshold.formulas.items()},
        },
    }


def encode_reproduction(result: ReproductionNumber) -> tuple[dict[str, Any], dict[str, Array]]:
    """Its part of the header, and its arrays."""
    threshold = result.threshold
    header = _shared(result) | {
        "formula": _encoded({} if result.formula is None else {"R0": result.formula}),
        "steps": _encoded(result.steps),
        "states": list(result.disease_free),
        "threshold": threshold and _threshold(threshold) | {"formulas": _encoded(threshold.formulas)},
    }
    arrays = {"disease_free": np.asarray(result.disease_free), "F": result.F, "V": result.V}
    return {"reproduction": header}, {name: array for name, array in arrays.items() if array is not None}


def decode_reproduction(header: dict[str, Any], archive: Mapping[str, Array]) -> dict[str, Any]:
    """The fields that a plain table lacks. Damage raises one of Python's own errors."""
    stored = header["reproduction"]
    states, infected, threshold = _texts(stored["states"]), _texts(stored["infected"]), stored["threshold"]

    def floats(key: str, *shape: int) -> Array:
        return read_only(archive[key].astype(float, casting="safe").reshape(shape))

    return {
        "R0": float(stored["R0"]),
        "formula": _decoded(stored["formula"]).get("R0"),
        "no_formula": _optional(str, stored["no_formula"]),
        "conditions": _texts(stored["conditions"]),
        "steps": _decoded(stored["steps"]),
        "new_infections": MappingProxyType({name: str(text) for name, text in stored["new_infections"].items()}),
        "disease_free": Values(states, floats("disease_free", len(states))),
        "infected": infected,
        **{name: floats(name, len(infected), len(infected)) if name in archive else None for name in "FV"},
        "averaged": _optional(float, stored["averaged"]),
        "threshold": threshold
        and Threshold(
            parameter=str(threshold["parameter"]),
            value=float(threshold["value"]),
            a=_optional(float, threshold["a"]),
            b=_optional(float, threshold["b"]),
            formulas=_decoded(threshold["formulas"]),
            conditions=_texts(threshold["conditions"]),
            no_formula=_optional(str, threshold["no_formula"]),
        ),
    }


def _shared(result: ReproductionNumber) -> dict[str, Any]:
    return {
        "R0": result.R0,
        "averaged": result.averaged,
        "no_formula": result.no_formula,
        "conditions": list(result.conditions),
        "new_infections": dict(result.new_infections),
        "infected": list(result.infected),
    }


def _threshold(threshold: Threshold) -> dict[str, Any]:
    numbers = {name: getattr(threshold, name) for name in ("parameter", "value", "a", "b", "no_formula")}
    return numbers | {"conditions": list(threshold.conditions)}


def _encoded(formulas: Mapping[str, Formula]) -> dict[str, list[Any]]:
    return {name: [formula, formula.latex, formula._tree] for name, formula in formulas.items()}


def _decoded(stored: dict[str, list[Any]]) -> Mapping[str, Formula]:
    if not all(is_tree(tree) for _, _, tree in stored.values()):
        raise ValueError("a formula is malformed")
    return MappingProxyType(
        {name: Formula(str(text), str(latex), tree) for name, (text, latex, tree) in stored.items()}
    )


def _texts(items: Any) -> tuple[str, ...]:
    return tuple(map(str, items))


def _optional(kind: type, value: Any) -> Any:
    return None if value is None else kind(value)
