"""Circuits in from Qiskit and OpenQASM. Qubit q stays qubit q."""

from typing import Any

from gsim_jax._circuits.formulas import Formulas
from gsim_jax._circuits.sequence import Imported
from gsim_jax._interop.assembly import circuit_of, separated
from gsim_jax._interop.qiskit.errors import as_qiskit_errors
from gsim_jax._interop.qiskit.qasm.program import read_program
from gsim_jax._interop.qiskit.translation import check_circuit, translate
from gsim_jax._interop.qiskit.usage import Translated
from gsim_jax._interop.steps import FIXED, FREE, Step, as_clifford, is_phase, scaled
from gsim_jax._preprocess import GsimError, require


def from_qiskit(circuit: Any) -> Imported:
    """A circuit whose `theta` is a flat array in the order of `circuit.parameters`.

    Barriers and final measurements are left out. A qubit that it resets or initialises must
    arrive in |0>.
    """
    require("qiskit", "qiskit")
    with as_qiskit_errors():
        check_circuit(circuit)
        parameters = list(circuit.parameters)
        return _imported(circuit.num_qubits, len(parameters), translate(circuit, parameters))


def from_qasm(text: str) -> Imported:
    """An OpenQASM 2 or 3 program. `theta` is a flat array in the order of its inputs."""
    require("qiskit", "qiskit")
    with as_qiskit_errors():
        if not isinstance(text, str):
            raise GsimError(f"Expected the program's text, not a {type(text).__name__}.")
        program = read_program(text)
        try:
            return _imported(*program)
        except RecursionError:
            raise GsimError("An angle has too many operations; write it with fewer.") from None


def _imported(n: int, parameters: int, translated: Translated) -> Imported:
    """Phases go to the end, where they stand in no gate's way."""
    steps = [_with_constant(*own) for own in translated.steps]
    steps.sort(key=lambda own: is_phase(own[0]))
    program, formulas = separated(n, steps)
    return circuit_of(program, Formulas(formulas, parameters), translated.resets)


def _with_constant(step: Step, value: Any) -> tuple[Step, Any]:
    if step.kind != FREE or not isinstance(value, float):
        return step, value
    return as_clifford(step, value) or Step(FIXED, scaled(step.content, value), step.qubits), None
