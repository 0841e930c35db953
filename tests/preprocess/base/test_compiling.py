"""The cache of kernels saves time, is never out of date, and losing it costs nothing else."""

import importlib
import shutil
import sys
from unittest import mock

import numpy as np
import pytest
from numba.core.compiler import CompileResult

from preprocess._base import cache_files, compiling, machine_code
from preprocess._base.compiling import kernel
from preprocess._base.kernel_types import Floats, Ints
from tests.paths import ROOT


def double(x: int) -> int:
    return 2 * x


def fill(values: Ints, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = values[k] / 2


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiling, "KERNELS", [])
    monkeypatch.setattr(compiling.Kernel, "_spent_by_all", 0.0)
    return tmp_path / "cache"


def is_loaded():
    with mock.patch.object(
        machine_code, "compile_kernel", wraps=machine_code.compile_kernel
    ) as spy:
        assert kernel(cost=lambda _: np.inf)(double)(21) == 42
    return not spy.called


def test_a_kernel_is_compiled_once_its_calls_add_up(folder):
    twice = kernel(cost=lambda _: 0.4 * compiling._COMPILED_FROM)(double)
    # Only machine code wraps round.
    assert [twice(2**62), twice(2**62)] == [2**63] * 2 and not folder.exists()
    assert twice(2**62) == -(2**63) and len(list(folder.rglob("*.kernel"))) == 1


def test_code_in_the_cache_is_used_sooner_but_not_at_once(folder, monkeypatch):
    assert not is_loaded()
    monkeypatch.setattr(compiling.Kernel, "_spent_by_all", 0.0)
    twice = kernel(cost=lambda _: 0.6 * compiling._LOADED_FROM)(double)
    assert [twice(2**62), twice(2**62)] == [2**63, -(2**63)]


@pytest.mark.parametrize("cost", [0, np.inf])
def test_inputs_are_converted_and_outputs_never(cost, folder):
    halve = kernel(cost=lambda *_: cost, writes=("out",))(fill)
    values, out = np.arange(6, dtype=np.int16)[::2], np.zeros(3)
    values.flags.writeable = False
    halve(values, out)
    assert out.tolist() == [0, 1, 2]
    frozen = np.frombuffer(bytes(24))
    for wrong in (np.zeros(3, np.float32), np.zeros(6)[::2], np.zeros((3, 1)), frozen):
        with pytest.raises(TypeError):
            halve(values, wrong)
    for wrong in (np.zeros(3), np.zeros((3, 1), int)):
        with pytest.raises(TypeError):
            halve(wrong, out)


def test_a_kernel_outlives_its_cache(folder):
    assert not is_loaded() and is_loaded()
    (path,) = folder.rglob("*.kernel")
    whole = path.read_bytes()
    for damaged in (b"", whole[:-9], whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:]):
        path.write_bytes(damaged)
        assert not is_loaded()
    shutil.rmtree(folder)
    folder.touch()  # not even root can write below a file
    assert not is_loaded()


@pytest.mark.parametrize("name", ["_reduce", "_rebuild"])
def test_a_kernel_outlives_a_change_in_numba(name, folder, monkeypatch):
    monkeypatch.delattr(CompileResult, name)
    assert not is_loaded() and not is_loaded()


def test_a_change_in_another_file_outdates_a_kernel(folder, tmp_path, monkeypatch):
    head = "from preprocess._base.compiling import kernel, subroutine\n"
    outer = "from inner import SHIFT, scaled\n"
    outer += "@kernel(cost=lambda x: 1e9)\ndef f(x: int): return scaled(x) + SHIFT\n"
    (tmp_path / "outer.py").write_text(head + outer)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for factor, shift in [(2, 0), (3, 0), (3, 1)]:
        inner = f"from shift import SHIFT\n@subroutine\ndef scaled(x): return {factor} * x\n"
        (tmp_path / "inner.py").write_text(head + inner)
        (tmp_path / "shift.py").write_text(f"SHIFT = {shift}\n")
        importlib.invalidate_caches()
        assert importlib.import_module("outer").f(10) == 10 * factor + shift
        for name in ("outer", "inner", "shift"):
            del sys.modules[name]
    assert len(list(folder.rglob("*.kernel"))) == 3


def test_the_cache_lies_outside_the_package(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    packages = [ROOT / "gsim_jax", ROOT / "preprocess"]
    assert not any(map(cache_files.cache_folder().is_relative_to, packages))
