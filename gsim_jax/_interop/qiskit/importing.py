"""Import circuits from Qiskit and OpenQASM. Qubit q stays qubit q."""

from typing import TYPE_CHECKING

from gsim_jax._circuits.formulas import Formulas
from gsim_jax._circuits.sequence import Imported
from gsim_jax._interop.assembly import circuit_of, split_values
from gsim_jax._interop.qiskit.errors import as_qiskit_errors
from gsim_jax._interop.qiskit.qasm.program import parse_program
from gsim_jax._interop.qiskit.translation import check_circuit, translate
from gsim_jax._interop.qiskit.usage import Translated
from gsim_jax._interop.steps import (
    FixedStep,
    ProgramStep,
    RotationStep,
    StepValue,
    as_clifford,
    is_phase,
    scaled,
)
from gsim_jax._preprocess import GsimError, require

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def from_qiskit(circuit: "QuantumCircuit") -> Imported:
    """Import a Qiskit circuit. `theta` is a flat array in the order of `circuit.parameters`.

    Barriers and final measurements are left out. A qubit that it resets or initialises must
    arrive in |0>.
    """
    require("qiskit", "qiskit")
    with as_qiskit_errors():
        check_circuit(circuit)
        parameters = list(circuit.parameters)
        return _imported(circuit.num_qubits, len(parameters), translate(circuit, parameters))


def from_qasm(text: str) -> Imported:
    """Import an OpenQASM 2 or 3 program. `theta` is a flat array in the order of its inputs."""
    require("qiskit", "qiskit")
    with as_qiskit_errors():
        if not isinstance(text, str):
            raise GsimError(f"Expected the program's text, not a {type(text).__name__}.")
        program = parse_program(text)
        try:
            return _imported(*program)
        except RecursionError:
            raise GsimError("An angle has too many operations; write it with fewer.") from None


def _imported(n: int, parameters: int, translated: Translated) -> Imported:
    """Assemble the circuit. Global phases go to the end, so that they separate no gates."""
    steps = [_with_constant(*pair) for pair in translated.steps]
    steps.sort(key=lambda pair: is_phase(pair[0]))
    program, formulas = split_values(n, steps)
    return circuit_of(program, Formulas(formulas, parameters), translated.resets)


def _with_constant(step: ProgramStep, value: StepValue) -> tuple[ProgramStep, StepValue]:
    """Make a rotation by a constant angle a fixed step, and return any other as it is."""
    if not isinstance(step, RotationStep) or not isinstance(value, float):
        return step, value
    return as_clifford(step, value) or FixedStep(scaled(step.generator, value), step.qubits), None
