"""Call the kernel for tables of Pfaffians from JAX."""

import itertools
from collections.abc import Sequence

import jax
import numpy as np

from gsim_jax._engine.cpu.fermions.elimination import WIDTH
from gsim_jax._engine.cpu.fermions.minors import MINORS, MinorJob, MinorTables
from gsim_jax._engine.cpu.fermions.wide_numbers import wide_numbers
from gsim_jax._engine.cpu.llvm.records import pack
from gsim_jax._engine.cpu.scratch import carve
from gsim_jax._engine.cpu.threads import even_shares, run_on_threads, stop_flag, thread_count
from gsim_jax._engine.jax_extensions.callbacks import call_host
from gsim_jax._preprocess import Array, measurements

#: From this many updates of entries on, work is worth handing to another thread.
_THREAD_WORTHY = 400_000


def updates_of(minors: Sequence[measurements.Minors]) -> float:
    """Estimate the updates of entries that one Gaussian term needs for these Pfaffians."""
    total = 0.0
    for array in minors:
        groups, width, extras = array.picks.shape
        sizes = (array.columns >= 0).sum(1, dtype=float)
        total += (sizes**2 * (sizes + 60)).sum() / 6 + groups * width * extras**3
    return total


class ThreadedPfaffians:
    """The weighted Pfaffians of some minors, summed over the terms, and their gradient.

    The covariances have the shape (states, terms, blocks, side, side). The weights are their signs
    and logarithms, stacked as (states, terms, blocks, 2).
    """

    def __init__(self, minors: Sequence[measurements.Minors], blocks: int, side: int) -> None:
        self._tables = _tables_of(minors, blocks, side)
        self._packed = pack(self._tables)
        self._updates = updates_of(minors)
        self._length = max(array.columns.shape[1] for array in minors) + WIDTH

    def table(self, covariances: jax.Array, weights: jax.Array) -> jax.Array:
        """Return the Pfaffians as (states, minors)."""
        result = jax.ShapeDtypeStruct((len(covariances), self._tables.minors), covariances.dtype)
        return call_host(self._fill_table, [result], [covariances, weights], "broadcast_all")[0]

    def sum_and_gradient(
        self, covariances: jax.Array, weights: jax.Array, coefficients: jax.Array
    ) -> list[jax.Array]:
        """Return each state's sum of the table times `coefficients`, and that sum's gradient."""
        shapes = (covariances.shape[:1], covariances.shape)
        results = [jax.ShapeDtypeStruct(shape, covariances.dtype) for shape in shapes]
        arguments = [covariances, weights, coefficients]
        return call_host(self._fill_gradient, results, arguments, "broadcast_all")

    def _fill_table(self, results: list[Array], arguments: list[Array]) -> None:
        covariances, weights = arguments
        by_term = np.empty((*covariances.shape[:-3], self._tables.minors))
        self._run(covariances, weights, by_term, backward=False)
        results[0][...] = by_term.sum(-2)

    def _fill_gradient(self, results: list[Array], arguments: list[Array]) -> None:
        covariances, weights, coefficients = arguments
        by_term = np.empty((*covariances.shape[:-3], self._tables.minors))
        by_term[...] = coefficients[..., None, :]
        gradient, *others = self._run(covariances, weights, by_term, backward=True)
        results[0][...] = by_term.sum((-2, -1))
        results[1][...] = sum(others, gradient)

    def _run(self, covariances: Array, weights: Array, table: Array, backward: bool) -> list[Array]:
        """Run the kernel. A backward pass returns some arrays whose sum is the gradient.

        Threads divide the items, or if those are too few, the groups.
        """
        kernel = MINORS.compiled(backward)
        covariances = np.ascontiguousarray(covariances, float)
        arrays = (covariances, wide_numbers(weights[..., 0], weights[..., 1]))
        items = table.size // self._tables.minors
        updates = items * self._updates
        threads = thread_count() if updates >= _THREAD_WORTHY else 1
        of_items = max(min(threads, items), 1)
        of_groups = min(threads // of_items, self._tables.groups)
        gradients = [np.zeros(covariances.shape if backward else 0) for _ in range(of_groups)]
        stop = stop_flag()
        area = self._length**2
        blocks, side = covariances.shape[-3:-1]

        def run_share(share: tuple[int, int], first_group: int) -> None:
            (work,) = carve(4 * area + 6 * self._length)
            shared = (*arrays, blocks, side, table, gradients[first_group])
            job = MinorJob(*shared, *share, first_group, of_groups, work, area, self._length, stop)
            kernel(self._packed, pack(job))

        shares = even_shares(items, of_items)
        run_on_threads(run_share, list(itertools.product(shares, range(of_groups))), stop, updates)
        return gradients


def _tables_of(
    minors: Sequence[measurements.Minors], blocks: int, side: int
) -> MinorTables[Array, int]:
    """Drop the padding. Indices are clipped, as XLA's are, since the kernel checks none."""
    pieces = []
    for block, columns, shifts, log_scale, picks in minors:
        groups, width, extras = picks.shape
        columns = np.roll(columns, extras, axis=1)
        by_column = np.zeros(columns.shape)
        by_column[:, extras::2] = shifts[:, : (columns.shape[1] - extras) // 2]
        is_present = columns >= 0
        own_extras = is_present[:, :extras].sum(1)
        is_picked = (picks >= 0) & (picks < own_extras[:, None, None])
        of_groups = (block, log_scale, own_extras, is_present.sum(1), np.full(groups, width))
        lists = (columns[is_present], by_column[is_present], picks[is_picked])
        pieces.append((*of_groups, is_picked.sum(2).ravel(), *lists))
    block, log_scale, extra_counts, sizes, widths, picked, columns, shifts, picks = map(
        np.concatenate, zip(*pieces)
    )

    def bounds(counts: Array) -> Array:
        return np.append(0, np.cumsum(counts)).astype(np.int64)

    return MinorTables(
        groups=len(block),
        minors=len(picked),
        block=block.clip(0, blocks - 1).astype(np.int64),
        scale=wide_numbers(1.0, log_scale),
        extras=extra_counts.astype(np.int64),
        column_bounds=bounds(sizes),
        columns=columns.clip(0, side - 1).astype(np.int64),
        shifts=shifts,
        minor_bounds=bounds(widths),
        pick_bounds=bounds(picked),
        picks=picks.astype(np.int64),
    )
