"""The estimator and the sampler, against Qiskit's own."""

import networkx as nx
import numpy as np
import pytest
from qiskit import ClassicalRegister, QiskitError, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter, library
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import L_BFGS_B

import gsim_jax as gs
from gsim_jax._programs import runner
from gsim_jax.qiskit import GsimEstimator, GsimSampler
from tests import dense


def means(estimator, *pub, **options):
    return estimator.run([pub], **options).result()[0].data.evs


def test_pubs_broadcast_as_in_qiskit():
    circuit = library.efficient_su2(3, reps=1)
    observables = [["ZIX"], [SparsePauliOp(["YYI", "III"], [0.5, 2])], [{"IZZ": 1.5}]]
    values = dense.angles((4, 1, 2, 12))
    by_name = dict(zip(reversed(circuit.parameters), values[0, 0].T))
    pubs = [
        (circuit, observables, values),
        (circuit, "XII", by_name),
        (circuit, "IIZ", values[0, 0, 0]),
    ]
    ours, theirs = (kind().run(pubs).result() for kind in (GsimEstimator, StatevectorEstimator))
    for found, wanted in zip(ours, theirs):
        np.testing.assert_allclose(found.data.evs, wanted.data.evs, atol=1e-12, strict=True)
        np.testing.assert_array_equal(found.data.stds, wanted.data.stds, strict=True)
        assert found.metadata == wanted.metadata


def test_projectors_precision_and_seeds():
    circuit = QuantumCircuit(2)
    circuit.ry(0.8, 0)
    assert means(GsimEstimator(), circuit, SparseObservable("+1")) == pytest.approx(
        np.sin(0.4) ** 2 / 2
    )
    first, again = (
        means(GsimEstimator(seed=1), circuit, ["IZ"] * 2000, precision=0.1) for _ in "ab"
    )
    np.testing.assert_array_equal(first, again)
    np.testing.assert_allclose([first.mean(), first.std()], [np.cos(0.8), 0.1], atol=0.01)


def test_new_values_and_bound_circuits_reuse_the_preprocessing(monkeypatch):
    built = []
    build = runner.build
    monkeypatch.setattr(runner, "build", lambda *args: built.append(1) or build(*args))
    circuit, estimator = library.real_amplitudes(3, reps=1), GsimEstimator()
    for values in dense.angles((2, 6)):
        bound = means(estimator, circuit.assign_parameters(values), "ZZX")
        assert means(estimator, circuit, "ZZX", values) == pytest.approx(bound)
    assert len(built) == 1


def test_registers_and_the_order_of_bits():
    first, second = ClassicalRegister(2, "first"), ClassicalRegister(10, "second")
    circuit = QuantumCircuit(QuantumRegister(4), first, second)
    circuit.x(1)
    circuit.ry(Parameter("a"), 2)
    circuit.cx(2, 3)
    circuit.barrier()
    circuit.measure([1, 2, 3, 0], [first[0], second[9], second[1], second[2]])
    pubs = [(circuit, [[0.0], [np.pi], [1.0]], 4000)]
    ours, theirs = (
        kind(seed=0).run(pubs).result()[0] for kind in (GsimSampler, StatevectorSampler)
    )
    assert ours.data.first == theirs.data.first and ours.metadata == theirs.metadata
    assert ours.data.second[:2] == theirs.data.second[:2]
    counts = ours.data.second.get_counts(2)
    assert set(counts) == {"0000000000", "1000000010"}
    assert counts["1000000010"] / 4000 == pytest.approx(np.sin(0.5) ** 2, abs=0.03)
    assert GsimSampler(seed=0).run(pubs).result()[0].data.second == ours.data.second


def test_two_excitations_on_a_hundred_qubits():
    n = 100
    circuit = QuantumCircuit(n)
    circuit.x([0, 50])
    for qubit in [*range(49), *range(50, 99)]:
        circuit.append(library.XXPlusYYGate(3.0, 0.2), [qubit, qubit + 1])
        circuit.cp(0.7, qubit, qubit + 1)
    estimator = GsimEstimator()
    last = SparsePauliOp.from_sparse_list([("Z", [99], 1)], n)
    assert means(estimator, circuit, last) == pytest.approx(1 - 2 * np.sin(1.5) ** 98)
    circuit.measure_all()
    bits = GsimSampler(seed=0).run([circuit]).result()[0].data.meas
    assert (bits.bitcount() == 2).all()
    assert bits.slice_bits([99]).bitcount().mean() == pytest.approx(np.sin(1.5) ** 98, abs=0.06)


def test_qaoa_on_a_hundred_vertices():
    edges = nx.circular_ladder_graph(50).edges
    cost = SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in edges], 100)
    beta, gamma = 0.3, 0.2
    found = means(GsimEstimator(), library.qaoa_ansatz(cost), cost, [beta, gamma])
    assert found == pytest.approx(
        150 * np.sin(4 * beta) * np.sin(2 * gamma) * np.cos(2 * gamma) ** 2
    )


def test_vqe_of_qiskit_algorithms_on_fifty_qubits():
    n = 50
    bonds, fields = gs.cycle("ZZ", n, periodic=False), gs.cycle("X", n)
    start = QuantumCircuit(n)
    start.h(range(n))
    ansatz = library.qaoa_ansatz(bonds.to_qiskit(), reps=2, initial_state=start)
    estimator = GsimEstimator()
    vqe = VQE(estimator, ansatz, L_BFGS_B(maxiter=30), initial_point=np.full(4, 0.2))
    energy = vqe.compute_minimum_eigenvalue((-bonds - fields).to_qiskit()).eigenvalue
    assert estimator.last_method == "majorana"
    assert 0.97 < energy / gs.ground_energy(-bonds - fields) < 1


def test_refusals_are_qiskits_errors():
    circuit = library.efficient_su2(30, reps=6)
    with pytest.raises(QiskitError, match="No exact method"):
        means(GsimEstimator(max_dim=1000), circuit, "Z" * 30, dense.angles(circuit.num_parameters))
    measured = QuantumCircuit(1, 1)
    measured.measure(0, 0)
    with pytest.raises(QiskitError, match="measure"):
        means(GsimEstimator(), measured, "Z")
    measured.h(0)
    with pytest.raises(QiskitError, match="mid-circuit"):
        GsimSampler().run([measured]).result()
