"""A program as padded tables for XLA: factors on disjoint rows are fused into one step."""

from typing import Any, NamedTuple

import numpy as np

from gsim_jax._preprocess import Array, Program, compiler, expansion_matrix, groups


class Steps(NamedTuple):
    """Steps of like shape, stacked along each table's first axis. Padding points past the rows.

    Row rows[k] turns towards partner[k] by slot[k]; `rows` is None where that lists every row.
    Each bucket of `frames` is (rows, matrix numbers), and draws on its stack in `Schedule.pools`.
    `expansion` is (row, col, value, slot).
    """

    rows: Any
    partner: Any
    slot: Any
    frames: dict[int, Any]
    expansion: Any


class Schedule(NamedTuple):
    """Step t is entry place[t] of kinds[kind[t]]. Slot s is the angle rate[s] * theta[angle[s]]."""

    kinds: list[Steps]
    kind: Array
    place: Array
    pools: dict[int, Array]
    angle: Array
    rate: Array


@compiler()
def _levels(factor: Array, row: Array, alone: Array, size: int) -> Array:
    """The earliest step of each factor, given its rows sorted by factor."""
    level, free = np.full(len(alone), -1), np.zeros(size, np.int64)
    begin = floor = top = 0
    for f in range(len(alone)):
        end, earliest = begin, top if alone[f] else floor
        while end < len(factor) and factor[end] == f:
            earliest = max(earliest, free[row[end]])
            end += 1
        for k in range(begin, end):
            free[row[k]] = earliest + 1
        if end > begin:
            level[f], top = earliest, max(top, earliest + 1)
            floor = top if alone[f] else floor
        begin = end
    return level


def _stack(step: Array, count: int, columns: list[tuple[Array, Any]]) -> list[Array]:
    """For each (values, padding), a table with the values of step s in row s."""
    order = np.argsort(step, kind="stable")
    sizes = np.bincount(step, minlength=count)
    place = np.arange(len(step)) - (np.cumsum(sizes) - sizes)[step[order]]
    tables = []
    for values, padding in columns:
        table = np.full((count, sizes.max(), *values.shape[1:]), padding, values.dtype)
        table[step[order], place] = values[order]
        tables.append(table)
    return tables


def _buckets(program: Program, size: int) -> dict[int, tuple[Array, ...]]:
    """Frames padded to a few sizes: the matrices, and each use's factor, rows and matrix."""
    found: dict[int, list[Any]] = {}
    for matrix, factor, rows in program.frames:
        side = len(matrix)
        padded = side + -side % (1 << max(side.bit_length() - 2, 1))
        bucket = found.setdefault(padded, [])
        rows = np.pad(rows, ((0, 0), (0, padded - side)), constant_values=size)
        bucket.append(
            (np.pad(matrix, (0, padded - side))[None], factor, rows, 0 * factor + len(bucket))
        )
    return {side: tuple(map(np.concatenate, zip(*bucket))) for side, bucket in found.items()}


def make_schedule(program: Program, size: int) -> Schedule:
    planes, expansions, buckets = program.planes, program.expansions, _buckets(program, size)
    touched = [(c.factor, end) for c in (planes, expansions) for end in (c.row, c.col)]
    touched += [(np.repeat(f.factor, f.rows.shape[1]), f.rows.ravel()) for f in program.frames]
    factors, rows = (np.concatenate(column).astype(np.int64) for column in zip(*touched))
    order = np.argsort(factors, kind="stable")
    alone = np.isin(np.arange(len(planes.angle)), expansions.factor)
    level = _levels(factors[order], rows[order], alone, size)
    steps = level.max() + 1

    # Slot 0 is the angle zero. Slots s and s + half differ in sign, for the two rows of a plane.
    large = [
        (expansions.factor[same[0]], *expansion_matrix(expansions.select(same)))
        for same in groups(expansions.factor)
    ]
    keys: list[Any] = [
        [0j],
        planes.angle[planes.factor] + 1j * planes.value,
        [planes.angle[f] + 1j * b for f, _, _, b in large],
    ]
    slots, slot = np.unique(np.concatenate(keys), return_inverse=True)
    turn = slot[1 : 1 + len(planes.row)]
    step_of = np.tile(level[planes.factor], 2)
    ends, partners = np.append(planes.row, planes.col), np.append(planes.col, planes.row)
    turns = np.append(turn, turn + len(slots))

    width = np.bincount(step_of, minlength=steps)
    shape = [
        np.where(width * 6 > size, -1, np.frexp(width)[1] // 2),
        np.isin(np.arange(steps), level[alone]),
    ]
    shape += [
        np.frexp(np.bincount(level[b[1]], minlength=steps))[1] + 2 >> 2 for b in buckets.values()
    ]
    kind = np.unique(np.stack(shape, axis=1), axis=0, return_inverse=True)[1].ravel()
    index, kinds = np.zeros(steps, int), []
    for number, members in enumerate(groups(kind)):
        count, index[members] = len(members), np.arange(len(members))
        mine = kind[step_of] == number
        if shape[0][members[0]] < 0:
            tables: list[Any] = [
                None,
                np.tile(np.arange(size), (count, 1)),
                np.zeros((count, size), int),
            ]
            at = index[step_of[mine]], ends[mine]
            tables[1][at], tables[2][at] = partners[mine], turns[mine]
        else:
            columns = [(ends[mine], size), (partners[mine], 0), (turns[mine], 0)]
            tables = _stack(index[step_of[mine]], count, columns)
        frames = {}
        for side, (_, factor, block_rows, matrix) in buckets.items():
            if (mine := kind[level[factor]] == number).any():
                columns = [(block_rows[mine], size), (matrix[mine], 0)]
                frames[side] = tuple(_stack(index[level[factor[mine]]], count, columns))
        chosen = [(k, *entry) for k, entry in enumerate(large) if kind[level[entry[0]]] == number]
        expansion = _expansion_tables(chosen, slot[1 + len(turn) :]) if chosen else None
        kinds.append(Steps(tables[0], tables[1], tables[2], frames, expansion))
    angle, rate = np.tile(slots.real.astype(int), 2), np.append(slots.imag, -slots.imag)
    return Schedule(kinds, kind, index, {side: b[0] for side, b in buckets.items()}, angle, rate)


def _expansion_tables(chosen: list[tuple[Any, ...]], slots: Array) -> tuple[Array, ...]:
    pieces = []
    for step, (_, _, rows, matrix, bound) in enumerate(chosen):
        coo = matrix.tocoo()
        pieces.append((np.full(coo.nnz, step), rows[coo.row], rows[coo.col], coo.data / bound))
    step_of, *columns = map(np.concatenate, zip(*pieces))
    tables = _stack(step_of, len(chosen), [(column, 0) for column in columns])
    return (*tables, slots[[entry[0] for entry in chosen]])
