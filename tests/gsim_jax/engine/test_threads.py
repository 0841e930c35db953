"""The pool of threads that runs the kernels."""

import multiprocessing
import os

import pytest

from gsim_jax._engine import threads


def use_the_pool():
    threads._pool().submit(int).result(timeout=10)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_gets_threads_of_its_own():
    for future in [threads._pool().submit(int) for _ in range(64)]:
        future.result()
    child = multiprocessing.get_context("fork").Process(target=use_the_pool)
    child.start()
    child.join()
    assert child.exitcode == 0
