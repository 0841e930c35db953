"""A call loads only what it uses, and a circuit of a few qubits compiles no kernel."""

import importlib
import json
import os
import py_compile
import pydoc
import subprocess
import sys

import pytest

import gsim_jax as gs
import preprocess
from tests.paths import ROOT

TWO_QUBITS = """
import jax, gsim_jax as gs
f = gs.expectation(gs.Circuit(["X0", "X1", "Z0 Z1"], 2), gs.states.zeros(2), "Z0 Z1 + X0")
jax.grad(f)(jax.numpy.ones((2, 3)))
"""
EVERY_METHOD = """
import numpy as np, gsim_jax as gs
n = 4
orbits = gs.Circuit([gs.orbit(1, 0, 0, n), gs.orbit(0, 1, 0, n), gs.orbit(0, 0, 2, n)], 3)
hops = gs.Circuit([gs.exchange(k, k + 1) for k in range(n - 1)] + ["Z0 Z1", "Z2"], 3)
chain = gs.Circuit([f"X{k}" for k in range(n)] + [f"Z{k} Z{k + 1}" for k in range(n - 1)], 3)
free = gs.Circuit([f"{p}{k}" for p in "XY" for k in range(n)] + ["Z0 Z1", "Z1 Z2", "Z2 Z3"], 3)
vector = gs.states.vector(np.exp(1j * np.arange(2**n)) / 2 ** (n / 2))
path = gs.states.graph([(0, 1), (1, 2)], n)
for circuit, states, methods in [
    (orbits, [path, gs.states.ghz(n)], ["schur", "orbits", "cycles"]),
    (hops, [gs.states.dicke(n, 2), gs.states.slater(np.eye(n)[:2])], ["sector", "mggm"]),
    (chain, [gs.states.plus(n)], ["majorana"]),
    (free, [vector, path], ["strings", "lightcone", "vector"]),
]:
    for state in states:
        for method in ["auto", *methods]:
            gs.expectation(circuit, state, gs.orbit(0, 0, 2, n), method=method)
        for measurement in (gs.probabilities, gs.sampler):
            measurement(circuit, state)
        gs.explain(circuit, state, "Z0")
"""
LIBRARIES = {"numba", "llvmlite.binding", "optax", "tqdm", "PIL", "scipy.linalg", "scipy.special"}


def loaded_by(code, cache):
    code += "\nimport json, sys; print(json.dumps(list(sys.modules)))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=environment)
    return set(json.loads(output.splitlines()[-1]))


def test_a_gradient_on_two_qubits_leaves_the_rest_unloaded(tmp_path):
    ours = {f"gsim_jax.{name}" for name in ("_training", "_storage", "_interop", "_cli")}
    unused = ("_algebra", "_models", "_starts", "_formats.data", "_formats.molecules")
    ours |= {f"gsim_jax._preprocess.{name}" for name in unused}
    assert loaded_by(TWO_QUBITS, tmp_path) & (LIBRARIES | ours) == set()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_no_method_compiles_a_kernel_to_set_up_a_few_qubits(tmp_path):
    assert "numba" not in loaded_by(EVERY_METHOD, tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_operators_and_their_algebra_need_no_jax(tmp_path):
    code = "import gsim_jax as gs; assert gs.lie_closure([gs.rbs(0, 1) + 'Z0', 'X0']).dim > 3"
    assert not loaded_by(code, tmp_path) & {"jax", "numba"}


@pytest.mark.parametrize("module", [gs, gs.states, preprocess])
def test_names_that_load_late_look_like_any_others(module):
    assert set(module.__all__) <= set(dir(module))
    text = pydoc.render_doc(module, renderer=pydoc.plaintext)
    assert all(name in text for name in module.__all__)
    with pytest.raises(AttributeError, match="nothing"):
        _ = module.nothing


def test_a_private_module_has_one_copy_under_both_names():
    from gsim_jax._preprocess._starts import signs

    import preprocess._starts.signs

    assert preprocess._starts.signs is signs and signs.__name__.startswith("gsim_jax.")
    with pytest.raises(ModuleNotFoundError):
        import preprocess._starts.nothing


@pytest.mark.parametrize("has_source", [True, False])
def test_imports_wait_only_where_there_is_source(has_source, tmp_path, monkeypatch):
    source = tmp_path / "late.py"
    lines = "from preprocess._base.lazy import cannot_defer\nif cannot_defer(globals()):\n"
    source.write_text(lines + "    from math import e, pi as half_turn\n")
    if not has_source:
        py_compile.compile(source, tmp_path / "late.pyc")
        source.unlink()
    monkeypatch.syspath_prepend(tmp_path)
    late = importlib.import_module("late")
    del sys.modules["late"]
    assert late.half_turn == pytest.approx(3.14159265) and ("e" in vars(late)) != has_source
