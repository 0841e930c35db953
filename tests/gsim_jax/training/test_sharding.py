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


def run(devices, processes):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    direct = {
        name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")
    }
    with contextlib.ExitStack() as stack:
        jobs = []
        for rank in range(processes):
            command = [
                sys.executable,
                "-m",
                "tests.scaled_job",
                *map(str, (devices, processes, rank, port)),
            ]
            jobs.append(
                stack.enter_context(
                    subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=direct)
                )
            )
            stack.callback(jobs[-1].kill)
        outputs = [job.communicate(timeout=300)[0] for job in jobs]
    assert [job.returncode for job in jobs] == [0] * processes
    return [
        json.loads(next(line for line in out.splitlines() if line.startswith("{")))
        for out in outputs
    ]


def test_every_layout_gives_the_same_results():
    (single,) = run(1, 1)
    for devices, processes in ((3, 1), (2, 2)):
        for found in run(devices, processes):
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


def test_gradients_and_batches_are_right_under_the_users_own_mesh():
    command = [sys.executable, "-m", "tests.gsim_jax.training.mesh_job"]
    job = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert job.returncode == 0, job.stderr[-3000:]
