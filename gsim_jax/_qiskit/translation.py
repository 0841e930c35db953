"""A Qiskit circuit as steps, whose values are formulas of its parameters."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gsim_jax._preprocess import GsimError, add_all, hermitian, pauli, require
from gsim_jax._programs.steps import (
    FREE,
    NAMED,
    PHASE,
    Step,
    Steps,
    controlled,
    inverse,
    key_from,
    key_of,
    of_unitary,
    power,
    scaled,
)
from gsim_jax._qiskit.expressions import Expressions

_NAMED = {"cx": "CNOT"} | {
    name.lower(): name
    for name in ("X", "Y", "Z", "H", "S", "SDG", "T", "TDG", "SX", "CZ", "SWAP", "ISWAP")
}
#: Standard gates as products: each generator, with the number of the parameter that turns it.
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
_IDLE = ("barrier", "delay", "id")
#: A gate that is given as a matrix is taken whole up to this size, and else by its definition.
_MAX_MATRIX_QUBITS = 5
_MAX_DEPTH = 60


class Translated(NamedTuple):
    steps: Steps
    #: The qubit that each classical bit ends up with, by their indices.
    measured: dict[int, int]


def translate(circuit: Any, parameters: Sequence[Any]) -> Translated:
    """The formulas number the parameters in this order."""
    translator = _Translator(parameters)
    steps = translator.of_circuit(circuit, range(circuit.num_qubits), range(circuit.num_clbits), 0)
    return Translated(steps, translator.measured)


def check_circuit(circuit: Any) -> None:
    if not isinstance(circuit, require("qiskit", "qiskit").QuantumCircuit):
        raise GsimError(f"Expected a QuantumCircuit, not a {type(circuit).__name__}.")
    if not circuit.num_qubits:
        raise GsimError("The circuit has no qubits.")


class _Translator:
    def __init__(self, parameters: Sequence[Any]) -> None:
        self.measured: dict[int, int] = {}
        self._formula = Expressions(parameters).formula
        self._qiskit = require("qiskit", "qiskit")
        self._library = require("qiskit.circuit.library", "qiskit")
        self._standard = self._library.get_standard_gate_name_mapping()
        self._touched: set[int] = set()
        self._finished: set[int] = set()

    def of_circuit(
        self, circuit: Any, qubits: Sequence[int], clbits: Sequence[int], depth: int
    ) -> Steps:
        place = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits]))
        steps: Steps = []
        for instruction in circuit.data:
            own = tuple(place[qubit] for qubit in instruction.qubits)
            bits = [place[clbit] for clbit in instruction.clbits]
            steps += self._of_operation(instruction.operation, own, bits, depth)
        if circuit.global_phase != 0:
            steps.append((Step(FREE, scaled(PHASE, -1.0), ()), self._formula(circuit.global_phase)))
        return steps

    def _of_operation(
        self, operation: Any, qubits: tuple[int, ...], clbits: list[int], depth: int
    ) -> Steps:
        # A user's own gate may have the name of a standard one.
        model = self._standard.get(operation.name)
        is_standard = model is not None and isinstance(operation, model.base_class)
        name = operation.name if is_standard else None
        if name in _IDLE or isinstance(operation, self._qiskit.circuit.Barrier):
            return []
        if name == "measure":
            self.measured[clbits[0]] = qubits[0]
            self._finished.update(qubits)
            return []
        if not self._finished.isdisjoint(qubits):
            raise _unsupported(f"A mid-circuit measurement, before {operation.name},")
        if name == "reset" or isinstance(operation, self._qiskit.circuit.ControlFlowOp):
            raise _unsupported(f"The operation {operation.name}")
        if name in _NAMED:
            steps: Steps = [(Step(NAMED, _NAMED[name], qubits), None)]
        elif name in _PRODUCTS:
            values = list(map(self._formula, operation.params))
            steps = [(Step(FREE, key_from(text), qubits), values[k]) for text, k in _PRODUCTS[name]]
        elif depth > _MAX_DEPTH:
            raise _unsupported(f"The operation {operation.name}, whose definition never ends,")
        else:
            steps = self._of_composite(operation, qubits, clbits, depth + 1)
        self._touched.update(qubits)
        return steps

    def _of_composite(
        self, operation: Any, qubits: tuple[int, ...], clbits: list[int], depth: int
    ) -> Steps:
        circuits = self._qiskit.circuit
        if isinstance(operation, self._library.PauliEvolutionGate):
            terms = (
                operation.operator if isinstance(operation.operator, list) else [operation.operator]
            )
            generator = hermitian(add_all(list(map(pauli, terms))), "generator")
            return [(Step(FREE, key_of(generator), qubits), self._formula(operation.params[0]))]
        if isinstance(operation, circuits.AnnotatedOperation):
            return self._modified(operation.base_op, operation.modifiers, qubits, depth)
        if isinstance(operation, circuits.ControlledGate) and _controls_its_base(operation):
            control = circuits.ControlModifier(operation.num_ctrl_qubits, operation.ctrl_state)
            return self._modified(operation.base_gate, [control], qubits, depth)
        if isinstance(operation, self._library.UnitaryGate) and len(qubits) <= _MAX_MATRIX_QUBITS:
            return [(of_unitary(operation.to_matrix(), qubits[::-1]), None)]
        if isinstance(operation, self._library.Initialize) and self._touched.isdisjoint(qubits):
            # Its resets do nothing to fresh qubits.
            return self._of_operation(operation.definition.data[-1].operation, qubits, [], depth)
        return self.of_circuit(self._definition(operation), qubits, clbits, depth)

    def _modified(
        self, base: Any, modifiers: Sequence[Any], qubits: tuple[int, ...], depth: int
    ) -> Steps:
        """The last modifier is the outermost, and its controls come first."""
        if not modifiers:
            return self._of_operation(base, qubits, [], depth)
        *inner, last = modifiers
        circuits = self._qiskit.circuit
        if isinstance(last, circuits.ControlModifier):
            count = last.num_ctrl_qubits
            values = [last.ctrl_state >> k & 1 for k in range(count)]
            return controlled(
                self._modified(base, inner, qubits[count:], depth), qubits[:count], values
            )
        if isinstance(last, circuits.InverseModifier):
            return inverse(self._modified(base, inner, qubits, depth))
        if float(last.power).is_integer():
            return power(self._modified(base, inner, qubits, depth), int(last.power))
        whole = circuits.AnnotatedOperation(base, list(modifiers))
        if len(qubits) > _MAX_MATRIX_QUBITS or base.is_parameterized():
            raise _unsupported(f"A fractional power of {base.name} with parameters or many qubits")
        matrix = require("qiskit.quantum_info", "qiskit").Operator(whole).data
        return [(of_unitary(np.asarray(matrix), qubits[::-1]), None)]

    def _definition(self, operation: Any) -> Any:
        """Its own, or else what Qiskit synthesises, as for a permutation or a Clifford operator."""
        if (definition := getattr(operation, "definition", None)) is not None:
            return definition
        alone = self._qiskit.QuantumCircuit(operation.num_qubits)
        try:
            alone.append(operation, alone.qubits)
            return self._qiskit.transpile(
                alone,
                basis_gates=[*_NAMED, "u"],
                optimization_level=0,
                qubits_initially_zero=False,
            )
        except self._qiskit.QiskitError:
            raise _unsupported(f"The operation {operation.name}, which is no known gate,") from None


def _controls_its_base(gate: Any) -> bool:
    """CU has a phase of its own, and some gates have ancillas or several targets."""
    fits = gate.base_gate.num_qubits + gate.num_ctrl_qubits == gate.num_qubits
    return fits and len(gate.params) == len(gate.base_gate.params) and gate.base_gate.name != "u"


def _unsupported(what: str) -> GsimError:
    return GsimError(f"{what} is not supported. Use unitary gates, and measure only at the end.")
