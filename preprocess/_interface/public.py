"""The released names, which both packages pass on to users as they are."""

from .._base.lazy import cannot_defer

if cannot_defer(globals()):
    from .._algebra.closure import lie_closure
    from .._algebra.variance import predicted_variance
    from .._base.errors import GsimError, TooLargeError
    from .._formats.data.files import read_graph, read_vector
    from .._formats.operators import pauli, read_operator
    from .._models.chemistry import molecular_hamiltonian
    from .._models.equilibrium import ground, thermal
    from .._models.ground import ground_energy
    from .._models.stabilisers import stabilizer
    from .._operators.build import cycle, exchange, excitation, orbit, rbs
    from .._operators.operator import Operator
    from .._spaces.bases import adjoint_generators, structure_constants
    from .._states.base import State
    from .._states.constructors import (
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
    "Operator",
    "State",
    "TooLargeError",
    "adjoint_generators",
    "bits",
    "cycle",
    "dicke",
    "exchange",
    "excitation",
    "ghz",
    "graph",
    "ground",
    "ground_energy",
    "lie_closure",
    "mixture",
    "molecular_hamiltonian",
    "orbit",
    "pauli",
    "plus",
    "predicted_variance",
    "product",
    "rbs",
    "read_graph",
    "read_operator",
    "read_vector",
    "slater",
    "stabilizer",
    "structure_constants",
    "tensor",
    "thermal",
    "vector",
    "zeros",
]
