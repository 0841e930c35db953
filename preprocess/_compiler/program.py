"""Compile sparse antisymmetric generators into Givens rotations, basis changes and expansions.

The engine must apply each factor exp(θ Φ) for any angle θ. The matrix Φ is the direct sum of its
connected components, which act on disjoint rows, so each component A is compiled on its own:

- With two rows u and v, and A[u, v] = λ, exp(θ A) is a Givens rotation by the angle λθ:
  x[u], x[v] = cos(λθ) x[u] + sin(λθ) x[v], cos(λθ) x[v] - sin(λθ) x[u].
- A larger component has the canonical form A = Q Λ Qᵀ, where Q is orthogonal and Λ couples only
  disjoint pairs of rows. So exp(θ A) = Q exp(θ Λ) Qᵀ is a basis change, some Givens rotations and
  the inverse basis change. Q does not depend on θ, and equal components share it.
- If the dense Q would be too large, A stays sparse. The engine then sums the Chebyshev expansion
  of exp(θ A) x, which needs only products with A and a bound on its norm. The number of terms
  grows with |θ| times that bound.

Both backends build their tables from the resulting `CompiledGates`, also called a program. For the
kernel, `merging.py` makes a shorter one where neighbouring factors are collective rotations.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.compiling import kernel
from .._base.kernel_types import Ints
from .._base.matrices import canonical_form
from .._ir.gates import Couplings, join
from .._ir.representation import Representation
from .components import ComponentMatrices, DistinctMatrix, without_jitter
from .components import components_of as components_of

#: Components with up to this many rows are always diagonalised.
SMALL_COMPONENT = 64
#: Larger ones are, if the factor's distinct components have at most this many entries when dense.
DENSE_BUDGET = 2**22
#: The steps of the power method that tighten the bound on an expansion's norm.
_POWER_STEPS = 8
#: From this many entries on, it pays to check first whether they are all Givens rotations.
_MANY_ENTRIES = 100_000
#: That check widens the indices of this many entries at a time.
_CHECKED_AT_ONCE = 2**19


class BasisChanges(NamedTuple):
    """The basis changes that share one orthogonal `matrix` of shape (size, size).

    In use k, factor[k] replaces x[rows[k]] by matrix.T @ x[rows[k]] before its Givens rotations,
    and undoes that after them. `rows` has the shape (uses, size).
    """

    matrix: Array
    factor: Array
    rows: Array


class CompiledGates(NamedTuple):
    """The factors of one layer, as operations that both backends can run.

    Each factor applies its basis changes, its Givens rotations, the inverse basis changes and its
    Chebyshev expansions, in this order.
    """

    #: The Givens rotations. Their values are positive, and within a factor their rows are disjoint.
    givens: Couplings
    basis_changes: list[BasisChanges]
    #: The entries of the components that are too large to diagonalise.
    expansions: Couplings


class ExpansionMatrix(NamedTuple):
    """The rows that an expansion acts on, its matrix on them, and a bound on the spectral norm."""

    rows: Array
    matrix: sp.csr_array
    bound: float


class _GivensEntries(NamedTuple):
    """Some Givens rotations, as the columns of `Couplings` that `join` takes."""

    factor: Array
    row: Array
    col: Array
    value: Array


def program_of(representation: Representation, couplings: Couplings) -> CompiledGates:
    """Compile some of the representation's gates, in the order in which they act on its array."""
    size = math.prod(representation.start.shape[:2])
    return compile_program(in_acting_order(representation, couplings), size)


def in_acting_order(representation: Representation, couplings: Couplings) -> Couplings:
    """Return the factors, or in the Heisenberg picture their inverses from last to first."""
    if not representation.is_heisenberg:
        return couplings
    last = len(couplings.angle) - 1
    return couplings._replace(
        angle=couplings.angle[::-1], factor=last - couplings.factor, value=-couplings.value
    )


