"""Run the kernel on NumPy arrays: choose the shape of its tiles, and each thread's share."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator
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
from gsim_jax._engine.cpu.scratch import ScratchPlan
from gsim_jax._engine.cpu.threads import even_shares, run_on_threads, stop_flag, thread_count
from gsim_jax._engine.cpu.tiling import Tiling, cut_into_tiles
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

_SUMS = ("value", "gradient")


class _Share(NamedTuple):
    """The `Tiles` of one thread, and the memory that it needs for them."""

    tiles: Packed
    scratch: ScratchPlan


class _Launch(NamedTuple):
    """How to run one kind of call. Each share of the tiles runs each range of samples in `cuts`."""

    kernel: Callable[..., None]
    shares: list[_Share]
    cuts: list[tuple[int, int]]
    #: The element updates of the whole call.
    updates: float
    #: The outputs that the kernel adds to, or does not cover.
    zeroed: list[str]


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
        self._tilings: dict[tuple[int, bool], Tiling] = {}
        self._launches: dict[tuple[object, ...], _Launch] = {}

    def run(self, arrays: dict[str, Array], count: int, from_start: bool) -> None:
        """Fill the outputs among `arrays`, which are named as in `Buffers`, for `count` samples.

        Each has a first axis of samples, whose length may be one for an input. `from_start`
        promises that the forward pass begins with `start`, whose zeros can be skipped.
        """
        key = (count, from_start, *arrays)
        if key not in self._launches:
            self._launches[key] = self._launch(arrays.keys(), count, from_start)
        kernel, shares, cuts, updates, zeroed = self._launches[key]
        for name in zeroed:
            arrays[name].fill(0.0)
        stop = stop_flag()

        def run_share(share: _Share, buffers: Packed, begin: int, end: int) -> None:
            job = pack(Job(begin, end, stop))
            kernel(self._packed, share.tiles, buffers, job, share.scratch.for_this_thread())

        # Threads that work on the same sample each add to sums of their own.
        sums = [name for name in _SUMS if name in arrays]
        own_sums = [{name: np.zeros_like(arrays[name]) for name in sums} for _ in shares[1:]]
        jobs = [
            (share, _buffers(arrays | own), *cut)
            for share, own in zip(shares, [{}, *own_sums])
            for cut in cuts
        ]
        run_on_threads(run_share, jobs, stop, updates)
        for own, name in itertools.product(own_sums, sums):
            arrays[name] += own[name]

    def _launch(self, names: Collection[str], count: int, from_start: bool) -> _Launch:
        """Threads divide the samples if those split evenly, and otherwise the tiles."""
        columns, samples = self._tile_shape(count, measures="value" in names)
        order = 1 + ("theta_tangent" in names)
        variant = Variant(self._layout.ops, columns, samples, order, register_width())
        if (columns, from_start) not in self._tilings:
            self._tilings[columns, from_start] = cut_into_tiles(
                self._layout, self._start, columns, self._program.rounds, from_start
            )
        tiling = self._tilings[columns, from_start]

        groups = math.ceil(count / samples)
        updates = groups * float(tiling.work.sum()) * max(variant.lanes, _LEAST_LANES) * order**2
        threads = thread_count() if updates >= _THREAD_WORTHY else 1
        samples_divide = groups % threads == 0 or groups >= _MANY_GROUPS * threads
        shares = [
            _Share(
                pack(tiles), ScratchPlan(variant, self._program, tiles.size, "gradient" in names)
            )
            for tiles in ([tiling.tiles] if samples_divide else tiling.split(threads))
        ]
        pieces = max(min(threads // len(shares), groups), 1)
        cuts = [(samples * a, min(samples * b, count)) for a, b in even_shares(groups, pieces)]
        zeroed = _SUMS if tiling.complete else (*_SUMS, "target", "origin")
        return _Launch(
            SWEEP.compiled(variant),
            shares,
            cuts,
            updates,
            [name for name in zeroed if name in names],
        )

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
    return pack(Buffers._make(map(given.get, Buffers._fields)))
