"""Fixed Hamming weight: the encoder, layers of RBS and ZZ gates, and a molecule."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import gsim_jax as gs
from experiments._models import q_gaussian
from experiments.benchmark import baselines
from experiments.benchmark.measure import Row, alone, angles, compiled, seconds, speedup, within

#: The paper's encoder fills the C(50, 2) amplitudes of two excitations.
_AMPLITUDES = 1225
#: The exact energy of H₂ in cc-pVTZ, in hartree.
_HYDROGEN_ENERGY = -1.1723356942


def rows() -> Iterator[Row]:
    theirs = _scipy_encoder_time()
    for method, least in (("auto", 100), ("mggm", 20)):
        work = f'The encoder by `"{method}"` with set-up and compilation, against SciPy'
        ours = seconds(functools.partial(encode, method))
        yield speedup(work, ours, theirs, least)

    output = brickwork(n=50, k=2, layers=50)
    theta = angles(*output.shape)
    theirs = seconds(lambda: _ffsim_forward(theta, n=50, k=2), repeats=3)
    ours = compiled(jax.value_and_grad(output), theta)
    work = "Value and gradient of 50 RBS and ZZ layers, against ffsim's forward pass"
    yield speedup(work, ours, theirs, least=10)
    for n, k in ((200, 2), (60, 3)):
        work = f"Those layers at n = {n}, k = {k}, to the first gradient"
        yield within(work, alone(first_gradient, n, k), gigabytes=2)

    work = "UCCSD for H₂ in cc-pVTZ, 56 qubits, to 1e-8"
    yield within(work, alone(hydrogen), seconds=600, gigabytes=4)


def encode(method: str) -> None:
    _, target = q_gaussian(_AMPLITUDES)
    encoder = gs.encoder(np.sqrt(target), 50, 2)
    found = gs.probabilities(encoder.circuit, encoder.state, method=method)(encoder.theta)
    np.testing.assert_allclose(np.asarray(found)[encoder.order], target, rtol=1e-11)


def brickwork(n: int, k: int, layers: int) -> Any:
    """<Z> near the end of a chain whose last k qubits start at 1."""
    hops = [gs.rbs(i, i + 1) for i in range(n - 1)]
    phases = [gs.pauli(f"Z{i} Z{i + 1}") for i in range(n - 1)]
    circuit = gs.Circuit(hops + phases, layers)
    state = gs.states.bits("0" * (n - k) + "1" * k)
    return gs.expectation(circuit, state, f"Z{n - 3}")


def first_gradient(n: int, k: int) -> Any:
    output = brickwork(n, k, layers=50)
    return jax.value_and_grad(output)(angles(*output.shape))


def hydrogen() -> None:
    import pyscf

    molecule = pyscf.M(atom="H 0 0 0; H 0 0 0.7414", basis="cc-pvtz")
    hamiltonian, bits = gs.molecular_hamiltonian(molecule)
    circuit = gs.uccsd(bits)
    energy = gs.expectation(circuit, gs.states.bits(bits), hamiltonian)
    result = gs.train(energy, np.zeros(circuit.shape))
    assert abs(result.loss - _HYDROGEN_ENERGY) < 1e-8


def _scipy_encoder_time() -> float:
    """The baseline's time for the whole encoder, scaled up from every hundredth gate."""
    _, target = q_gaussian(_AMPLITUDES)
    encoder = gs.encoder(np.sqrt(target), 50, 2)
    sample = slice(100, None, 100)
    theta = encoder.theta[:, sample]
    plain = baselines.encoder(list(encoder.circuit.generators[sample]), encoder.labels[100])
    return seconds(lambda: plain(theta)) / theta.size * encoder.theta.size


def _ffsim_forward(theta: np.ndarray, n: int, k: int) -> np.ndarray:
    """The same numbers of Givens rotations and two-body phases."""
    import ffsim

    gates = (ffsim.apply_givens_rotation, ffsim.apply_num_num_interaction)
    vector = np.eye(1, math.comb(n, k), dtype=complex)[0]
    for layer in theta:
        for gate, half in zip(gates, np.split(layer, 2)):
            for i, angle in enumerate(half):
                vector = gate(vector, angle, (i, i + 1), norb=n, nelec=k, copy=False)
    return vector
