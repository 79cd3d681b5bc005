"""A quick sample of the random models; `make trust` runs many more."""

import pytest
from random_models import FAMILIES, examine

HARD = [
    ("generic", 205),
    ("isola", 403),
    ("isola", 843),
    ("isola", 1083),
    ("isola", 2035),
    ("close folds", 2776),
    ("isola", 2987),
    ("below the threshold", 9),
    ("below the threshold", 18),
    ("epidemic isola", 0),
    ("epidemic isola", 18),
    ("slow births", 6),
    ("slow births", 9),
]
"""Small isolas, folds that all but touch another point, a total that is nearly conserved, endemic states far above
the few cases at the start, and a slow eigenvalue beside the threshold's."""


@pytest.mark.parametrize(("family", "seed"), [*zip([*FAMILIES] * 2, range(24), strict=True), *HARD])
def test_the_whole_diagram_is_right(family, seed):
    assert examine(family, seed)[1:] == ({}, ())
