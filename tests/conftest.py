"""Strict JAX settings, seeded property tests, and which tests run in what order."""

import importlib.util
import os
from unittest import mock

# Tests run side by side on small arrays, so BLAS threads and XLA's optimiser only cost time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jax
import pytest
from hypothesis import HealthCheck, settings

from preprocess._compiler import program
from tests.quick_xla import quick_xla

#: Some systems and some versions of Python have no build of these. Their tests are skipped there.
OPTIONAL = ("ffsim", "h5py", "openfermion", "pennylane", "pyscf", "torch")
#: The files with the longest tests. They run first, so that no worker waits for one at the end.
SLOW_FILES = {
    "test_classifier.py",
    "test_device.py",
    "test_docs.py",
    "test_folder.py",
    "test_own_preprocess.py",
    "test_quick.py",
    "test_read_only_install.py",
    "test_released.py",
    "test_sharding.py",
}

jax.config.update("jax_disable_most_optimizations", True)
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")

# XLA reads its flags once, by its first compilation. Processes that tests start do not get them.
with mock.patch.dict(os.environ, quick_xla()):
    jax.jit(abs)(1.0)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def skip_for_an_absent_library(error):
    """Skip if the error comes from importing an optional library that is not installed."""
    while error is not None:
        name = error.name if isinstance(error, ModuleNotFoundError) else None
        if name in OPTIONAL and importlib.util.find_spec(name) is None:
            pytest.skip(f"{name} is not installed", allow_module_level=True)
        error = error.__cause__


class Module(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except Exception as error:
            skip_for_an_absent_library(error)
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return Module.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except Exception as error:
        skip_for_an_absent_library(error)
        raise


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`slow(but="text")` does not count for the cases whose id has that text."""
    for item in items:
        cases = item.callspec.id if hasattr(item, "callspec") else ""
        for marker in list(item.own_markers):
            if marker.name == "slow" and "but" in marker.kwargs and marker.kwargs["but"] in cases:
                item.own_markers.remove(marker)
    items.sort(key=lambda item: item.path.name not in SLOW_FILES)


@pytest.fixture
def standard_promotion():
    """For tests that run other libraries' JAX code, which the strict settings would reject."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@pytest.fixture
def expansions(monkeypatch):
    """Treat every block as too large to diagonalise."""
    monkeypatch.setattr(program, "SMALL_COMPONENT", 2)
    monkeypatch.setattr(program, "DENSE_BUDGET", 0)
