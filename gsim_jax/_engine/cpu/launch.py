"""Run the kernel on NumPy arrays: choose the shape of its tiles, and each thread's share."""

import math
from typing import NamedTuple

import numpy as np

from gsim_jax._engine.cpu.kernel.simd import REGISTER
from gsim_jax._engine.cpu.kernel.sweep import sweep
from gsim_jax._engine.cpu.kernel.tables import (
    EXPAND,
    LINEAR,
    PAIRED,
    QUADRATIC,
    Buffers,
    FormTables,
    Tiles,
)
from gsim_jax._engine.cpu.layout import lay_out
from gsim_jax._engine.cpu.threads import compile_here, run_on_threads, thread_count
from gsim_jax._engine.cpu.tiling import cut_into_tiles
from gsim_jax._engine.forms import is_one_form
from gsim_jax._preprocess import Array, Representation, lowering, measurements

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


class _TileShape(NamedTuple):
    """How many columns and samples a tile holds. Their product is its number of lanes."""

    columns: int
    samples: int


class _TilePlan(NamedTuple):
    """The tiles of one shape, both as a single list and split among the threads."""

    whole: Tiles
    per_thread: list[Tiles]
    #: The element updates for one group of samples.
    work: float
    #: Whether the tiles cover the whole array.
    complete: bool


class Launcher:
    """Runs the kernel for one program, with angles of the shape (layers, gates)."""

    def __init__(
        self,
        program: lowering.CompiledGates,
        start: Array,
        form: FormTables,
        layers: int,
        gates: int,
    ) -> None:
        self._start = start
        self._form = form
        self._layout = lay_out(program, start.shape, layers, gates)
        self._rounds = math.ceil(layers * gates / self._layout.tables.stride)
        # The length of an expansion depends on its angle, so it takes one sample at a time.
        expands = (self._layout.tables.ops[:, 0] == EXPAND).any()
        small = start.shape[2] < _FEW_COLUMNS and start.size <= _FEW_ENTRIES
        self._takes_groups = small and not expands
        self._plans: dict[tuple[_TileShape, bool], _TilePlan] = {}
        self._compiled: set[_TileShape] = set()

    def run(self, buffers: Buffers, count: int, from_start: bool) -> None:
        """Fill the outputs in `buffers` for `count` samples.

        `from_start` promises that the forward pass begins with `start`, whose zeros can be skipped.
        """
        shape = self._shape(count, measures=len(buffers.value) > 0)
        plan = self._plan(shape, from_start)
        if not plan.complete:
            buffers.target[...] = 0.0
            buffers.origin[...] = 0.0
        buffers.value[...] = 0.0
        buffers.gradient[...] = 0.0

        # Threads divide the samples if those split evenly, and otherwise the tiles.
        groups = math.ceil(count / shape.samples)
        threads = thread_count() if groups * plan.work >= _THREAD_WORTHY else 1
        samples_divide = groups % threads == 0 or groups >= _MANY_GROUPS * threads
        tile_shares = [plan.whole] if samples_divide else plan.per_thread
        pieces = max(min(threads // len(tile_shares), groups), 1)
        cuts = [shape.samples * (groups * piece // pieces) for piece in range(pieces + 1)]
        sample_shares = [np.arange(low, min(high, count)) for low, high in zip(cuts, cuts[1:])]

        # Threads that work on the same sample each add to sums of their own.
        thread_buffers = [buffers] + [_with_own_sums(buffers) for _ in tile_shares[1:]]
        lanes = (0,) * (shape.columns * shape.samples)
        fixed = (lanes, (0,) * shape.samples, self._layout.tables, self._layout.components)
        jobs = [
            (*fixed, tiles, self._form, of_thread, chosen)
            for tiles, of_thread in zip(tile_shares, thread_buffers)
            for chosen in sample_shares
        ]
        if shape not in self._compiled:
            compile_here(sweep, jobs[0], buffers.stop)
            self._compiled.add(shape)
        run_on_threads(sweep, jobs, buffers.stop, groups * plan.work)
        for of_thread in thread_buffers[1:]:
            np.add(buffers.value, of_thread.value, out=buffers.value)
            np.add(buffers.gradient, of_thread.gradient, out=buffers.gradient)

    def _shape(self, count: int, measures: bool) -> _TileShape:
        """Choose the shape of the tiles for `count` samples.

        Wide tiles spread each rotation's overhead best, but basis changes, expansions and chains
        need spare registers. Measuring a paired form needs both columns of a pair in one tile.
        """
        columns = self._start.shape[2]
        if self._takes_groups and count >= _GROUP:
            return _TileShape(4, REGISTER) if columns >= 4 else _TileShape(min(columns, 2), _GROUP)
        if columns < _LEAST_LANES:
            return _TileShape(2 if measures and self._form.kind == PAIRED else 1, 1)
        plain = self._layout.components is None and self._layout.reach is None
        return _TileShape(32 if plain and columns >= _WIDE_COLUMNS else 16, 1)

    def _plan(self, shape: _TileShape, from_start: bool) -> _TilePlan:
        key = (shape, from_start)
        if key not in self._plans:
            tiling = cut_into_tiles(
                self._layout, self._start, shape.columns, self._rounds, from_start
            )
            work = float(tiling.work.sum()) * max(shape.columns * shape.samples, _LEAST_LANES)
            per_thread = tiling.split(thread_count())
            self._plans[key] = _TilePlan(tiling.tiles, per_thread, work, tiling.complete)
        return self._plans[key]


def _with_own_sums(buffers: Buffers) -> Buffers:
    """Return the same buffers, but with new arrays of zeros for the value and the gradient."""
    value = np.zeros_like(buffers.value)
    return buffers._replace(value=value, gradient=np.zeros_like(buffers.gradient))


def form_of(representation: Representation) -> FormTables:
    """Return the measurement as the kernel's tables. They have no terms unless it `is_one_form`."""
    blocks, height, columns = representation.start.shape
    form = representation.measurement.first
    weights: Array = np.ones((blocks, columns))
    if not is_one_form(representation):
        return _form(LINEAR, np.zeros((0, 3), int), np.zeros(0), weights)
    assert isinstance(form, measurements.Form)
    terms = form.matrix.tocoo()
    if isinstance(form, measurements.LinearForm):
        block, row = np.divmod(terms.col, height)
        return _form(LINEAR, np.stack([block, row, row], axis=1), terms.data, weights)
    weights = form.weights[:, 0]
    if form.scale is not None:
        weights = weights * form.scale
    kind = PAIRED if form.paired else QUADRATIC
    return _form(kind, form.entries[terms.col], terms.data, weights)


def _form(kind: int, entries: Array, coefficient: Array, weights: Array) -> FormTables:
    """Sort the terms by block. `entries` has the shape (terms, 3): a block and two of its rows."""
    order = np.argsort(entries[:, 0], kind="stable")
    return FormTables(
        kind=kind,
        first=np.searchsorted(entries[order, 0], np.arange(len(weights) + 1)).astype(np.uint64),
        rows=np.ascontiguousarray(entries[order, 1:], np.uint32),
        coefficient=np.ascontiguousarray(coefficient[order], np.float64),
        weights=np.array(weights, np.float64, order="C"),
    )
