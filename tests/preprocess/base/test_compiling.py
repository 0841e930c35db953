"""The cache of kernels saves time, is never out of date, and losing it costs nothing else."""

import importlib
import shutil
import sys

import pytest
from numba.core.compiler import CompileResult

from preprocess._base import kernel_cache
from preprocess._base.compiling import compiler
from tests.paths import ROOT


def double(x):
    return 2 * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def is_loaded(argument, result, **options):
    kernel = compiler(**options)(double)
    assert kernel(argument) == result
    return bool(kernel.stats.cache_hits)


def test_each_signature_and_each_set_of_options_has_its_own_code(folder):
    assert [is_loaded(1, 2), is_loaded(0.25, 0.5), is_loaded(1, 2, fastmath=True)] == [False] * 3
    assert is_loaded(2, 4) and is_loaded(0.75, 1.5)


def test_a_kernel_outlives_its_cache(folder):
    assert not is_loaded(1, 2)
    (path,) = folder.rglob("*.kernel")
    whole = path.read_bytes()
    for damaged in (b"", whole[:-9], whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:]):
        path.write_bytes(damaged)
        assert not is_loaded(3, 6)
    shutil.rmtree(folder)
    folder.touch()  # not even root can write below a file
    assert not is_loaded(4, 8)


@pytest.mark.parametrize("name", ["_reduce", "_rebuild"])
def test_a_kernel_outlives_a_change_in_numba(name, folder, monkeypatch):
    monkeypatch.delattr(CompileResult, name)
    assert not is_loaded(1, 2) and not is_loaded(2, 4)


def test_a_change_in_another_file_outdates_a_kernel(folder, tmp_path, monkeypatch):
    head = "from preprocess._base.compiling import kernel\n"
    outer = "from inner import SHIFT, scaled\n@kernel\ndef f(x): return scaled(x) + SHIFT\n"
    (tmp_path / "outer.py").write_text(head + outer)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for factor, shift in [(2, 0), (3, 0), (3, 1)]:
        inner = f"from shift import SHIFT\n@kernel\ndef scaled(x): return {factor} * x\n"
        (tmp_path / "inner.py").write_text(head + inner)
        (tmp_path / "shift.py").write_text(f"SHIFT = {shift}\n")
        importlib.invalidate_caches()
        assert importlib.import_module("outer").f(10) == 10 * factor + shift
        for name in ("outer", "inner", "shift"):
            del sys.modules[name]


def test_the_cache_lies_outside_the_package(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    packages = [ROOT / "gsim_jax", ROOT / "preprocess"]
    assert not any(map(kernel_cache.cache_folder().is_relative_to, packages))
