"""Random problems against dense matrices: a few of each kind, and both sides of each threshold."""

import zlib

import numpy as np
import pytest

from tests.differential import building, checking, comparing, oracle
from tests.differential.checking import LIBRARIES, check, is_installed
from tests.differential.drawing import METHODS
from tests.differential.measurements import MEASUREMENTS
from tests.differential.thresholds import BY_INPUT, MOVABLE

ATTEMPTS = 12
NATIVE = {"route": "native", "n": [2, 3, 4], "layers": [1, 2], "derivative": "grad", "vmap": 0}
QUICK = {
    **{name: NATIVE | {"method": name, "measurement": "expectation"} for name in METHODS},
    **{name: NATIVE | {"measurement": name, "derivative": "none"} for name in MEASUREMENTS},
    **{name: {"route": name, "n": 2, "sequence": False} for name in LIBRARIES},
    "forward mode": NATIVE | {"derivative": "jvp", "backend": "numba", "sequence": False},
    "float32": NATIVE | {"precision": "float32", "backend": "xla", "diff": "autodiff"},
    "noise": NATIVE | {"noise": True, "measurement": "expectation", "saved": True},
    "idle qubits": NATIVE | {"width": 70, "measurement": "expectation", "vmap": 3},
}
CHEAP = {
    "derivative": ["grad", "none"],
    "vmap": 0,
    "layers": [1, 2, 3],
    "n": [3, 4],
    "rates": False,
}
CROSSED = MOVABLE | BY_INPUT
GROUPS = 4


def missing(goals, name, wishes):
    """Draw until all goals are reached. A refusal reaches none."""
    pytest.importorskip(LIBRARIES[wishes["route"]])
    first, reached = zlib.crc32(name.encode()), set()
    for seed in range(first, first + ATTEMPTS):
        if not goals <= reached:
            reached |= check(seed, **wishes)
    return goals - reached


@pytest.mark.parametrize("name", QUICK)
def test_a_draw_of_each_kind_agrees_with_dense_matrices(name):
    wishes = QUICK[name]
    topics = wishes.keys() & {"route", "method", "measurement", "backend", "precision"}
    assert not missing({(topic, wishes[topic]) for topic in topics}, name, wishes)


@pytest.fixture(scope="module")
def reached():
    """A draw meets many thresholds, so later groups start from what earlier ones have reached."""
    return set()


@pytest.mark.slow
@pytest.mark.parametrize("group", range(GROUPS))
def test_draws_on_both_sides_of_each_threshold_agree_with_dense_matrices(group, reached):
    missed = []
    for name in np.array_split(list(CROSSED), GROUPS)[group].tolist():
        goals = {("side", (name, True)), ("side", (name, False))}
        first = zlib.crc32(name.encode())
        if not is_installed(CROSSED[name].aim(name, True)["route"]):
            continue
        for attempt in range(2 * ATTEMPTS):
            if not goals <= reached:
                wishes = CHEAP | CROSSED[name].aim(name, attempt % 2 == 0)
                reached |= check(first + attempt, **wishes)
        missed += sorted(goals - reached)
    assert missed == []


def test_a_wrong_gate_fails_with_a_command_that_replays_it(monkeypatch):
    right = building.operator
    monkeypatch.setattr(building, "operator", lambda *given: right(*given) + " + 1e-6 Y0 + 1e-6")
    with pytest.raises(AssertionError, match="value: off by") as caught:
        check(
            1,
            **NATIVE,
            backend="xla",
            sequence=False,
            family="unstructured",
            method="vector",
            measurement="expectation",
            noise=False,
            precision="float64",
        )
    assert "python -m tests.differential --replay 1 --wishes" in caught.value.__notes__[-1]


def test_a_refusal_by_auto_fails(monkeypatch):
    def refuse(*_):
        raise checking.gs.GsimError("No exact method fits this problem.")

    monkeypatch.setattr(building, "state", refuse)
    with pytest.raises(checking.gs.GsimError):
        check(1, route="native", method="auto", wide=False)


def test_samples_of_a_slightly_wrong_distribution_fail():
    rng = np.random.default_rng(0)
    even = np.full(32, 1 / 32)
    tilted = even * (1 + 0.2 * (-1) ** oracle.bit_table(5).sum(1))
    comparing.assert_sampled(rng.choice(oracle.bit_table(5), comparing.SHOTS, p=even), even)
    with pytest.raises(AssertionError, match="samples"):
        comparing.assert_sampled(rng.choice(oracle.bit_table(5), comparing.SHOTS, p=tilted), even)
