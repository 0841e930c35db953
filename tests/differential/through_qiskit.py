"""A draw as a Qiskit circuit: imported, as OpenQASM, and on the two primitives."""

import functools
import re

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import SparseObservable, SparsePauliOp

import gsim_jax as gs
from gsim_jax.qiskit import GsimEstimator, GsimSampler
from tests.differential import oracle
from tests.differential.comparing import SHOTS, Reference, active_bits, assert_sampled
from tests.differential.families import one_of
from tests.differential.problem import (
    Gate,
    Points,
    Register,
    Rotation,
    steps_of,
    strings_of,
    words_of,
)
from tests.differential.through_jax import check_circuit

_ROTATIONS = {
    "X": library.RXGate,
    "Y": library.RYGate,
    "Z": library.RZGate,
    "XX": library.RXXGate,
    "YY": library.RYYGate,
    "ZZ": library.RZZGate,
    "ZX": library.RZXGate,
}
_TO_Z = {"X": [library.HGate()], "Y": [library.SdgGate(), library.HGate()], "Z": []}


@functools.cache
def _primitive(kind, method):
    """One for all draws, so that its caches are tried."""
    return kind(
        method=method, **({"seed": np.random.default_rng(0)} if kind is GsimSampler else {})
    )


def from_qiskit(draw):
    circuit = _circuit(draw)
    entries = _entries(circuit)
    return check_circuit(draw, gs.from_qiskit(circuit), lambda point: point[entries])


def from_qasm(draw):
    """Version 3 with its parameters, or version 2 with a point's values."""
    circuit = _circuit(draw)
    entries = _entries(circuit)
    if not draw.is_controlled and draw.seed % 2:
        text = qasm3.dumps(circuit)
        # Qiskit writes a gate's formula both into its definition and into its call.
        if not re.search(r"gate \w+\(", text):
            return check_circuit(draw, gs.from_qasm(text), lambda point: point[entries])
    draw = draw._replace(angles="one point")
    read = gs.from_qasm(qasm2.dumps(circuit.assign_parameters(Points(draw).all[0, entries])))
    return check_circuit(draw, read, lambda point: point[:0])


def estimator(draw):
    reference, register = Reference(draw), draw.register
    if draw.measurement == "outcomes":
        qubits, rows = draw.arguments
        terms = [(row, [register.places[qubit] for qubit in qubits], 1) for row in rows]
        observables = [SparseObservable.from_sparse_list([own], register.width) for own in terms]
    else:
        observables = [_operator(own, register) for own in draw.arguments[0]]
    # Qiskit refuses an observable that is zero.
    one = SparseObservable.identity(register.width) * 17
    observables = [SparseObservable(own) + one for own in observables]
    primitive = _primitive(GsimEstimator, draw.method)
    for point, circuit, values in _bindings(draw, _prepared(draw)):
        result = primitive.run([(circuit, observables, values)]).result()[0]
        reference.check_value(result.data.evs[None] - 17, point)
    return primitive.last_method


def sampler(draw):
    reference, register = Reference(draw), draw.register
    is_marginal = draw.measurement == "marginal"
    qubits = (
        [register.places[q] for q in draw.arguments[0]] if is_marginal else range(register.width)
    )
    measured = _prepared(draw)
    measured.add_register(ClassicalRegister(len(qubits), "bits"))
    measured.measure(qubits, range(len(qubits)))
    primitive = _primitive(GsimSampler, draw.method)
    for point, circuit, values in _bindings(draw, measured):
        result = primitive.run([(circuit, values)], shots=SHOTS).result()[0]
        bits = result.data.bits.to_bool_array(order="little").astype(int)
        assert_sampled(bits if is_marginal else active_bits(bits, register), reference(point)[0])
    return primitive.last_method


def _bindings(draw, circuit):
    """One point as the values of a PUB, and one bound to the circuit."""
    first, second = Points(draw).all
    entries = _entries(circuit)
    yield first, circuit, first[entries]
    yield second, circuit.assign_parameters(second[entries]), np.zeros(0)


def _entries(circuit):
    """The entry of a point that each parameter takes."""
    return np.array([int(parameter.name[1:]) for parameter in circuit.parameters], int)


