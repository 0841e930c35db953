"""OpenQASM, against the libraries that write and read it."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Gate, Parameter, ParameterVector, library

import gsim_jax as gs
from tests.gsim_jax.qiskit.matrices import assert_same_gates, matrix_of

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\n'


def ry(angle):
    return np.kron(library.RYGate(angle).to_matrix(), np.eye(2))


def standard_gates(angles):
    circuit = QuantumCircuit(4)
    for number, gate in enumerate(library.get_standard_gate_name_mapping().values()):
        if isinstance(gate, Gate) and gate.num_qubits:
            own = gate.base_class(*angles[: len(gate.params)]) if gate.params else gate
            circuit.append(own, np.roll(range(4), number)[: gate.num_qubits].tolist())
    return circuit


def test_every_gate_that_qiskit_writes():
    """Its writers drop global phases."""
    bound, free = standard_gates([0.3, -1.2, 2.5, 0.7]), standard_gates(ParameterVector("θ", 4))
    assert_same_gates(gs.from_qasm(qasm2.dumps(bound)), bound, up_to_phase=True)
    assert_same_gates(gs.from_qasm(qasm3.dumps(free)), free, up_to_phase=True)


def test_every_gate_that_qiskit_knows_in_version_2():
    lines = ['include "qelib1.inc"; qreg q[5]; opaque delay(t) a; U(1, 2, 3) q; CX q[1], q[0];']
    for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS:
        angles = ", ".join(map(str, range(1, gate.num_params + 1)))
        qubits = ", ".join(f"q[{k}]" for k in range(gate.num_qubits))
        lines.append(f"{gate.name}({angles}) {qubits};")
    text = "\n".join(lines)
    circuit = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    assert_same_gates(gs.from_qasm(text), circuit)


def test_every_function_of_parameters_that_qiskit_writes():
    a, b = Parameter("a"), Parameter("tau")
    names = ["sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "sign", "conjugate"]
    powers = [a**2, 2**a, -(a**b), (a**b) ** a, a ** (b**a), a**-1, a**0.5]
    circuit = QuantumCircuit(1)
    for angle in [*(getattr(a, name)() for name in names), *powers, abs(a - 2), a / (2 * b) - 1]:
        circuit.ry(angle, 0)
        circuit.sx(0)
    assert_same_gates(gs.from_qasm(qasm3.dumps(circuit)), circuit)


def test_loops_boxes_and_physical_qubits_as_qiskit_writes_them():
    circuit, flat = QuantumCircuit(2), QuantumCircuit(2)
    circuit.reset(1)
    circuit.append(library.GlobalPhaseGate(0.3), [])
    with circuit.for_loop(range(5, 0, -2)) as k:
        circuit.rx(k / 2, 0)
        with circuit.box():
            circuit.cx(0, 1)
    circuit.delay(circuit.add_stretch("s"), 0)
    circuit.measure_all()
    for k in (5, 3, 1):
        flat.rx(k / 2, 0)
        flat.cx(0, 1)
    imported = gs.from_qasm(qasm3.dumps(circuit))
    assert_same_gates(imported, flat, up_to_phase=True)
    assert imported.resets == (1,)
    basis = ["rz", "sx", "ecr"]
    routed = transpile(flat, basis_gates=basis, coupling_map=[[0, 1]], optimization_level=0)
    text = qasm3.dumps(routed, basis_gates=basis, includes=[])
    assert "ecr $0, $1" in text
    assert_same_gates(gs.from_qasm(text), routed, up_to_phase=True)


def test_modifiers_slices_and_aliases_as_qiskit_reads_them():
    text = """include "stdgates.inc"; input angle[20] v; qubit[3] q; qubit r;
        gate g(t, u) a, b { ry(t / 2 - u) a; gphase(u); ctrl @ rz(t) a, b; }
        let w = q[{2, 0}] ++ q[1:1];
        h q; cx r, q[0:2:2]; g(v, 1) w[0], w[-1]; U(1, 2, 3) r; rx(1 / 2 + 0x2 + 1_0e-1) r;
        negctrl @ inv @ ctrl @ g(0.3, τ / 5) r, w[0], w[1], w[2];
        ctrl(2) @ gphase(0.4) q[2], r; inv @ gphase(ℇ);
        pow(0.5) @ rx(4) r; pow(0.3) @ inv @ p(v) q[1]; pow(0.5) @ x r; pow(-3) @ g(1, 2) r, q[0];
        pow(0.5) @ cx r, q[0]; ctrl @ pow(0.25) @ swap r, q[2], q[1]; pow(0.5) @ crx(7) q[1], r;
        @note anything; at all
        phase(1) r; cphase(1) r, q[0]; id r; delay[3ns] r; barrier;"""
    assert_same_gates(gs.from_qasm(text), qasm3.loads(text))


def test_constants_and_loops():
    text = """const int n = 3; const float step = pi / 2 ** n; qubit[n] q;
        gate turn a { ry(step) a; }
        for uint i in [0:n - 2] { turn q[i];
            for int j in {1, 2} crx(j * step) q[i], q[(i + 1) % n]; }
        for int i in [1:0] { x q[7]; }
        for int i in [1:0] for int j in {1} { x q[7]; }
        y q[n / 2];"""
    circuit = QuantumCircuit(3)
    for i in range(2):
        circuit.ry(np.pi / 8, i)
        circuit.crx(3 * np.pi / 8, i, i + 1)
    circuit.y(1)
    assert_same_gates(gs.from_qasm(text), circuit)


@pytest.mark.parametrize(
    ("text", "angle"),
    [
        (TWO + "ry(acos(0.25)) q[0];", np.arccos(0.25)),
        (TWO + "ry(1/2 - 2^-1^2 * ln(sqrt(3)) + -2^2) q[0];", 0.5 - np.log(3) / 4 - 4),
        (TWO + "gate pow(input) bit { ry(atan(input)) bit; } pow(1) q[0];", np.pi / 4),
        (TWO + "gate sx a { ry(1) a; } // gate ry\nsx q[0];", 1),
        ("\ufeff" + TWO + "ry(1/2) q[0];", 0.5),
        ("\ufeff" + THREE.replace("\n", "\r\n") + "ry(.5) q[0];", 0.5),
        ("/* OPENQASM 3;\n // */" + TWO + "ry(1/2) /* x q; */ q[0];", 0.5),
        ("/* OPENQASM 2; qelib1.inc */" + THREE + "ry(float(1) / 2 + 1 / 2) q[0];", 0.5),
    ],
)
def test_angles_and_headers(text, angle):
    np.testing.assert_allclose(matrix_of(gs.from_qasm(text), 2), ry(angle), atol=1e-14)


def test_an_included_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.inc").write_text("gate g a { ry(1) a; }")
    text = TWO + 'include "own.inc"; g q[0];'
    np.testing.assert_allclose(matrix_of(gs.from_qasm(text), 2), ry(1), atol=1e-14)
    (tmp_path / "own.inc").write_text("\ngate g a { ry a; }")
    with pytest.raises(gs.GsimError, match=r"line 2 of 'own\.inc'"):
        gs.from_qasm(text)


def test_what_pennylane_writes_keeps_its_phase():
    qml = pytest.importorskip("pennylane")
    gates = [qml.H(0), qml.SX(1), qml.Rot(1, 2, 3, 2), qml.IsingXY(0.4, [2, 0]), qml.Identity()]
    gates += [qml.GlobalPhase(0.3, wires) for wires in ([], [0], [0, 1])]
    gates += [qml.Identity([0, 1]), qml.CRot(1, 2, 3, [1, 0]), qml.U3(1e-20, 2, 3, 1)]
    tape = qml.tape.QuantumScript(gates)
    found = matrix_of(gs.from_qasm(qml.to_openqasm(tape)), 3)
    np.testing.assert_allclose(found, qml.matrix(tape, wire_order=range(3)), atol=1e-13)


BAD_IN_BOTH = {
    "x q[2];": "index 2 is outside",
    "x q[0]\nx q[1];": "Expected ';'",
    "x q[0]": "the end of the program",
    "x r;": "'r' is no qubit",
    "nope q;": "'nope' has no definition",
    "rx q[0];": "takes 1 angles",
    "cx q[0];": "acts on 2 qubits",
    "cx q[0], q[0];": "twice",
    "qreg r[3]; cx q, r;": "one size",
    "qreg q[1];": "already defined",
    "rx(t) q[0];": "'t' is no number",
    "rx(1 / 0) q[0];": "divides by zero",
    "rx(acos(2)) q[0];": "no finite real",
    "rx(1e999) q[0];": "too large",
    "rx(" + "9" * 5000 + ") q[0];": "cannot be read",
    "rx(nope(1)) q[0];": "function 'nope'",
    "rx(" + "(" * 5000: "nested too deeply",
    "gate g(t) a { rx(ln(t)) a; } g(0) q[0];": "no finite real",
    "gate g a { g a; }": "'g' has no definition",
    "gate g a { x q[0]; }": "'q' is no qubit",
    "gate g a { reset a; }": "cannot hold a reset",
    "gate g a, a { }": "already defined",
    "x q[0]; reset q;": "reset or initialize of qubit 0",
    "creg c[2]; measure q -> c; x q[0];": "mid-circuit",
    "creg c[1]; measure q -> c;": "into 1 bits",
    "creg c[1]; if (c == 1) x q[0];": "'if' is not supported",
    'include "absent.inc";': "cannot be included",
    "qreg r[2000000];": "limit",
    "/* x q;": "cannot start with",
    "x q; ?": "cannot start with",
}
BAD_IN_THREE = {
    "rx(2 ^ 2) q;": "Expected '\\)'",
    "x q[0:2];": "index 2 is outside",
    "x $0;": "cannot be mixed",
    "input int n;": "float or an angle",
    "input float t; gate g a { rx(t) a; }": "'t' is no number",
    "input float t; pow(0.5) @ crx(t) q[0], q[1];": "fractional power",
    "float t = 1; t = 2;": "assignment",
    "#pragma noise": "'pragma' is not supported",
    "for int i in [0:10 ** 12] { }": "limit",
    "pow(10 ** 12) @ x q[0];": "limit",
    "for int i in [0:1] { qubit r; }": "outside all",
}


def test_bad_text_is_refused_with_its_line(capfd):
    for header, cases in ((TWO, BAD_IN_BOTH), (THREE, BAD_IN_BOTH | BAD_IN_THREE)):
        for line, message in cases.items():
            with pytest.raises(gs.GsimError, match=f"at line 4\\. .*{message}"):
                gs.from_qasm(header + line)
    assert capfd.readouterr().err == ""


def test_a_program_that_is_cut_off_anywhere_is_read_or_refused_with_a_line():
    text = THREE + "gate g(t) a { rx(-t ** 2) a; }\nfor int i in [0:1] { inv @ g(i) q[{0}]; }"
    complete = {len(THREE) - 1, len(THREE), text.index("\nfor"), text.index("for")}
    for end in range(1, len(text)):
        if end in complete:
            assert gs.from_qasm(text[:end]).shape == (0,)
        else:
            with pytest.raises(gs.GsimError, match="at line"):
                gs.from_qasm(text[:end])


@pytest.mark.parametrize("gate", ["cp", "cphase", "ctrl @ p"])
def test_a_power_of_a_controlled_phase_multiplies_its_angle(gate):
    for angle, theta in (("4.0", []), ("a", [4.0])):
        text = THREE + "input float a;" * len(theta) + f"pow(0.5) @ {gate}({angle}) q[0], q[1];"
        found = matrix_of(gs.from_qasm(text), 2, theta)
        np.testing.assert_allclose(found, np.diag([1, 1, 1, np.exp(2j)]), atol=1e-12)


def test_a_global_phase_on_a_register_counts_once():
    found = matrix_of(gs.from_qasm(THREE + "gphase(0.3) q;"), 2)
    np.testing.assert_allclose(found, np.exp(0.3j) * np.eye(4), atol=1e-12)


@pytest.mark.parametrize(
    "line", ["rx(a" + " + a" * 700 + ") q;", "pow(1e308) @ rx(1e308) q;"], ids=["long", "huge"]
)
def test_an_angle_that_cannot_be_computed_is_refused(line):
    with pytest.raises(gs.GsimError, match="too many operations|too deeply|not finite"):
        gs.from_qasm(THREE + "input float a;" + line)
