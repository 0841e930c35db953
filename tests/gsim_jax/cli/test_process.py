"""The command among pipes, signals, other runs, damaged files and absurd sizes."""

import errno
import io
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gsim_jax as gs
from experiments import _runner
from gsim_jax._cli import vqe
from gsim_jax._cli.folder import Claim
from gsim_jax._cli.main import main
from preprocess._base.errors import warn
from tests.paths import ROOT, STORED

CHECKPOINT = STORED / "v1" / "checkpoint.npz"
FINISHED = ["checkpoint.npz", "convergence.png", "history.json", "parameters.npz", "result.json"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0, h="X0"):
        Path("h").write_text(h, "utf-8")
        assert main([*command.split(), "--json"]) == status
        out, err = capsys.readouterr()
        return json.loads(out) if out else err

    return run


def python(*arguments, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, text=True, **streams)


def test_a_lowest_energy_of_zero_can_be_reached(run):
    bonds = (f"0.3 - 0.3 X{i} X{i + 1} - 0.3 Y{i} Y{i + 1} - 0.3 Z{i} Z{i + 1}" for i in range(3))
    result = run("vqe h --state 1100", h=" + ".join(bonds))
    assert result["converged"] and result["relative_error"] < 1e-10
    assert result["energy"] == pytest.approx(0, abs=1e-10)


def test_a_huge_constant_does_not_fake_convergence(run):
    # The gates leave the start state alone, so the energy stays at the top of the spectrum.
    result = run("vqe h --restarts 0 --out out", h="X0 + 0.5 X1 + 1e12")
    assert (result["energy"], result["exact_energy"]) == (1e12 + 1.5, 1e12 - 1.5)
    assert (result["relative_error"], result["converged"]) == (2, False)
    _, theta, energy = gs.load("out/parameters.npz")
    assert energy(theta) == result["energy"]
    assert json.loads(Path("out/history.json").read_text())["runs"] == [[1e12 + 1.5]]
    assert run("vqe h --restarts 0 --out out", h="X0 + 0.5 X1 + 1e12") == result


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line(run, monkeypatch):
    def read_operator(_):
        warn("Two readings.")
        raise gs.GsimError("Enough.")

    monkeypatch.setattr(gs, "read_operator", read_operator)
    assert run("vqe h", 2) == "gsim-jax: warning: Two readings.\ngsim-jax: Enough.\n"


def test_help_loads_neither_jax_nor_numba():
    imports = python("-X", "importtime", "-m", "gsim_jax", "--help").stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "argparse" in loaded and not loaded & {"jax", "numba", "numpy"}


def test_every_name_is_there_although_it_loads_late():
    names = {}
    exec("from gsim_jax import *", names)
    assert set(gs.__all__) <= names.keys() & set(dir(gs)) and not hasattr(gs, "trian")


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_a_closed_pipe_ends_quietly(flag):
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "gsim_jax", flag, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


class FullDisk(io.StringIO):
    def write(self, _):
        raise OSError(errno.ENOSPC, "No space left on device")


def test_lost_output_is_an_error_and_lost_progress_is_not(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", FullDisk())
        assert "cannot write the output: No space" in run("inspect h", 1)
    monkeypatch.setattr(sys, "stderr", FullDisk())
    assert run("vqe h --restarts 0")["energy"] == 1


def test_an_ascii_terminal_gets_escapes(run, monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), "ascii"))
    run("vqe θ", 2)
    assert b"\\u03b8: No such file" in sys.stderr.buffer.getvalue()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_jax_loads(number):
    done = python(
        "-c",
        "import signal, sys\n"
        "from gsim_jax._cli.main import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.addaudithook(lambda event, args: event == 'import' and args[0] == 'jax'"
        f" and signal.raise_signal({int(number)}))\n"
        "sys.exit(main(['vqe']))",
    )
    assert (done.returncode, done.stderr) == (128 + number, "\ngsim-jax: interrupted.\n")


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
    with Claim(Path("out"), "gsim-jax", []):
        Path("out/.checkpoint.npz.0123abcd.partial").touch()
        before = os.listdir("out")
        assert "another run" in run("vqe h --out out", 2)
        assert os.listdir("out") == before


def test_an_experiment_shares_its_folder_with_no_other_writer(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["x", "--out", str(tmp_path)])
    with Claim(tmp_path, "x", []), pytest.raises(SystemExit, match="2"):
        _runner.main("x", print)
    (tmp_path / "x.csv").write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        _runner.main("x", print)
    first, second = capsys.readouterr().err.splitlines()
    assert "another run" in first and "already holds x.csv" in second
    assert os.listdir(tmp_path) == ["x.csv"]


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


@pytest.mark.parametrize(
    "command, message",
    [
        ("vqe --layers 2000000000", "fewer --layers"),
        ("vqe h --state 10 --layers 2000000000", "fewer --layers"),
        ("vqe --qubits 10000", "fewer --qubits"),
        ("vqe h --qubits 2000000000", "fewer --qubits"),
        ("inspect h --qubits 2000000000 --state zeros", "fewer --qubits"),
    ],
)
def test_absurd_sizes_are_refused(command, message, run):
    assert message in run(command, 2, h="X0 X1 + Y0 Y1")


def test_a_huge_limit_does_not_hinder_a_small_problem(run):
    assert run("inspect h --max-dim 2000000000", h="X0 + Z0")["dim"] == 3


def test_saving_keeps_links_and_permissions_and_replaces_only_files(tmp_path):
    circuit = gs.Circuit(["X0"])
    target = Path(shutil.copyfile(CHECKPOINT, tmp_path / ("long" * 62)))
    target.chmod(0o600)
    (tmp_path / "link").symlink_to(target)
    gs.save(tmp_path / "link", circuit)
    assert (tmp_path / "link").is_symlink() and gs.load(target).circuit == circuit
    assert target.stat().st_mode & 0o777 == 0o600
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    for name in ("", "new/", "pipe", "loop"):
        with pytest.raises(gs.GsimError, match="directory|ordinary file"):
            gs.save(f"{tmp_path}/{name}", circuit)
    assert len(os.listdir(tmp_path)) == 4
