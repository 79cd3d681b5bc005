import json
import shlex
import signal
from dataclasses import dataclass

import matplotlib
import pytest

import bifurc as bf
from bifurc.cli import main

matplotlib.use("agg")
# A shell starts its background jobs deaf to Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        status = main(shlex.split(line))
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def ode(tmp_path):
    """A model from the text of an .ode file, with ; between its lines."""

    def read(text, **declarations):
        path = tmp_path / "model.ode"
        path.write_text(text.replace(";", "\n"), encoding="utf-8")
        return bf.load_model(path).replace(**declarations)

    return read


@pytest.fixture(scope="session")
def backward():
    model = bf.models.sirsv(nu=0.0003, alpha=0.01, P=6)
    return bf.diagram(model, {"beta": (0.1, 0.3)}, at={"beta": 0.16}, extrema=["S"])
