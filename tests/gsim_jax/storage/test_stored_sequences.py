"""Sequences and their functions come back from a file, and go out to other libraries."""

import json

import jax
import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Operator

import gsim_jax as gs
from tests import dense
from tests.gsim_jax import sequences
from tests.gsim_jax.sequences import GATES, angles, build
from tests.paths import STORED

BODY = [["Circuit", ["Y0", "Z0 Z1"], 2, (0.01, 0.0, 0.02)], ["gate", "CZ", 0, 2]]
BODY += [["channel", {"X0 Y1": 0.1, "Z2": 0.05}], ["evolution", ["X1 X2", "Z1 + Y2"]]]
NOISY = ["sequence", None, ["gate", "H", 0], ["sequence", 5, *BODY], ["rotation", "X1 Y2", 0.3]]
OBSERVABLE = "X0 + Z1 Y2"


def noisy_function():
    return gs.expectation(build(NOISY), gs.states.zeros(3), OBSERVABLE)


def fisher_function():
    return gs.fisher_information(
        gs.Circuit(["0.5 X0 X1", "0.5 Z0", "0.5 X0 X1"]), gs.states.zeros(2)
    )


def test_a_noisy_sequence_comes_back(tmp_path):
    f = noisy_function()
    theta = angles(f.circuit)
    gs.save(tmp_path / "new", f.circuit, theta, f)
    rho = sequences.final_density(NOISY, theta, dense.pure(np.eye(8)[0]))
    for path in (tmp_path / "new", STORED / "v2" / "sequence.npz"):
        circuit, angles_read, function = gs.load(path)
        assert circuit == f.circuit and jax.tree.all(
            jax.tree.map(np.array_equal, angles_read, theta)
        )
        assert function(theta) == pytest.approx(np.trace(dense.matrix(OBSERVABLE, 3) @ rho).real)


def test_a_fisher_matrix_comes_back(tmp_path):
    f = fisher_function()
    gs.save(tmp_path / "new", f.circuit, [[0.3, 0.5, 0.7]], f)
    for path in (tmp_path / "new", STORED / "v2" / "fisher.npz"):
        _, theta, function = gs.load(path)
        assert function(theta)[0, 2] == pytest.approx(np.cos(0.5))


@pytest.mark.parametrize("old, new", [('"times": 2', '"times": 3'), ('"number": 0', '"number": 9')])
def test_a_damaged_course_is_refused(old, new, tmp_path):
    with np.load(STORED / "v2" / "sequence.npz") as archive:
        arrays = dict(archive)
    text = arrays["header"].tobytes().decode()
    assert json.loads(text)["format_version"] == 2 and old in text
    arrays["header"] = np.frombuffer(text.replace(old, new + "0").encode(), np.uint8)
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(gs.GsimError, match="damaged"):
        gs.load(tmp_path / "bad.npz")


def test_every_part_is_exported_with_its_phase(standard_promotion):
    import pennylane as qml

    gates = [["gate", name, *([2, 0] if len(GATES[name]) == 4 else [1, 2])] for name in GATES]
    body = [["Circuit", ["X0 Y2", "Z1 + 1"], 2], *gates, ["evolution", ["Z0 Z1", "X0 X1 + Y2"]]]
    recipe = [
        "sequence",
        None,
        ["rotation", "Y1", 0.3],
        ["sequence", 2, *body],
        ["Circuit", ["X1"]],
    ]
    circuit = build(recipe)
    theta = angles(circuit)
    wanted = sequences.unitary(recipe, theta, 3)
    for exported in (gs.to_qiskit(circuit, theta), qasm3.loads(gs.to_qasm(circuit, theta))):
        np.testing.assert_allclose(Operator(exported.reverse_bits()).data, wanted, atol=1e-12)
    matrix = qml.matrix(gs.to_pennylane(circuit, theta), wire_order=range(3))()
    np.testing.assert_allclose(matrix, wanted, atol=1e-12)


def test_an_evolution_needs_trotter_steps_and_a_channel_is_refused():
    recipe = ["evolution", ["X0", "Z0"]]
    theta = np.array([[0.3, 0.4]])
    with pytest.raises(gs.GsimError, match="trotter_steps"):
        gs.to_qasm(build(recipe), theta)
    exported = Operator(gs.to_qiskit(build(recipe), theta, trotter_steps=200)).data
    np.testing.assert_allclose(exported, sequences.unitary(recipe, theta, 1), atol=1e-3)
    with pytest.raises(gs.GsimError, match="Noise"):
        gs.to_qasm(gs.sequence(gs.channel({"X0": 0.1})), ())


def with_a_reset():
    return gs.from_qasm('include "stdgates.inc"; input float a; qubit[1] q; reset q; ry(a) q[0];')


def deeply_nested():
    circuit = gs.Circuit(["Y0"])
    for _ in range(60):
        circuit = gs.sequence(circuit, gs.rotation("Y0", 0.01))
    return circuit


@pytest.mark.parametrize(
    "name, make, angle", [("resets", with_a_reset, 0.3), ("nesting", deeply_nested, 1.8)]
)
def test_resets_and_deep_nesting_are_stored_as_version_3(name, make, angle, tmp_path):
    circuit = make()
    theta = jax.tree.map(lambda a: 0 * a + 0.3, circuit.random_parameters(jax.random.key(0)))
    gs.save(tmp_path / "new", circuit, theta, gs.expectation(circuit, gs.states.zeros(1), "Z0"))
    for path in (tmp_path / "new", STORED / "v3" / f"{name}.npz"):
        with np.load(path) as archive:
            assert json.loads(archive["header"].tobytes())["format_version"] == 3
        saved = gs.load(path)
        assert saved.circuit == circuit
        assert saved.function(saved.theta) == pytest.approx(np.cos(angle))
