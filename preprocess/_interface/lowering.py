"""From a representation's gates and noise to the tables of the engine's backends."""

from .._compiler.merging import MergedGates, merged_gates
from .._compiler.program import (
    CompiledGates,
    compile_program,
    components_of,
    expansion_matrix,
    program_of,
)
from .._ir.spin_channel import MAX_UNDONE_ERRORS, error_elements

__all__ = [
    "CompiledGates",
    "MAX_UNDONE_ERRORS",
    "MergedGates",
    "compile_program",
    "components_of",
    "error_elements",
    "expansion_matrix",
    "merged_gates",
    "program_of",
]
