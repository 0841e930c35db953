"""Laying a program out as padded tables for XLA.

XLA compiles a loop's body once, for fixed shapes. So steps of about the same size form a kind,
whose tables are padded to one shape and stacked. Padding points past the array's last row.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gsim_jax._engine.fusion import earliest_steps
from gsim_jax._preprocess import Array, CompiledGates, Couplings, expansion_matrix, groups

#: A step that turns more than one row in this many turns them all, which needs no scatter.
_DENSE_FROM = 6


class FrameTables(NamedTuple):
    """Frames of one padded size: entry matrix[k] of that size's pool acts on rows[k]."""

    rows: Any
    matrix: Any


class ExpansionTables(NamedTuple):
    """exp(z A), where A[row, col] = value and z is the angle in `slot`."""

    row: Any
    col: Any
    value: Any
    slot: Any


class Steps(NamedTuple):
    """The steps of one kind, stacked along each table's first axis; or one of those steps.

    Row rows[k] turns towards partner[k] by slot[k]; `rows` is None where that lists every row.
    """

    rows: Any
    partner: Any
    slot: Any
    frames: dict[int, FrameTables]
    expansion: ExpansionTables | None


class Schedule(NamedTuple):
    """Step t is entry place[t] of kinds[kind[t]]. Slot s is the angle rate[s] * theta[angle[s]]."""

    kinds: list[Steps]
    kind: Array
    place: Array
    #: For each padded size, the stack of the frames' matrices.
    pools: dict[int, Array]
    angle: Array
    rate: Array


def make_schedule(program: CompiledGates, size: int) -> Schedule:
    """The schedule of one layer, for an array of `size` rows."""
    step_of_factor = earliest_steps(program, size)
    step_count = step_of_factor.max() + 1
    expansions = _expansions(program.expansions, step_of_factor)
    slots = _slots(program.planes, expansions)
    turns = _turns(program.planes, step_of_factor, slots)
    buckets = _buckets(program, step_of_factor, size)

    turn_counts = np.bincount(turns.step, minlength=step_count)
    dense = turn_counts * _DENSE_FROM > size
    kind_of_step = _classify(turn_counts, dense, expansions, buckets)

    place = np.zeros(step_count, int)
    kinds = []
    for number, members in enumerate(groups(kind_of_step)):
        place[members] = np.arange(len(members))
        kind = _Kind(kind_of_step == number, place, len(members))
        turn_tables = _dense_turns if dense[members[0]] else _sparse_turns
        rows, partner, slot = turn_tables(kind, turns, size)
        frames = _frame_tables(kind, buckets, size)
        expansion = _expansion_tables(kind, expansions, slots.of_expansion)
        kinds.append(Steps(rows, partner, slot, frames, expansion))
    pools = {side: bucket.pool for side, bucket in buckets.items()}
    return Schedule(kinds, kind_of_step, place, pools, slots.angle, slots.rate)


class _Expansion(NamedTuple):
    """A factor's sparse matrix on `rows`, and a bound on its norm."""

    step: int
    angle: int
    rows: Array
    matrix: sp.csr_array
    norm: float


def _expansions(couplings: Couplings, step_of_factor: Array) -> list[_Expansion]:
    found = []
    for entries in groups(couplings.factor):
        factor = couplings.factor[entries[0]]
        rows, matrix, norm = expansion_matrix(couplings.select(entries))
        step = step_of_factor[factor]
        found.append(_Expansion(step, couplings.angle[factor], rows, matrix, norm))
    return found


class _Slots(NamedTuple):
    """The distinct pairs of an angle and a rate, and then the same with the rates negated.

    Slot 0 has the rate zero, so padding turns nothing.
    """

    angle: Array
    rate: Array
    of_plane: Array
    of_expansion: Array


def _slots(planes: Couplings, expansions: list[_Expansion]) -> _Slots:
    # A complex number holds each pair.
    of_planes = planes.angle[planes.factor] + 1j * planes.value
    of_expansions = np.array([expansion.angle + 1j * expansion.norm for expansion in expansions])
    pairs, slot = np.unique(np.concatenate([[0j], of_planes, of_expansions]), return_inverse=True)
    of_plane, of_expansion = np.split(slot[1:], [len(of_planes)])
    angle = np.tile(pairs.real.astype(int), 2)
    rate = np.append(pairs.imag, -pairs.imag)
    return _Slots(angle, rate, of_plane, of_expansion)


class _Turns(NamedTuple):
    """In step[k], row[k] turns towards partner[k] by slot[k]."""

    step: Array
    row: Array
    partner: Array
    slot: Array


def _turns(planes: Couplings, step_of_factor: Array, slots: _Slots) -> _Turns:
    """The two rows of each plane turn towards each other, by opposite angles."""
    negated = slots.of_plane + len(slots.rate) // 2
    return _Turns(
        step=np.tile(step_of_factor[planes.factor], 2),
        row=np.append(planes.row, planes.col),
        partner=np.append(planes.col, planes.row),
        slot=np.append(slots.of_plane, negated),
    )


