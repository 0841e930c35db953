"""The main paths of an installed gsim-jax, with nothing but its core dependencies."""

import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
from numpy.testing import assert_allclose

import gsim_jax as gs

jax.config.update("jax_enable_x64", True)

# From 00, exp(-iθ X0 X1) gives <Z0> = cos 2θ, and the angles of the layers add up.
circuit = gs.Circuit(["X0 X1"], layers=2)
theta = np.array([[0.1], [0.2]])
for backend in ("numba", "xla"):
    energy = gs.expectation(circuit, gs.states.zeros(2), "Z0", backend=backend)
    value, gradient = jax.value_and_grad(energy)(theta)
    assert_allclose(value, np.cos(0.6))
    assert_allclose(gradient, -2 * np.sin(0.6))

assert_allclose(gs.train(energy, theta).loss, -1)

# From the ground state of -Z0 - Z1, the same by an evolution, and then a channel that flips Z0.
parts = gs.sequence(gs.evolution(["X0 X1"], 2), gs.gate("CZ", 0, 1), gs.channel({"X0": 0.25}))
for diff in ("reversible", "autodiff"):
    noisy = gs.expectation(parts, gs.states.ground("-Z0 - Z1"), "Z0", diff=diff)
    assert_allclose(jax.grad(noisy)((theta,))[0], -np.sin(0.6))
assert_allclose(gs.fisher_information(circuit, gs.states.zeros(2))(theta), 4)
for hamiltonian in ("X0 X1 + 0.3 Z0", "X0 X1 + Y0 Y1 + Z0 Z1", "XXI + YYI + ZZI + IXX + IYY + IZZ"):
    cold = gs.expectation(gs.Circuit([]), gs.states.thermal(hamiltonian, 50.0), hamiltonian)
    assert_allclose(cold(np.zeros((1, 0))), gs.ground_energy(hamiltonian))

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    gs.save(folder / "energy.npz", circuit, theta, energy)
    assert_allclose(gs.load(folder / "energy.npz").function(theta), np.cos(0.6))

    command = [sys.executable, "-m", "gsim_jax", "vqe", "--qubits", "4", "--out", folder / "run"]
    subprocess.run(command, cwd=folder, check=True)
    assert any((folder / "run").glob("*.png"))
print("The smoke test passed.")
