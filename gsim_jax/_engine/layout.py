"""Laying a program out as the flat tables that the CPU kernel reads."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gsim_jax._engine.kernels import BUNDLE, ENTER, EXPAND, LEAVE, PAD, PLANES, Tables
from gsim_jax._preprocess import Array, Couplings, Program, blocks_of, expansion_matrix, groups

#: Work is counted in plane rotations. An entry of an expansion's matrix costs this many,
WORK_OF_EXPANDED_ENTRY = 10
#: and this many entries of a frame's matrix cost one.
FRAME_ENTRIES_PER_PLANE = 4
#: The order in which the ops of one factor run.
_STAGES = (ENTER, PLANES, LEAVE, EXPAND)


class Layout(NamedTuple):
    """The kernel's tables, and the work that one column of each part takes in a layer."""

    tables: Tables
    work: Array


def lay_out(program: Program, parts: int, height: int) -> Layout:
    """The layout for an array of `parts` parts, each of `height` rows."""
    builder = _Builder(program.planes, parts, height)
    # Expansions come before frames, so that `starts` and `stops` line up with `rows`.
    for block in groups(blocks_of(program.expansions, parts * height).owner):
        builder.add_expansion(program.expansions.select(block))
    for frames in program.frames:
        builder.add_frames(frames.matrix, frames.factor, frames.rows)
    return builder.finish()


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
        # Runs with the same angle and rate share a slot. A complex number holds the pair.
        slots, slot = np.unique(
            planes.angle[factor] + 1j * planes.value[begin], return_inverse=True
        )
        self._angle.append(slots.real)
        self._rate.append(slots.imag)
        self._ops.append(_Ops(part[begin], factor, PLANES, begin, end, slot, work=end - begin))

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

    def finish(self) -> Layout:
        pieces = [np.broadcast_arrays(*ops) for ops in self._ops]
        ops = _Ops(*map(np.concatenate, zip(*pieces)))
        order = self._running_order(ops)
        listed = np.stack([ops.kind, ops.begin, ops.end, ops.operand], axis=1)
        pairs = np.stack([self._planes.row, self._planes.col], axis=1)
        tables = Tables(
            first=np.searchsorted(ops.part[order], np.arange(self._parts + 1)).astype(np.uint64),
            ops=listed[order].astype(np.uint32),
            pairs=(pairs % self._height).astype(np.uint32),
            rows=(self._rows.joined(int) % self._height).astype(np.uint32),
            matrices=self._matrices.joined(np.float64),
            starts=self._starts.joined(np.uint32),
            stops=self._stops.joined(np.uint32),
            columns=self._columns.joined(np.uint32),
            values=self._values.joined(np.float64),
            angle=self._angle.joined(np.uint32),
            rate=self._rate.joined(np.float64),
            widest=self._widest,
        )
        return Layout(tables, np.bincount(ops.part, ops.work, self._parts))

    def _running_order(self, ops: _Ops) -> Array:
        """By part, factor and stage; or as a wavefront, if every op is a single plane."""
        stage = np.argsort(_STAGES)[ops.kind]
        order = np.lexsort((stage, ops.factor, ops.part))
        if len(order) != len(self._planes.row) or (ops.kind != PLANES).any():
            return order
        plane = ops.begin[order]
        size = self._parts * self._height
        return order[_wavefront(self._planes.row[plane], self._planes.col[plane], size)]


def _in_bundles(matrix: sp.csr_array) -> sp.csr_array:
    """The same matrix, with stored zeros that fill each row up to whole bundles."""
    missing = -np.diff(matrix.indptr) % BUNDLE
    at = np.repeat(matrix.indptr[1:], missing)
    values = np.insert(matrix.data, at, 0)
    columns = np.insert(matrix.indices, at, 0)
    pointers = matrix.indptr + np.append(0, np.cumsum(missing))
    return sp.csr_array((values, columns, pointers), matrix.shape)


def _wavefront(first: Array, second: Array, size: int) -> Array:
    """An equivalent order of single planes that walks along the rows, reusing them from cache.

    Planes are sorted by the highest row that their result depends on. That never falls from a
    plane to a later one on the same row, so those two keep their order.
    """
    highest = list(range(size))
    keys = []
    for i, j in zip(first.tolist(), second.tolist()):
        highest[i] = highest[j] = max(highest[i], highest[j])
        keys.append(highest[i])
    return np.argsort(keys, kind="stable")
