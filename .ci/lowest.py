"""Print the dependencies of bifurc and of the extras named as arguments, each pinned to its lowest declared version."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [each for name in sys.argv[1:] for each in project["optional-dependencies"][name]]
for requirement in project["dependencies"] + extras:
    name, version = requirement.split(">=")
    print(f"{name}=={version}")
