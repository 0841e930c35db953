"""Lay out `CompiledGates` as the flat tables that the CPU kernel reads (see `kernel/tables.py`).

There are two layouts. In the general one, a round is one layer, and a factor's Givens rotations
with equal rates form one op. Where such ops would be short, a program of Givens rotations alone is
laid out as chains, in rounds of several layers.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from gsim_jax._engine.chains import Reach, make_chains, positions_of, rows_handed_on
from gsim_jax._engine.cpu.kernel.tables import (
    BUNDLE,
    CHAIN,
    ENTER,
    EXPAND,
    GIVENS,
    LEAVE,
    PAD,
    ComponentTables,
    Ops,
    OpTables,
)
from gsim_jax._preprocess import Array, ir, lowering, tools

#: Work is counted in Givens rotations. An entry of an expansion's matrix costs this many,
WORK_OF_EXPANDED_ENTRY = 10
#: and this many entries of a basis change's matrix cost one.
BASIS_ENTRIES_PER_GIVENS = 4
#: The order in which the ops of one factor run.
_STAGES = (ENTER, GIVENS, LEAVE, EXPAND)
#: Gates with at least this many Givens rotations on average gain nothing from chains.
_MANY_GIVENS = 4
#: A round of chains has at most this many layers, and this many Givens rotations.
_ROUND_LAYERS = 8
_ROUND_GIVENS = 50_000
#: Chains are scaled from this many columns on, if a round rotates a row this often on average.
_SCALED_COLUMNS = 16
_SCALED_DEPTH = 4
_NO_INDICES = np.zeros(0, np.uint32)
_NO_COMPONENTS: ComponentTables[Array, int] = ComponentTables(
    _NO_INDICES, np.zeros(0), _NO_INDICES, _NO_INDICES, _NO_INDICES, np.zeros(0), 0
)


class KernelLayout(NamedTuple):
    """The kernel's tables for one round."""

    ops: Ops
    tables: OpTables[Array, int]
    components: ComponentTables[Array, int]
    #: The cumulative work on one column before each op, and after the last.
    work_before: Array
    #: How far a round spreads the nonzero rows. It is known only for chains.
    reach: Reach | None = None


def lay_out(
    program: lowering.CompiledGates, shape: tuple[int, ...], layers: int, gates: int
) -> KernelLayout:
    """Build the tables for an array of shape (blocks, rows, columns) and angles (layers, gates)."""
    blocks, height, columns = shape
    if _suits_chains(program, blocks * height, columns):
        return _as_chains(program.givens, shape, layers, gates)
    builder = _LayoutBuilder(program.givens, blocks, height)
    # Expansions come before basis changes, so that `starts` and `stops` line up with `rows`.
    for component in tools.groups(
        lowering.components_of(program.expansions, blocks * height).owner
    ):
        builder.add_expansion(program.expansions.select(component))
    for changes in program.basis_changes:
        builder.add_basis_changes(changes.matrix, changes.factor, changes.rows)
    return builder.finish(gates)


def _suits_chains(program: lowering.CompiledGates, rows: int, columns: int) -> bool:
    """Tell whether the program should run as chains.

    It must have only Givens rotations: either few for each gate, or few for each row of an array
    with several columns.
    """
    count = len(program.givens.row)
    if program.basis_changes or len(program.expansions.row) or count > _ROUND_GIVENS:
        return False
    if count < _MANY_GIVENS * len(program.givens.angle):
        return True
    return columns >= _MANY_GIVENS and count <= 2 * rows


