"""Strict JAX settings and seeded property tests, for every test."""

import os

# Tests run side by side on small arrays, so BLAS threads and XLA's optimiser only cost time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jax
import pytest
from hypothesis import HealthCheck, settings

from preprocess._compiler import program

jax.config.update("jax_disable_most_optimizations", True)
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def standard_promotion():
    """For tests that run other libraries' JAX code, which the strict settings would reject."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@pytest.fixture
def expansions(monkeypatch):
    """Treat every block as too large to diagonalise."""
    monkeypatch.setattr(program, "SMALL_BLOCK", 2)
    monkeypatch.setattr(program, "BLOCK_BUDGET", 0)
