"""The search finds the branches that no branch point in the window leads to, and no others."""

import numpy as np
import pytest
from helpers import places

import bifurc as bf
from bifurc.dynamics.field import ParametrisedField
from bifurc.dynamics.model import definition_of
from bifurc.dynamics.scaling.refinement import rescaled


@pytest.mark.slow
def test_a_model_that_cannot_be_traced_keeps_its_endemic_branch():
    people, half, birth = 55000, 1e4, 2.2e-4

    @bf.model(states={"I": 1, "R": 0, "B": 0}, parameters={"beta": 0.06}, infected=["I", "B"])
    def waterborne(x, p):
        response = x.B**2 / (half**2 + x.B**2) if x.B > 0 else 0.0
        return [
            p.beta * response * (people - x.I - x.R) - (0.2 + birth) * x.I,
            0.2 * x.I - birth * x.R,
            6.7 * x.I - 0.08 * x.B,
        ]

    result = bf.diagram(waterborne, {"beta": (0, 0.12)})
    ratio = half / (people * birth / (0.2 + birth) * 6.7 / 0.08)
    assert places(result, "LP") == pytest.approx([2 * birth * ratio * (ratio + np.hypot(ratio, 1))])


def test_a_state_that_uses_up_nearly_all_its_food_is_found():
    @bf.model(states={"S": 1, "X": 0}, parameters={"D": 0.3}, nonnegative=True)
    def chemostat(x, p):
        growth = x.S / (1e-5 + x.S + 30 * x.S**2)
        return [p.D * (1 - x.S) - growth * x.X, (growth - p.D) * x.X]

    result = bf.diagram(chemostat, {"D": (0.1, 0.6)}, at={"D": 0.5})
    assert sorted(point.values["S"] for point in result.points) == pytest.approx([*np.roots([30, -1, 1e-5])[::-1], 1])


def test_extinction_is_no_branch_where_a_share_is_undefined():
    @bf.model(states={"U": 9e5, "W": 0}, parameters={"cost": 0.1}, infected=["W"])
    def wolbachia(x, p):
        deaths = 1 + (x.U + x.W) / 1e5
        return [(10 * (1 - 0.9 * x.W / (x.U + x.W)) - deaths) * x.U, (10 * (1 - p.cost) - deaths) * x.W]

    result = bf.diagram(wolbachia, {"cost": (0.02, 0.4)}, at={"cost": 0.3})
    assert sorted(point.values["W"] for point in result.points) == pytest.approx([0, 2e5, 6e5])
    assert (len(result.branches), result.warnings) == (3, ())


def test_the_second_threshold_of_weakly_coupled_patches_starts_no_branch():
    contacts = np.diag([1.4, 1.1]) @ (np.eye(2) + 6e-5)

    @bf.model(states={"S": np.full(2, 1e9), "I": np.array([1.0, 0.0])}, parameters={"beta": 2.0}, infected=["I"])
    def patches(x, p):
        infections = p.beta * x.S * (contacts @ x.I) / 1e9
        return {"S": 0.002 * (1e9 - x.S) - infections, "I": infections - x.I}

    result = bf.diagram(patches, {"beta": (0.3, 8)})
    assert [point.parameters["beta"] for point in result.points] == pytest.approx(1 / np.linalg.eigvals(contacts))
    assert len(result.branches) == 2


def test_an_angle_that_starts_at_zero_has_its_two_equilibria(ode):
    result = bf.diagram(ode("par m=10;x'=v;v'=-2*v/m-9.8*sin(x)"), {"m": (5, 20)})
    assert result.points == ()
    assert sorted(abs(branch.values["x"][0]) for branch in result.branches) == pytest.approx([0, np.pi])


def test_an_equilibrium_that_is_zero_but_for_rounding_gives_no_tiny_sizes(ode):
    """The cubic terms matter at a size of 1."""
    field = ParametrisedField.of(definition_of(ode("s=x^2+y^2;x'=x*(1-s)-y;y'=y*(1-s)+x;init x=1")))
    assert rescaled(field, [np.array([6e-18, -9e-18, 0.5])]).typical == pytest.approx([1, 1], rel=0.9)
