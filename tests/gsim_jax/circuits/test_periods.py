"""The warning that random angles cover only a small part of a gate's period."""

import jax
import numpy as np
import pytest

import gsim_jax as gs
from experiments._models import equivariant_generators
from gsim_jax._circuits import periods
from gsim_jax._circuits.periods import warn_of_long_periods
from preprocess._operators.frequency import frequency_bound
from tests import dense

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_the_bound_is_never_below_the_least_gap_of_the_matrix():
    rng = np.random.default_rng(0)
    for trial in range(150):
        qubits = [rng.choice(4, rng.integers(1, 4), replace=False) for _ in range(3)]
        words = [" ".join(f"{rng.choice(list('XYZN'))}{q}" for q in own) for own in qubits]
        orbits = [gs.orbit(*rng.multinomial(len(own), [1 / 3] * 3).tolist(), 4) for own in qubits]
        terms = [words, orbits, words[:1] + orbits][trial % 3][: rng.integers(1, 4)]
        generator = dense.total(terms, rng.normal(size=3) if trial % 2 else None)
        gaps = np.diff(np.linalg.eigvalsh(dense.matrix(generator, 4)))
        assert frequency_bound(generator) >= gaps[gaps > 1e-10].min() * (1 - 1e-9), generator


@pytest.mark.parametrize("n", [12, 128, 129, 30_000])
def test_a_mean_of_fields_has_the_frequency_of_one_field(n):
    assert frequency_bound(gs.orbit(1, 0, 0, n)) == pytest.approx(2 / n)


@pytest.mark.parametrize(
    "circuit, share, factor",
    [
        (gs.Circuit(["Z0", "0.1 X0"]), "20%", 10),
        (gs.Circuit(["X0 + 0.01 X1"]), "2%", 100),
        (gs.Circuit(["0.25 N0 N1"]), "25%", 4),
        (gs.Circuit([gs.cycle("ZZ", 100) / 100]), "4%", 100),
        (gs.evolution([gs.orbit(0, 1, 0, 10)]), "20%", 10),
        (gs.sequence(gs.gate("H", 0), gs.sequence(gs.Circuit(["0.1 X0"]), repeat=2)), "20%", 10),
    ],
)
def test_a_slow_gate_is_named_with_its_share_and_a_factor(circuit, share, factor):
    with pytest.warns(UserWarning, match=f"at most {share} of the period.*by {factor},"):
        warn_of_long_periods(circuit)


def test_ordinary_gates_give_no_warning_and_need_few_commutators(monkeypatch):
    examined = []
    monkeypatch.setattr(
        periods.paulis, "frequency_bound", lambda own: examined.append(own) or frequency_bound(own)
    )
    warn_of_long_periods(gs.Circuit([*sum(dense.ising(50), []), "X0 / 2", "N0 N1 N2 N3", "0.01"]))
    warn_of_long_periods(gs.sequence(gs.rotation("X0", 0.01), gs.Circuit(["0.01 X0"], 0)))
    warn_of_long_periods(gs.Circuit([gs.rbs(0, 1, [2, 3]), 66 * gs.orbit(0, 0, 2, 12)]))
    assert not examined
    written_out = gs.pauli("(1 - Z0) (1 - Z1) (1 - Z2) (1 - Z3) / 16")
    warn_of_long_periods(gs.Circuit([*gs.uccsd("11110000").generators, written_out, "X0 / 4"]))
    assert len(examined) == 3


def test_an_imported_gate_is_judged_by_the_range_of_its_formula():
    qiskit = pytest.importorskip("qiskit")
    a, b = qiskit.circuit.ParameterVector("t", 2)
    circuit = qiskit.QuantumCircuit(2)
    circuit.rx(a, 0)
    circuit.crz(b, 0, 1)
    circuit.ry(a * b / 5, 1)
    warn_of_long_periods(gs.from_qiskit(circuit))
    circuit.rx(1 - (a + b) / 20, 1)
    with pytest.warns(UserWarning, match="at most 10% of the period.*its parameters"):
        warn_of_long_periods(gs.from_qiskit(circuit))


@pytest.mark.slow
def test_the_advice_brings_the_equivariant_network_to_its_predicted_variance():
    n = 12
    state = gs.states.graph(
        [(i, (i + k) % n) for i in range(n) for k in (1, 6) if k < 6 or i < 6], n
    )
    averages, observable = equivariant_generators(n), gs.orbit(2, 0, 0, n)

    def sampled(generators):
        circuit = gs.Circuit(generators, 36)
        loss = gs.expectation(circuit, state, observable)
        return gs.sample_variance(loss, circuit, jax.random.key(0), samples=400, gradient=False)

    with pytest.warns(
        UserWarning, match=r"at most 17% of the period.*orbit\(1, 0, 0, 12\).*by 12,"
    ):
        partial = sampled(averages)
    whole = sampled([factor * own for factor, own in zip((12, 12, 66), averages)])
    predicted = gs.predicted_variance(averages, state, observable)
    assert abs(whole.variance - predicted) < 3 * whole.error
    assert abs(partial.variance - predicted) > 5 * partial.error
