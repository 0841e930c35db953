"""Run the kernel on NumPy arrays: choose the shape of its tiles, and each thread's share."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsim_jax._engine.cpu.kernel.sweep import SWEEP
from gsim_jax._engine.cpu.kernel.tables import (
    EXPAND,
    PAIRED,
    Buffers,
    FormTables,
    Job,
    Ops,
    Program,
    Samples,
    Variant,
)
from gsim_jax._engine.cpu.layout import lay_out
from gsim_jax._engine.cpu.llvm.machine import register_width
from gsim_jax._engine.cpu.llvm.records import Packed, pack
from gsim_jax._engine.cpu.scratch import scratch_for
from gsim_jax._engine.cpu.threads import run_on_threads, stop_flag, thread_count
from gsim_jax._engine.cpu.tiling import cut_into_tiles
from gsim_jax._preprocess import Array, lowering

#: Below this many element updates, handing work to another thread costs more than it saves.
_THREAD_WORTHY = 1_000_000
#: From this many groups of samples for each thread on, an uneven share of them hardly matters.
_MANY_GROUPS = 8
#: A tile of one lane takes about as long as if it had this many.
_LEAST_LANES = 4
#: Samples share a SIMD vector in groups of up to this size, if the array is narrow and small.
_GROUP = 8
_FEW_COLUMNS = 64
_FEW_ENTRIES = 2**16
#: From this many columns on, a tile has 32 lanes if it runs only GIVENS ops.
_WIDE_COLUMNS = 256

_ABSENT = Samples(None, 0)
_SUMS = ("value", "gradient")


class _Share(NamedTuple):
    """The `Tiles` of one thread, and how many they are."""

    tiles: Packed
    size: int


class _TilePlan(NamedTuple):
    """The tiles of one width, both as a single list and split among the threads."""

    whole: _Share
    per_thread: list[_Share]
    #: The element updates for one lane.
    work: float
    #: Whether the tiles cover the whole array.
    complete: bool


class Launcher:
    """Runs the kernel for one program, with angles of the shape (layers, gates)."""

    def __init__(
        self,
        program: lowering.CompiledGates,
        start: Array,
        form: FormTables[Array, int],
        layers: int,
        gates: int,
    ) -> None:
        self._start = start
        self._layout = layout = lay_out(program, start.shape, layers, gates)
        blocks, height, columns = start.shape
        rounds = math.ceil(layers * gates / layout.tables.stride)
        self._program = Program(
            layout.tables, layout.components, form, blocks, height, columns, layers * gates, rounds
        )
        self._packed = pack(self._program)
        # The length of an expansion depends on its angle, so it takes one sample at a time.
        expands = (layout.tables.ops[:, 0] == EXPAND).any()
        self._takes_groups = columns < _FEW_COLUMNS and start.size <= _FEW_ENTRIES and not expands
        self._plans: dict[tuple[int, bool], _TilePlan] = {}

    def run(self, arrays: dict[str, Array], count: int, from_start: bool) -> None:
        """Fill the outputs among `arrays`, which are named as in `Buffers`, for `count` samples.

        Each has a first axis of samples, whose length may be one for an input. `from_start`
        promises that the forward pass begins with `start`, whose zeros can be skipped.
        """
        columns, samples = self._tile_shape(count, measures="value" in arrays)
        order = 1 + ("theta_tangent" in arrays)
        variant = Variant(self._layout.ops, columns, samples, order, register_width())
        kernel = SWEEP.compiled(variant)
        plan = self._plan(columns, from_start)
        for name in _SUMS if plan.complete else (*_SUMS, "target", "origin"):
            if name in arrays:
                arrays[name][...] = 0.0

        # Threads divide the samples if those split evenly, and otherwise the tiles.
        groups = math.ceil(count / samples)
        updates = groups * plan.work * max(variant.lanes, _LEAST_LANES) * order**2
        threads = thread_count() if updates >= _THREAD_WORTHY else 1
        samples_divide = groups % threads == 0 or groups >= _MANY_GROUPS * threads
        shares = [plan.whole] if samples_divide else plan.per_thread
        pieces = max(min(threads // len(shares), groups), 1)
        cuts = [min(samples * (groups * piece // pieces), count) for piece in range(pieces + 1)]
        stop = stop_flag()

        def run_share(share: _Share, buffers: Packed, begin: int, end: int) -> None:
            scratch = scratch_for(variant, self._program, share.size, "gradient" in arrays)
            kernel(self._packed, share.tiles, buffers, pack(Job(begin, end, stop)), pack(scratch))

        # Threads that work on the same sample each add to sums of their own.
        sums = [name for name in _SUMS if name in arrays]
        own_sums = [{name: np.zeros_like(arrays[name]) for name in sums} for _ in shares[1:]]
        jobs = [
            (share, _buffers(arrays | own), *cut)
            for share, own in zip(shares, [{}, *own_sums])
            for cut in itertools.pairwise(cuts)
        ]
        run_on_threads(run_share, jobs, stop, updates)
        for own, name in itertools.product(own_sums, sums):
            arrays[name] += own[name]

    def _tile_shape(self, count: int, measures: bool) -> tuple[int, int]:
        """Choose the columns and the samples of a tile, for `count` samples.

        Wide tiles spread each rotation's overhead best, but basis changes, expansions and chains
        need spare registers. Measuring a paired form needs both columns of a pair in one tile.
        """
        columns = self._program.width
        if self._takes_groups and count >= _GROUP:
            return (4, register_width()) if columns >= 4 else (min(columns, 2), _GROUP)
        if columns < _LEAST_LANES:
            return 2 if measures and self._program.form.kind == PAIRED else 1, 1
        return 32 if self._layout.ops is Ops.GIVENS and columns >= _WIDE_COLUMNS else 16, 1

    def _plan(self, columns: int, from_start: bool) -> _TilePlan:
        key = (columns, from_start)
        if key not in self._plans:
            rounds = self._program.rounds
            tiling = cut_into_tiles(self._layout, self._start, columns, rounds, from_start)
            whole, *per_thread = (
                _Share(pack(tiles), tiles.size)
                for tiles in (tiling.tiles, *tiling.split(thread_count()))
            )
            self._plans[key] = _TilePlan(whole, per_thread, tiling.work.sum(), tiling.complete)
        return self._plans[key]


def all_variants() -> Iterator[Variant]:
    """List every variant that a `Launcher` can choose on this processor."""
    register = register_width()
    for ops, order in itertools.product(Ops, (1, 2)):
        shapes = [(16, 1), (4, register)]
        shapes += [] if ops is Ops.SCALED_CHAINS else [(1, 1), (2, 1), (1, _GROUP), (2, _GROUP)]
        shapes += [(32, 1)] if ops is Ops.GIVENS else []
        yield from (Variant(ops, *shape, order, register) for shape in shapes)


def _buffers(arrays: dict[str, Array]) -> Packed:
    given = {
        name: Samples(array, array.size // len(array) if len(array) > 1 else 0)
        for name, array in arrays.items()
    }
    return pack(Buffers._make(given.get(name, _ABSENT) for name in Buffers._fields))
