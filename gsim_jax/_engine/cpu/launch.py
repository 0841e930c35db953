"""Running the kernel on NumPy arrays: the shape of its tiles, and each thread's share."""

import math
from typing import Any, NamedTuple

import numpy as np

from gsim_jax._engine.cpu.kernel.simd import REGISTER
from gsim_jax._engine.cpu.kernel.sweep import sweep
from gsim_jax._engine.cpu.kernel.tables import (
    EXPAND,
    LINEAR,
    PAIRED,
    QUADRATIC,
    Buffers,
    Form,
    Tiles,
)
from gsim_jax._engine.cpu.layout import lay_out
from gsim_jax._engine.cpu.threads import compile_here, run_on_threads, thread_count
from gsim_jax._engine.cpu.tiling import tile
from gsim_jax._engine.forms import is_one_form
from gsim_jax._preprocess import Array, CompiledGates, Representation, measurements

#: Below this many element updates, handing work to another thread costs more than it saves.
_THREAD_WORTHY = 1_000_000
#: From this many groups of samples for each thread on, an uneven share of them hardly matters.
_MANY_GROUPS = 8
#: A tile of one lane takes about as long as if it had this many.
_LEAST_LANES = 4
#: Samples share a vector in groups of this size, if the array has few columns and few entries.
_GROUP = 8
_FEW_COLUMNS = 64
_FEW_ENTRIES = 2**16
#: From this many columns on, a tile of plain rotations has 32 lanes.
_WIDE_COLUMNS = 256


class _Shape(NamedTuple):
    """The columns and the samples in one vector."""

    columns: int
    samples: int


class _Plan(NamedTuple):
    """All the tiles for one thread, the same dealt to several, and one group's work."""

    whole: Tiles
    dealt: list[Tiles]
    work: float
    complete: bool


class Launcher:
    """The kernel, for one program and one shape of theta."""

    def __init__(
        self, program: CompiledGates, start: Array, form: Form, layers: int, gates: int
    ) -> None:
        self._start = start
        self._form = form
        self._layout = lay_out(program, start.shape, layers, gates)
        self._rounds = math.ceil(layers * gates / self._layout.tables.stride)
        # The length of an expansion depends on its angle, so it takes one sample at a time.
        expands = (self._layout.tables.ops[:, 0] == EXPAND).any()
        small = start.shape[2] < _FEW_COLUMNS and start.size <= _FEW_ENTRIES
        self._takes_groups = small and not expands
        self._plans: dict[tuple[_Shape, bool], _Plan] = {}
        self._compiled: set[_Shape] = set()

    def run(self, buffers: Buffers, count: int, from_start: bool) -> None:
        """Fill the outputs for `count` samples. `from_start` promises that `start` went in."""
        shape = self._shape(count, reads_out=len(buffers.value) > 0)
        plan = self._plan(shape, from_start)
        if not plan.complete:
            buffers.target[...] = 0.0
            buffers.origin[...] = 0.0
        buffers.value[...] = 0.0
        buffers.gradient[...] = 0.0

        # Threads share out the samples if they divide well, and otherwise the tiles.
        groups = math.ceil(count / shape.samples)
        threads = thread_count() if groups * plan.work >= _THREAD_WORTHY else 1
        samples_divide = groups % threads == 0 or groups >= _MANY_GROUPS * threads
        tile_shares = [plan.whole] if samples_divide else plan.dealt
        pieces = max(min(threads // len(tile_shares), groups), 1)
        cuts = [shape.samples * (groups * piece // pieces) for piece in range(pieces + 1)]
        sample_shares = [np.arange(low, min(high, count)) for low, high in zip(cuts, cuts[1:])]

        # Threads that work on the same sample each add to sums of their own.
        own_buffers = [buffers] + [_with_own_sums(buffers) for _ in tile_shares[1:]]
        lanes = (0,) * (shape.columns * shape.samples)
        fixed = (lanes, (0,) * shape.samples, self._layout.tables, self._layout.blocks)
        jobs = [
            (*fixed, tiles, self._form, own, chosen)
            for tiles, own in zip(tile_shares, own_buffers)
            for chosen in sample_shares
        ]
        if shape not in self._compiled:
            compile_here(sweep, jobs[0], buffers.stop)
            self._compiled.add(shape)
        run_on_threads(sweep, jobs, buffers.stop, groups * plan.work)
        for own in own_buffers[1:]:
            np.add(buffers.value, own.value, out=buffers.value)
            np.add(buffers.gradient, own.gradient, out=buffers.gradient)

    def _shape(self, count: int, reads_out: bool) -> _Shape:
        """Wide tiles spread each plane's overhead best, but sums and chains need registers."""
        columns = self._start.shape[2]
        if self._takes_groups and count >= _GROUP:
            return _Shape(4, REGISTER) if columns >= 4 else _Shape(min(columns, 2), _GROUP)
        if columns < _LEAST_LANES:
            return _Shape(2 if reads_out and self._form.kind == PAIRED else 1, 1)
        plain = self._layout.blocks is None and self._layout.reach is None
        return _Shape(32 if plain and columns >= _WIDE_COLUMNS else 16, 1)

    def _plan(self, shape: _Shape, from_start: bool) -> _Plan:
        key = (shape, from_start)
        if key not in self._plans:
            tiling = tile(self._layout, self._start, shape.columns, self._rounds, from_start)
            work = float(tiling.work.sum()) * max(shape.columns * shape.samples, _LEAST_LANES)
            dealt = tiling.dealt(thread_count())
            self._plans[key] = _Plan(tiling.tiles, dealt, work, tiling.complete)
        return self._plans[key]


def _with_own_sums(buffers: Buffers) -> Buffers:
    value = np.zeros_like(buffers.value)
    return buffers._replace(value=value, gradient=np.zeros_like(buffers.gradient))


def form_of(representation: Representation) -> Form:
    """The read-out as the kernel takes it; an empty one if it is no form."""
    parts, height, columns = representation.start.shape
    quadratic = representation.measurement.first
    weights: Any = np.ones((parts, columns))
    if not is_one_form(representation):
        return _form(LINEAR, np.zeros((0, 3), int), np.zeros(0), weights)
    assert isinstance(quadratic, measurements.Form)
    terms = quadratic.matrix.tocoo()
    if isinstance(quadratic, measurements.LinearForm):
        part, row = np.divmod(terms.col, height)
        return _form(LINEAR, np.stack([part, row, row], axis=1), terms.data, weights)
    weights = quadratic.weights[:, 0]
    if quadratic.scale is not None:
        weights = weights * quadratic.scale
    kind = PAIRED if quadratic.paired else QUADRATIC
    return _form(kind, quadratic.entries[terms.col], terms.data, weights)


def _form(kind: int, entries: Array, coefficient: Array, weights: Array) -> Form:
    """Each row of `entries` is a part and two of its rows."""
    order = np.argsort(entries[:, 0], kind="stable")
    return Form(
        kind=kind,
        first=np.searchsorted(entries[order, 0], np.arange(len(weights) + 1)).astype(np.uint64),
        rows=np.ascontiguousarray(entries[order, 1:], np.uint32),
        coefficient=np.ascontiguousarray(coefficient[order], np.float64),
        weights=np.array(weights, np.float64, order="C"),
    )
