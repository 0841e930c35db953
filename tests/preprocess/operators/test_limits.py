"""An operator that would be huge is refused before it is built."""

import functools
import operator

import pytest

import preprocess as gs
from preprocess._operators import products
from preprocess._operators.build import ladder_product

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FORTY_SUMS = [f"(X{q} + Z{q})" for q in range(40)]
CREATIONS = " ".join(f"{mode}^" for mode in range(30))


@pytest.mark.parametrize(
    "make",
    [
        lambda: gs.pauli(" ".join(FORTY_SUMS)),
        lambda: gs.pauli(" @ ".join(FORTY_SUMS)),
        lambda: gs.pauli(f"1.0 [{CREATIONS}]"),
        lambda: gs.pauli(" ".join(f"[{mode}^]" for mode in range(30))),
        lambda: gs.pauli(" ".join(f"{k}{q}" for k in "NX" for q in range(40))),
        lambda: gs.pauli("X" + "9" * 5000),
        lambda: gs.pauli("orbit(1, 0, 0, 999999) X0"),
        lambda: gs.pauli("orbit(1, 1, 0, 900) X0"),
        lambda: ladder_product((mode, True) for mode in range(30)),
        lambda: gs.excitation(range(15), range(15, 30)),
        lambda: gs.rbs(0, 1, range(2, 60)) @ gs.pauli("X" * 60),
        lambda: gs.cycle("Z", 6000) @ gs.cycle("X", 6000),
        lambda: gs.cycle("ZZ", 999_999),
        lambda: gs.cycle("ZZ", 10**12),
        lambda: gs.orbit(1, 0, 0, 10**12),
        lambda: gs.orbit(300_000, 300_000, 0, 10**6) @ gs.pauli("X0"),
    ],
)
def test_huge_results_are_refused(make):
    with pytest.raises(gs.TooLargeError):
        make()


def test_a_chain_of_products_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(products, "MAX_FACTOR", 1000)
    with pytest.raises(gs.TooLargeError, match="1,024 terms"):
        functools.reduce(operator.matmul, map(gs.pauli, FORTY_SUMS))


def test_large_things_with_small_results_are_done():
    assert gs.pauli("(X0 + Z0)" * 40) == 2**20
    assert gs.pauli(f"[{'0^ 0 ' * 30}]") == gs.pauli("N0")
    assert len(gs.rbs(0, 1, range(2, 50_000))) == 2
    wide = gs.orbit(300_000, 300_000, 0, 10**6)
    assert wide.inner(wide) == 0
