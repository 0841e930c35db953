"""`gs.explain` tells what each method would do, and a refusal leads with the nearest miss."""

import pickle
import re

import numpy as np
import pytest

import gsim_jax as gs
from tests.dense import ising, total
from tests.generators import HEISENBERG, chain

NAMES = [
    "majorana",
    "sector",
    "schur",
    "orbits",
    "mggm",
    "cycles",
    "strings",
    "lightcone",
    "vector",
]


def hops(n):
    return [gs.rbs(i, i + 1) for i in range(n - 1)]


def with_one_interaction(n, layers):
    block = gs.Circuit(chain(n, "XX", "Z"), layers)
    circuit = gs.sequence(block, gs.rotation("Z12 Z13", 0.4), block)
    return circuit, gs.states.zeros(n), "Z12"


PROBLEMS = {
    "chain": lambda: (gs.Circuit(sum(ising(6), []), 2), gs.states.plus(6), "X2"),
    "noisy ring": lambda: (
        gs.Circuit([total(own) for own in ising(5, True)], 2, gs.depolarizing(0.1)),
        gs.states.plus(5),
        ["X0", "Z0 Z1"],
    ),
    "weight": lambda: (gs.Circuit([*hops(6), "Z0 Z3"]), gs.states.bits("110000"), "Z0"),
    "spins": lambda: (
        gs.Circuit([gs.orbit(1, 0, 0, 5), gs.orbit(0, 0, 2, 5)]),
        [gs.states.ghz(5), gs.states.dicke(5, 2)],
        "Z0 Z1",
    ),
    "projector": lambda: (
        gs.Circuit(["X0", "Z0 Z1"]),
        gs.states.zeros(14),
        " ".join(f"N{qubit}" for qubit in range(14)),
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_row_is_what_naming_that_method_gives(name):
    problem = PROBLEMS[name]()
    explanation = gs.explain(*problem)
    assert explanation.method == gs.expectation(*problem).method
    assert list(explanation.methods) == NAMES and not explanation.advice
    for method, report in explanation.methods.items():
        if report.fits:
            assert report.dim == gs.expectation(*problem, method=method).dim
            assert 0 <= report.cost < np.inf and report.reason is None
        else:
            assert report.dim is None and report.cost is None
            with pytest.raises(gs.GsimError, match=re.escape(report.reason)):
                gs.expectation(*problem, method=method)


def test_a_chain_shows_its_modes_and_its_algebra():
    """The Ising chain has 2n modes, and its dynamical Lie algebra is so(2n)."""
    explanation = gs.explain(*PROBLEMS["chain"]())
    assert explanation.structure == ["free fermions"]
    assert (explanation.methods["majorana"].dim, explanation.methods["strings"].dim) == (12, 66)
    assert re.search(r"\n\* majorana +12 ", str(explanation))
    assert pickle.loads(pickle.dumps(explanation)) == explanation


def test_a_hopeless_circuit_is_explained_with_a_depth_that_fits():
    explanation = gs.explain(*with_one_interaction(24, 24), max_dim=20_000)
    assert explanation.method is None
    assert not any(report.fits for report in explanation.methods.values())
    assert re.match("free fermions, except for .*Z12 Z13", explanation.structure[0])
    depth = int(re.search(r"A depth of (\d+) in each repeated block", explanation.advice[-1])[1])
    assert depth > 1
    assert gs.expectation(*with_one_interaction(24, depth), method="lightcone", max_dim=20_000)


def test_bad_arguments_are_still_errors():
    with pytest.raises(gs.GsimError, match="outside"):
        gs.explain(gs.Circuit(["X5"]), gs.states.zeros(2), "Z0")


#: The nearest method, a part of the advice, and the problem under a limit of 20,000.
NEAR_MISSES = [
    ("majorana", "except for .*Z12 Z13.*Try without it", lambda: with_one_interaction(30, 30)),
    (
        "vector",
        r"2\^16 bit strings.*larger max_dim",
        lambda: (gs.Circuit(chain(16, "X", "Z", "ZZ"), 30), gs.states.zeros(16), "Z7"),
    ),
    (
        "sector",
        "larger max_dim",
        lambda: (
            gs.Circuit([*hops(20), *chain(20, "ZZ")], 30),
            gs.states.bits("01" * 10),
            "Z7",
        ),
    ),
    (
        "strings",
        "larger max_dim",
        lambda: (gs.Circuit(chain(30, "X", "ZZ"), 30), gs.states.dicke(30, 4), "X3 X9"),
    ),
    (
        "lightcone",
        "fewer layers",
        lambda: (
            gs.Circuit([*hops(40), *chain(40, "ZZ"), "X0"], 30),
            gs.states.bits("01" * 20),
            "Z9",
        ),
    ),
    (
        "lightcone",
        "fewer layers",
        lambda: (gs.Circuit(HEISENBERG, 30), gs.states.plus(40), "Z19 Z20"),
    ),
]


@pytest.mark.parametrize("method, advice, problem", NEAR_MISSES, ids=[m[0] for m in NEAR_MISSES])
def test_a_refusal_leads_with_the_nearest_miss(method, advice, problem):
    with pytest.raises(gs.TooLargeError) as refusal:
        gs.expectation(*problem(), max_dim=20_000)
    first, second, last = str(refusal.value).splitlines()
    assert f'The nearest is "{method}"' in first
    assert re.search(advice, second) and "gs.explain" in last


@pytest.mark.parametrize("position", [0, 14, 20, 29])
def test_the_generator_that_breaks_free_fermions_is_found_in_any_order(position):
    generators = chain(15, "ZZ", "X")
    generators.insert(position, "Z7")
    explanation = gs.explain(gs.Circuit(generators), gs.states.plus(15), "X3", max_dim=100)
    assert explanation.structure == [f'free fermions, except for Generator {position}, "Z7"']


def test_too_many_measured_qubits_are_named_as_the_cause():
    circuit = gs.Circuit(chain(40, "X", "Z", "ZZ"))
    with pytest.raises(gs.TooLargeError, match="at most 14 qubits") as refusal:
        gs.probabilities(circuit, gs.states.zeros(40), range(16))
    assert "max_dim" not in str(refusal.value)