class _Bucket(NamedTuple):
    """Frames of one padded size. In step[k], pool[matrix[k]] acts on rows[k]."""

    pool: Array
    step: Array
    rows: Array
    matrix: Array


def _buckets(program: CompiledGates, step_of_factor: Array, size: int) -> dict[int, _Bucket]:
    """The frames, by their padded size."""
    found: dict[int, list[_Bucket]] = {}
    for frames in program.frames:
        side = _padded_side(len(frames.matrix))
        padding = (0, side - len(frames.matrix))
        pieces = found.setdefault(side, [])
        piece = _Bucket(
            pool=np.pad(frames.matrix, padding)[None],
            step=step_of_factor[frames.factor],
            rows=np.pad(frames.rows, ((0, 0), padding), constant_values=size),
            matrix=np.full_like(frames.factor, len(pieces)),
        )
        pieces.append(piece)
    return {side: _Bucket(*map(np.concatenate, zip(*pieces))) for side, pieces in found.items()}


def _padded_side(side: int) -> int:
    """The first of 2, 4, 6, 8, 12, 16, 24, 32, ... that is at least `side`."""
    unit = 2 ** max(side.bit_length() - 2, 1)
    return side + -side % unit


def _classify(
    turn_counts: Array, dense: Array, expansions: list[_Expansion], buckets: dict[int, _Bucket]
) -> Array:
    """The kind of each step.

    Steps of one kind all have an expansion, or none has. Unless they are dense, their numbers of
    turns lie within a factor of 4. Their numbers of frames of each size lie within one of 16.
    """
    step_count = len(turn_counts)
    traits = [
        np.where(dense, -1, _bit_lengths(turn_counts) // 2),
        np.isin(np.arange(step_count), [expansion.step for expansion in expansions]),
    ]
    for bucket in buckets.values():
        frame_counts = np.bincount(bucket.step, minlength=step_count)
        traits.append((_bit_lengths(frame_counts) + 2) // 4)
    _, kind = np.unique(np.stack(traits, axis=1), axis=0, return_inverse=True)
    return kind.ravel()


def _bit_lengths(counts: Array) -> Array:
    return np.frexp(counts)[1]


class _Kind(NamedTuple):
    """Step t is of this kind if holds[t], and then entry place[t] of its `length` steps."""

    holds: Array
    place: Array
    length: int

    def stack(self, step: Array, *columns: tuple[Array, int]) -> list[Array]:
        """For each (values, padding), a table whose row for a step lists that step's values."""
        own = np.flatnonzero(self.holds[step])
        own = own[np.argsort(step[own], kind="stable")]
        place = self.place[step[own]]
        counts = np.bincount(place, minlength=self.length)
        position = np.arange(len(own)) - (np.cumsum(counts) - counts)[place]
        tables = []
        for values, padding in columns:
            table = np.full((self.length, counts.max(), *values.shape[1:]), padding, values.dtype)
            table[place, position] = values[own]
            tables.append(table)
        return tables


def _sparse_turns(kind: _Kind, turns: _Turns, size: int) -> list[Any]:
    """The tables `rows`, `partner` and `slot` of `Steps`."""
    return kind.stack(turns.step, (turns.row, size), (turns.partner, 0), (turns.slot, 0))


def _dense_turns(kind: _Kind, turns: _Turns, size: int) -> list[Any]:
    """The same with an entry for every row. One that rests turns towards itself by slot 0."""
    own = kind.holds[turns.step]
    at = (kind.place[turns.step[own]], turns.row[own])
    partner = np.tile(np.arange(size), (kind.length, 1))
    partner[at] = turns.partner[own]
    slot = np.zeros((kind.length, size), int)
    slot[at] = turns.slot[own]
    return [None, partner, slot]


def _frame_tables(kind: _Kind, buckets: dict[int, _Bucket], size: int) -> dict[int, FrameTables]:
    return {
        side: FrameTables(*kind.stack(bucket.step, (bucket.rows, size), (bucket.matrix, 0)))
        for side, bucket in buckets.items()
        if kind.holds[bucket.step].any()
    }


def _expansion_tables(
    kind: _Kind, expansions: list[_Expansion], slots: Array
) -> ExpansionTables | None:
    """The matrices are scaled to norm one; the rates of their slots make up for that."""
    own = [k for k, expansion in enumerate(expansions) if kind.holds[expansion.step]]
    if not own:
        return None
    pieces = []
    for k in own:
        step, _, rows, matrix, norm = expansions[k]
        coo = matrix.tocoo()
        pieces.append((np.full(coo.nnz, step), rows[coo.row], rows[coo.col], coo.data / norm))
    steps, row, col, value = map(np.concatenate, zip(*pieces))
    row, col, value = kind.stack(steps, (row, 0), (col, 0), (value, 0))
    return ExpansionTables(row, col, value, slots[own])
