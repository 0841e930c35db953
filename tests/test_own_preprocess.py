"""A user's own module named `preprocess` stays theirs, and does not break ours."""

import os
import pickle
import subprocess
import sys

import pytest

import gsim_jax as gs
import preprocess
from tests.paths import ROOT

#: It needs a cached kernel, an operator's pickle from another process, and an error's class.
USE = """
import pickle, sys
from gsim_jax._preprocess import GsimError, lie_closure
operator = pickle.loads(sys.stdin.buffer.read())
assert lie_closure([operator, "Z0"]).dim == 3
"""
THEIRS = "import preprocess; assert preprocess.OWNER == 'user'\n"


def run(code, folder):
    command = [sys.executable, "-c", code]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    given = pickle.dumps(gs.pauli("X0"))
    done = subprocess.run(command, cwd=folder, env=environment, input=given, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.slow(but="after")
@pytest.mark.parametrize(
    "file, code",
    [
        (
            "preprocess.py",
            THEIRS + USE + "import gsim_jax as gs; assert gs.pauli('X0') == operator",
        ),
        ("preprocess/__init__.py", USE + THEIRS),
        ("later/preprocess.py", USE + "sys.path.insert(0, 'later')\n" + THEIRS),
        ("preprocess/clean.py", "from preprocess.clean import OWNER\n" + USE),
    ],
    ids=["before", "after", "added to the path later", "a folder with no __init__.py"],
)
def test_their_module_and_ours_both_work(file, code, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("OWNER = 'user'")
    run(code, tmp_path)


def test_without_theirs_it_is_ours_and_needs_no_jax(tmp_path):
    run(
        USE + "import preprocess; assert preprocess.GsimError is GsimError\n"
        "assert 'jax' not in sys.modules",
        tmp_path,
    )
    assert isinstance(preprocess.pauli("X0"), gs.Operator)
