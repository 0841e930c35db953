"""A proved lower bound on the dimension of the algebra of sums of free-fermion terms.

On N Majorana modes the algebra lies in so(N), whose matrices are N x N, while its adjoint
representation has dimension about N²/2. The eigenvalues of an element come in pairs ±λ, so each
root shows as two equal gaps. The roots that the algebra contains link the eigenvectors into sets. A
set of m gives so(m) if it is its own mirror image under λ → -λ, and otherwise su(m) together with
that image.
"""

import numpy as np

from .._base.arrays import Array, dense_components, groups
from .._base.errors import GsimError
from .._base.matrices import Hermitian
from .._operators.operator import Operator
from .._operators.terms import strings
from .._spaces.modes import ConservedStrings, Modes, entries_of, in_sectors
from .spectra import RandomElements, gap_counts

#: The most modes, counted once for each sign of the conserved strings.
_MAX_MODES = 1200
#: Eigenvectors of eigenvalues closer than the first could mix enough to fake the second.
_SMALLEST_SPACING = 1e-7
_SMALLEST_COUPLING = 1e-5


def free_fermion_bound(generators: list[Operator], n: int) -> int:
    """Return a lower bound on the algebra's dimension, or 0 if the terms are not free fermions."""
    try:
        elements = _mode_matrices(generators, n)
    except GsimError:
        return 0
    if elements is None:
        return 0
    # An element may happen to have a nearly free mode at the ends of a chain, which hides roots.
    return max(_bound(elements, gates) for gates in (3, 6))


def _mode_matrices(generators: list[Operator], n: int) -> RandomElements | None:
    """Return the generators' matrices i h on the modes, with a block for each chain and sector.

    The result is None if there are too many modes, or if the bound would not be valid.
    """
    modes = Modes((term for generator in generators for term in strings(generator)), n)
    symmetries = ConservedStrings()
    entries = entries_of(generators, modes, modes.edges, symmetries)
    sides = np.diff(modes.starts).tolist()
    sectors = 2 ** len(symmetries.basis)
    # so(2) and so(4) are not simple, so the qubits may see less of them than the modes do.
    if modes.count * sectors > _MAX_MODES or {2, 4} & set(sides):
        return None
    item, sector, pair, value = in_sectors(entries, list(range(sectors)), 2)
    chain = modes.component[pair[:, 0]]
    row, col = pair.T - np.array(modes.starts)[chain]
    matrices = Hermitian(item, sector * len(sides) + chain, row, col, 1j * value)
    return RandomElements(matrices, len(generators), sides * sectors)


def _bound(elements: RandomElements, gates: int) -> int:
    """Add up the dimensions that one random element proves, after so many random gates."""
    spectra = elements.spectra(gates)
    eigenvalues = [values for values, _ in spectra]
    if any(np.diff(v).min() <= _SMALLEST_SPACING * v[-1] for v in eigenvalues):
        return 0
    dim = 0
    traces: list[Array] = []
    for block, (counts, probe) in enumerate(zip(gap_counts(eigenvalues), elements.combination())):
        vectors = spectra[block][1]
        coupling = np.abs(vectors.conj().T @ probe @ vectors)
        links = (counts == 2) & (coupling > _SMALLEST_COUPLING)
        for members in groups(dense_components(links | links[::-1, ::-1])):
            mirror = len(vectors) - 1 - members[-1]  # the first member of the mirror image
            if members[0] == mirror:
                dim += len(members) * (len(members) - 1) // 2
            elif members[0] < mirror:
                dim += len(members) ** 2 - 1
                traces.append(elements.means(block, vectors[:, members]))
    # The trace on a set is orthogonal to its su(m), so what the generators have of it is extra.
    return dim + (int(np.linalg.matrix_rank(np.array(traces), 1e-5)) if traces else 0)
