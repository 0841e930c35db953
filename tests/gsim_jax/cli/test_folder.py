"""The folder of a run: its checkpoint, its lock, and resuming from it."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from gsim_jax._cli import vqe
from gsim_jax._cli.folder import FolderLock
from gsim_jax._cli.main import main
from tests.paths import STORED
from tests.quick_xla import quick_xla


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_stored_checkpoint_resumes(version, tmp_path, capsys):
    shutil.copy(STORED / version / "checkpoint.npz", tmp_path)
    assert main(["vqe", "--qubits", "3", "--out", str(tmp_path), "--json"]) == 0
    printed = capsys.readouterr()
    assert "resuming at step 4" in printed.err and json.loads(printed.out)["relative_error"] < 1e-10


@pytest.mark.slow(but="SIGKILL--9")
@pytest.mark.skipif(os.name != "posix", reason="It sends POSIX signals.")
@pytest.mark.parametrize("kill, status", [("SIGINT", 130), ("SIGKILL", -9)])
def test_an_interrupted_run_resumes(kill, status, run, tmp_path):
    command = "vqe --qubits 40 --steps 900 --out out"
    code = "import signal, runpy; signal.signal(2, signal.default_int_handler)\n"
    code += "runpy.run_module('gsim_jax', run_name='__main__')"
    arguments = [sys.executable, "-c", code, *command.split()]
    environment = os.environ | quick_xla()
    with subprocess.Popen(arguments, env=environment, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (tmp_path / "out" / "checkpoint.npz").exists():
            time.sleep(0.005)
        process.send_signal(getattr(signal, kill))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status and not (tmp_path / "out" / "result.json").exists()
    with np.load(tmp_path / "out" / "checkpoint.npz") as archive:
        (begun,) = json.loads(archive["header"].tobytes())["search"]["runs"]
    assert run(command)["relative_error"] < 1e-2
    resumed = json.loads((tmp_path / "out" / "history.json").read_text())["runs"][0]
    assert resumed[: len(begun)] == begun


CHECKPOINT = STORED / "v1" / "checkpoint.npz"
FINISHED = ["checkpoint.npz", "convergence.png", "history.json", "parameters.npz", "result.json"]


def test_sigterm_saves_and_resuming_clears_what_a_kill_left(run, monkeypatch):
    write = vqe.write_checkpoint

    def write_and_signal(*args):
        signal.raise_signal(signal.SIGTERM)
        write(*args)

    with monkeypatch.context() as patch:
        patch.setattr(vqe, "write_checkpoint", write_and_signal)
        assert "to resume" in run("vqe h --restarts 0 --out out", 143)
    assert os.listdir("out") == ["checkpoint.npz"]
    Path("out/.checkpoint.npz.0123abcd.partial").touch()
    Path("out/.gsim-jax.lock").touch()
    run("vqe h --restarts 0 --out out")
    assert sorted(os.listdir("out")) == FINISHED


def test_a_second_run_leaves_the_folder_to_the_first(run):
    with FolderLock(Path("out"), "gsim-jax", []):
        Path("out/.checkpoint.npz.0123abcd.partial").touch()
        before = os.listdir("out")
        assert "another run" in run("vqe h --out out", 2)
        assert os.listdir("out") == before


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda search, arrays: arrays.pop("best"), "lacks the entry 'best'"),
        (lambda search, arrays: search.pop("runs"), "lacks the entry 'runs'"),
        (lambda search, arrays: search.update(runs=[[]]), "damaged"),
        (lambda search, arrays: search.update(energy="low"), "damaged"),
        (lambda search, arrays: arrays.update(theta=np.full((6, 5), np.nan)), "finite"),
        (lambda search, arrays: arrays.update(best=np.zeros((5, 6))), "has shape (5, 6)"),
    ],
)
def test_a_damaged_checkpoint_is_refused_and_kept(damage, message, run):
    with np.load(CHECKPOINT) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    damage(header["search"], arrays)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez("checkpoint.npz", **arrays)
    before = Path("checkpoint.npz").read_bytes()
    assert message in run("vqe --qubits 3 --out .", 2)
    assert sorted(os.listdir()) == ["checkpoint.npz", "h"]
    assert Path("checkpoint.npz").read_bytes() == before
