"""Small programs in NumPy, against products of dense exponentials and their differences."""

import functools
import itertools

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import gsim_jax as gs
from gsim_jax._interop import outputs, steps
from gsim_jax._interop.assembly import split_values
from gsim_jax._interop.dense import program as dense_module
from gsim_jax._interop.steps import key_from
from tests import dense
from tests.gsim_jax.questions import reduced

NAMED = {
    "H": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "T": np.diag([1, np.exp(0.25j * np.pi)]),
    "SX": np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2,
    "CNOT": np.eye(4)[[0, 1, 3, 2]],
    "ISWAP": np.diag([1, 1j, 1j, 1])[[0, 2, 1, 3]],
}


def in_numpy(program, output, start=None):
    return dense_module.dense_program(program, start, output, 2**30)


def random_operator(rng, k, letters="IXYZN"):
    words = rng.choice(list(letters), (rng.integers(1, 4), k))
    factors = [[f"{a}{q}" for q, a in enumerate(word) if a != "I"] for word in words]
    return " + ".join(" ".join([f"{rng.uniform(0.1, 1)}", *own]) for own in factors)


def placed(matrix, qubits, n):
    """The matrix on these qubits, of which the first is its most significant bit."""
    order = np.argsort([*qubits, *sorted(set(range(n)) - set(qubits))])
    whole = np.kron(matrix, np.eye(2**n // len(matrix))).reshape((2,) * 2 * n)
    return whole.transpose([*order, *(n + order)]).reshape(2**n, -1)


def random_step(rng, n, kind):
    """A step, its value, and the function from its numbers to its weighted Kraus matrices."""
    k = int(rng.integers(1, n + 1))
    qubits = tuple(rng.permutation(n)[:k].tolist())
    texts = [random_operator(rng, k, rng.choice(["IXYZN", "IZN", "IY", "XY"])) for _ in range(2)]
    keys = tuple(map(key_from, texts))
    first, second = (-1j * placed(dense.matrix(text, k), qubits, n) for text in texts)
    exp = scipy.linalg.expm
    if kind == "rotation":
        return steps.RotationStep(keys[0], qubits), rng.normal(), lambda v: [(1, exp(v[0] * first))]
    if kind == "fixed":
        return steps.FixedStep(keys[0], qubits), None, lambda v: [(1, exp(first))]
    if kind == "evolution":
        step = steps.EvolutionStep(keys, qubits)
        return step, [0.0, 0.0], lambda v: [(1, exp(v[0] * first + v[1] * second))]
    if kind == "layers":
        step = steps.LayersStep(keys, 1, qubits)
        return step, np.zeros((1, 2)), lambda v: [(1, exp(v[1] * second) @ exp(v[0] * first))]
    if kind == "named":
        name = str(rng.choice(list(NAMED)))
        qubits = tuple(rng.permutation(n)[: len(NAMED[name]) // 2].tolist())
        return steps.NamedStep(name, qubits), None, lambda v: [(1, placed(NAMED[name], qubits, n))]
    errors = ((1, 1), (2 ** (k - 1), 0))
    matrices = [placed(dense.matrix(text, k), qubits, n) for text in ("Y0", f"X{k - 1}")]
    p = None if kind == "traced channel" else 0.1

    def mixture(v):
        rates = [p, p] if p else v[:2]
        return [(1 - sum(rates), np.eye(2**n)), *zip(rates, matrices)]

    return steps.ChannelStep(errors, p, qubits), None if p else [0.0, 0.0], mixture


def random_output(rng, n, name):
    """An output, and its value from the density matrix."""
    qubits = tuple(rng.permutation(n)[: rng.integers(1, n + 1)].tolist())
    if name == "expectations":
        texts = [random_operator(rng, n) for _ in range(3)]
        output = outputs.ExpectationsOutput(tuple(map(key_from, texts)))
        return output, lambda rho: [np.vdot(dense.matrix(text, n), rho).real for text in texts]
    if name == "probabilities":
        return outputs.ProbabilitiesOutput(qubits), lambda rho: reduced(rho, qubits).diagonal().real
    if name == "outcomes":
        rows = rng.integers(2 ** len(qubits), size=3)
        output = outputs.ProbabilitiesOutput(qubits, tuple(f"{i:0{len(qubits)}b}" for i in rows))
        return output, lambda rho: reduced(rho, qubits).diagonal().real[rows]
    if name == "purity":
        output = outputs.EntropyOutput(qubits, 2)
        return output, lambda rho: -np.log((abs(reduced(rho, qubits)) ** 2).sum())

    def entropy(rho):
        return scipy.special.entr(abs(np.linalg.eigvalsh(reduced(rho, qubits[:1])))).sum()

    return outputs.EntropyOutput(qubits[:1], 1), entropy


def random_program(rng, n, kinds):
    """A program, and the function from its values to the Kraus matrices of each step."""
    *pairs, makers = zip(*(random_step(rng, n, kind) for kind in rng.permutation(2 * kinds)))
    program, _ = split_values(n, list(zip(*pairs)))
    return program, lambda values: [make(values[k:]) for make, k in zip(makers, program.offsets)]


def check(found, wanted, size, rng):
    values, direction = rng.uniform(0.05, 0.45, (2, 2, size))
    right = np.array(list(map(wanted, values)))
    np.testing.assert_allclose(found(values), right, atol=1e-12, strict=True)
    np.testing.assert_allclose(found(values[1]), right[1], atol=1e-12, strict=True)
    weights = rng.normal(size=right.shape)
    gradients = found.pullback(weights, values)
    after, before = (np.array(wanted(values[1] + h * direction[1])) for h in (1e-5, -1e-5))
    change = np.sum(weights[1] * (after - before)) / 2e-5
    assert gradients[1] @ direction[1] == pytest.approx(change, abs=1e-6)
    np.testing.assert_allclose(found.pullback(weights[0], values[0]), gradients[0], atol=1e-11)


UNITARY = ["rotation", "fixed", "evolution", "layers", "named"]


@given(st.integers(0, 2**30), st.booleans())
def test_outputs_and_gradients_of_random_programs(seed, is_noisy):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 4 if is_noisy else 6))
    program, kraus = random_program(rng, n, UNITARY + ["channel", "traced channel"] * is_noisy)
    name = rng.choice(["expectations", "probabilities", "outcomes", "purity", "entropy"])
    output, measure = random_output(rng, n, name)
    first, vector = int(rng.integers(n)), np.array([0.6, 0.8j])
    factors = [vector if qubit == first else np.array([1, 0]) for qubit in range(n)]

    def wanted(values):
        rho = dense.pure(functools.reduce(np.kron, factors))
        for terms in kraus(values):
            rho = sum(weight * matrix @ rho @ matrix.conj().T for weight, matrix in terms)
        return measure(rho)

    start = outputs.InitialAmplitudes(first, vector.tobytes())
    check(in_numpy(program, output, start), wanted, program.size, rng)


@pytest.mark.parametrize("qubits", [(), (1,), (4, 0, 2)])
def test_columns_have_the_phases_of_the_gates(qubits, monkeypatch):
    monkeypatch.setattr(dense_module, "_AT_ONCE", 64)
    rng = np.random.default_rng(len(qubits))
    program, kraus = random_program(rng, 5, UNITARY)
    index = list(map(sum, itertools.product(*([0, 16 >> qubit] for qubit in qubits))))

    def wanted(values):
        unitary = functools.reduce(np.matmul, [terms[0][1] for terms in kraus(values)][::-1])
        return np.stack([unitary.real.T[index], unitary.imag.T[index]])

    check(in_numpy(program, outputs.ColumnsOutput(qubits)), wanted, program.size, rng)


def one_gate(n, step, value=0.0, observable="Z0"):
    program, _ = split_values(n, [(step, value)])
    return in_numpy(program, outputs.ExpectationsOutput((key_from(observable),)))


@pytest.mark.parametrize("n, runs", [(14, True), (15, False)])
def test_the_state_has_a_limit_which_noise_halves(n, runs):
    rotation = one_gate(n, steps.RotationStep(key_from("X0"), (0,)))
    flip = one_gate(-(-n // 2), steps.ChannelStep(((1, 0),), 0.1, (0,)), None)
    assert bool(rotation) == bool(flip) == runs
    if runs:
        assert [*rotation(np.ones(1)), *flip(np.ones(0))] == pytest.approx([np.cos(2), 0.8])


@pytest.mark.parametrize("k, runs", [(7, True), (8, False)])
def test_a_wide_generator_needs_terms_that_commute(k, runs):
    qubits, field = tuple(range(k)), gs.cycle("X", k)
    assert bool(one_gate(k, steps.RotationStep(steps.key_of(field + "Z0"), qubits))) == runs
    assert (
        bool(one_gate(k + 2, steps.EvolutionStep((key_from("X0"),) * 16, qubits), [0.0] * 16))
        == runs
    )
    found = one_gate(k, steps.RotationStep(steps.key_of(field), qubits))(np.ones(1))
    assert found == pytest.approx(np.cos(2))


def test_a_large_constant_stays_out_of_the_gradient():
    found = one_gate(1, steps.RotationStep(key_from("Y0"), (0,)), observable="Z0 + 1e12")
    assert found.pullback(np.ones(1), np.array([0.3])) == pytest.approx(-2 * np.sin(0.6), abs=1e-14)
