"""Pictures that can go into a paper: nothing overlaps, and everything that is drawn is named truly."""

import json
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES
from matplotlib import pyplot, rc_context
from picture_faults import drawn_texts, faults
from PIL import Image
from scipy.interpolate import PchipInterpolator

import bifurc as bf
from bifurc.plotting.labels import joined
from bifurc.plotting.picture import IN_PRINT, figure_of
from bifurc.plotting.smoothing import SUBDIVISIONS, smoothed
from bifurc.plotting.typesetting import caption, typeset
from bifurc.results.output import View
from bifurc.results.point import Points

SAMPLES = Path(__file__).parent / "samples"
CIRCLE = "par p=1;s=x^2+y^2;x'=(p-s)*x-y;y'=x+(p-s)*y;aux total=x+y;init x=0.5"
BUSY = (
    "squid-axon", "koper", "torus", "lorenz-loop", "morris-lecar-snic", "regions-travel-from-zero", "badly-scaled",
    "four-hopf-points", "crowded-points", "hospital-beds", "co-oxidation", "seasonal-forcing", "r0-tb-treatment",
)  # fmt: skip


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def circle(ode):
    """Its cycles are the circles of radius √p."""
    return bf.diagram(ode(CIRCLE), {"p": (-1, 2)}, cycles=True, at={"p": 1})


def faults_of(result, **view):
    with rc_context(IN_PRINT if view.get("width") else {}):
        return faults(figure_of(result, View(**view)))


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def heights_of(axes, label):
    return np.concatenate([line.get_ydata() for line in axes.get_lines() if line.get_label() == label])


def crowded(diagram, seed):
    """With forty points of many kinds, in three clumps."""
    random, (branch, *_) = np.random.default_rng(seed), sorted(diagram.branches, key=len, reverse=True)
    rows = random.choice(random.integers(0, len(branch), 3), 40)
    names, kinds = tuple(branch.values), ["LP", "BP", "HB", "LPC", "BPC", "PD", "NS", "GR", "HOM", "SNIC"]
    points = [
        replace(
            diagram.points[0],
            kind=str(random.choice(kinds)),
            of=None,
            parameters={"beta": np.clip(branch.parameters["beta"][row] + random.normal(0, 0.003), 0.1, 0.3)},
            values=type(branch.values)(names, np.asarray(branch.values)[row] * random.normal(1, 0.03)),
        )
        for row in rows
    ]
    return replace(diagram, points=Points(sorted(points, key=lambda point: point.parameters["beta"])))


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.npz")), ids=lambda path: path.stem)
@pytest.mark.parametrize("width", [85, *(pytest.param(width, marks=pytest.mark.slow) for width in (None, 60))])
def test_no_text_of_a_saved_sample_overlaps_or_leaves_the_figure(path, width):
    assert faults_of(bf.load(path), width=width, grey=bool(width)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "width"), [(0, None), (1, 60), *(pytest.param(n, 85, marks=pytest.mark.slow) for n in range(2, 12))]
)
def test_nor_of_a_crowded_diagram(backward, seed, width):
    assert faults_of(crowded(backward, seed), width=width, r0=True) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [case for case in json.loads((CASES / "cases.json").read_text()) if case["name"] in BUSY],
    ids=lambda c: c["name"],
)
def test_nor_of_a_busy_case(case, run, monkeypatch, tmp_path):
    monkeypatch.chdir(CASES)
    assert run(f"{case['run']} -o {tmp_path.as_posix()}/saved.npz").status == 0
    result = bf.load(tmp_path / "saved.npz")
    assert [fault for width in (None, 85, 175) for fault in faults_of(result, width=width)] == []


def test_nor_in_the_users_axes_without_a_layout_and_after_a_zoom(backward):
    axes = crowded(backward, 3).plot(ax=pyplot.subplots()[1])
    assert faults(axes.figure) == []
    axes.set(xlim=(0.12, 0.21), ylim=(-1, 45))
    assert faults(axes.figure) == []


def test_the_measure_of_faults_sees_them():
    figure, axes = pyplot.subplots()
    axes.text(0.5, 0.5, "one")
    axes.text(0.51, 0.5, "two")
    axes.text(1.5, 0.5, "far")
    assert set(faults(figure)) == {"'one' overlaps 'two'", "'far' leaves the figure", "'far' leaves the frame"}


