"""What the output tells a user who has left something out."""

from pathlib import Path

import pytest

import bifurc as bf

SIRS = "par b=3, g=1, w=0.1\nN=S+I+R\nS'=-b*S*I/N+w*R\nI'=b*S*I/N-g*I\nR'=g*I-w*R\n"
SEIR = "par b=3, g=1, q=0.3, s=2, m=0.02\nSu'=m-b*Su*I-m*Su\nE'=b*Su*I-(s+m)*E\nI'=s*E{}-m*I\ninit Su=1, I=0.1\n"


def test_a_population_that_starts_empty_is_refused(run):
    Path("m.ode").write_text(SIRS)
    for command in ("diagram m.ode --infected I --vary b=0.5:4", "info m.ode --infected I"):
        outcome = run(command)
        assert (outcome.status, outcome.out) == (2, "")
        assert "give a starting state" in outcome.err


def test_a_window_below_the_threshold_has_no_endemic_state(run):
    Path("m.ode").write_text(SIRS + "init S=1, I=0.1")
    assert "No endemic state was found." in run("diagram m.ode --infected I --vary b=0.2:0.9").out
    assert "was found" not in run("diagram m.ode --infected I --vary b=0.2:4").out


def test_an_interval_with_nothing_stable_is_named(run):
    """The Brusselator with A = 1 loses its stability at B = 2."""
    Path("m.ode").write_text("par B=1\nx'=1-(B+1)*x+x^2*y\ny'=B*x-x^2*y\ninit x=1, y=1")
    assert "Nothing stable was found for B in (2, 3); --cycles" in run("diagram m.ode --vary B=1:3").out
    assert "Nothing stable" not in run("diagram m.ode --vary B=1:3 --cycles").out


def test_negative_states_in_a_bistable_interval_are_pointed_out(run):
    Path("m.ode").write_text("par p=1\nx'=p*x-x^3\ny'=1-y\ninit x=0.1, y=1")
    assert "That counts states with x below zero" in run("diagram m.ode --vary p=-1:1").out
    assert "below zero" not in run("diagram m.ode --vary p=-1:1 --nonnegative").out


def test_a_term_that_may_be_a_return_or_a_birth_gets_a_warning(run):
    Path("merged.ode").write_text(SEIR.format("-(1-q)*g*I"))
    Path("apart.ode").write_text(SEIR.format("-g*I+q*g*I"))
    merged, apart = (bf.load_model(name).replace(infected=["E", "I"]) for name in ("merged.ode", "apart.ode"))
    assert bf.reproduction_number(merged) == pytest.approx(3 * 2 / 2.02 / 0.72)
    assert bf.diagram(merged, {"b": (0.3, 4)}).warnings == ()
    with pytest.warns(RuntimeWarning, match="depends on I alone"):
        bf.reproduction_number(apart)
    assert "depends on I alone" in run("diagram apart.ode --infected E,I --vary b=0.3:4").err
    assert "depends on I alone" in run("info apart.ode --infected E,I").out


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("par b=1\nT'=b-T", "--vary b=0:1", "as the time t; names ignore letter case, so rename it"),
        ("par r=1\nx'=r-x", "--vary R0=0:1", "R0 is computed"),
        (SEIR.format("-g*I"), "--vary b=0.3:4 --infected I", "if a latent state feeds it"),
    ],
)
def test_messages_show_the_way_out(run, text, options, message):
    Path("m.ode").write_text(text)
    assert message in run(f"diagram m.ode {options}").err
