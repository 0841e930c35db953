"""Translate a Qiskit circuit into steps, whose values are formulas of its parameters."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gsim_jax._interop.qiskit.controls import current_base
from gsim_jax._interop.qiskit.expressions import Expressions
from gsim_jax._interop.qiskit.preparation import corrected_preparation
from gsim_jax._interop.qiskit.templates import MAX_MATRIX_QUBITS, Template, real_power
from gsim_jax._interop.qiskit.usage import Translated, Usage, unsupported
from gsim_jax._interop.steps import (
    MAX_DENSE_QUBITS,
    PHASE,
    NamedStep,
    ProgramStep,
    RotationStep,
    Steps,
    StepValue,
    check_step_count,
    controlled,
    inverse,
    key_from,
    key_of,
    key_of_matrix,
    scaled,
    unitary_step,
)
from gsim_jax._preprocess import GsimError, pauli, paulis, require

if TYPE_CHECKING:
    from qiskit.circuit import ControlFlowOp, Gate, Operation, Parameter, QuantumCircuit
    from qiskit.circuit.annotated_operation import Modifier

_NAMED = {"cx": "CNOT"} | {
    name.lower(): name
    for name in ("X", "Y", "Z", "H", "S", "SDG", "T", "TDG", "SX", "CZ", "SWAP", "ISWAP")
}
#: Standard gates as products: each generator, with the index of the parameter that is its angle.
_PRODUCTS = {
    **{
        f"r{word.lower()}": [(f"0.5 {word}", 0)] for word in ("X", "Y", "Z", "XX", "YY", "ZZ", "ZX")
    },
    "p": [("-N0", 0)],
    "u1": [("-N0", 0)],
    "u": [("-N0", 2), ("0.5 Y0", 0), ("-N0", 1)],
    "r": [("-0.5 Z0", 1), ("0.5 X0", 0), ("0.5 Z0", 1)],
    "xx_plus_yy": [("0.5 Z0", 1), ("0.25 X0 X1 + 0.25 Y0 Y1", 0), ("-0.5 Z0", 1)],
    "xx_minus_yy": [("-0.5 Z1", 1), ("0.25 X0 X1 - 0.25 Y0 Y1", 0), ("0.5 Z1", 1)],
}
#: The most definitions inside one another.
_MAX_DEPTH = 60


def translate(circuit: "QuantumCircuit", parameters: "Sequence[Parameter]") -> Translated:
    """Translate a circuit. In the formulas, a parameter is its index in `parameters`."""
    translator = _CircuitTranslator(parameters)
    steps = translator.of_circuit(circuit, range(circuit.num_qubits), range(circuit.num_clbits), 0)
    return translator.usage.translated(steps)


def check_circuit(circuit: "QuantumCircuit") -> None:
    if not isinstance(circuit, require("qiskit", "qiskit").QuantumCircuit):
        raise GsimError(f"Expected a QuantumCircuit, not a {type(circuit).__name__}.")
    if not circuit.num_qubits:
        raise GsimError("The circuit has no qubits.")


@functools.cache
def standard_gates() -> "dict[str, Gate]":
    """Return each of Qiskit's standard gates by its name, with parameters for its angles."""
    circuits = require("qiskit.circuit", "qiskit")
    named = require("qiskit.circuit.library", "qiskit").get_standard_gate_name_mapping()
    return {name: gate for name, gate in named.items() if isinstance(gate, circuits.Gate)}


@functools.cache
def standard_template(name: str) -> Template:
    """Return the template of the standard gate of this name.

    It is made from a fresh gate, since a user's may keep a definition with older angles.
    """
    gate = standard_gates()[name]
    qubits = tuple(range(gate.num_qubits))
    if name in _NAMED:
        steps: Steps = [(NamedStep(_NAMED[name], qubits), None)]
    elif name in _PRODUCTS:
        steps = [(RotationStep(key_from(text), qubits), k) for text, k in _PRODUCTS[name]]
    else:
        steps = _CircuitTranslator(gate.params).of_composite(gate, qubits, [], 0)
    return Template(len(gate.params), len(qubits), steps)