def test_the_picture_and_the_table_number_the_points_alike():
    result = bf.diagram(bf.load_model(CASES / "stirred_tank.ode"), {"Da": (0, 1)})
    axes = result.plot()
    shown = {text.get_text(): text.xy[0] for text in drawn_texts(axes.figure) if text in axes.texts}
    rows = {label: float(place) for label, place in re.findall(r"^([A-Z]+\d) +(\S+)", repr(result), re.MULTILINE)}
    assert sorted(shown) == ["HB1", "HB2", "LP1", "LP2"]
    assert shown == pytest.approx(rows)


def test_points_on_one_spot_share_a_label():
    assert joined(["PD2", "LP", "PD1", "PD3", "PD10"]) == "LP, PD1–3,\nPD10"


@pytest.mark.slow
def test_the_legend_says_what_is_drawn_of_a_cycle(circle):
    wanted = {"total": ("min, max", -2, 2), "total.max": ("max", 0, 2), "total.mean": ("mean", 0, 0)}
    for name, (part, low, high) in wanted.items():
        axes = circle.plot(name)
        heights = heights_of(axes, f"stable cycle ({part})")
        assert (heights.min(), heights.max()) == pytest.approx((low, high), abs=1e-4)
        assert legend_of(axes) == ["stable", "unstable", f"stable cycle ({part})", "Hopf point (HB)", "$p$ = 1"]


def test_a_monitor_of_one_followed_orbit_keeps_its_mean(ode):
    axes = bf.cycle(ode(CIRCLE + ";aux cost=x^2"), {"p": (0.5, 2)}).plot("cost")
    assert np.ptp(heights_of(axes, "stable cycle (mean)")) == pytest.approx((2 - 0.5) / 2)


@pytest.mark.parametrize("count", [3, 4, 30])
def test_monotone_curves_are_smoothed_as_scipy_would(count):
    for seed in range(20):
        points = np.random.default_rng(seed).integers(0, 9, (count, 2)) + np.outer(np.arange(count), [0.1, 0.1])
        points[:, 1].sort()
        lengths = np.linalg.norm(np.diff(points, axis=0) / (np.ptp(points, axis=0) + 1e-300), axis=1)
        along = np.append(0, np.cumsum(lengths))
        fine = np.interp(np.linspace(0, count - 1, (count - 1) * SUBDIVISIONS + 1), np.arange(count), along)
        np.testing.assert_allclose(smoothed(*points.T, ""), PchipInterpolator(along, points)(fine), atol=1e-9)


def test_a_smooth_peak_keeps_its_top_and_a_corner_gains_none():
    places = np.linspace(-1, 1, 12)
    assert (1 + np.cos(places).max()) / 2 < smoothed(places, np.cos(places), "")[:, 1].max() <= 1
    assert smoothed(places, np.minimum(places, 0.3), "")[:, 1].max() == 0.3


def test_a_negative_branch_does_not_squash_the_rest(ode):
    """The endemic level 1 - 1 / r falls to -19."""
    low, high = bf.diagram(ode("par r=2;x'=r*x*(1-x)-x;init x=0.4"), {"r": (0.05, 4)}).plot().get_ylim()
    assert -0.3 < low < 0 < 0.75 < high < 0.9


def test_a_far_branch_that_is_left_out_is_named_and_a_mirror_image_is_not_left_out(ode):
    axes = bf.diagram(ode("par r=2;x'=(r-x)*(20-x);init x=2"), {"r": (1, 3)}).plot()
    assert (axes.get_ylim()[1] < 5, legend_of(axes)[-1]) == (True, "off the axes: 1 branch")
    assert bf.diagram(ode("par r=1;x'=r-x^2;init x=1"), {"r": (-1, 4)}).plot().get_ylim()[0] < -2


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("I", "$I$"), ("beta", "$β$"), ("R0", "$R_0$"), ("I_avg", r"$I_{\mathrm{avg}}$"), ("V[12]", "$V_{12}$"),
        ("Lambda_h", "$Λ_h$"), ("mu1", "$μ_1$"),
        ("Itot", r"$I_{\mathrm{tot}}$"), ("Da", "Da"), ("quota", "quota"), ("total_cost", "total cost"), ("_x", " _x"),
    ],
)  # fmt: skip
def test_names_are_set_as_a_paper_would(name, shown):
    assert typeset(name) == shown


