"""Several devices, and several processes on loopback, give the results of one device."""

import contextlib
import json
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import gsim_jax as gs
from tests.paths import ROOT
from tests.quick_xla import quick_xla


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def report_in(output):
    """The one line of JSON among whatever else a job printed."""
    return json.loads(next(line for line in output.splitlines() if line.startswith("{")))


def run(devices, processes, **variables):
    """What each process of `scaled_job` reports, when each has so many devices."""
    port = free_port()
    direct = {key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")}
    direct |= variables
    with contextlib.ExitStack() as stack:
        jobs = []
        for rank in range(processes):
            arguments = map(str, (devices, processes, rank, port))
            command = [sys.executable, "-m", "tests.scaled_job", *arguments]
            job = subprocess.Popen(command, cwd=ROOT, env=direct, stdout=subprocess.PIPE, text=True)
            jobs.append(stack.enter_context(job))
            stack.callback(job.kill)
        outputs = [job.communicate(timeout=300)[0] for job in jobs]
    assert [job.returncode for job in jobs] == [0] * processes
    return [report_in(output) for output in outputs]


@pytest.mark.slow
def test_every_layout_gives_the_same_results():
    (single,) = run(1, 1)
    for devices, processes in ((3, 1), (2, 2)):
        for found in run(devices, processes, **quick_xla()):
            assert found["devices"] == devices * processes
            for result, wanted in zip(found["results"], single["results"], strict=True):
                np.testing.assert_allclose(result, wanted, rtol=1e-10, atol=1e-12)


def test_sharded_is_a_map():
    x = np.arange(7.0)
    for size in (None, 1, 3):
        np.testing.assert_array_equal(
            gs.sharded(lambda a, b: a * b, batch_size=size)(x, x + 1), x * (x + 1)
        )
    with pytest.raises(gs.GsimError, match="leading axis"):
        gs.sharded(lambda a, b: a * b)(x, x[1:])


@pytest.mark.slow
def test_gradients_and_batches_are_right_under_the_users_own_mesh():
    command = [sys.executable, "-m", "tests.gsim_jax.training.mesh_job"]
    environment = os.environ | quick_xla()
    job = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=600
    )
    assert job.returncode == 0, job.stderr[-3000:]