def _operator(terms, register):
    listed = []
    for weight, letters in strings_of(terms):
        factors = register.factors(letters)
        listed.append(("".join(own for _, own in factors), [q for q, _ in factors], weight))
    return SparsePauliOp.from_sparse_list(listed, register.width)


def _prepared(draw):
    """The gates that make the state, and then the circuit."""
    register, (state,) = draw.register, draw.states
    circuit = QuantumCircuit(register.width)
    for qubit in set(range(register.width)) - set(register.places):
        {"0": circuit.id, "1": circuit.x, "+": circuit.h}[register.idle](qubit)
    if state.kind in ("plus", "graph"):
        circuit.h(register.places)
        for a, b in state.arguments[0] if state.kind == "graph" else ():
            circuit.cz(register.places[a], register.places[b])
    elif state.kind == "bits":
        for place, bit in zip(register.places, *state.arguments):
            (circuit.x if bit == "1" else circuit.id)(place)
    elif state.kind == "product":
        for place, (x, y, z) in zip(register.places, *state.arguments):
            circuit.u(np.arctan2(np.hypot(x, y), z), np.arctan2(y, x), 0, place)
    elif state.kind != "zeros":
        circuit.initialize(oracle.columns(state)[:, 0], register.places[::-1])
    return circuit.compose(_circuit(draw))


def _circuit(draw):
    """It is written in other parameters first, and then rebound."""
    rng, points = np.random.default_rng([draw.seed, 4]), Points(draw)
    size = draw.n - draw.is_controlled
    drafts = [Parameter(f"a{k:04}") for k in range(points.all.shape[1])]
    angles = [2 * factor * drafts[k] for factor, k in zip(points.factors.tolist(), points.sources)]
    body = QuantumCircuit(size)
    for step in steps_of(draw):
        if isinstance(step, Gate):
            getattr(body, {"CNOT": "cx"}.get(step.name, step.name.lower()))(*step.qubits)
        elif isinstance(step, Rotation):
            _rotate(body, step.generator, step.angle, rng)
        else:
            (generator,), (place,) = step
            _rotate(body, generator, angles[place], rng)
    circuit, places = QuantumCircuit(draw.register.width), draw.register.places
    if draw.is_controlled:
        is_annotated = draw.route != "from_qasm" and rng.random() < 0.5
        gate = body.to_gate().control(1, annotated=is_annotated)
        circuit.append(gate, [places[-1], *places[:-1]])
    elif draw.route != "from_qasm" and rng.random() < 0.3:
        circuit.append(body.to_gate(), places)
    else:
        circuit.compose(body, places, inplace=True)
    rebound = {own: Parameter(f"b{own.name[1:]}") / 2 for own in circuit.parameters}
    return circuit.assign_parameters(rebound)


def _rotate(circuit, generator, angle, rng):
    """exp(-i angle generator). A single word is a standard gate, or a ladder around one."""
    register = Register(tuple(range(circuit.num_qubits)), circuit.num_qubits)
    (weight, letters), *others = words_of(generator)
    if others:
        circuit.append(
            library.PauliEvolutionGate(_operator(generator, register), angle), register.places
        )
        return
    angle = weight * angle
    controls = [qubit for qubit, own in register.factors(letters) if own == "N"]
    targets = [qubit for qubit, own in register.factors(letters) if own != "N"]
    name = "".join(letters[qubit] for qubit in targets)
    ladder = []
    if not controls and not targets:
        circuit.global_phase -= angle
        return
    if not targets:
        gate, targets = library.PhaseGate(-angle), [controls.pop()]
    elif name in _ROTATIONS and one_of(rng, [True, True, False]):
        gate = _ROTATIONS[name](2 * angle)
    else:
        ladder = [(own, [qubit]) for qubit in targets for own in _TO_Z[letters[qubit]]]
        ladder += [(library.CXGate(), pair) for pair in zip(targets, targets[1:])]
        gate, targets = library.RZGate(2 * angle), targets[-1:]
    for own, qubits in ladder:
        circuit.append(own, qubits)
    circuit.append(gate.control(len(controls)) if controls else gate, controls + targets)
    for own, qubits in reversed(ladder):
        circuit.append(own.inverse(), qubits)
