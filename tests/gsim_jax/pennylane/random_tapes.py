"""Seeded random PennyLane circuits: gates, wrappers and templates, on wires of any names."""

import numpy as np
import pennylane as qml

import gsim_jax as gs
from gsim_jax.pennylane import CircuitOperation

LABELS = [[0, 1, 2, 3], [2, 0, 3, 1], ["b", 5, "a", 0]]
NAMES = """RX RY RZ PhaseShift U1 U2 U3 Rot CRX CRY CRZ CRot ControlledPhaseShift CPhaseShift00
    CPhaseShift01 CPhaseShift10 IsingXX IsingYY IsingZZ IsingXY PSWAP SingleExcitation
    SingleExcitationPlus SingleExcitationMinus DoubleExcitation DoubleExcitationPlus
    DoubleExcitationMinus OrbitalRotation FermionicSWAP H X Y Z S T SX Identity CZ ISWAP
    CNOT CY CH SWAP SISWAP ECR CSWAP Toffoli CCZ"""


def _hamiltonian(w, x):
    return qml.dot([0.7, -x / 4, 0.4], [qml.X(w[0]) @ qml.Y(w[1]), qml.Z(w[0]), qml.I(w[2])])


def _commuting(w, x):
    return qml.dot([x / 3, 0.6, 0.2], [qml.Z(w[0]) @ qml.Z(w[1]), qml.X(w[2]), qml.I(w[0])])


def _array(x, *shape):
    return x * np.cos(np.arange(np.prod(shape))).reshape(shape)


_CIRCUIT = gs.Circuit(["X0 + X1 + 0.3", "N0 Y2", "N1"], 2)
_BITS = np.array([1, 1, 0, 0])
#: Each takes four wires and a number.
OTHERS = [
    lambda w, x: qml.GlobalPhase(x),
    lambda w, x: qml.MultiControlledX(w, control_values=[0, 1, 0]),
    lambda w, x: qml.QFT(w[:3]),
    lambda w, x: qml.GroverOperator(w[:3]),
    lambda w, x: qml.StronglyEntanglingLayers(_array(x, 2, 3, 3), w[:3]),
    lambda w, x: qml.BlockEncode(_array(x, 2, 2) / 30, w[:2]),
    lambda w, x: qml.exp(qml.s_prod(1j, qml.X(w[0]) + qml.Z(w[1])), x),
    lambda w, x: qml.GlobalPhase(x, w[0]),
    lambda w, x: qml.Barrier(w[:2]),
    lambda w, x: qml.MultiRZ(x, w[:3]),
    lambda w, x: qml.PauliRot(x, "YIX", w[:3]),
    lambda w, x: qml.PauliRot(x, "II", w[:2]),
    lambda w, x: qml.PCPhase(x, 3, w[:2]),
    lambda w, x: qml.evolve(_hamiltonian(w, 1.0), x),
    lambda w, x: qml.evolve(_commuting(w, x), 1.3),
    lambda w, x: qml.evolve(x * qml.Y(w[0]), 0.8),
    lambda w, x: qml.evolve(qml.H(w[0]), x),
    lambda w, x: qml.evolve(qml.Projector([1, 0], w[:2]), x),
    lambda w, x: qml.exp(_hamiltonian(w, 1.0), 1j * x),
    lambda w, x: qml.exp(qml.X(w[0]), -1j * x),
    lambda w, x: qml.exp(qml.X(w[0]), x / 9),
    lambda w, x: qml.evolve(qml.X(w[0]) @ qml.Y(w[0]), x / 9),
    lambda w, x: qml.CommutingEvolution(_hamiltonian(w, 1.0), x),
    lambda w, x: qml.CommutingEvolution(_commuting(w, x), 0.9),
    lambda w, x: qml.ApproxTimeEvolution(_hamiltonian(w, x), 0.9, 2),
    lambda w, x: qml.ApproxTimeEvolution(_commuting(w, 1.0), x, 2),
    lambda w, x: qml.TrotterProduct(_hamiltonian(w, 1.0), x, 2, 2),
    lambda w, x: qml.prod(qml.RX(x, w[0]), qml.IsingZZ(0.4, w[:2])),
    lambda w, x: qml.prod(qml.RX(x, w[0]), qml.S(w[0])),
    lambda w, x: qml.prod(qml.pow(qml.RY(x, w[0]), 0.5), qml.RZ(0.4, w[1])),
    lambda w, x: 0.5 * qml.RX(x, w[0]),
    lambda w, x: qml.X(w[0]) + qml.Z(w[0]),
    lambda w, x: qml.QubitUnitary(qml.RY.compute_matrix(x) * 1j, w[0]),
    lambda w, x: qml.QubitUnitary(qml.RY.compute_matrix(x) / 2, w[0]),
    lambda w, x: qml.DiagonalQubitUnitary(qml.math.exp(1j * _array(x, 4)), w[:2]),
    lambda w, x: qml.SpecialUnitary(_array(x, 3), w[0]),
    lambda w, x: qml.ArbitraryUnitary(_array(x, 3), w[:1]),
    lambda w, x: qml.FermionicSingleExcitation(x, w[:3]),
    lambda w, x: qml.FermionicDoubleExcitation(x, w[:2], w[2:]),
    lambda w, x: qml.AngleEmbedding(_array(x, 2), w[:3], "Y"),
    lambda w, x: qml.IQPEmbedding(_array(x, 2), w[:2]),
    lambda w, x: qml.QAOAEmbedding(_array(x, 2), _array(x, 1, 6), w[:3]),
    lambda w, x: qml.BasisState(_BITS[1:3], w[:2]),
    lambda w, x: qml.BasisEmbedding(2, w[:3]),
    lambda w, x: qml.StatePrep(np.array([0.6, 0, 0.8j, 0]), w[:2]),
    lambda w, x: qml.AmplitudeEmbedding([1.0, 2.0, -1.0], w[:2], pad_with=0.5),
    lambda w, x: qml.AllSinglesDoubles(_array(x, 2), w, _BITS, [w[::2]], [w]),
    lambda w, x: qml.UCCSD(_array(x, 2), w, [w[:3]], [[w[:2], w[2:]]], _BITS),
    lambda w, x: qml.kUpCCGSD(_array(x, 1, 6), w, init_state=_BITS),
    lambda w, x: qml.GateFabric(_array(x, 1, 1, 2), w, _BITS, include_pi=True),
    lambda w, x: qml.BasisRotation(w[:2], qml.RX.compute_matrix(0.7)),
    lambda w, x: CircuitOperation(_array(x, 2, 3), _CIRCUIT, w[:3]),
    lambda w, x: CircuitOperation(_array(x, 2, 3), _CIRCUIT, w),
]


