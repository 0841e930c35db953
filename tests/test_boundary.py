"""Each layer of `gsim_jax` takes only its own share of the interface of `preprocess`."""

import ast

import pytest

from tests.paths import ROOT

#: The layers that may use each module of `preprocess/_interface`.
USERS = {
    "circuits": {"_circuits", "_functions", "_interop"},
    "ir": {"_engine", "_functions", "_storage"},
    "lowering": {"_engine"},
    "starts": {"_cli", "_functions"},
    "select": {"_functions", "_interop"},
}


def users_of(name):
    package = ROOT / "gsim_jax"
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "gsim_jax._preprocess":
                yield from (
                    path.relative_to(package).parts[0] for a in node.names if a.name == name
                )


@pytest.mark.parametrize("name", USERS)
def test_only_some_layers_use_it(name):
    assert set(users_of(name)) == USERS[name]
