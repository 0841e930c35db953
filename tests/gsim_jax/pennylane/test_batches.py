"""A broadcast tape runs as one, and gives what its rows give one at a time."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest

import gsim_jax as gs
from gsim_jax._interop import runner
from gsim_jax.pennylane import CircuitOperation, _arrays, _device
from tests.dense import angles

pytestmark = pytest.mark.usefixtures("standard_promotion")
Tape = qml.tape.QuantumScript
ROWS = 4


def spread(x, *shape):
    return x[(..., *[None] * len(shape))] * angles(shape)


def amplitudes(x):
    return qml.math.stack(
        [qml.math.cos(x), 0 * x, 0.6 * qml.math.sin(x), 0.8 * qml.math.sin(x)], -1
    )


#: Each makes gates from a number or from a batch.
GATES = {
    "rotations": lambda x: [qml.RX(x, 0), qml.RY(0.3, 0), qml.PauliRot(x, "XY", [2, 0])],
    "rot": lambda x: [qml.Rot(x, 0.3, 2 * x, 1), qml.CRot(0.2, x, x, [1, 0]), qml.U2(x, 0.1, 2)],
    "phases": lambda x: [qml.U3(0.2, x, x, 0), qml.GlobalPhase(x), qml.MultiRZ(x, [0, 1])],
    "only a phase": lambda x: [qml.GlobalPhase(x)],
    "excitations": lambda x: [qml.OrbitalRotation(x, range(4)), qml.IsingXY(x, [0, 3])],
    "wrappers": lambda x: [qml.ctrl(qml.adjoint(qml.RX(x, 0)), [1, 2], [0, 1]), qml.RY(x, 1) ** 2],
    "product": lambda x: [qml.RX(x, 0) @ qml.RY(x, 0)],
    "evolution": lambda x: [qml.evolve(qml.X(0) + qml.Z(0), x), qml.exp(qml.Y(1), 1j * x)],
    "special": lambda x: [qml.SpecialUnitary(spread(x, 3), 1)],
    "angles": lambda x: [qml.AngleEmbedding(spread(x, 4), range(4))],
    "iqp": lambda x: [qml.IQPEmbedding(spread(x, 3), range(3))],
    "qaoa": lambda x: [qml.QAOAEmbedding(spread(x, 2), angles((1, 6)), range(3))],
    "layers": lambda x: [qml.StronglyEntanglingLayers(spread(x, 2, 4, 3), range(4))],
    "circuit": lambda x: [CircuitOperation(spread(x, 3, 2), gs.Circuit(["X0 Z1", "Y1"], 3))],
    "amplitudes": lambda x: [qml.StatePrep(amplitudes(x), [5, 4])],
    "amplitudes and angles": lambda x: [qml.StatePrep(amplitudes(x), [5, 4]), qml.RX(x, 4)],
    "shared amplitudes": lambda x: [qml.StatePrep([0.6, 0.8], 4), qml.RX(x, 4)],
}
WIDE = qml.Projector([0, 1, 0, 0], [0, 1, 2, 4])
EXACT = [qml.expval(qml.Y(0) + qml.Z(4)), qml.var(qml.X(1)), qml.probs([3, 0]), qml.state()]
EXACT += [
    qml.expval(WIDE),
    qml.var(WIDE),
    qml.purity(0),
    qml.vn_entropy([0, 5]),
    qml.probs(op=qml.X(1)),
]
EXACT += [qml.mutual_info(0, 1), qml.density_matrix([1, 0])]
SAMPLED = [
    qml.expval(qml.Y(0) + qml.Z(4)),
    qml.var(qml.X(1)),
    qml.probs([3, 0]),
    qml.counts(wires=0),
]
SAMPLED += [qml.sample(wires=[4, 1]), qml.sample(qml.Y(1)), qml.expval(WIDE + qml.X(3))]


def tape(name, x, measurements, shots=None):
    before = [qml.RY(0.4 + wire, wire) for wire in range(4)]
    after = [qml.CNOT([4, 0]), qml.CRX(0.7, [0, 1]), qml.H(5)]
    return Tape(before + GATES[name](x) + after, measurements, shots)


@pytest.fixture
def unsplit(monkeypatch):
    monkeypatch.setattr(_device, "split_batch", lambda _: pytest.fail("The batch was split."))


def run(tapes, name="gsim.jax", wires=6, **options):
    method = None if tapes[0].shots else "backprop"
    return qml.execute(tapes, qml.device(name, wires=wires, **options), diff_method=method)


@pytest.mark.usefixtures("unsplit")
@pytest.mark.parametrize("name", GATES)
def test_a_batch_gives_the_results_of_its_rows(name):
    (found,) = run([tape(name, angles(ROWS), EXACT)])
    wanted = run([tape(name, x, EXACT) for x in angles(ROWS)], "default.qubit")
    for own, rows in zip(found, zip(*wanted), strict=True):
        np.testing.assert_allclose(own, np.stack(rows), atol=1e-11, strict=True)


@pytest.mark.usefixtures("unsplit")
@pytest.mark.parametrize("name", ["rotations", "shared amplitudes"])
def test_a_batch_has_the_samples_of_its_rows(name):
    (found,) = run([tape(name, angles(ROWS), SAMPLED, (1, 50))], seed=1)
    wanted = run([tape(name, x, SAMPLED, (1, 50)) for x in angles(ROWS)], seed=1)
    for entry, index in itertools.product(range(2), range(len(SAMPLED))):
        rows = [row[entry][index] for row in wanted]
        if isinstance(rows[0], dict):
            assert found[entry][index] == rows
        else:
            np.testing.assert_allclose(found[entry][index], rows, atol=1e-14, strict=True)


def by_torch(loss, x):
    x = pytest.importorskip("torch").tensor(x, requires_grad=True)
    loss(x).backward()
    return x.grad


GRADIENTS = {
    "autograd": lambda loss, x: qml.grad(loss)(qml.numpy.array(x)),
    "torch": by_torch,
    "jax": lambda loss, x: jax.jit(jax.grad(loss))(x),
}


@pytest.mark.slow(but="autograd-True")
@pytest.mark.usefixtures("unsplit")
@pytest.mark.parametrize("name", ["rotations", "amplitudes"])
@pytest.mark.parametrize(
    "library, in_numpy",
    [("autograd", True), ("autograd", False), ("torch", True), ("jax", False)],
)
def test_a_batch_has_the_gradients_of_its_rows(library, in_numpy, name, monkeypatch):
    if not in_numpy:
        monkeypatch.setattr(runner, "_COMPILATION_WORK", 0)
        monkeypatch.setattr(runner, "_BATCH_ENTRIES", 2**7)

    def loss(x, device="gsim.jax"):
        first, second = run([tape(name, x, [EXACT[0], qml.expval(qml.X(1))])], device)[0]
        return qml.math.sum(first * second)

    after, before = ([loss(x + h, "default.qubit") for x in angles(ROWS)] for h in (1e-5, -1e-5))
    wanted = np.subtract(after, before) / 2e-5
    np.testing.assert_allclose(GRADIENTS[library](loss, angles(ROWS)), wanted, atol=1e-8)


@pytest.mark.usefixtures("unsplit")
def test_a_noisy_batch_has_density_matrices():
    ops = [qml.RX(angles(ROWS), 0), qml.CRY(0.3, [0, 1]), qml.S(1), qml.BitFlip(0.2, 1)]
    tapes = [Tape(ops, [qml.density_matrix([1, 0])])]
    found, wanted = (run(tapes, name, 2)[0] for name in ("gsim.jax", "default.mixed"))
    np.testing.assert_allclose(found, wanted, atol=1e-12, strict=True)


@pytest.mark.parametrize("rows, is_split", [(16, False), (15, True)])
def test_many_rows_of_constant_amplitudes_share_their_columns(rows, is_split, monkeypatch):
    splits, split = [], _device.split_batch
    monkeypatch.setattr(_device, "split_batch", lambda own: splits.append(own) or split(own))
    ops = [qml.AmplitudeEmbedding(angles((rows, 256)), range(8), normalize=True), qml.RX(0.3, 1)]
    tapes = [Tape(ops, [qml.expval(qml.Z(1))])]
    found, wanted = (run(tapes, name, 8)[0] for name in ("gsim.jax", "default.qubit"))
    np.testing.assert_allclose(found, wanted, atol=1e-12)
    assert bool(splits) == is_split


@pytest.mark.slow
def test_rows_that_need_their_own_set_up_get_it_with_their_seeds():
    """Only as fixed gates do these flips leave a Hamming weight for the method."""

    def hopping(x, measurement, shots=None):
        ops = [qml.RX(x, 0), qml.SingleExcitation(0.8, [0, 1])]
        return Tape(ops, [measurement], shots)

    batch, options = np.array([0, np.pi]), {"wires": 2, "method": "sector", "seed": 1}
    (found,) = run([hopping(batch, qml.probs(0))], **options)
    np.testing.assert_allclose(found[:, 1], [0, np.cos(0.4) ** 2], atol=1e-12)
    (found,) = run([hopping(batch, qml.sample(), 30)], **options)
    wanted = run([hopping(x, qml.sample(), 30) for x in batch], **options)
    np.testing.assert_array_equal(found, wanted)


@pytest.mark.slow
@pytest.mark.parametrize("count", [_arrays._MANY_RESULTS - 1, _arrays._MANY_RESULTS + 3])
def test_many_results_are_taken_apart_in_their_order(count):
    indices = list(range(count, 0, -1))
    table = jnp.asarray(angles((2, count + 1)))

    def stacked(table):
        return jnp.stack(_arrays.columns(table, indices), axis=-1)

    np.testing.assert_array_equal(jax.jit(stacked)(table), table[:, :0:-1])
    np.testing.assert_array_equal(jax.jit(jax.vmap(stacked))(table), table[:, :0:-1])
    gradient = jax.grad(jax.jit(lambda row: (stacked(row) ** 2).sum()))(table[0])
    np.testing.assert_allclose(gradient, 2 * table[0].at[0].set(0))


@pytest.mark.parametrize("rows", [1, 3])
def test_a_template_that_hides_its_batch_shares_the_rows_of_a_split_tape(rows):
    x = angles((rows,))
    layers = qml.StronglyEntanglingLayers(spread(x, 2, 2, 3), range(2))
    whole = Tape([qml.RY(x, 0), qml.PCPhase(x, 3, [0, 1]), layers], [qml.probs([1, 0])])
    (found,) = qml.execute([whole], qml.device("gsim.jax"))
    (expected,) = qml.execute([whole], qml.device("default.qubit"))
    np.testing.assert_allclose(found, expected, atol=1e-12, strict=True)
