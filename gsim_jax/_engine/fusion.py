"""Fuse the factors of a layer into few steps. Factors on disjoint rows can share a step."""

import numpy as np

from gsim_jax._preprocess import Array, kernels, lowering


def earliest_steps(program: lowering.CompiledGates, size: int) -> Array:
    """Return the step of each factor on `size` rows, or -1 for a factor that touches no row.

    A factor runs as soon as the earlier ones are done with its rows. One with a Chebyshev expansion
    gets a step to itself.
    """
    factors = []
    rows = []
    for couplings in (program.givens, program.expansions):
        factors += [couplings.factor, couplings.factor]
        rows += [couplings.row, couplings.col]
    for changes in program.basis_changes:
        factors.append(np.repeat(changes.factor, changes.rows.shape[1]))
        rows.append(changes.rows.ravel())
    factor = np.concatenate(factors).astype(np.int64)
    row = np.concatenate(rows).astype(np.int64)
    order = np.argsort(factor, kind="stable")
    alone = np.isin(np.arange(len(program.givens.angle)), program.expansions.factor)
    return _assign_steps(factor[order], row[order], alone, size)


@kernels.kernel(cost=lambda factor, row, alone, _: 2 * len(alone) + 0.7 * len(row))
def _assign_steps(
    factor: kernels.Ints, row: kernels.Ints, alone: kernels.Flags, size: int
) -> Array:
    """Return the step of each factor, given that factor[k] touches row[k] and `factor` is sorted.

    `alone` marks the factors that need a step to themselves.
    """
    step = np.empty(len(alone), np.int64)
    free_from = np.zeros(size, np.int64)
    step_count = 0
    first_open = 0  # the step after the last factor that runs alone
    end = 0
    for current in range(len(alone)):
        begin = end
        while end < len(factor) and factor[end] == current:
            end += 1
        if end == begin:
            step[current] = -1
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
