"""The pool of threads that runs the kernels."""

import multiprocessing
import os
import signal
import subprocess
import sys

import pytest

from gsim_jax._engine.cpu import threads
from tests.dense import angles
from tests.paths import ROOT
from tests.small_chain import energy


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


@pytest.mark.slow
def test_the_kernel_heeds_ctrl_c_and_runs_while_python_shuts_down():
    command = [sys.executable, "-m", "tests.gsim_jax.engine.interrupted_job"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0 and "Error" not in run.stderr, run.stderr
    names = ["many calls", "one long call", "after other work", "late thread", "at exit"]
    assert run.stdout.splitlines() == [f"{name} True" for name in names]


def test_each_job_runs_once_if_no_thread_can_be_started(monkeypatch):
    pool = threads._pool()

    class FullPool:
        def submit(self, task):
            pool.submit(task).result()
            raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threads, "_pool", FullPool)
    done = []
    threads.run_on_threads(done.append, [(0,), (1,), (2,)], threads.stop_flag(), 0)
    assert sorted(done) == [0, 1, 2]


def test_a_program_keeps_its_own_handler_of_ctrl_c():
    def own(*_):
        pass

    previous = signal.signal(signal.SIGINT, own)
    try:
        energy(backend="numba")(angles((2, 8))).block_until_ready()
        assert signal.getsignal(signal.SIGINT) is own
    finally:
        signal.signal(signal.SIGINT, previous)
