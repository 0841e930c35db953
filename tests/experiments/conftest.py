"""An experiment, run as its command would run it."""

import importlib.util
import runpy
import sys
import warnings

import pytest


@pytest.fixture
def launch(monkeypatch, standard_promotion):
    def launch(name, *arguments):
        script = importlib.util.find_spec(f"experiments.{name}").origin
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with warnings.catch_warnings():
            runpy.run_path(script, run_name="__main__")

    return launch
