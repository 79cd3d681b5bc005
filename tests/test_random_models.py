"""A quick sample of the random models; `make trust` runs many more."""

from dataclasses import replace
from itertools import product

import pytest
from random_models import FAMILIES, examine, generate
from random_models.faults import faults_of

HARD = [
    ("generic", 205),
    ("isola", 403),
    ("isola", 843),
    ("isola", 1083),
    ("isola", 2035),
    ("close folds", 2776),
    ("isola", 2987),
    ("long chain", 20025),
    ("below the threshold", 9),
    ("epidemic isola", 0),
    ("slow births", 6),
    ("imported cases", 11),
    ("imported cases", 15),
    ("nonlinear incidence", 10134),
    ("epidemic isola", 11105),
    ("age groups", 28),
    ("age groups", 128),
    ("epidemic isola", 50138),
    ("threshold on a bound", 200005),
    ("threshold on a bound", 200046),
    ("epidemic isola", 300004),
    ("epidemic isola", 400071),
    ("close Hopf points", 400083),
    ("isola", 500095),
    ("isola", 600063),
    ("folds of cycles", 700000),
    ("cycles through kinks", 700019),
    ("window from zero", 800028),
]
"""Small isolas, folds that all but touch another point, a total that is nearly conserved, a Ritz value that passes for
an unstable pair, endemic states far above the cases at the start, a slow eigenvalue, imports near zero, a Hopf point
beside a fold, an isola whose recovered replenish the susceptibles, two in which the population collapses, a
disease-free state of a model that declares no infected, two tangents that rounding turns beside a threshold, two isolas
between two steps of the homotopy, a Hopf point whose Jacobian is far from normal, two crossings whose quadratic
term is lost among the others, two cycles whose meshes underestimate their error, and a double zero eigenvalue on a
bound."""


SLOW_FAMILIES = (
    *("age groups", "imported cases", "leaky vaccine", "long chain", "nonlinear incidence"),
    *("cycles through kinks", "period doubling", "torus", "Bogdanov-Takens", "generalised Hopf"),
)
SAMPLE = [
    pytest.param(family, seed, marks=[pytest.mark.slow] * (family in SLOW_FAMILIES or seed != 0))
    for family, seed in sorted({*product(FAMILIES, (0, 1)), *HARD})
]


@pytest.mark.parametrize(("family", "seed"), SAMPLE)
def test_the_whole_diagram_is_right(family, seed):
    assert examine(family, seed)[1:] == ({}, ())


def test_hopf_points_that_rounding_error_moves_get_a_warning():
    (warning,) = examine("close Hopf points", 400059)[2]
    assert "could be located only to a relative error" in warning


def test_branches_too_close_to_tell_apart_get_a_warning():
    (warning,) = examine("nearly touching", 20013)[2]
    assert "may only pass very close" in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "kind", "change", "fault"),
    [
        ("short chain", "BP", lambda point: point.moved(state=lambda state: state * (1 + 1e-5)), "wrong state"),
        ("short chain", "BP", lambda point: point.moved(place=lambda place: place * (1 + 1e-9)), "error too small"),
        ("short chain", "BP", lambda point: replace(point, direction=None), "wrong direction"),
        ("close Hopf points", "HB", lambda point: replace(point, criticality=None), "wrong criticality"),
        ("smooth forcing", "PD", lambda point: point.moved(speed=1 + 1e-5), "wrong state"),
    ],
)
def test_a_spoiled_answer_is_noticed(family, kind, change, fault):
    known = generate(family, 0)
    spoiled = replace(known, points=[change(point) if point.kind == kind else point for point in known.points])
    assert any(detail[0] == kind for detail in faults_of(spoiled)[1][fault])
