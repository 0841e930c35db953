"""The project runs from an install where nothing can be written."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from tests.paths import ROOT

FIRST_GRADIENT = """
import jax, gsim_jax as gs
energy = gs.expectation(gs.Circuit(["X0"]), gs.states.zeros(1), "Z0")
print(gs.__file__, jax.grad(energy)(jax.numpy.full((1, 1), 0.3))[0, 0], sep="\\n")
"""


@pytest.mark.slow
def test_a_first_gradient_needs_nowhere_to_write():
    """Permissions do not bind root, so a file stands where each cache folder would be made."""
    with tempfile.TemporaryDirectory() as name:
        install = Path(name)
        for package in ("gsim_jax", "preprocess"):
            skip = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / package, install / package, ignore=skip)
        for module in list(install.rglob("*.py")):
            (module.parent / "__pycache__").touch()
        (install / "home").touch()
        hidden = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "PYTHONPATH")
        environment = {key: value for key, value in os.environ.items() if key not in hidden}
        environment["HOME"] = environment["WIN_PD_OVERRIDE_LOCAL_APPDATA"] = str(install / "home")
        command = [sys.executable, "-c", FIRST_GRADIENT]
        run = subprocess.run(command, cwd=install, env=environment, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        source, slope = run.stdout.splitlines()
        assert not list(install.rglob("*.kernel"))
        assert Path(source).is_relative_to(install.resolve())
    assert float(slope) == pytest.approx(-2 * np.sin(0.6), abs=1e-5)
