"""Fusing a layer's factors into few steps: those on disjoint rows commute, and may run at once."""

import numpy as np

from gsim_jax._preprocess import Array, CompiledGates, compiler


def earliest_steps(program: CompiledGates, size: int) -> Array:
    """The step of each factor on `size` rows, or -1 for one that touches no row.

    A factor runs as soon as the earlier ones are done with its rows. One with an expansion gets
    a step to itself.
    """
    factors = []
    rows = []
    for couplings in (program.planes, program.expansions):
        factors += [couplings.factor, couplings.factor]
        rows += [couplings.row, couplings.col]
    for frames in program.frames:
        factors.append(np.repeat(frames.factor, frames.rows.shape[1]))
        rows.append(frames.rows.ravel())
    factor = np.concatenate(factors).astype(np.int64)
    row = np.concatenate(rows).astype(np.int64)
    order = np.argsort(factor, kind="stable")
    alone = np.isin(np.arange(len(program.planes.angle)), program.expansions.factor)
    return _place_factors(factor[order], row[order], alone, size)


@compiler()
def _place_factors(factor: Array, row: Array, alone: Array, size: int) -> Array:
    """The same, given that factor[k] touches row[k], in ascending order of factor."""
    step = np.full(len(alone), -1)
    free_from = np.zeros(size, np.int64)
    step_count = 0
    first_open = 0  # the step after the last factor that runs alone
    end = 0
    for current in range(len(alone)):
        begin = end
        while end < len(factor) and factor[end] == current:
            end += 1
        if end == begin:
            continue
        earliest = step_count if alone[current] else first_open
        for k in range(begin, end):
            earliest = max(earliest, free_from[row[k]])
        for k in range(begin, end):
            free_from[row[k]] = earliest + 1
        step[current] = earliest
        step_count = max(step_count, earliest + 1)
        if alone[current]:
            first_open = step_count
    return step
