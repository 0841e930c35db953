"""Print the core dependencies of pyproject.toml, each pinned to its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())["project"]
for dependency in project["dependencies"]:
    if not re.fullmatch(r"[\w-]+>=[\d.]+", dependency):
        raise SystemExit(f"Write {dependency!r} as name>=version, so that its bound is tested.")
    print(dependency.replace(">=", "=="))