class _CircuitTranslator:
    """Translates operations recursively, down to gates whose generator or matrix is known.

    In each method, `qubits` and `clbits` are the indices in the outermost circuit of the bits that
    the operation acts on, and `depth` counts the definitions around it.
    """

    def __init__(self, parameters: "Sequence[Parameter]") -> None:
        self.usage = Usage()
        self._formula = Expressions(parameters).formula
        self._qiskit = require("qiskit", "qiskit")
        self._library = require("qiskit.circuit.library", "qiskit")

    def of_circuit(
        self, circuit: "QuantumCircuit", qubits: Sequence[int], clbits: Sequence[int], depth: int
    ) -> Steps:
        index = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits]))
        steps: Steps = []
        for instruction in circuit.data:
            targets = tuple(index[qubit] for qubit in instruction.qubits)
            bits = [index[clbit] for clbit in instruction.clbits]
            steps += self._of_operation(instruction.operation, targets, bits, depth)
        if circuit.global_phase != 0:
            steps.append(
                (RotationStep(scaled(PHASE, -1.0), ()), self._formula(circuit.global_phase))
            )
        return steps

    def _of_operation(
        self, operation: "Operation", qubits: tuple[int, ...], clbits: list[int], depth: int
    ) -> Steps:
        circuits = self._qiskit.circuit
        name = operation.name
        # A user's own gate may have the name of a standard one.
        standard = standard_gates().get(name)
        if standard is not None and isinstance(operation, standard.base_class):
            if name == "id":
                return []
            self.usage.gate(name, qubits)
            angles = list(map(self._formula, operation.params))
            return standard_template(name).steps_for(angles, qubits)
        if isinstance(operation, circuits.Measure):
            self.usage.measure(qubits[0], clbits[0])
        elif isinstance(operation, circuits.Reset):
            self.usage.reset(qubits[0])
        elif depth > _MAX_DEPTH:
            raise unsupported(f"The operation {name}, whose definition never ends,")
        elif isinstance(operation, circuits.ControlFlowOp):
            return self._of_control_flow(operation, qubits, clbits, depth + 1)
        elif not isinstance(operation, circuits.Barrier | circuits.Delay):
            return self.of_composite(operation, qubits, clbits, depth + 1)
        return []

    def _of_control_flow(
        self, operation: "ControlFlowOp", qubits: tuple[int, ...], clbits: list[int], depth: int
    ) -> Steps:
        """Write out a box, or a loop over known numbers. Other control flow is refused."""
        circuits = self._qiskit.circuit
        if isinstance(operation, circuits.BoxOp):
            return self.of_circuit(operation.blocks[0], qubits, clbits, depth)
        is_loop = isinstance(operation, circuits.ForLoopOp)
        if not is_loop or not isinstance(operation.params[0], Sequence):
            raise unsupported(f"The operation {operation.name}")
        values, counter, body = operation.params
        check_step_count(len(values) * max(len(body.data), 1))
        is_counted = isinstance(counter, circuits.Parameter) and counter in body.parameters
        steps: Steps = []
        for value in values:
            iteration = body.assign_parameters({counter: value}) if is_counted else body
            steps += self.of_circuit(iteration, qubits, clbits, depth)
            check_step_count(len(steps))
        return steps

    def of_composite(
        self, operation: "Operation", qubits: tuple[int, ...], clbits: list[int], depth: int
    ) -> Steps:
        """Translate an operation by its base gate, its generator, its matrix or its definition."""
        circuits = self._qiskit.circuit
        if isinstance(operation, circuits.AnnotatedOperation):
            self.usage.gate(operation.name, qubits)
            return self._modified(operation.base_op, operation.modifiers, qubits, depth)
        if isinstance(operation, circuits.ControlledGate):
            if (base := current_base(operation, self._is_given_by_its_params)) is not None:
                self.usage.gate(operation.name, qubits)
                control = circuits.ControlModifier(operation.num_ctrl_qubits, operation.ctrl_state)
                return self._modified(base, [control], qubits, depth)
        elif isinstance(operation, self._library.Initialize):
            if (steps := corrected_preparation(operation, qubits)) is not None:
                for qubit in qubits:
                    self.usage.reset(qubit)
                self.usage.gate(operation.name, qubits)
                return steps
        elif (step := self._single_step(operation, qubits)) is not None:
            self.usage.gate(operation.name, qubits)
            return [step]
        return self.of_circuit(self._definition(operation), qubits, clbits, depth)

    def _is_given_by_its_params(self, gate: "Gate") -> bool:
        """Tell whether the gate is translated from its `params`, with no look at its definition."""
        standard = standard_gates().get(gate.name)
        library = self._library
        kinds = (library.PauliEvolutionGate, library.HamiltonianGate, library.UnitaryGate)
        return isinstance(gate, kinds if standard is None else standard.base_class)

    def _single_step(
        self, gate: "Gate", qubits: tuple[int, ...]
    ) -> tuple[ProgramStep, StepValue] | None:
        """Return the step and value of a gate given by a generator or a matrix, or else None."""
        if isinstance(gate, self._library.PauliEvolutionGate):
            terms = gate.operator if isinstance(gate.operator, list) else [gate.operator]
            generator = paulis.hermitian(paulis.add_all(list(map(pauli, terms))), "generator")
            return RotationStep(key_of(generator), qubits), self._formula(gate.params[0])
        if isinstance(gate, self._library.HamiltonianGate):
            matrix, time = gate.params[0], self._formula(gate.params[1])
            if len(qubits) <= (MAX_MATRIX_QUBITS if isinstance(time, float) else MAX_DENSE_QUBITS):
                return RotationStep(key_of_matrix(np.asarray(matrix)), qubits[::-1]), time
            if not isinstance(time, float):
                raise GsimError(
                    f"A HamiltonianGate with a parameter may have up to {MAX_DENSE_QUBITS} qubits. "
                    "Use a PauliEvolutionGate."
                )
        if isinstance(gate, self._library.UnitaryGate) and len(qubits) <= MAX_MATRIX_QUBITS:
            return unitary_step(gate.to_matrix(), qubits[::-1]), None
        return None

    def _modified(
        self,
        base: "Operation",
        modifiers: "Sequence[Modifier]",
        qubits: tuple[int, ...],
        depth: int,
    ) -> Steps:
        """Translate a gate under controls, inverses and powers.

        The last modifier is the outermost, and its controls are the first of the qubits.
        """
        if not modifiers:
            if base.num_clbits:
                raise unsupported(f"A control, inverse or power of {base.name}")
            return self._of_operation(base, qubits, [], depth)
        *inner, last = modifiers
        circuits = self._qiskit.circuit
        if isinstance(last, circuits.ControlModifier):
            count = last.num_ctrl_qubits
            values = [last.ctrl_state >> k & 1 for k in range(count)]
            return controlled(
                self._modified(base, inner, qubits[count:], depth), qubits[:count], values
            )
        steps = self._modified(base, inner, qubits, depth)
        if isinstance(last, circuits.InverseModifier):
            return inverse(steps)
        return real_power(steps, last.power, qubits)

    def _definition(self, operation: "Operation") -> "QuantumCircuit":
        """Return the definition, or else Qiskit's synthesis, as of a permutation or a Clifford."""
        if (definition := getattr(operation, "definition", None)) is not None:
            return definition
        alone = self._qiskit.QuantumCircuit(operation.num_qubits)
        try:
            # Synthesis goes by a gate's name, which tells nothing of a user's own.
            if hasattr(operation, "__array__") and not operation.__module__.startswith("qiskit."):
                alone.unitary(operation.to_matrix(), alone.qubits)
                return alone
            alone.append(operation, alone.qubits)
            return self._qiskit.transpile(
                alone,
                basis_gates=[*_NAMED, "u"],
                optimization_level=0,
                qubits_initially_zero=False,
            )
        except self._qiskit.QiskitError:
            raise unsupported(f"The operation {operation.name}, which is no known gate,") from None
