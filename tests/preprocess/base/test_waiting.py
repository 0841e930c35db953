"""A long wait says on a terminal what it is for, and says nothing anywhere else."""

import os
import select
import sys
import time

import jax
import numpy as np
import pytest

import gsim_jax as gs
from preprocess._base import compiling, waiting
from preprocess._base.progress import progress_bar
from preprocess._base.waiting import announce_wait, quietly
from preprocess._selection import choice


@pytest.fixture
def terminal(monkeypatch):
    """Call it to put standard error on a pseudo-terminal. It returns a function that reads that."""
    ours, theirs = pytest.importorskip("pty").openpty()
    pytest.importorskip("termios").tcsetwinsize(theirs, (24, 100))
    monkeypatch.setattr(waiting, "_PATIENCE", 0.05)
    monkeypatch.setattr(waiting, "_NOTICE", waiting._Notice())

    def read(until=None):
        text = ""
        while select.select([ours], [], [], 30 if until and until not in text else 0.15)[0]:
            text += os.read(ours, 4096).decode()
        return text

    with open(theirs, "w") as stream:
        yield lambda: monkeypatch.setattr(sys, "stderr", stream) or read
        monkeypatch.undo()
    os.close(ours)


def line_after(text):
    """What a terminal's line shows after this text."""
    line = ""
    for piece in text.split("\r"):
        line = piece + line[len(piece) :]
    return line.rstrip()


def test_the_line_names_the_innermost_wait_and_is_erased(terminal):
    read = terminal()
    with announce_wait("A rather long reason"):
        text = read("reason")
        assert line_after(text) == "gsim-jax: A rather long reason ..."
        with announce_wait("Short"):
            assert line_after(text := text + read("Short")) == "gsim-jax: Short ..."
        assert line_after(text := text + read("reason")) == "gsim-jax: A rather long reason ..."
    assert line_after(text + read("\r")) == "" and "\n" not in text


def test_a_short_wait_is_silent_and_several_add_up(terminal, monkeypatch):
    read = terminal()
    now = [0.0]
    monkeypatch.setattr(waiting, "_PATIENCE", 60.0)
    monkeypatch.setattr(waiting, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    for pause, is_shown in [(0.0, False), (2.0, False), (0.5, True)]:
        now[0] += pause
        with announce_wait("Waiting"):
            assert bool(read("Waiting" if is_shown else None)) == is_shown
            now[0] += 59.9


def test_a_bar_and_quiet_keep_the_line_free(terminal):
    read = terminal()
    with quietly(), announce_wait("Waiting"), progress_bar(None, desc="steps"):
        assert read() == ""
    with announce_wait("Waiting"), progress_bar(None, desc="steps"):
        assert line_after(read("steps")).startswith("steps")


def test_a_pipe_gets_nothing(capfd, monkeypatch):
    monkeypatch.setattr(waiting, "_PATIENCE", 0.0)
    with announce_wait("Waiting"), progress_bar(None, desc="steps"):
        time.sleep(0.05)
    assert capfd.readouterr() == ("", "")


def test_compiling_is_announced(terminal, tmp_path, monkeypatch):
    def triple(x: int) -> int:
        return 3 * x

    read = terminal()
    monkeypatch.setattr(waiting, "_PATIENCE", 0.0)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "KERNELS", [])
    monkeypatch.setattr(compiling.Kernel, "_spent_by_all", 0.0)
    assert compiling.kernel(cost=lambda _: np.inf)(triple)(2) == 6
    assert "Compiling kernels" in read("Compiling")


def test_a_set_up_is_announced(terminal, monkeypatch):
    read, search, seen = terminal(), choice.search, []
    monkeypatch.setattr(choice, "search", lambda *given: seen.append(read("...")) or search(*given))
    gs.expectation(gs.Circuit(["X0"]), gs.states.zeros(1), "Z0")
    assert "Choosing a method" in seen[0]


def test_a_compilation_by_xla_is_announced_and_erased(terminal):
    read, seen = terminal(), []
    f = gs.expectation(gs.Circuit(["X0"]), gs.states.zeros(1), "Z0")

    def while_compiling(event, value, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(read("XLA"))

    jax.monitoring.register_scalar_listener(while_compiling)
    try:
        jax.jit(f).lower(np.zeros((1, 1))).compile()
    finally:
        jax.monitoring.unregister_scalar_listener(while_compiling)
    assert line_after(seen[-1]) == "gsim-jax: Waiting for XLA to compile ..."
    assert line_after(seen[-1] + read("\r")) == ""