def compile_program(couplings: Couplings, size: int) -> CompiledGates:
    """Compile factors that act on `size` rows, diagonalising each distinct component once."""
    couplings = couplings._replace(value=without_jitter(couplings.value))
    if len(couplings.row) > _MANY_ENTRIES and _are_all_givens(*couplings[1:4], size):
        return CompiledGates(_positive(couplings), [], couplings.select(np.zeros(0, int)))
    components = ComponentMatrices(couplings, size)
    distinct = list(components.distinct())
    too_large = _too_large(components, distinct, len(couplings.angle))

    pairs = couplings.select(components.sizes[components.owner] == 2)
    givens = [_GivensEntries(pairs.factor, pairs.row, pairs.col, pairs.value)]
    basis_changes: list[BasisChanges] = []
    for matrix in distinct:
        members = matrix.members[~too_large[matrix.members]]
        if len(members):
            new_changes, new_givens = _diagonalise(matrix._replace(members=members), components)
            basis_changes += new_changes
            givens.append(new_givens)
    expansions = couplings.select(too_large[components.owner])
    return CompiledGates(_positive(join(couplings.angle, givens)), basis_changes, expansions)


def _are_all_givens(factor: Array, row: Array, col: Array, size: int) -> bool:
    """Tell whether every entry is a Givens rotation: no factor has two entries on one row.

    This quick test is true only for two or more factors, listed in ascending or descending order.
    """
    steps = np.diff(factor)
    if factor[0] == factor[-1] or (steps.min() < 0 < steps.max()):
        return False
    last = np.full(size, -1, np.int64)
    batches = (slice(k, k + _CHECKED_AT_ONCE) for k in range(0, len(factor), _CHECKED_AT_ONCE))
    return all(_are_disjoint(factor[batch], row[batch], col[batch], last) for batch in batches)


@kernel(cost=lambda factor, *_: 0.7 * len(factor), writes=("last",))
def _are_disjoint(factor: Ints, row: Ints, col: Ints, last: Ints) -> bool:
    """Tell whether no entry meets a row that its factor has met. `last` has each row's latest."""
    for k in range(len(factor)):
        if factor[k] == last[row[k]] or factor[k] == last[col[k]]:
            return False
        last[row[k]] = last[col[k]] = factor[k]
    return True


def expansion_matrix(expansion: Couplings) -> ExpansionMatrix:
    """Build the sparse antisymmetric matrix of one factor's entries, on the rows they touch."""
    rows, ends = np.unique(np.concatenate([expansion.row, expansion.col]), return_inverse=True)
    other_ends = np.roll(ends, len(expansion.row))
    values = np.concatenate([expansion.value, -expansion.value])
    matrix = sp.csr_array((values, (ends, other_ends)), (len(rows), len(rows)))
    return ExpansionMatrix(rows, matrix, _norm_bound(matrix))


def _too_large(
    components: ComponentMatrices, distinct: list[DistinctMatrix], factors: int
) -> Array:
    """Return a mask of the components that are left to a Chebyshev expansion.

    Equal components share their basis change, so they count only once towards a factor's budget.
    """
    entries = np.zeros(factors)
    for matrix in distinct:
        entries[np.unique(components.factor[matrix.members])] += matrix.size**2
    return (components.sizes > SMALL_COMPONENT) & (entries[components.factor] > DENSE_BUDGET)


def _diagonalise(
    matrix: DistinctMatrix, components: ComponentMatrices
) -> tuple[list[BasisChanges], _GivensEntries]:
    """Return the basis changes and Givens rotations of every component that equals this matrix."""
    changes, u, v, rates = canonical_form(matrix.dense())
    rows = components.rows(matrix)
    factor = components.factor[matrix.members]
    basis_changes = [
        BasisChanges(change.matrix, factor, rows[:, change.rows]) for change in changes
    ]
    columns = np.broadcast_arrays(factor[:, None], rows[:, u], rows[:, v], rates)
    return basis_changes, _GivensEntries(*(column.ravel() for column in columns))


def _positive(givens: Couplings) -> Couplings:
    """Return the same rotations with positive values, by swapping the two rows where needed."""
    negative = givens.value < 0
    return givens._replace(
        row=np.where(negative, givens.col, givens.row),
        col=np.where(negative, givens.row, givens.col),
        value=np.abs(givens.value),
    )


def _norm_bound(matrix: sp.csr_array) -> float:
    """Bound the spectral norm of an antisymmetric A from above.

    By the Collatz-Wielandt formula, any positive vector v gives the bound max_i (|A| v)_i / v_i.
    """
    magnitude = abs(matrix)
    vector = np.ones(matrix.shape[0])
    for _ in range(_POWER_STEPS):
        image = magnitude @ vector
        bound = float((image / vector).max())
        vector += image / bound
    return bound
