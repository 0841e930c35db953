"""The estimator and the sampler, against Qiskit's own."""

import networkx as nx
import numpy as np
import pytest
from qiskit import ClassicalRegister, QiskitError, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter, library
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import L_BFGS_B

import gsim_jax as gs
from gsim_jax._interop import runner
from gsim_jax.qiskit import GsimEstimator, GsimSampler, _observables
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


def test_the_estimator_looks_a_program_up_once_for_all_rows():
    estimator = GsimEstimator()
    means(estimator, library.real_amplitudes(3, reps=1), "ZZX", dense.angles((5, 6)))
    assert estimator._runner._builder.cache_info()[:2] == (0, 1)


def test_new_values_and_bound_circuits_reuse_the_preprocessing(monkeypatch):
    built = []
    build = runner.build
    monkeypatch.setattr(runner, "_COMPILATION_WORK", 0)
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
    assert estimator.last_method == "lightcone"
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


def test_seeds_start_anew_as_in_qiskit():
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("a"), [0, 1])
    pubs = [(circuit, ["IZ", "XX"], [[[1.0]], [[1.0]]], 0.1)] * 2
    measured = [(circuit.measure_all(inplace=False), [[1.0], [1.0]], 50)] * 2
    for seed in (lambda: 1, lambda: np.random.default_rng(1)):
        ours, theirs = (
            [result.data.evs for result in kind(seed=seed()).run(pubs).result()]
            for kind in (GsimEstimator, StatevectorEstimator)
        )
        np.testing.assert_allclose(ours, theirs, atol=1e-12)
        ours, theirs = (
            {
                tuple(result.data.meas.get_bitstrings(row))
                for result in kind(seed=seed()).run(measured).result()
                for row in range(2)
            }
            for kind in (GsimSampler, StatevectorSampler)
        )
        assert len(ours) == len(theirs) == (1 if seed() == 1 else 4)


def test_first_resets_and_a_hamiltonian_gate():
    circuit = QuantumCircuit(2)
    circuit.reset([0, 1])
    circuit.ry(0.5, 0)
    circuit.append(library.HamiltonianGate(np.array([[0, 1], [1, 0]]), Parameter("t")), [1])
    found = means(GsimEstimator(), circuit, ["IZ", "ZI"], [0.3])
    np.testing.assert_allclose(found, np.cos([0.5, 0.6]))


def test_a_projector_on_many_qubits():
    circuit = QuantumCircuit(24)
    for qubit in range(0, 24, 2):
        circuit.rxx(0.3, qubit, qubit + 1)
    observables = [SparseObservable("0" * 24), SparseObservable("11" + "0" * 22)]
    wanted = np.cos(0.15) ** 24 * np.array([1, np.tan(0.15) ** 2])
    np.testing.assert_allclose(means(GsimEstimator(), circuit, observables), wanted)


@pytest.mark.parametrize("few", [2, 10])
def test_projectors_of_every_letter_as_probabilities_and_as_strings(monkeypatch, few):
    monkeypatch.setattr(_observables, "_FEW_PROJECTORS", few)
    _observables._split.cache_clear()
    circuit = library.efficient_su2(5, reps=1)
    values = dense.angles((2, 1, circuit.num_parameters))
    observables = [
        SparseObservable.from_list([("0+rXY", 2), ("1-lXY", -1), ("IIZI1", 0.5), ("IIIII", 3)]),
        SparseObservable.from_list([("1-lXY", 1), ("l0I1Z", 0.7)]),
    ]
    sums = list(map(SparsePauliOp.from_sparse_observable, observables))
    found = means(GsimEstimator(), circuit, observables, values)
    _observables._split.cache_clear()
    np.testing.assert_allclose(found, means(StatevectorEstimator(), circuit, sums, values))


def test_projectors_whose_basis_would_break_the_symmetry():
    n = 40
    circuit = QuantumCircuit(n)
    circuit.x(0)
    circuit.append(library.XXPlusYYGate(Parameter("a")), [0, 1])
    observable = SparseObservable.from_sparse_list([("0" + "+" * 11, [0, *range(20, 31)], 1)], n)
    found = means(GsimEstimator(method="sector"), circuit, observable, [0.8])
    assert found == pytest.approx(np.sin(0.4) ** 2 / 2**11)


def _near_twins(n):
    """Circuits that differ from another in one place. Qubits 0 and 1 are entangled first."""
    a = Parameter("a")

    def named_g(gate):
        body = QuantumCircuit(2, name="g")
        body.append(gate, [0, 1])
        return body.to_gate(label="g")

    for gate, qubits in [
        (library.CRXGate(a), [0, 1]),
        (library.CRXGate(a), [1, 0]),
        (library.CRXGate(2 * a), [0, 1]),
        (library.CRXGate(Parameter("2*a")), [0, 1]),
        (library.CRXGate(a, ctrl_state=0), [0, 1]),
        (named_g(library.CRXGate(a)), [0, 1]),
        (named_g(library.CRYGate(a)), [0, 1]),
        (library.RXXGate(np.pi / 2), [0, 1]),
        (library.RXXGate(-np.pi / 2), [0, 1]),
        (library.RXXGate(np.pi / 2 + 1e-7), [0, 1]),
    ]:
        circuit = QuantumCircuit(n)
        circuit.ry(0.9, 0)
        circuit.cry(0.5, 0, 1)
        circuit.append(gate, qubits)
        yield circuit, [0.7] * circuit.num_parameters
    circuit.x(1)  # the last one again, changed in place
    yield circuit, []


@pytest.mark.slow
@pytest.mark.parametrize("n", [runner.FEW_QUBITS, runner.FEW_QUBITS + 1])
def test_one_estimator_tells_near_twins_apart(n):
    estimator = GsimEstimator()
    terms = [("Z", [0], 1), ("Z", [1], 0.3), ("XY", [0, 1], 0.7), ("Y", [1], 0.2)]
    observable = SparsePauliOp.from_sparse_list(terms, n)
    for circuit, values in _near_twins(n):
        wanted = means(StatevectorEstimator(), circuit, observable, values)
        assert means(estimator, circuit, observable, values) == pytest.approx(wanted, abs=1e-12)


@pytest.mark.slow
def test_one_sampler_tells_near_twins_apart():
    sampler = GsimSampler(seed=0)
    for circuit, values in _near_twins(2):
        wanted = Statevector(circuit.assign_parameters(values)).probabilities()
        pub = (circuit.measure_all(inplace=False), values, 100_000)
        counts = sampler.run([pub]).result()[0].data.meas.get_int_counts()
        np.testing.assert_allclose([counts.get(k, 0) / 1e5 for k in range(4)], wanted, atol=0.007)


def test_a_projector_on_many_qubits_is_an_observable_of_our_own_functions():
    circuit = gs.Circuit([f"0.5 X{k} X{k + 1}" for k in range(0, 24, 2)])
    labels = ["0" * 24, "0" * 22 + "11", "+" * 24]
    f = gs.expectation(circuit, gs.states.zeros(24), list(map(SparseObservable, labels)))
    cos, sin = np.cos(0.15), np.sin(0.15)
    wanted = [cos**24, cos**22 * sin**2, 0.5**24]
    np.testing.assert_allclose(f(np.full(circuit.shape, 0.3)), wanted, atol=1e-13)
