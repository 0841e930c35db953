"""The paper's preprocessing tables, against an earlier commit of this repository."""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import preprocess
from experiments.benchmark.measure import Row, seconds, speedup

EARLIER = "ad7dd9f"
_ROOT = Path(__file__).parents[2]
#: Both versions run this in a process of their own. Half a second of calls loads the kernels.
_TIMER = """
import math, timeit
import gsim_jax as gs, preprocess

def chain(n, angle=0.0):
    x = [gs.pauli(f"X{{i}}") for i in range(n)]
    z = [gs.pauli(f"Z{{i}}") for i in range(n)]
    turned = [math.cos(angle) * a - math.sin(angle) * b for a, b in zip(x, z)]
    across = [math.cos(angle) * b + math.sin(angle) * a for a, b in zip(x, z)]
    return turned + [a @ b for a, b in zip(across, across[1:])]

n = {n}
generators = {generators}
timer = timeit.Timer(lambda: {call}, "import gc; gc.enable()")
spent = 0.0
while spent < 0.5:
    spent += timer.timeit(1)
best = min(timer.repeat({repeats}, 1))
print(best)
"""


class Case(NamedTuple):
    """`call` and `generators` are expressions in n. The speed-up must reach `least`."""

    work: str
    call: str
    n: int
    least: float | None = None
    generators: str = "None"
    repeats: int = 5


_ORBITS = "preprocess.structure_constants(basis='orbits', n_qubits=n)"
_MGGM = "preprocess.structure_constants(basis='mggm', n_qubits=n, weight={})"
_LISTED = "list(gs.lie_closure(generators).basis)"
_CLOSED = "gs.lie_closure(generators)"
CASES = [
    Case("Full orbit table", _ORBITS, 11),
    Case("Full orbit table", _ORBITS, 15, least=6, repeats=3),
    Case("Closure of strings, every element listed", _LISTED, 30, 5, "chain(n)", repeats=20),
    Case("Closure of strings, every element listed", _LISTED, 80, None, "chain(n)"),
    Case("Full MGGM table, weight 1", _MGGM.format(1), 110, least=3),
    Case("Full MGGM table, weight 2", _MGGM.format(2), 16, least=3),
    Case("Full MGGM table, weight 3", _MGGM.format(3), 10, least=3),
    Case("Closure of a chain turned by an irrational angle", _CLOSED, 5, None, "chain(n, 0.7)"),
]


def rows() -> Iterator[Row]:
    yield _memory_row()
    with tempfile.TemporaryDirectory() as folder:
        if not _check_out_earlier(Path(folder)):
            yield Row(f"Against {EARLIER}", "needs git, and a clone with that commit")
            return
        for case in CASES:
            ours = _seconds_in(_ROOT, case)
            earlier = _seconds_in(Path(folder), case)
            yield speedup(f"{case.work}, n = {case.n}", ours, earlier, case.least)


def _memory_row() -> Row:
    def table() -> Any:
        return preprocess.structure_constants(basis="mggm", n_qubits=16, weight=2).constants

    constants = table()
    arrays = [*constants.coords, constants.data]
    ours = seconds(table, repeats=5)
    filling = seconds(lambda: [np.ones_like(array) for array in arrays], repeats=5)
    return speedup("Full MGGM table, weight 2, n = 16, against filling its arrays", ours, filling)


def _check_out_earlier(folder: Path) -> bool:
    command = ["git", "archive", "--format=zip", EARLIER, "gsim_jax", "preprocess"]
    try:
        archive = subprocess.run(command, cwd=_ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        files.extractall(folder)
    return True


def _seconds_in(source: Path, case: Case) -> float:
    """The best time of the case with the packages in `source`."""
    command = [sys.executable, "-c", _TIMER.format(**case._asdict())]
    environment = {**os.environ, "PYTHONPATH": str(source)}
    return float(subprocess.check_output(command, cwd=source, env=environment, text=True))
