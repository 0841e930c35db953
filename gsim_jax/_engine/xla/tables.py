"""Lay out one layer of compiled gates as padded tables for XLA.

A step is a set of factors on disjoint rows, which run at once. It changes the basis, applies Givens
rotations, changes back, and applies an expansion.

XLA compiles a loop's body once, for fixed shapes. So steps of about the same size form a kind,
whose tables are padded to one shape and stacked. Padded `rows` point past the array's last row.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from gsim_jax._engine.fusion import earliest_steps
from gsim_jax._preprocess import Array, ir, lowering, tools

#: A step that rotates more than one row in this many updates them all, which needs no scatter.
_DENSE_FROM = 6

#: Tables are built as NumPy arrays, and become JAX arrays when a sweep is traced.
_Table = TypeVar("_Table")


class BasisChangeTables(NamedTuple, Generic[_Table]):
    """Basis changes of one padded size: entry matrix[k] of that size's pool acts on rows[k]."""

    rows: _Table
    matrix: _Table


class ExpansionTables(NamedTuple, Generic[_Table]):
    """exp(z A), where A[row, col] = value and z is the angle in `slot`."""

    row: _Table
    col: _Table
    value: _Table
    slot: _Table


class StepTables(NamedTuple, Generic[_Table]):
    """The steps of one kind, stacked along each table's first axis; or one of those steps.

    Row rows[k] becomes cos z times itself plus sin z times row partner[k], for the angle z in
    slot[k]. `rows` is None where the tables list every row.
    """

    rows: _Table | None
    partner: _Table
    slot: _Table
    #: By their padded size.
    basis_changes: dict[int, BasisChangeTables[_Table]]
    expansion: ExpansionTables[_Table] | None


class LayerTables(NamedTuple):
    """All steps of a layer. Step t is entry position[t] of kinds[kind[t]].

    Slot s stands for the angle rate[s] * theta[angle[s]], whose sine and cosine are computed once.
    Slot s + len(rate) stands for the negated angle.
    """

    kinds: list[StepTables[Array]]
    kind: Array
    position: Array
    #: For each padded size, the stack of the matrices of the basis changes.
    pools: dict[int, Array]
    angle: Array
    rate: Array


def layer_tables(compiled: lowering.CompiledGates, size: int) -> LayerTables:
    """Build the tables of one layer, for an array of `size` rows over all blocks."""
    step_of_factor = earliest_steps(compiled, size)
    step_count = step_of_factor.max() + 1
    expansions = _expansions(compiled.expansions, step_of_factor)
    slots = _slots(compiled.givens, expansions)
    updates = _row_updates(compiled.givens, step_of_factor, slots)
    buckets = _buckets(compiled, step_of_factor, size)

    update_counts = np.bincount(updates.step, minlength=step_count)
    dense = update_counts * _DENSE_FROM > size
    kind_of_step = _classify(update_counts, dense, expansions, buckets)

    index = np.zeros(step_count, int)
    kinds = []
    for number, members in enumerate(tools.groups(kind_of_step)):
        index[members] = np.arange(len(members))
        kind = _StepKind(kind_of_step == number, index, len(members))
        rotation_tables = _dense_rotations if dense[members[0]] else _sparse_rotations
        rows, partner, slot = rotation_tables(kind, updates, size)
        basis_changes = _basis_change_tables(kind, buckets, size)
        expansion = _expansion_tables(kind, expansions, slots.of_expansion)
        kinds.append(StepTables(rows, partner, slot, basis_changes, expansion))
    pools = {side: bucket.pool for side, bucket in buckets.items()}
    return LayerTables(kinds, kind_of_step, index, pools, slots.angle, slots.rate)


class _StepExpansion(NamedTuple):
    """A factor's sparse matrix on `rows`, and a bound on its norm."""

    step: int
    angle: int
    rows: Array
    matrix: sp.csr_array
    norm: float


def _expansions(couplings: ir.Couplings, step_of_factor: Array) -> list[_StepExpansion]:
    found = []
    for entries in tools.groups(couplings.factor):
        factor = couplings.factor[entries[0]]
        rows, matrix, norm = lowering.expansion_matrix(couplings.select(entries))
        step = step_of_factor[factor]
        found.append(_StepExpansion(step, couplings.angle[factor], rows, matrix, norm))
    return found


class _AngleSlots(NamedTuple):
    """The distinct pairs of an angle and a rate.

    Slot 0 has the rate zero, so padding rotates nothing.
    """

    angle: Array
    rate: Array
    of_rotation: Array
    of_expansion: Array


def _slots(givens: ir.Couplings, expansions: list[_StepExpansion]) -> _AngleSlots:
    # A complex number holds each pair.
    of_rotations = givens.angle[givens.factor] + 1j * givens.value
    of_expansions = np.array([expansion.angle + 1j * expansion.norm for expansion in expansions])
    pairs, slot = np.unique(
        np.concatenate([[0j], of_rotations, of_expansions]), return_inverse=True
    )
    of_rotation, of_expansion = np.split(slot[1:], [len(of_rotations)])
    return _AngleSlots(pairs.real.astype(int), pairs.imag, of_rotation, of_expansion)


class _RowUpdates(NamedTuple):
    """Halves of Givens rotations: in step[k], row[k] mixes with partner[k] by slot[k]."""

    step: Array
    row: Array
    partner: Array
    slot: Array


