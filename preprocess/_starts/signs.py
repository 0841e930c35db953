"""Choose the sign of each swap's angle in the last layer, so that the start has a low energy.

At the swap point the circuit permutes the modes, with signs. A further π/2 on one gate changes the
signs of its two modes and nothing else. So along a path, any even number of signs is ours to set.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.sparse.linalg import matrix_power

from .._base.arrays import Array, components, groups
from .._ir.gates import Couplings
from .._ir.measurements import QuadraticForm
from .._ir.representation import Representation


class ModeEnergy(NamedTuple):
    """The state and the observable as antisymmetric matrices of shape (modes, modes).

    The energy grows with Σ state[a, b] observable[a, b].
    """

    state: sp.csr_array
    observable: sp.csr_array


def quadratic_energy(representation: Representation) -> tuple[int, ModeEnergy] | None:
    """Return the symmetry block that holds most of the state, and the energy in that block.

    It is None unless the representation has one state and one observable, which is quadratic in the
    modes.
    """
    quadratic, *shape = representation.measurement[:3]
    if not isinstance(quadratic, QuadraticForm) or quadratic.monomials or shape != [1, 1]:
        return None
    energies = [_energy_in(representation, block) for block in range(len(representation.start))]
    block = int(np.argmax([abs(energy.state).sum() for energy in energies]))
    return block, energies[block]


def _energy_in(representation: Representation, block: int) -> ModeEnergy:
    quadratic = representation.measurement.first
    assert isinstance(quadratic, QuadraticForm)
    columns = sp.csr_array(representation.start[block])
    partners = columns[:, np.arange(columns.shape[1]) ^ 1]
    propagated = columns @ sp.diags_array(quadratic.weights[block, 0]) @ partners.T

    blocks, a, b = quadratic.entries.T
    values = quadratic.matrix.toarray()[0, : len(blocks)] * (blocks == block)
    upper = sp.csr_array((values, (a, b)), propagated.shape)
    fixed = upper - upper.T
    return (
        ModeEnergy(fixed, propagated)
        if representation.is_heisenberg
        else ModeEnergy(propagated, fixed)
    )


def last_layer(swaps: Couplings, angles: Array, layers: int, energy: ModeEnergy) -> Array:
    """Return the last layer's angles for a low energy, if every layer before has these `angles`.

    `swaps` has one Givens rotation for each gate on a path, in the order of the gates.
    """
    size = energy.state.shape[0]
    circuit = matrix_power(_permutation(swaps, angles, size), layers)
    links = sp.csr_array((circuit @ energy.state @ circuit.T).multiply(energy.observable))
    signs = _best_signs(links, components(swaps.row, swaps.col, size))
    flipped = _gates_that_flip(swaps, signs)

    # The flips act after the layer. Each moves back to its own gate, and reverses on its way
    # every later gate that shares a mode with it.
    last = angles.copy()
    pending = np.ones(size)
    for gate, a, b, is_flipped in zip(swaps.factor, swaps.row, swaps.col, flipped):
        last[gate] *= pending[a] * pending[b]
        if is_flipped:
            last[gate] *= -1  # a rotation by π/2 and one by π make one by -π/2
            pending[[a, b]] *= -1
    return last


def _permutation(swaps: Couplings, angles: Array, size: int) -> sp.csr_array:
    """Return one layer of swaps as a signed permutation matrix of shape (size, size)."""
    source = list(range(size))
    sign = [1.0] * size
    directions = np.sign(swaps.value * angles[swaps.factor])
    for a, b, direction in zip(swaps.row.tolist(), swaps.col.tolist(), directions.tolist()):
        source[a], source[b] = source[b], source[a]
        sign[a], sign[b] = direction * sign[b], -direction * sign[a]
    return sp.csr_array((sign, (np.arange(size), source)), (size, size))


def _best_signs(links: sp.csr_array, path_of: Array) -> Array:
    """Return signs s with a low Σ links[a, b] s[a] s[b], and an even number of minuses per path.

    The strongest links are satisfied first. That is all of them if the state pairs up the modes.
    """
    links.eliminate_zeros()
    # Older SciPy takes only 32-bit indices here.
    indices = (links.indices.astype(np.int32), links.indptr.astype(np.int32))
    tree = minimum_spanning_tree(sp.csr_array((-abs(links.data), *indices), links.shape)).tocoo()
    opposite = np.asarray(links[tree.row, tree.col] > 0) if tree.nnz else np.zeros(0, bool)
    signs = np.ones(len(path_of))
    is_opposite = {frozenset(ends): bit for *ends, bit in zip(tree.row, tree.col, opposite)}
    for mode, parent in _parents_first(tree.row, tree.col, len(signs)):
        signs[mode] = -signs[parent] if is_opposite[frozenset((mode, parent))] else signs[parent]

    for path in groups(path_of):
        if signs[path].prod() < 0:
            cost = -signs[path] * (links[path] @ signs)
            signs[path[cost.argmin()]] *= -1
    return signs


def _gates_that_flip(swaps: Couplings, signs: Array) -> list[bool]:
    """Tell for each swap whether an odd number of minuses lies beyond it on its path."""
    beyond = signs.copy()
    flipped = {}
    for mode, parent in reversed(_parents_first(swaps.row, swaps.col, len(signs))):
        flipped[frozenset((mode, parent))] = bool(beyond[mode] < 0)
        beyond[parent] *= beyond[mode]
    return [flipped[frozenset(edge)] for edge in zip(swaps.row, swaps.col)]


def _parents_first(row: Array, col: Array, size: int) -> list[tuple[int, int]]:
    """List each node of a forest with its parent, parents first. The roots are left out."""
    _, roots = np.unique(components(row, col, size), return_index=True)
    # One more node, above all the roots, makes the forest a tree.
    row = np.append(row, roots)
    col = np.append(col, np.full(len(roots), size))
    tree = sp.csr_array((np.ones(len(row)), (row, col)), (size + 1, size + 1))
    order, parents = breadth_first_order(tree, size, directed=False)
    return [(node, parents[node]) for node in order[1:] if parents[node] != size]
