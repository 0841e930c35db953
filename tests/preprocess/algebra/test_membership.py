"""Which observables the variance formula accepts, and algebras in other processes."""

import pickle

import pytest

import gsim_jax as gs


def total_spin(n):
    return n * n * sum(gs.orbit(*counts, n) for counts in [(2, 0, 0), (0, 2, 0), (0, 0, 2)])


@pytest.mark.parametrize(
    "generators, state, observable",
    [
        (
            [gs.orbit(1, 0, 0, 80), gs.orbit(0, 1, 0, 80)],
            gs.states.zeros(80),
            gs.orbit(0, 0, 1, 80) + gs.orbit(0, 0, 40, 80),
        ),
        (["X0", "Z0", "Z1"], gs.states.zeros(2), "Z0 Z1 + 1e10 Z1"),
        (
            [gs.rbs(0, 1), gs.rbs(1, 2), gs.rbs(2, 3), "Z0"],
            gs.states.bits("1100"),
            "Z0 Z1" + 1e12 * gs.cycle("Z", 4),
        ),
        (
            [gs.orbit(1, 0, 0, 10), gs.orbit(0, 0, 2, 10)],
            gs.states.zeros(10),
            gs.orbit(0, 0, 1, 10) + 1e8 * total_spin(10),
        ),
    ],
)
def test_a_part_outside_the_algebra_counts_however_small_its_norm(generators, state, observable):
    with pytest.raises(gs.GsimError, match="does not apply"):
        gs.predicted_variance(generators, state, observable)


@pytest.mark.parametrize(
    "generators, weight, name",
    [
        (["X0", "Z0", "Z1"], None, "u(1) + su(2)"),
        (["X0 + X1", "Z0 Z1"], None, "u(1) + su(2)"),
        ([gs.rbs(0, 1), gs.rbs(1, 2), gs.rbs(2, 3), "Z0"], 2, "su(4)"),
    ],
)
def test_an_algebra_and_its_parts_can_be_pickled(generators, weight, name):
    algebra = gs.lie_closure(generators, weight=weight)
    parts = [algebra, algebra.center, algebra.ideals[0]]
    copies = pickle.loads(pickle.dumps(parts))
    assert copies[0].name == name
    assert [copy.basis for copy in copies] == [part.basis for part in parts]


def test_a_stray_term_of_rounding_does_not_count_as_outside():
    variance = gs.predicted_variance(["X0", "Z0"], gs.states.zeros(2), "Z0 + 3e-17 Z0 Z1")
    assert variance == pytest.approx(1 / 3)
