"""How an experiment resumes, and what it refuses."""

import json
import os
import sys

import pytest

from experiments import _runner
from experiments._runner import Run
from gsim_jax._cli.folder import FolderLock


def test_an_experiment_shares_its_folder_with_no_other_writer(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["x", "--out", str(tmp_path)])
    with FolderLock(tmp_path, "x", []), pytest.raises(SystemExit, match="2"):
        _runner.main("x", print)
    (tmp_path / "x.csv").write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        _runner.main("x", print)
    first, second = capsys.readouterr().err.splitlines()
    assert "another run" in first and "already holds x.csv" in second
    assert os.listdir(tmp_path) == ["x.csv"]


def test_a_kill_while_saving_loses_one_unit(tmp_path, monkeypatch):
    settings = {"quick": True, "seed": 0}
    done = []

    def square(k):
        done.append(k)
        if done == [0, 1, 2]:
            monkeypatch.setattr(os, "fsync", sys.exit)
        return k * k

    with pytest.raises(SystemExit):
        Run("x", tmp_path, settings).each(square, [(k,) for k in range(4)])
    monkeypatch.undo()
    assert Run("x", tmp_path, settings).each(square, [(k,) for k in range(4)]) == [0, 1, 4, 9]
    assert done == [0, 1, 2, 2, 3]


@pytest.mark.parametrize(
    "arguments",
    [["--runs", "0"], ["--nonsense"], ["--out", "tfim.json/x"], ["--out", ".", "--seed", "1"]],
)
def test_refusals_overwrite_nothing(arguments, launch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = json.dumps({"format_version": 1, "settings": {"seed": 0}, "units": {}})
    (tmp_path / "tfim.json").write_text(stored)
    with pytest.raises(SystemExit, match="2"):
        launch("tfim", *arguments)
    assert os.listdir(tmp_path) == ["tfim.json"] and (tmp_path / "tfim.json").read_text() == stored
