"""Print the core dependencies of pyproject.toml, each pinned to its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())["project"]
for dependency in project["dependencies"]:
    bounded = re.fullmatch(r"([\w-]+)>=([\d.]+)(,!=[\d.]+)*", dependency)
    if bounded is None:
        raise SystemExit(f"Write {dependency!r} as name>=version, so that its bound is tested.")
    print(f"{bounded[1]}=={bounded[2]}")
