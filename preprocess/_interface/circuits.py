"""A circuit as a list of instructions: building one, and exporting it."""

from .._base.lazy import cannot_defer

if cannot_defer(globals()):
    from .._circuit.export import Exporter
    from .._circuit.fixed import fixed_gate, gate_qubits, named_gate
    from .._circuit.instructions import (
        FixedInstruction,
        FreeGates,
        Instruction,
        NoiseInstruction,
        Outline,
        Repeat,
        check_fixed_qubits,
        operators_of,
    )
    from .._models.encoding import encode
    from .._models.givens import ground_state_circuit
    from .._models.uccsd import uccsd_generators

__all__ = [
    "Exporter",
    "FixedInstruction",
    "FreeGates",
    "Instruction",
    "NoiseInstruction",
    "Outline",
    "Repeat",
    "check_fixed_qubits",
    "encode",
    "fixed_gate",
    "gate_qubits",
    "ground_state_circuit",
    "named_gate",
    "operators_of",
    "uccsd_generators",
]
