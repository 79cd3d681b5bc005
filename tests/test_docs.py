"""Every example in the docs runs, and prints what the page says it does."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?:as `([\w.]+)`:\s+)?```(python|console|ode|antimony)\n(.*?)```", re.DOTALL)
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, run, capsys):
    scope = {}
    for name, language, text in BLOCK.findall(page.read_text("utf-8")):
        if name:
            Path(name).write_text(text)
        if language == "python":
            exec(text, scope)
            promised = [
                part for comment in re.findall(r"print\(.*\)  # (.*)", text) for part in comment.split(", then ")
            ]
            printed = capsys.readouterr().out.splitlines()
            assert [line for line in printed if line in promised] == promised
        for command in text.split("$ bifurc ")[1:] if language == "console" else []:
            line, *shown = command.splitlines()
            outcome = run(line)
            assert outcome.status == 0, outcome.err
            assert set(shown) <= set(outcome.out.splitlines())
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "figures/README.md"], ids=lambda p: p.name
)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
