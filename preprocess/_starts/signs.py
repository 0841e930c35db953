"""Which way each swap of the last layer turns, so that the start has a low energy.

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


class Energy(NamedTuple):
    """Two antisymmetric matrices on the modes. The energy grows with the sum of their products."""

    state: sp.csr_array
    observable: sp.csr_array


def quadratic_energy(representation: Representation) -> tuple[int, Energy] | None:
    """The fullest part of a rotation of the modes with one output, and the energy in that part."""
    quadratic, *shape = representation.measurement[:3]
    if not isinstance(quadratic, QuadraticForm) or quadratic.monomials or shape != [1, 1]:
        return None
    energies = [_energy_in(representation, part) for part in range(len(representation.start))]
    part = int(np.argmax([abs(energy.state).sum() for energy in energies]))
    return part, energies[part]


def _energy_in(representation: Representation, part: int) -> Energy:
    quadratic = representation.measurement.first
    assert isinstance(quadratic, QuadraticForm)
    columns = sp.csr_array(representation.start[part])
    partners = columns[:, np.arange(columns.shape[1]) ^ 1]
    moving = columns @ sp.diags_array(quadratic.weights[part, 0]) @ partners.T

    parts, a, b = quadratic.entries.T
    values = quadratic.matrix.toarray()[0, : len(parts)] * (parts == part)
    upper = sp.csr_array((values, (a, b)), moving.shape)
    fixed = upper - upper.T
    return Energy(fixed, moving) if representation.is_heisenberg else Energy(moving, fixed)


def last_layer(swaps: Couplings, angles: Array, layers: int, energy: Energy) -> Array:
    """The angles that end the circuit best, if every layer before has these `angles`.

    `swaps` has one plane for each gate on a path, in the order of the gates.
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
            last[gate] *= -1  # a quarter turn and a half turn are a quarter turn back
            pending[[a, b]] *= -1
    return last


def _permutation(swaps: Couplings, angles: Array, size: int) -> sp.csr_array:
    """One layer as a matrix."""
    source = list(range(size))
    sign = [1.0] * size
    turns = np.sign(swaps.value * angles[swaps.factor])
    for a, b, turn in zip(swaps.row.tolist(), swaps.col.tolist(), turns.tolist()):
        source[a], source[b] = source[b], source[a]
        sign[a], sign[b] = turn * sign[b], -turn * sign[a]
    return sp.csr_array((sign, (np.arange(size), source)), (size, size))


def _best_signs(links: sp.csr_array, path_of: Array) -> Array:
    """Signs s with a low Σ links[a, b] s[a] s[b], and an even number of minuses on each path.

    The strongest links are satisfied first. That is all of them if the state pairs up the modes.
    """
    links.eliminate_zeros()
    # Older SciPy takes only 32-bit indices here.
    indices = (links.indices.astype(np.int32), links.indptr.astype(np.int32))
    tree = minimum_spanning_tree(sp.csr_array((-abs(links.data), *indices), links.shape)).tocoo()
    opposite = np.asarray(links[tree.row, tree.col] > 0) if tree.nnz else np.zeros(0, bool)
    signs = np.ones(len(path_of))
    is_opposite = {frozenset(ends): bit for *ends, bit in zip(tree.row, tree.col, opposite)}
    for mode, parent in _outwards(tree.row, tree.col, len(signs)):
        signs[mode] = -signs[parent] if is_opposite[frozenset((mode, parent))] else signs[parent]

    for path in groups(path_of):
        if signs[path].prod() < 0:
            cost = -signs[path] * (links[path] @ signs)
            signs[path[cost.argmin()]] *= -1
    return signs


def _gates_that_flip(swaps: Couplings, signs: Array) -> list[bool]:
    """For each swap, whether an odd number of minuses lies beyond it on its path."""
    beyond = signs.copy()
    flipped = {}
    for mode, parent in reversed(_outwards(swaps.row, swaps.col, len(signs))):
        flipped[frozenset((mode, parent))] = bool(beyond[mode] < 0)
        beyond[parent] *= beyond[mode]
    return [flipped[frozenset(edge)] for edge in zip(swaps.row, swaps.col)]


def _outwards(row: Array, col: Array, size: int) -> list[tuple[int, int]]:
    """Each node of a forest with its parent, parents first. The roots are left out."""
    _, roots = np.unique(components(row, col, size), return_index=True)
    # One more node, above all the roots, makes the forest a tree.
    row = np.append(row, roots)
    col = np.append(col, np.full(len(roots), size))
    tree = sp.csr_array((np.ones(len(row)), (row, col)), (size + 1, size + 1))
    order, parents = breadth_first_order(tree, size, directed=False)
    return [(node, parents[node]) for node in order[1:] if parents[node] != size]
