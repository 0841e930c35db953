"""`gsim-jax compile` leaves nothing to be compiled later."""

import re
from unittest import mock

import numpy as np
import pytest

from gsim_jax._cli.precompile import KERNEL_PACKAGES
from gsim_jax._engine.cpu import precompile
from gsim_jax._engine.cpu.llvm import machine
from gsim_jax._preprocess import kernels, tools
from gsim_jax._training import history
from gsim_jax._training.convergence import Point
from preprocess._base import compiling, machine_code
from tests.paths import ROOT

SOURCES = {
    path: path.read_text("utf-8")
    for package in ("gsim_jax", "preprocess")
    for path in (ROOT / package).rglob("*.py")
}


def files_with(pattern):
    return {path.name for path, text in SOURCES.items() if re.search(pattern, text, re.M)}


def count_of(pattern):
    return len(re.findall(pattern, "\n".join(SOURCES.values()), re.M))


def test_the_command_reaches_every_kernel_in_the_source(run):
    with (
        mock.patch.object(compiling.Kernel, "store", autospec=True) as by_numba,
        mock.patch.object(machine.Kernel, "object_code", autospec=True) as by_llvm,
    ):
        run("compile")
    stored, emitted = ({call.args[0] for call in own.call_args_list} for own in (by_numba, by_llvm))
    assert len(stored) == count_of(r"^\s*@(?:\w+\.)?kernel\(") > 20
    assert len(emitted) == count_of(r"^\w+ = Kernel\(") > 2
    assert files_with(r"^\s*(import|from) numba") == {"machine_code.py", "kernel_cache.py"}


@pytest.mark.slow
def test_afterwards_every_kernel_is_loaded(run):
    """It uses the cache that the other tests share, so it has little left to compile."""
    with mock.patch.object(precompile, "compile_all") as sweeps:  # its own tests check it
        result = run("compile")
    sweeps.assert_called_once_with()
    assert result["cache"] == str(tools.cache_folder()) and result["files"] > 40
    with (
        mock.patch.object(machine_code, "compile_kernel", side_effect=AssertionError),
        mock.patch.object(machine, "_optimised", side_effect=AssertionError),
        mock.patch.dict(history.long_vectors._KERNEL._loaded, clear=True),
    ):
        for kernel in kernels.every_kernel(*KERNEL_PACKAGES):
            kernel.store()
        for dtype in (np.float32, np.float64):
            old, new = np.random.default_rng(0).normal(size=(2, history._PACKED_FROM)).astype(dtype)
            rows = history.blank_history(old)
            for slot, curvature in enumerate([1.0, 1e6]):
                rows, _ = rows.with_pair(slot, *(Point(x, 0.0, curvature * x) for x in (old, new)))
                rows.combination(rows.products(old), 1.0, old)


def test_a_cache_that_cannot_be_written_is_an_error(run, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "h"))  # not even root writes below a file
    message = run("compile", 2)
    assert f"Cannot write to the cache in {tmp_path}" in message and "NUMBA_CACHE_DIR" in message
