"""Each experiment's quick form, and how experiments resume and refuse."""

import csv
import importlib
import json
import os
import runpy
import sys
import warnings

import pytest
from PIL import Image

from experiments._runner import Run

CHECKS = {
    "tfim": lambda rows: all(float(row["best_error"]) < 1e-2 for row in rows),
    "tfim_noise": lambda rows: all(
        float(row["sigma_1e-6"]) < 0.01 < float(row["sigma_1e0"]) for row in rows
    ),
    "equivariant_variance": lambda rows: all(
        0.2 < float(r["variance"]) / float(r["over_ideals"]) < 5 for r in rows
    ),
    "graph_classifier": lambda rows: all(float(row["held_out_accuracy"]) > 0.6 for row in rows),
    "encoder": lambda rows: all(float(row["max_error"]) < 1e-11 for row in rows),
    "preprocessing": lambda rows: len(rows) == 11,
}


@pytest.fixture
def launch(monkeypatch, standard_promotion):
    def launch(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with warnings.catch_warnings():
            runpy.run_path(
                importlib.util.find_spec(f"experiments.{name}").origin, run_name="__main__"
            )

    return launch


@pytest.mark.parametrize("name", CHECKS)
def test_quick(name, launch, tmp_path):
    launch(name, "--quick", "--out", tmp_path)
    lines = (tmp_path / f"{name}.csv").read_text().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert rows and CHECKS[name](rows)
    with Image.open(tmp_path / f"{name}.png") as image:
        assert image.width > 500


def test_a_kill_while_saving_loses_one_unit(tmp_path, monkeypatch):
    settings, done = {"quick": True, "seed": 0}, []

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
