"""Numba's cache saves time, and losing it costs nothing else."""

import errno
import shutil

import numba
from numba.core.caching import IndexDataCacheFile

from preprocess._base.compiling import compiler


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
