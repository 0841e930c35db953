"""Fixed Hamming weight: the encoder, layers of RBS and ZZ gates, and a molecule."""

import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import gsim_jax as gs
from experiments._models import q_gaussian
from experiments.benchmark import baselines
from experiments.benchmark.measure import Row, alone, angles, compiled, seconds, speedup, within


def encode(method: str) -> None:
    target = q_gaussian(1225)[1]
    encoder = gs.encoder(np.sqrt(target), 50, 2)
    found = gs.probabilities(encoder.circuit, encoder.state, method=method)(encoder.theta)
    np.testing.assert_allclose(np.asarray(found)[encoder.order], target, rtol=1e-11)


def brickwork(n: int, k: int, layers: int) -> Any:
    generators = [gs.rbs(i, i + 1) for i in range(n - 1)] + [
        gs.pauli(f"Z{i} Z{i + 1}") for i in range(n - 1)
    ]
    return gs.expectation(
        gs.Circuit(generators, layers), gs.states.bits("0" * (n - k) + "1" * k), f"Z{n - 3}"
    )


def first_gradient(n: int, k: int) -> Any:
    f = brickwork(n, k, 50)
    return jax.value_and_grad(f)(angles(*f.shape))


def hydrogen() -> None:
    import pyscf

    hamiltonian, bits = gs.molecular_hamiltonian(
        pyscf.M(atom="H 0 0 0; H 0 0 0.7414", basis="cc-pvtz")
    )
    circuit = gs.uccsd(bits)
    result = gs.train(
        gs.expectation(circuit, gs.states.bits(bits), hamiltonian), np.zeros(circuit.shape)
    )
    assert abs(result.loss + 1.1723356942) < 1e-8


def _ffsim_forward(theta: np.ndarray, n: int, k: int) -> np.ndarray:
    """The same numbers of Givens rotations and two-body phases."""
    import ffsim

    vector = np.eye(1, math.comb(n, k), dtype=complex)[0]
    for layer in theta:
        for gate, half in zip(
            (ffsim.apply_givens_rotation, ffsim.apply_num_num_interaction), np.split(layer, 2)
        ):
            for i, angle in enumerate(half):
                vector = gate(vector, angle, (i, i + 1), norb=n, nelec=k, copy=False)
    return vector


def rows() -> Iterator[Row]:
    encoder = gs.encoder(np.sqrt(q_gaussian(1225)[1]), 50, 2)
    sample = slice(100, None, 100)
    plain = baselines.encoder(list(encoder.circuit.generators[sample]), encoder.labels[100])
    base = (
        seconds(lambda: plain(encoder.theta[:, sample]))
        / encoder.theta[:, sample].size
        * encoder.theta.size
    )
    for method, least in (("auto", 100), ("mggm", 20)):
        work = f'The encoder by `"{method}"` with set-up and compilation, against SciPy'
        yield speedup(work, seconds(lambda: encode(method)), base, least)  # noqa: B023
    f, theta = brickwork(50, 2, 50), angles(50, 98)
    theirs = seconds(lambda: _ffsim_forward(theta, 50, 2), 3)
    yield speedup(
        "Value and gradient of 50 RBS and ZZ layers, against ffsim's forward pass",
        compiled(jax.value_and_grad(f), theta),
        theirs,
        10,
    )
    for n, k in ((200, 2), (60, 3)):
        yield within(
            f"Those layers at n = {n}, k = {k}, to the first gradient",
            alone(first_gradient, n, k),
            None,
            2,
        )
    yield within("UCCSD for H₂ in cc-pVTZ, 56 qubits, to 1e-8", alone(hydrogen), 600, 4)