def _as_chains(
    givens: ir.Couplings, shape: tuple[int, ...], layers: int, gates: int
) -> KernelLayout:
    """Build tables with one op for each chain, in rounds of several layers."""
    blocks, height, columns = shape
    givens = givens.select(np.argsort(givens.factor, kind="stable"))
    depth = _layers_in_round(layers, len(givens.row))
    position = positions_of(givens.row, givens.col, blocks, height)
    chains, reach = make_chains(np.tile(givens.row, depth), np.tile(givens.col, depth), position)

    rotates = chains.rotation >= 0
    layer, rotation = np.divmod(chains.rotation[rotates], len(givens.row))
    # A link that reaches its rotation's `row` from its `col` rotates by the opposite angle.
    sign = np.where(chains.row[rotates] == givens.col[rotation], 1.0, -1.0)
    angle = layer * gates + givens.angle[givens.factor[rotation]]
    rate = sign * givens.value[rotation]
    is_scaled = columns >= _SCALED_COLUMNS and 2 * len(rate) >= _SCALED_DEPTH * blocks * height
    own_slots = _DistinctSlots(angle, rate, np.arange(len(rate)))
    slots = own_slots if is_scaled else _distinct_slots(angle, rate)

    links = np.flatnonzero(rotates)
    bounds = chains.begin - np.arange(len(chains.begin))
    fields = (CHAIN, bounds[:-1], bounds[1:], rows_handed_on(chains) if is_scaled else 0)
    tables = OpTables(
        ops=_indices(np.stack(np.broadcast_arrays(*fields), axis=1)),
        pairs=_indices(np.stack([chains.row[links - 1], chains.row[links]], axis=1) % height),
        slot=_indices(slots.of_each),
        first=_indices(np.searchsorted(chains.row[chains.begin[:-1]] // height, range(blocks + 1))),
        angle=_indices(slots.angle),
        rate=slots.rate,
        slots=len(slots.rate),
        stride=depth * gates,
    )
    ops = Ops.SCALED_CHAINS if is_scaled else Ops.CHAINS
    return KernelLayout(ops, tables, _NO_COMPONENTS, bounds, reach)


def _indices(array: Array) -> Array:
    return np.ascontiguousarray(array, np.uint32)


def _layers_in_round(layers: int, rotations: int) -> int:
    """Choose the number of layers in a round, if each has so many Givens rotations.

    Deep rounds make long chains, but the last round is padded with layers whose angles are zero.
    """

    def cost(depth: int) -> float:
        return -(-layers // depth) * (depth + 0.5)

    return min(range(1, min(_ROUND_LAYERS, _ROUND_GIVENS // rotations) + 1), key=cost)


class _DistinctSlots(NamedTuple):
    """The index into theta and the rate of each slot, and the slot of each rotation."""

    angle: Array
    rate: Array
    of_each: Array


def _distinct_slots(angle: Array, rate: Array) -> _DistinctSlots:
    """Make one slot for each distinct pair (index of an angle, rate), in order of first use."""
    # A complex number holds the pair.
    _, first_use, of_each = np.unique(angle + 1j * rate, return_index=True, return_inverse=True)
    used = np.sort(first_use)
    renumbered = np.searchsorted(used, first_use)
    return _DistinctSlots(angle[used], rate[used], renumbered[of_each])


_Field = TypeVar("_Field")


class _Ops(NamedTuple, Generic[_Field]):
    """Ops as `OpTables` describes them, with the block, the factor and the work of each.

    Each field is an array, or one number that holds for all the ops.
    """

    block: _Field
    factor: _Field
    opcode: _Field
    begin: _Field
    end: _Field
    operand: _Field
    work: _Field


class _GrowingArray:
    """A flat array that grows piece by piece."""

    def __init__(self) -> None:
        self.size = 0
        self._pieces = [np.zeros(0, int)]

    def append(self, piece: Array) -> int:
        """Add the piece, and return the index at which it starts."""
        start = self.size
        self._pieces.append(piece.ravel())
        self.size += piece.size
        return start

    def joined(self, dtype: DTypeLike) -> Array:
        return np.concatenate(self._pieces).astype(dtype, copy=False)


class _LayoutBuilder:
    """Collects the ops of the general layout in any order, with the arrays that they point into."""

    def __init__(self, givens: ir.Couplings, blocks: int, height: int) -> None:
        self._blocks = blocks
        self._height = height
        self._ops: list[_Ops[Array | int]] = []
        self._rows = _GrowingArray()
        self._matrices = _GrowingArray()
        self._starts = _GrowingArray()
        self._stops = _GrowingArray()
        self._columns = _GrowingArray()
        self._values = _GrowingArray()
        self._angle = _GrowingArray()
        self._rate = _GrowingArray()
        self._widest = 0
        order = np.lexsort((givens.row, givens.value, givens.factor, givens.row // height))
        self._givens = givens.select(order)
        self._add_givens()

    def _add_givens(self) -> None:
        """Add one op for each run of Givens rotations with the same block, factor and rate."""
        givens = self._givens
        block = givens.row // self._height
        changes = [np.diff(key, prepend=-1) != 0 for key in (block, givens.factor, givens.value)]
        begin = np.flatnonzero(np.any(changes, axis=0))
        end = np.append(begin, len(block))[1:]
        factor = givens.factor[begin]
        slots = _distinct_slots(givens.angle[factor], givens.value[begin])
        self._angle.append(slots.angle)
        self._rate.append(slots.rate)
        self._ops.append(_Ops(block[begin], factor, GIVENS, begin, end, slots.of_each, end - begin))

    def add_expansion(self, component: ir.Couplings) -> None:
        """Add the op that expands one connected component.

        Its matrix is divided by the bound on its norm, and that bound becomes the rate of its slot.
        """
        rows, matrix, norm = lowering.expansion_matrix(component)
        matrix = _in_bundles(matrix)
        factor = component.factor[:1]
        slot = self._angle.append(component.angle[factor])
        self._rate.append(np.array([norm]))

        first_entry = self._values.append(matrix.data / norm)
        self._columns.append(matrix.indices)
        self._starts.append(first_entry + matrix.indptr[:-1])
        self._stops.append(first_entry + matrix.indptr[1:])

        begin = self._rows.append(rows)
        block = rows[0] // self._height
        work = WORK_OF_EXPANDED_ENTRY * matrix.nnz
        self._ops.append(_Ops(block, factor, EXPAND, begin, begin + len(rows), slot, work))
        self._widest = max(self._widest, len(rows))

    def add_basis_changes(self, matrix: Array, factor: Array, rows: Array) -> None:
        """Add an ENTER and a LEAVE op for each use of the matrix, as `BasisChanges` lists them."""
        uses, size = rows.shape
        padding = ((0, 0), (0, -size % PAD))
        matrix_start = self._matrices.append(np.pad(matrix, padding))
        self._matrices.append(np.pad(matrix.T, padding))

        begin = self._rows.append(rows) + size * np.arange(uses)
        block = rows[:, 0] // self._height
        work = size * size // BASIS_ENTRIES_PER_GIVENS + size
        for opcode in (ENTER, LEAVE):
            self._ops.append(_Ops(block, factor, opcode, begin, begin + size, matrix_start, work))
        self._widest = max(self._widest, size)

    def finish(self, gates: int) -> KernelLayout:
        """Return the tables for `gates` angles a layer, with ops by block, factor and stage."""
        pieces = [np.broadcast_arrays(*ops) for ops in self._ops]
        ops: _Ops[Array] = _Ops(*map(np.concatenate, zip(*pieces)))
        stage = np.argmax(ops.opcode[:, None] == _STAGES, axis=1)
        order = np.lexsort((stage, ops.factor, ops.block))
        listed = np.stack([ops.opcode, ops.begin, ops.end, ops.operand], axis=1)
        pairs = np.stack([self._givens.row, self._givens.col], axis=1)
        tables = OpTables(
            ops=_indices(listed[order]),
            pairs=_indices(pairs % self._height),
            slot=_indices(np.zeros(0)),
            first=_indices(np.searchsorted(ops.block[order], np.arange(self._blocks + 1))),
            angle=self._angle.joined(np.uint32),
            rate=self._rate.joined(np.float64),
            slots=self._rate.size,
            stride=gates,
        )
        work_before = np.append(0, np.cumsum(ops.work[order]))
        if not self._widest:
            return KernelLayout(Ops.GIVENS, tables, _NO_COMPONENTS, work_before)
        return KernelLayout(Ops.COMPONENTS, tables, self._component_tables(), work_before)

    def _component_tables(self) -> ComponentTables[Array, int]:
        self._matrices.append(np.zeros(PAD))
        return ComponentTables(
            rows=(self._rows.joined(int) % self._height).astype(np.uint32),
            matrices=self._matrices.joined(np.float64),
            starts=self._starts.joined(np.uint32),
            stops=self._stops.joined(np.uint32),
            columns=self._columns.joined(np.uint32),
            values=self._values.joined(np.float64),
            widest=self._widest,
        )


def _in_bundles(matrix: sp.csr_array) -> sp.csr_array:
    """Return the same matrix, with stored zeros that pad each row to a multiple of `BUNDLE`."""
    missing = -np.diff(matrix.indptr) % BUNDLE
    at = np.repeat(matrix.indptr[1:], missing)
    values = np.insert(matrix.data, at, 0)
    columns = np.insert(matrix.indices, at, 0)
    pointers = matrix.indptr + np.append(0, np.cumsum(missing))
    return sp.csr_array((values, columns, pointers), matrix.shape)
