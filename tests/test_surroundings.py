"""Pickling, forking, and installs where nothing can be written."""

import copy
import errno
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pennylane as qml
import pytest
from numba.core.caching import IndexDataCacheFile

import gsim_jax as gs
from gsim_jax._engine import threaded
from preprocess._base.compiling import compiler

ROOT = Path(__file__).parent.parent
HOP = gs.Circuit(["0.5 X0 X1 + 0.5 Y0 Y1"])
START = gs.states.bits("10")
THETA = np.array([[0.3]])
COS, SIN = np.cos(0.3), np.sin(0.3)


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize(
    "make, wanted",
    [
        (lambda: gs.expectation(HOP, START, "Z1", backend="numba"), np.cos(0.6)),
        (lambda: gs.correlations(HOP, START, ["Z0", "Z1"]), [[1, -1], [-1, 1]]),
        (lambda: gs.probabilities(HOP, START), {"10": COS**2, "01": SIN**2}),
        (lambda: gs.amplitudes(HOP, START), {"10": COS, "01": -1j * SIN}),
        (
            lambda: gs.expectation(
                gs.Circuit(["X0"], 1, gs.depolarizing(0.3)), START, "Z0", diff="autodiff"
            ),
            -0.6 * np.cos(0.6),
        ),
    ],
)
def test_functions_pickle_before_and_after_a_call(make, wanted):
    function = pickled(make())
    if isinstance(wanted, dict):
        wanted = [wanted[label] for label in function.labels]
    np.testing.assert_allclose(function(THETA), wanted, atol=1e-14)
    for duplicate in (pickled(function), copy.deepcopy(function)):
        assert repr(duplicate) == repr(function)
        np.testing.assert_allclose(duplicate(THETA), wanted, atol=1e-14)


def test_operators_circuits_and_states_pickle():
    operator = gs.orbit(0, 0, 2, 3) + gs.pauli("0.5 X0 N1")
    assert pickled(operator) == operator
    assert pickled(gs.Circuit([operator], 2)) == gs.Circuit([operator], 2)
    states = [gs.states.ghz(3), gs.states.dicke(3, 1), gs.states.graph([(0, 1), (1, 2)], 3)]
    states += [gs.states.vector(np.eye(8)[1]), gs.states.mixture(states), gs.states.plus(3)]
    idle = gs.Circuit([], 0)
    gs.expectation(idle, states, "Z0 Z1")  # which fills whatever the states cache
    found = gs.expectation(idle, pickled(states), "Z0 Z1")(np.zeros((0, 0)))
    np.testing.assert_allclose(found, [1, -1 / 3, 0, 1, 2 / 9, 0], atol=1e-14)


def turn(x):
    qml.RX(x, "a")
    return qml.expval(qml.Z("a"))


def test_a_qnode_and_its_device_pickle(standard_promotion):
    node = qml.QNode(turn, qml.device("gsim.jax", wires=["a"], method="strings"))
    node(0.1)
    for duplicate in (pickled(node), copy.deepcopy(node)):
        assert duplicate(0.3) == pytest.approx(COS)
        assert duplicate.device.last_method == "strings"


def use_the_pool():
    threaded._pool().submit(int).result(timeout=10)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_gets_threads_of_its_own():
    for future in [threaded._pool().submit(int) for _ in range(64)]:
        future.result()
    child = multiprocessing.get_context("fork").Process(target=use_the_pool)
    child.start()
    child.join()
    assert child.exitcode == 0


def double(x):
    return 2 * x


def test_a_kernel_outlives_its_cache(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder = tmp_path / "cache"
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))
    assert compiler()(double)(1) == 2
    cached = compiler()(double)
    assert cached(2) == 4 and cached.stats.cache_hits

    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full_disk)
        assert compiler()(double)(1.5) == 3
    for index in folder.rglob("*.nbi"):
        index.write_bytes(b"")
    assert compiler()(double)(3) == 6

    late = compiler()(double)
    shutil.rmtree(folder)
    folder.touch()  # not even root can write below a file
    assert late(4) == 8


FIRST_GRADIENT = """
import jax, gsim_jax as gs
from preprocess._base.packed import products
assert products.stats.cache_path is None
energy = gs.expectation(gs.Circuit(["X0"]), gs.states.zeros(1), "Z0")
print(gs.__file__, jax.grad(energy)(jax.numpy.full((1, 1), 0.3))[0, 0], sep="\\n")
"""


def test_a_first_gradient_with_nowhere_to_write():
    """Permissions do not bind root, so a file stands where each cache folder would be made."""
    with tempfile.TemporaryDirectory() as name:
        install = Path(name)
        for package in ("gsim_jax", "preprocess"):
            skip = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / package, install / package, ignore=skip)
        for module in list(install.rglob("*.py")):
            (module.parent / "__pycache__").touch()
        (install / "home").touch()
        hidden = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "PYTHONPATH")
        environment = {key: value for key, value in os.environ.items() if key not in hidden}
        environment["HOME"] = str(install / "home")
        command = [sys.executable, "-c", FIRST_GRADIENT]
        run = subprocess.run(command, cwd=install, env=environment, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        source, slope = run.stdout.splitlines()
        assert Path(source).is_relative_to(install.resolve())
    assert float(slope) == pytest.approx(-2 * np.sin(0.6), abs=1e-5)
