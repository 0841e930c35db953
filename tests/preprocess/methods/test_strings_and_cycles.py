"""Pauli strings, and their sums over translations, against dense matrices."""

import numpy as np
import pytest

import gsim_jax as gs
from tests.dense import BACKENDS, KINDS, check, random_state, total


@pytest.mark.slow(but="1-numba")
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("seed", range(4))
def test_random_sums_of_strings_match_dense_matrices(seed, backend):
    rng = np.random.default_rng(seed)

    def random_sum(terms):
        return total(
            ["".join(rng.choice(list("IXYZ"), 4)) for _ in range(terms)], rng.normal(size=terms)
        )

    generators = [random_sum(terms) for terms in (1, 2, 3, 6)]
    check(
        generators,
        random_state(KINDS[seed + 3], 4, rng),
        random_sum(5),
        method="strings",
        backend=backend,
    )


@pytest.mark.parametrize("periodic", [False, True])
def test_cycles_with_short_periods_match_dense_matrices(periodic):
    generators = [gs.cycle(pattern, 4, periodic) for pattern in ("XIXI", "ZZ", "YZYZ", "Y")]
    observable = gs.cycle("XIXI", 4) + 0.3 * gs.cycle("ZZZZ", 4) + gs.cycle("XY", 4)
    check(
        generators,
        random_state("product", 4, np.random.default_rng(0)),
        observable,
        method="cycles",
    )


def test_open_cycles_take_boundary_terms():
    generators = [gs.cycle("X", 5), gs.cycle("ZZ", 5, False) + "0.3 Z0 - Z4"]
    check(generators, random_state("vector", 5, np.random.default_rng(0)), "Z1 Z2", method="cycles")
