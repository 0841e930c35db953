"""Programs that were written against a release keep working."""

import inspect
import pkgutil
from pathlib import Path

import pytest

from tests.released import program_f43d0a7

#: Each released callable with its parameters and their defaults. Lines are only ever added.
SIGNATURES = (Path(__file__).parent / "signatures.txt").read_text().splitlines()


def test_a_program_for_the_first_release_runs(tmp_path, standard_promotion):
    for library in ("openfermion", "pennylane", "pyscf", "qiskit"):
        pytest.importorskip(library)
    from tests.released import program

    for part in program.PARTS:
        (folder := tmp_path / part.__name__).mkdir()
        part(folder)


@pytest.mark.parametrize("part", program_f43d0a7.PARTS, ids=lambda part: part.__name__)
def test_a_program_for_the_second_release_runs(part, tmp_path, standard_promotion):
    part(tmp_path)


@pytest.mark.parametrize("line", SIGNATURES, ids=lambda line: line.partition("(")[0])
def test_released_parameters_keep_their_names_places_and_defaults(line):
    name, _, parameters = line.partition("(")
    if name.startswith(("gsim_jax.pennylane", "gsim_jax.qiskit")):
        pytest.importorskip(name.split(".")[1])
    released = inspect.signature(eval(f"lambda {parameters[:-1]}: None")).parameters
    present = inspect.signature(pkgutil.resolve_name(name)).parameters
    for place, old in enumerate(released.values()):
        assert present[old.name].default == old.default
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert list(present)[place] == old.name and present[old.name].kind is old.kind
    added = [new for new in present.values() if new.name not in released]
    assert all(new.default is not new.empty for new in added)