def test_labels_and_units():
    settings = {"labels": {"I": "infected I", "b": r"$\beta S$"}, "units": {"I": "people", "V": "doses", "t": "days"}}
    assert [caption(name, settings) for name in ("I", "b", "V (total)", "V[3]", "period")] == [
        "infected $I$ (people)", r"$\beta S$", "$V$ (total, doses)", "$V_3$ (doses)", "period (days)",
    ]  # fmt: skip


@pytest.mark.parametrize("text", ["from $1 to $2", r"$\nonsense{$", "a\\ I \\", r"\$ I $", "_50% I^{", "\\\\$ I"])
def test_a_users_text_stays_text(text):
    figure = pyplot.figure(figsize=(1, 1))
    for shown in (caption(text, {}), caption("I", {"labels": {"I": text}}), caption("I", {"units": {"I": text}})):
        assert figure.text(0, 0, shown).get_window_extent().width > 0
        assert set(re.findall(r"(?<!\\)\$(.*?)(?<!\\)\$", shown)) <= {"I"}


def test_a_journals_column_in_grey(backward, tmp_path):
    backward.save(tmp_path / "figure.png", width="single", grey=True, r0=True)
    with Image.open(tmp_path / "figure.png") as image:
        assert image.width / image.info["dpi"][0] * 25.4 == pytest.approx(85, abs=0.1)
        assert image.getchannel("R") == image.getchannel("G") == image.getchannel("B")


def test_an_overlay_is_computed_drawn_and_saved(run):
    """The threshold of this SIS model is at b = g."""
    Path("sis.ode").write_text("par b=1,g=1\nI'=b*I*(1-I)-g*I\ninit I=0.1\n")
    line = "diagram sis.ode --vary b=0.1:9 --infected I --each G=1,2,3,4 --label I=cases --unit b=1/day"
    summary = run(f"{line} -o all.npz -o all.csv --json").json
    assert [(each["value"], each["points"][0]["parameters"]["b"]) for each in summary["diagrams"]] == [
        (value, pytest.approx(value)) for value in (1, 2, 3, 4)
    ]
    assert Path("all.csv").read_text().startswith("g,branch,point")
    assert run("plot all.npz --json").json == summary
    assert "share no R0" in run("plot all.npz --show I --r0 --label b=contacts -o all.svg").err
    for loaded in (bf.load("all.npz"), bf.load(SAMPLES / "overlay-3.npz")):
        axes = loaded.plot(grey=True)
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("$b$ (1/day)", "cases")
        assert legend_of(axes)[:6] == ["$g$ = 1", "$g$ = 2", "$g$ = 3", "$g$ = 4", "stable", "unstable"]
        looks = [(line.get_color(), line.get_marker()) for line in axes.get_legend().legend_handles[:4]]
        assert all(first != second for first, second in combinations(looks, 2))


def test_the_disease_free_branches_of_an_overlay_do_not_hide_each_other():
    result = bf.overlay(bf.models.sirsv(P=2), {"beta": (0.1, 0.3)}, each={"gamma": [0.15, 0.25]})
    axes = result.plot()
    at_zero = [line for line in axes.lines if len(line.get_ydata()) > 2 and not np.any(line.get_ydata())]
    heights = {line.get_color(): line.get_transform().transform([0.2, 0])[1] for line in at_zero}
    assert np.ptp(list(heights.values())) * 72 / axes.figure.dpi > max(line.get_linewidth() for line in at_zero)
    assert "0.15 per day" in axes.get_legend().get_texts()[0].get_text()


def test_an_overlay_of_an_option_that_changes_the_equations():
    result = bf.overlay(bf.models.sirks, {"beta": (30, 100)}, each={"k": [1, 2]})
    assert [len(each.model.states["R"]) for each in result.diagrams.values()] == [1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--each beta=1,2", "is varied across the window"),
        ("--each mu=1,2", "unknown parameter 'mu'"),
        ("--each nu", "NAME=VALUE,VALUE"),
        ("--each nu=1,alpha=2", "takes one name"),
        ("--each nu=0.1 --vary alpha=0:1", "varies one parameter"),
        ("--each nu=0.1 -o all.mat", "a .mat file holds branches"),
        ("--width 3.3", "60 to 500 mm"),
        ("--width wide", "single, double"),
        ("--label J=cases", "unknown name 'J'"),
    ],
)
def test_bad_options(run, options, message):
    outcome = run(f"diagram sirsv --set P=2 --vary beta=0.1:0.3 {options}")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
