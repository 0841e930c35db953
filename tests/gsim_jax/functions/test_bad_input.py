"""Bad input is refused with its cause."""

import sys

import networkx as nx
import numpy as np
import pytest

import gsim_jax as gs
from tests.dense import ising

PLUS, CHAIN = gs.states.plus(3), gs.Circuit(sum(ising(3), []))
HEISENBERG = [f"{k}{i} {k}{i + 1}" for i in range(39) for k in "XYZ"]


def expect(generators, state=PLUS, observable="Z0", noise=None, **options):
    return gs.expectation(gs.Circuit(generators, 1, noise), state, observable, **options)


CASES = {
    "not Hermitian": lambda: expect(["X0"], observable="X0 Y0"),
    "generator .* not Hermitian": lambda: gs.Circuit(["1j X0"]),
    "as a list": lambda: gs.Circuit("X0 + X1"),
    "layers": lambda: gs.Circuit(["X0"], 1.5),
    "qubit 3, outside": lambda: expect(["X3"]),
    "orbit on 2 qubits": lambda: expect([gs.orbit(1, 0, 0, 2)]),
    r"shape \(5,\).*\(1, 5\)": lambda: gs.expectation(CHAIN, PLUS, "X0")(np.zeros(5)),
    "theta must be real": lambda: gs.expectation(CHAIN, PLUS, "X0")(np.zeros((1, 5), complex)),
    "list of states": lambda: gs.expectation(CHAIN, PLUS, "X0")(np.zeros((1, 5)), np.array([0])),
    "gs.Circuit": lambda: gs.expectation(["X0"], PLUS, "X0"),
    "gs.states": lambda: gs.expectation(CHAIN, "010", "X0"),
    "one size": lambda: gs.expectation(CHAIN, [PLUS, gs.states.plus(4)], "X0"),
    "observables is empty": lambda: gs.expectation(CHAIN, PLUS, []),
    "Unknown method": lambda: expect(["X0"], method="fast"),
    "diff must": lambda: expect(["X0"], diff="forward"),
    "backend must": lambda: expect(["X0"], backend="gpu"),
    "cannot differentiate the Numba": lambda: expect(["X0"], diff="autodiff", backend="numba"),
    "no line graph": lambda: expect(HEISENBERG, gs.states.plus(40), method="majorana"),
    '"X0", lacks permutation': lambda: expect(["X0"], method="schur"),
    "lacks permutation": lambda: expect(["X0 + X1 + 1.000000001 X2"], method="orbits"),
    "lacks translation": lambda: expect(["X0", "X1"], method="cycles"),
    '1, "0.25 X0", does not conserve.*0.25': lambda: expect(["Z0", "0.25 X0"], method="sector"),
    "does not conserve.*1e-09": lambda: expect([gs.rbs(0, 1) + "1e-9 X2"], method="mggm"),
    "cannot carry noise": lambda: expect(["X0"], noise=gs.depolarizing(0.1), method="majorana"),
    "only Z noise": lambda: expect(["Z0"], noise=gs.depolarizing(0.1), method="mggm"),
    "between 0 and 1, not -0.1": lambda: gs.depolarizing(-0.1),
    "between 0 and 1, not 1.5": lambda: gs.depolarizing(1.5),
    "between 0 and 1, not nan": lambda: gs.pauli_channel(0, np.nan, 0),
    "add up to 1.2": lambda: gs.pauli_channel(0.4, 0.4, 0.4),
    "no amplitudes": lambda: gs.amplitudes(gs.Circuit([]), gs.states.product([[0, 0, 0.5]])),
    "zeros and ones": lambda: gs.states.bits("012"),
    "length 1.41": lambda: gs.states.product([[1, 1, 0]]),
    "norm 1.41": lambda: gs.states.vector([1, 1]),
    r"length 2\^n": lambda: gs.states.vector([1, 0, 0]),
    "non-negative": lambda: gs.states.mixture([PLUS, PLUS], [2, -1]),
    "cannot have 4 ones": lambda: gs.states.dicke(3, 4),
    "self-loop": lambda: gs.states.graph([(1, 1)], 3),
    "Vertex 3 is outside": lambda: gs.states.graph([(0, 3)], 3),
    "undirected": lambda: gs.states.graph(nx.DiGraph([(0, 1)])),
    "is zero": lambda: gs.encoder([0, 0], 4, 2),
    "finite": lambda: gs.encoder([1, np.inf], 4, 2),
    "real": lambda: gs.encoder([1, 1j], 4, 2),
    "sector only 6": lambda: gs.encoder(np.ones(7), 4, 2),
    "does not apply": lambda: gs.predicted_variance(CHAIN.generators, PLUS, "Z0"),
    "open chain": lambda: gs.prepare_ground_state(" + ".join(HEISENBERG[:9])),
}


@pytest.mark.parametrize("message", CASES)
def test_bad_input(message):
    with pytest.raises(gs.GsimError, match=message):
        CASES[message]()


TOO_LARGE = {
    "limit of 2,000,000.*max_dim": lambda: expect(
        HEISENBERG, gs.states.plus(40), " + ".join(HEISENBERG)
    ),
    "118,264,581,564,861,424": lambda: gs.probabilities(
        gs.Circuit([gs.rbs(0, 1)]), gs.states.bits("01" * 30)
    ),
    "30 vertices, past the limit of 24": lambda: expect(
        [gs.orbit(1, 0, 0, 30), gs.orbit(0, 0, 2, 30)],
        gs.states.graph(nx.cycle_graph(30)),
        gs.orbit(2, 0, 0, 30),
        max_dim=10**4,
    ),
    "free fermions, or a sparse matrix": lambda: gs.ground_energy(" + ".join(HEISENBERG)),
}


@pytest.mark.parametrize("message", TOO_LARGE)
def test_too_large(message):
    with pytest.raises(gs.TooLargeError, match=message):
        TOO_LARGE[message]()


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit", None)
    with pytest.raises(gs.GsimError, match="pip install qiskit"):
        gs.to_qiskit(CHAIN, np.zeros((1, 5)))
