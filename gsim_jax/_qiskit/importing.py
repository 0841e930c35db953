"""Circuits in from Qiskit and OpenQASM. Qubit q stays qubit q."""

import re
from collections.abc import Sequence
from typing import Any

from gsim_jax._circuits.formulas import Formulas
from gsim_jax._circuits.sequence import Imported
from gsim_jax._preprocess import GsimError, require
from gsim_jax._programs.assembly import circuit_of, separated
from gsim_jax._programs.steps import FIXED, FREE, Step, as_clifford, is_phase, scaled
from gsim_jax._qiskit.errors import as_qiskit_errors
from gsim_jax._qiskit.translation import check_circuit, translate


def from_qiskit(circuit: Any) -> Imported:
    """A circuit whose `theta` is a flat array in the order of `circuit.parameters`.

    Barriers and final measurements are left out.
    """
    with as_qiskit_errors():
        check_circuit(circuit)
        return _imported(circuit, list(circuit.parameters))


def from_qasm(text: str) -> Imported:
    """An OpenQASM 2 or 3 program. `theta` is a flat array in the order of its inputs."""
    qiskit = require("qiskit", "qiskit")
    with as_qiskit_errors():
        if not isinstance(text, str):
            raise GsimError(f"Expected the program's text, not a {type(text).__name__}.")
        try:
            circuit, inputs = _parsed(text)
        except (qiskit.QiskitError, RecursionError) as error:
            raise GsimError(f"The OpenQASM program cannot be read: {error}") from None
        check_circuit(circuit)
        by_name = {parameter.name: parameter for parameter in circuit.parameters}
        return _imported(circuit, [by_name.get(name, name) for name in inputs])


def _parsed(text: str) -> tuple[Any, list[str]]:
    """The circuit, and the names of its inputs."""
    code = re.sub(r"//[^\n]*", "", text)
    if not code.strip():
        raise GsimError("The OpenQASM program is empty.")
    if re.match(r"\s*OPENQASM\s+2", code) or ("qelib1.inc" in code and "OPENQASM" not in code):
        qasm2 = require("qiskit.qasm2", "qiskit")
        # Qiskit writes gates such as rzz and sx as if qelib1.inc had them.
        own = set(re.findall(r"\bgate\s+(\w+)", code))
        known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
        return qasm2.loads(text, custom_instructions=known), []
    require("qiskit_qasm3_import", "qiskit")
    openqasm3 = require("openqasm3", "qiskit")
    try:
        statements = openqasm3.parse(text).statements
    except openqasm3.parser.QASM3ParsingError as error:
        raise GsimError(
            f"The text is no OpenQASM program ({error}). For a file, pass its content."
        ) from None
    declared = (own for own in statements if isinstance(own, openqasm3.ast.IODeclaration))
    inputs = [own.identifier.name for own in declared if own.io_identifier.name == "input"]
    return require("qiskit.qasm3", "qiskit").loads(text), inputs


def _imported(circuit: Any, parameters: Sequence[Any]) -> Imported:
    """Phases go to the end, where they stand in no gate's way."""
    steps = [_with_constant(*own) for own in translate(circuit, parameters).steps]
    steps.sort(key=lambda own: is_phase(own[0]))
    program, formulas = separated(circuit.num_qubits, steps)
    return circuit_of(program, Formulas(formulas, len(parameters)))


def _with_constant(step: Step, value: Any) -> tuple[Step, Any]:
    if step.kind != FREE or not isinstance(value, float):
        return step, value
    return as_clifford(step, value) or Step(FIXED, scaled(step.content, value), step.qubits), None
