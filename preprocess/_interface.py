"""All that `gsim_jax` takes from this package. docs/architecture.md describes the groups."""

from ._algebra.closure import lie_closure
from ._algebra.variance import predicted_variance
from ._base.arrays import Array, groups
from ._base.binary import Span
from ._base.checks import finite_array, whole_number
from ._base.compiling import compiler
from ._base.counting import spin_count
from ._base.errors import GsimError, TooLargeError, require, warn
from ._base.limits import ENTRIES_PER_DIM, MAX_DIM, check_entries, check_size
from ._base.packed import pack, popcount, set_bits
from ._base.progress import progress_bar
from ._circuit.export import Exporter
from ._circuit.fixed import fixed_gate, gate_qubits, named_gate
from ._circuit.instructions import (
    FixedInstruction,
    FreeGates,
    Instruction,
    NoiseInstruction,
    Outline,
    Repeat,
    check_fixed_qubits,
    operators_of,
)
from ._circuit.schedule import (
    LocalNoise,
    Loop,
    Schedule,
    Segment,
    Step,
    UniformNoise,
    angle_indices,
    has_noise,
    leaf_steps,
    segments,
    unwrapped,
)
from ._circuit.scheduling import schedule_of
from ._compiler.program import (
    CompiledGates,
    compile_program,
    components_of,
    expansion_matrix,
    program_of,
)
from ._formats.data.files import read_graph, read_vector
from ._formats.files import naming
from ._formats.operators import (
    gates_of,
    hermitian,
    hermitian_list,
    is_operator_list,
    pauli,
    read_generators,
    read_operator,
)
from ._formats.rotations import commuting_terms, terms_commute
from ._formats.text.parser import parse
from ._ir import measurements, questions
from ._ir.gates import Couplings, PauliRotations, ScheduledGates
from ._ir.noise import Damping, RowNoise
from ._ir.problem import MethodOptions, Request
from ._ir.representation import Representation, SpinMatrices
from ._ir.spin_channel import MAX_UNDONE_ERRORS, error_elements
from ._methods.orbits import with_rounding_estimate
from ._models.chemistry import molecular_hamiltonian
from ._models.encoding import encode
from ._models.equilibrium import ground, thermal
from ._models.givens import ground_state_circuit
from ._models.ground import ground_energy
from ._models.stabilisers import stabilizer
from ._models.structure import symmetry_names
from ._models.uccsd import uccsd_generators
from ._operators.build import cycle, exchange, excitation, orbit, rbs
from ._operators.conservation import weight_leak
from ._operators.frequency import frequency_bound, weakest_coefficient
from ._operators.operator import (
    Operator,
    OperatorLike,
    add_all,
    hermitian_part,
    qubit_count,
    without_identity,
)
from ._operators.products import Term
from ._operators.terms import (
    LETTER_MATRICES,
    MAX_QUBITS,
    as_scalar,
    brief,
    controlled_strings,
    every_string,
    strings,
)
from ._selection.attempts import Choice
from ._selection.choice import select
from ._selection.explanation import Explanation, explain_request
from ._spaces.bases import adjoint_generators, structure_constants
from ._starts.angles import starting_angles
from ._starts.ansatz import brick_order, swap_depth
from ._starts.fields import missing_fields
from ._starts.states import STATE_CHARACTERS, free_fermion_label, general_label, labelled_state
from ._states.base import State, state_list
from ._states.constructors import (
    bit_string,
    bits,
    dicke,
    ghz,
    graph,
    mixture,
    plus,
    product,
    slater,
    tensor,
    vector,
    zeros,
)

__all__ = [
    "GsimError",
    "TooLargeError",
    "Operator",
    "OperatorLike",
    "State",
    "pauli",
    "cycle",
    "exchange",
    "excitation",
    "orbit",
    "rbs",
    "bits",
    "dicke",
    "ghz",
    "graph",
    "mixture",
    "plus",
    "product",
    "vector",
    "zeros",
    "ground",
    "slater",
    "stabilizer",
    "tensor",
    "thermal",
    "read_graph",
    "read_operator",
    "read_vector",
    "adjoint_generators",
    "lie_closure",
    "predicted_variance",
    "structure_constants",
    "ground_energy",
    "molecular_hamiltonian",
    "Outline",
    "Instruction",
    "FreeGates",
    "FixedInstruction",
    "NoiseInstruction",
    "Repeat",
    "operators_of",
    "check_fixed_qubits",
    "fixed_gate",
    "gate_qubits",
    "named_gate",
    "Schedule",
    "Step",
    "Segment",
    "UniformNoise",
    "LocalNoise",
    "Loop",
    "schedule_of",
    "angle_indices",
    "has_noise",
    "segments",
    "unwrapped",
    "leaf_steps",
    "Request",
    "hermitian",
    "hermitian_list",
    "is_operator_list",
    "qubit_count",
    "state_list",
    "Representation",
    "Couplings",
    "Damping",
    "PauliRotations",
    "Span",
    "popcount",
    "as_scalar",
    "bit_string",
    "spin_count",
    "CompiledGates",
    "compile_program",
    "program_of",
    "components_of",
    "expansion_matrix",
    "groups",
    "MAX_UNDONE_ERRORS",
    "error_elements",
    "Term",
    "add_all",
    "commuting_terms",
    "controlled_strings",
    "hermitian_part",
    "set_bits",
    "weight_leak",
    "without_identity",
    "brief",
    "strings",
    "every_string",
    "LETTER_MATRICES",
    "terms_commute",
    "pack",
    "frequency_bound",
    "weakest_coefficient",
    "starting_angles",
    "brick_order",
    "swap_depth",
    "missing_fields",
    "STATE_CHARACTERS",
    "free_fermion_label",
    "general_label",
    "labelled_state",
    "naming",
    "parse",
    "gates_of",
    "read_generators",
    "Exporter",
    "encode",
    "ground_state_circuit",
    "symmetry_names",
    "uccsd_generators",
    "Array",
    "finite_array",
    "whole_number",
    "require",
    "warn",
    "progress_bar",
    "compiler",
    "ENTRIES_PER_DIM",
    "MAX_DIM",
    "MAX_QUBITS",
    "check_entries",
    "check_size",
    "measurements",
    "questions",
    "MethodOptions",
    "ScheduledGates",
    "RowNoise",
    "SpinMatrices",
    "select",
    "Choice",
    "Explanation",
    "explain_request",
    "with_rounding_estimate",
]
