"""All that `gsim_jax` takes from this package."""

from ._algebra.closure import lie_closure
from ._algebra.variance import predicted_variance
from ._bases import adjoint_generators, structure_constants
from ._common import (
    MAX_DIM,
    Array,
    GsimError,
    TooLargeError,
    check_size,
    finite_array,
    progress_bar,
    require,
    set_bits,
    warn,
    whole_number,
)
from ._compiling import compiler
from ._datafiles import read_graph, read_vector
from ._families.cycles import has_uniform_bulk
from ._families.fermions import Modes
from ._families.spin_channel import MAX_UNDONE_ERRORS, error_elements
from ._files import naming
from ._methods import (
    PLANNERS,
    magnification,
    represent,
    represent_amplitudes,
    represent_heisenberg,
    represent_probabilities,
)
from ._models.chemistry import molecular_hamiltonian, uccsd_generators
from ._models.encoding import encoder_gates, gray_code, hyperspherical_angles, padded_vector
from ._models.givens import ground_state_circuit
from ._models.ground import ground_energy
from ._operators.build import cycle, exchange, excitation, orbit, rbs
from ._operators.operator import (
    MAX_QUBITS,
    Operator,
    add_all,
    controlled_strings,
    hermitian_part,
    letters,
    qubit_count,
    strings,
    without_identity,
)
from ._operators.products import Term
from ._operators.reading import (
    gates_of,
    hermitian,
    hermitian_list,
    pauli,
    read_generators,
    read_operator,
)
from ._operators.text import parse
from ._packed import kernel
from ._problem import Problem, is_permutation_symmetric, is_shift_invariant, weight_leak
from ._program import Program, blocks_of, compile_program, expansion_matrix, groups
from ._representation import ENTRIES_PER_DIM, Couplings, Quadratic, Representation, check_entries
from ._rotations import Gate, commuting_terms, preparation, rotations, standard_gates
from ._states import constructors
from ._states.base import State, state_list
from ._states.constructors import bits, dicke, ghz, graph, mixture, plus, product, vector, zeros

__all__ = [
    "Array",
    "Couplings",
    "ENTRIES_PER_DIM",
    "Gate",
    "GsimError",
    "MAX_DIM",
    "MAX_QUBITS",
    "MAX_UNDONE_ERRORS",
    "Modes",
    "Operator",
    "PLANNERS",
    "Problem",
    "Program",
    "Quadratic",
    "Representation",
    "State",
    "Term",
    "TooLargeError",
    "add_all",
    "adjoint_generators",
    "bits",
    "blocks_of",
    "check_entries",
    "check_size",
    "commuting_terms",
    "compile_program",
    "compiler",
    "constructors",
    "controlled_strings",
    "cycle",
    "dicke",
    "encoder_gates",
    "error_elements",
    "exchange",
    "excitation",
    "expansion_matrix",
    "finite_array",
    "gates_of",
    "ghz",
    "graph",
    "gray_code",
    "ground_energy",
    "ground_state_circuit",
    "groups",
    "has_uniform_bulk",
    "hermitian",
    "hermitian_list",
    "hermitian_part",
    "hyperspherical_angles",
    "is_permutation_symmetric",
    "is_shift_invariant",
    "kernel",
    "letters",
    "lie_closure",
    "magnification",
    "mixture",
    "molecular_hamiltonian",
    "naming",
    "orbit",
    "padded_vector",
    "parse",
    "pauli",
    "plus",
    "predicted_variance",
    "preparation",
    "product",
    "progress_bar",
    "qubit_count",
    "rbs",
    "read_generators",
    "read_graph",
    "read_operator",
    "read_vector",
    "represent",
    "represent_amplitudes",
    "represent_heisenberg",
    "represent_probabilities",
    "require",
    "rotations",
    "set_bits",
    "standard_gates",
    "state_list",
    "strings",
    "structure_constants",
    "uccsd_generators",
    "vector",
    "warn",
    "weight_leak",
    "whole_number",
    "without_identity",
    "zeros",
]