def _named(name):
    gate = getattr(qml, name)
    return lambda w, x: gate(*[x, 0.4, 2 * x][: gate.num_params], wires=w[: gate.num_wires or 1])


GATES = [*map(_named, NAMES.split()), *OTHERS]
#: Each takes an operation and a wire that it does not act on.
WRAPPERS = [
    lambda op, free: op,
    lambda op, free: qml.adjoint(op),
    lambda op, free: qml.pow(op, 2),
    lambda op, free: qml.pow(op, -1),
    lambda op, free: qml.ctrl(op, free),
    lambda op, free: qml.ctrl(op, free, control_values=0),
]
#: PennyLane defines these only for an operation that has a matrix.
FRACTIONAL_WRAPPERS = [
    lambda op, free: qml.pow(op, 0.5),
    lambda op, free: qml.ctrl(qml.pow(op, -0.3), free),
    lambda op, free: qml.adjoint(qml.pow(op, 1.5)),
    lambda op, free: qml.pow(qml.ctrl(qml.adjoint(op), free), 0.5),
]


def random_circuit(gate, wrapper, rng):
    """A function from one number to a tape, with the gate after none, some or all of a start."""
    labels = LABELS[rng.integers(len(LABELS))]
    w = [labels[k] for k in rng.permutation(4)]
    start = rng.integers(3)

    def tape(x):
        ops = []
        if start:
            ops += [qml.Rot(0.3 + k, 1.0, -k, wire) for k, wire in enumerate([*labels, 4])]
        if start == 2:
            ops += [qml.IsingXX(0.5, w[:2]), qml.IsingYY(0.7, [w[2], 4])]
        ops += [wrapper(gate(w, x), 4), qml.RX(0.6, w[0])]
        observable = qml.X(w[0]) @ qml.Y(4) + 0.5 * qml.Y(w[1]) + qml.X(4) + qml.Y(w[0])
        return qml.tape.QuantumScript(
            ops,
            [
                qml.expval(observable),
                qml.var(qml.X(w[2]) + 3 * qml.I(w[0])),
                qml.probs(),
                qml.state(),
            ],
        )

    return tape
