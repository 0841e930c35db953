"""Laying a program out as the flat tables that the CPU kernel reads."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gsim_jax._engine.chains import Reach, make_chains, positions_of
from gsim_jax._engine.cpu.kernel.tables import (
    BUNDLE,
    CHAIN,
    ENTER,
    EXPAND,
    LEAVE,
    PAD,
    PLANES,
    Blocks,
    Tables,
)
from gsim_jax._preprocess import (
    Array,
    CompiledGates,
    Couplings,
    blocks_of,
    expansion_matrix,
    groups,
)

#: Work is counted in plane rotations. An entry of an expansion's matrix costs this many,
WORK_OF_EXPANDED_ENTRY = 10
#: and this many entries of a frame's matrix cost one.
FRAME_ENTRIES_PER_PLANE = 4
#: The order in which the ops of one factor run.
_STAGES = (ENTER, PLANES, LEAVE, EXPAND)
#: Gates with at least this many planes on average gain nothing from chains.
_MANY_PLANES = 4
#: A round of chains has at most this many layers, and this many planes.
_ROUND_LAYERS = 8
_ROUND_PLANES = 50_000


class Layout(NamedTuple):
    """The kernel's tables. Part p runs the ops from first[p] to first[p + 1]."""

    tables: Tables
    blocks: Blocks | None
    first: Array
    #: For each op and past the last, the work that one column has taken before it.
    work_before: Array
    #: Only chains know theirs.
    reach: Reach | None = None


def lay_out(program: CompiledGates, shape: tuple[int, ...], layers: int, gates: int) -> Layout:
    """The layout for an array of this shape, and for angles of the shape (layers, gates)."""
    parts, height, columns = shape
    if _suits_chains(program, parts * height, columns):
        return _as_chains(program.planes, parts, height, layers, gates)
    builder = _Builder(program.planes, parts, height)
    # Expansions come before frames, so that `starts` and `stops` line up with `rows`.
    for block in groups(blocks_of(program.expansions, parts * height).owner):
        builder.add_expansion(program.expansions.select(block))
    for frames in program.frames:
        builder.add_frames(frames.matrix, frames.factor, frames.rows)
    return builder.finish(gates)


def _suits_chains(program: CompiledGates, rows: int, columns: int) -> bool:
    """Planes alone, and either few for each gate, or few for each row of a wide array."""
    planes = len(program.planes.row)
    if program.frames or len(program.expansions.row) or planes > _ROUND_PLANES:
        return False
    if planes < _MANY_PLANES * len(program.planes.angle):
        return True
    return columns >= _MANY_PLANES and planes <= 2 * rows


