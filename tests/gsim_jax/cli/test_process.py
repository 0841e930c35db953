"""The command as a process: what it loads, its streams and its signals."""

import errno
import io
import os
import signal
import subprocess
import sys

import pytest

import gsim_jax as gs
from preprocess._base.errors import warn
from tests.paths import ROOT


def python(*arguments, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, text=True, **streams)


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line_and_names_flags(run, monkeypatch):
    def read_operator(_):
        warn('Try method="schur".')
        raise gs.GsimError("Enough.")

    monkeypatch.setattr(gs, "read_operator", read_operator)
    assert run("vqe h", 2) == "gsim-jax: warning: Try --method schur.\ngsim-jax: Enough.\n"


def test_help_loads_neither_jax_nor_numba():
    imports = python("-X", "importtime", "-m", "gsim_jax", "--help").stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "argparse" in loaded and not loaded & {"jax", "numba", "numpy"}


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe otherwise.")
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
    assert run("vqe h --restarts 0")["energy"] == -1


def test_an_ascii_terminal_gets_escapes(run, monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), "ascii"))
    run("vqe θ", 2)
    assert b"\\u03b8: No such file" in sys.stderr.buffer.getvalue()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_jax_loads_ends_in_one_line(number):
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