def _row_updates(givens: ir.Couplings, step_of_factor: Array, slots: _AngleSlots) -> _RowUpdates:
    """Split each Givens rotation into the updates of its two rows, whose angles are opposite."""
    negated = slots.of_rotation + len(slots.rate)
    return _RowUpdates(
        step=np.tile(step_of_factor[givens.factor], 2),
        row=np.append(givens.row, givens.col),
        partner=np.append(givens.col, givens.row),
        slot=np.append(slots.of_rotation, negated),
    )


class _Bucket(NamedTuple):
    """Basis changes of one padded size. In step[k], pool[matrix[k]] acts on rows[k]."""

    pool: Array
    step: Array
    rows: Array
    matrix: Array


def _buckets(
    compiled: lowering.CompiledGates, step_of_factor: Array, size: int
) -> dict[int, _Bucket]:
    """Group the basis changes by their padded size."""
    found: dict[int, list[_Bucket]] = {}
    for changes in compiled.basis_changes:
        side = _padded_side(len(changes.matrix))
        padding = (0, side - len(changes.matrix))
        pieces = found.setdefault(side, [])
        piece = _Bucket(
            pool=np.pad(changes.matrix, padding)[None],
            step=step_of_factor[changes.factor],
            rows=np.pad(changes.rows, ((0, 0), padding), constant_values=size),
            matrix=np.full_like(changes.factor, len(pieces)),
        )
        pieces.append(piece)
    return {side: _Bucket(*map(np.concatenate, zip(*pieces))) for side, pieces in found.items()}


def _padded_side(side: int) -> int:
    """Return the first of 2, 4, 6, 8, 12, 16, 24, 32, ... that is at least `side`."""
    unit = 2 ** max(side.bit_length() - 2, 1)
    return side + -side % unit


def _classify(
    update_counts: Array,
    dense: Array,
    expansions: list[_StepExpansion],
    buckets: dict[int, _Bucket],
) -> Array:
    """Return the kind of each step.

    Steps of one kind all have an expansion, or none has. Unless they are dense, their numbers of
    row updates lie within a factor of 4. Their numbers of basis changes of each size lie within one
    of 16.
    """
    step_count = len(update_counts)
    traits = [
        np.where(dense, -1, _bit_lengths(update_counts) // 2),
        np.isin(np.arange(step_count), [expansion.step for expansion in expansions]),
    ]
    for bucket in buckets.values():
        change_counts = np.bincount(bucket.step, minlength=step_count)
        traits.append((_bit_lengths(change_counts) + 2) // 4)
    _, kind = np.unique(np.stack(traits, axis=1), axis=0, return_inverse=True)
    return kind.ravel()


def _bit_lengths(counts: Array) -> Array:
    return np.frexp(counts)[1]


class _StepKind(NamedTuple):
    """If has_step[t], then step t is of this kind, at position[t] among its `length` steps."""

    has_step: Array
    position: Array
    length: int

    def stack(self, step: Array, *columns: tuple[Array, int]) -> list[Array]:
        """For each (values, padding), return a table with a padded row of values for each step.

        `step` says to which step each value belongs. Those of other kinds are left out.
        """
        chosen = np.flatnonzero(self.has_step[step])
        chosen = chosen[np.argsort(step[chosen], kind="stable")]
        index = self.position[step[chosen]]
        counts = np.bincount(index, minlength=self.length)
        position = np.arange(len(chosen)) - (np.cumsum(counts) - counts)[index]
        tables = []
        for values, padding in columns:
            table = np.full((self.length, counts.max(), *values.shape[1:]), padding, values.dtype)
            table[index, position] = values[chosen]
            tables.append(table)
        return tables


#: The `rows`, `partner` and `slot` of `StepTables`.
_RotationTables = tuple[Array | None, Array, Array]


def _sparse_rotations(kind: _StepKind, updates: _RowUpdates, size: int) -> _RotationTables:
    """List only the rows that each step rotates."""
    rows, partner, slot = kind.stack(
        updates.step, (updates.row, size), (updates.partner, 0), (updates.slot, 0)
    )
    return rows, partner, slot


def _dense_rotations(kind: _StepKind, updates: _RowUpdates, size: int) -> _RotationTables:
    """List every row. One that a step leaves alone is its own partner, with slot 0."""
    chosen = kind.has_step[updates.step]
    at = (kind.position[updates.step[chosen]], updates.row[chosen])
    partner = np.tile(np.arange(size), (kind.length, 1))
    partner[at] = updates.partner[chosen]
    slot = np.zeros((kind.length, size), int)
    slot[at] = updates.slot[chosen]
    return None, partner, slot


def _basis_change_tables(
    kind: _StepKind, buckets: dict[int, _Bucket], size: int
) -> dict[int, BasisChangeTables[Array]]:
    return {
        side: BasisChangeTables(*kind.stack(bucket.step, (bucket.rows, size), (bucket.matrix, 0)))
        for side, bucket in buckets.items()
        if kind.has_step[bucket.step].any()
    }


def _expansion_tables(
    kind: _StepKind, expansions: list[_StepExpansion], slots: Array
) -> ExpansionTables[Array] | None:
    """Stack the kind's expansions, scaled to norm one. Their slots' rates make up for that."""
    chosen = [k for k, expansion in enumerate(expansions) if kind.has_step[expansion.step]]
    if not chosen:
        return None
    pieces = []
    for k in chosen:
        step, _, rows, matrix, norm = expansions[k]
        coo = matrix.tocoo()
        pieces.append((np.full(coo.nnz, step), rows[coo.row], rows[coo.col], coo.data / norm))
    steps, row, col, value = map(np.concatenate, zip(*pieces))
    row, col, value = kind.stack(steps, (row, 0), (col, 0), (value, 0))
    return ExpansionTables(row, col, value, slots[chosen])