def _as_chains(planes: Couplings, parts: int, height: int, layers: int, gates: int) -> Layout:
    """One op for each chain, in rounds of several layers."""
    planes = planes.select(np.argsort(planes.factor, kind="stable"))
    depth = _layers_in_round(layers, len(planes.row))
    position = positions_of(planes.row, planes.col, parts, height)
    chains, reach = make_chains(np.tile(planes.row, depth), np.tile(planes.col, depth), position)

    turns = chains.plane >= 0
    layer, plane = np.divmod(chains.plane[turns], len(planes.row))
    # A link whose own row is its plane's first turns the other way.
    sign = np.where(chains.row[turns] == planes.col[plane], 1.0, -1.0)
    angle = layer * gates + planes.angle[planes.factor[plane]]
    slots = _distinct_slots(angle, sign * planes.value[plane])
    pairs = np.zeros((len(turns), 2), np.uint32)
    pairs[:, 0] = chains.row % height
    pairs[turns, 1] = slots.of_each

    begin = chains.begin[:-1]
    ops = np.stack(np.broadcast_arrays(CHAIN, begin, chains.begin[1:], 0), axis=1)
    tables = Tables(ops.astype(np.uint32), pairs, slots.angle, slots.rate, depth * gates)
    first = np.searchsorted(chains.row[begin] // height, np.arange(parts + 1))
    return Layout(tables, None, first, chains.begin, reach)


def _layers_in_round(layers: int, planes: int) -> int:
    """Deep rounds make long chains, but the last one is filled up with layers that do nothing."""

    def cost(depth: int) -> float:
        return -(-layers // depth) * (depth + 0.5)

    return min(range(1, min(_ROUND_LAYERS, _ROUND_PLANES // planes) + 1), key=cost)


class _Slots(NamedTuple):
    angle: Array
    rate: Array
    of_each: Array


def _distinct_slots(angle: Array, rate: Array) -> _Slots:
    """One slot for each distinct pair of an angle and a rate, in the order of first use."""
    # A complex number holds the pair.
    _, first_use, of_each = np.unique(angle + 1j * rate, return_index=True, return_inverse=True)
    used = np.sort(first_use)
    renumbered = np.searchsorted(used, first_use)
    return _Slots(angle[used].astype(np.uint32), rate[used], renumbered[of_each])


class _Ops(NamedTuple):
    """Ops as `Tables` describes them, with the part and the factor of each, and its work.

    Each field is an array, or one number for all.
    """

    part: Any
    factor: Any
    kind: Any
    begin: Any
    end: Any
    operand: Any
    work: Any


class _Column:
    """A flat array that grows piece by piece."""

    def __init__(self) -> None:
        self.size = 0
        self._pieces = [np.zeros(0, int)]

    def append(self, piece: Array) -> int:
        """Add the piece, and return the place where it starts."""
        start = self.size
        self._pieces.append(piece.ravel())
        self.size += piece.size
        return start

    def joined(self, dtype: Any) -> Array:
        return np.concatenate(self._pieces).astype(dtype, copy=False)


class _Builder:
    """Collects ops in any order, with the arrays that they point into. It starts from planes."""

    def __init__(self, planes: Couplings, parts: int, height: int) -> None:
        self._parts = parts
        self._height = height
        self._ops: list[_Ops] = []
        self._rows = _Column()
        self._matrices = _Column()
        self._starts = _Column()
        self._stops = _Column()
        self._columns = _Column()
        self._values = _Column()
        self._angle = _Column()
        self._rate = _Column()
        self._widest = 0
        order = np.lexsort((planes.row, planes.value, planes.factor, planes.row // height))
        self._planes = planes.select(order)
        self._add_planes()

    def _add_planes(self) -> None:
        """One op for each run of planes with the same part, factor and rate."""
        planes = self._planes
        part = planes.row // self._height
        changes = [np.diff(key, prepend=-1) != 0 for key in (part, planes.factor, planes.value)]
        begin = np.flatnonzero(np.any(changes, axis=0))
        end = np.append(begin, len(part))[1:]
        factor = planes.factor[begin]
        slots = _distinct_slots(planes.angle[factor], planes.value[begin])
        self._angle.append(slots.angle)
        self._rate.append(slots.rate)
        self._ops.append(_Ops(part[begin], factor, PLANES, begin, end, slots.of_each, end - begin))

    def add_expansion(self, block: Couplings) -> None:
        """One op for a connected block. Its matrix is scaled to norm one, and its slot to match."""
        rows, matrix, norm = expansion_matrix(block)
        matrix = _in_bundles(matrix)
        factor = block.factor[:1]
        slot = self._angle.append(block.angle[factor])
        self._rate.append(np.array([norm]))

        first_entry = self._values.append(matrix.data / norm)
        self._columns.append(matrix.indices)
        self._starts.append(first_entry + matrix.indptr[:-1])
        self._stops.append(first_entry + matrix.indptr[1:])

        begin = self._rows.append(rows)
        part = rows[0] // self._height
        work = WORK_OF_EXPANDED_ENTRY * matrix.nnz
        self._ops.append(_Ops(part, factor, EXPAND, begin, begin + len(rows), slot, work))
        self._widest = max(self._widest, len(rows))

    def add_frames(self, matrix: Array, factor: Array, rows: Array) -> None:
        """For each use k of the matrix, two ops with which factor[k] enters and leaves rows[k]."""
        uses, size = rows.shape
        padding = ((0, 0), (0, -size % PAD))
        matrix_start = self._matrices.append(np.pad(matrix, padding))
        self._matrices.append(np.pad(matrix.T, padding))

        begin = self._rows.append(rows) + size * np.arange(uses)
        part = rows[:, 0] // self._height
        work = size * size // FRAME_ENTRIES_PER_PLANE + size
        for kind in (ENTER, LEAVE):
            self._ops.append(_Ops(part, factor, kind, begin, begin + size, matrix_start, work))
        self._widest = max(self._widest, size)

    def finish(self, gates: int) -> Layout:
        pieces = [np.broadcast_arrays(*ops) for ops in self._ops]
        ops = _Ops(*map(np.concatenate, zip(*pieces)))
        stage = np.argmax(ops.kind[:, None] == _STAGES, axis=1)
        order = np.lexsort((stage, ops.factor, ops.part))
        listed = np.stack([ops.kind, ops.begin, ops.end, ops.operand], axis=1)
        pairs = np.stack([self._planes.row, self._planes.col], axis=1)
        tables = Tables(
            ops=listed[order].astype(np.uint32),
            pairs=(pairs % self._height).astype(np.uint32),
            angle=self._angle.joined(np.uint32),
            rate=self._rate.joined(np.float64),
            stride=gates,
        )
        first = np.searchsorted(ops.part[order], np.arange(self._parts + 1))
        return Layout(tables, self._blocks(), first, np.append(0, np.cumsum(ops.work[order])))

    def _blocks(self) -> Blocks | None:
        if not self._widest:
            return None
        return Blocks(
            rows=(self._rows.joined(int) % self._height).astype(np.uint32),
            matrices=self._matrices.joined(np.float64),
            starts=self._starts.joined(np.uint32),
            stops=self._stops.joined(np.uint32),
            columns=self._columns.joined(np.uint32),
            values=self._values.joined(np.float64),
            widest=self._widest,
        )


def _in_bundles(matrix: sp.csr_array) -> sp.csr_array:
    """The same matrix, with stored zeros that fill each row up to whole bundles."""
    missing = -np.diff(matrix.indptr) % BUNDLE
    at = np.repeat(matrix.indptr[1:], missing)
    values = np.insert(matrix.data, at, 0)
    columns = np.insert(matrix.indices, at, 0)
    pointers = matrix.indptr + np.append(0, np.cumsum(missing))
    return sp.csr_array((values, columns, pointers), matrix.shape)
