"""Each thread's own memory for a kernel."""

import itertools
import threading

import numpy as np

from gsim_jax._engine.cpu.kernel.tables import ORDERS, PAD, Ops, Program, Scratch, Variant
from gsim_jax._engine.cpu.kernel.trig import trig_rows
from gsim_jax._engine.cpu.llvm.records import Packed, pack
from gsim_jax._preprocess import Array

#: The table of sines covers as many rounds as fill about this many columns.
_TRIG_COLUMNS = 2**17
#: The float64 numbers in a cache line, and those after which the cache's sets repeat.
_CACHE_LINE = 8
_CACHE_PERIOD = 512
#: A thread keeps up to this many numbers for its next call, since fresh pages are slow to touch.
_KEPT = 2**22

_own = threading.local()


class ScratchPlan:
    """How a sweep of so many tiles divides a thread's memory."""

    def __init__(
        self, variant: Variant, program: Program[Array, int], tiles: int, has_cotangent: bool
    ) -> None:
        # The gap makes the same row of a tile's arrays fall into different cache sets.
        gap = _round_up(program.height * variant.lanes, _CACHE_PERIOD)
        gap += _CACHE_PERIOD // (2 * variant.order)
        spacing = gap * variant.order * (1 + has_cotangent)
        trig_row = _round_up(program.tables.slots * variant.samples, PAD)
        chunk = min(max(_TRIG_COLUMNS // trig_row, 1), program.rounds)
        scales = PAD + _round_up(program.blocks * program.height * variant.samples, PAD)
        self._integers = (spacing, gap, trig_row, chunk, scales)
        self._sizes = (
            spacing * tiles,
            ORDERS + 3 * (program.components.widest + PAD) * variant.lanes,
            chunk * trig_rows(variant) * trig_row,
            chunk * scales if variant.ops is Ops.SCALED_CHAINS else 0,
        )

    def for_this_thread(self) -> Packed:
        """Return a `Scratch`, which is valid until this thread asks for memory again."""
        if getattr(_own, "plan", None) is self:
            return _own.scratch
        scratch = pack(Scratch._make([*carve(*self._sizes), *self._integers]))
        if sum(self._sizes) <= _KEPT:
            _own.plan, _own.scratch = self, scratch
        return scratch


def carve(*sizes: int) -> list[Array]:
    """Cut uninitialised arrays that start on cache lines from this thread's memory."""
    bounds = [0, *itertools.accumulate(_round_up(size, _CACHE_LINE) for size in sizes)]
    memory = getattr(_own, "memory", None)
    if memory is None or len(memory) < bounds[-1]:
        memory = np.empty(bounds[-1] + _CACHE_LINE)
        memory = memory[-memory.ctypes.data // memory.itemsize % _CACHE_LINE :]
        if len(memory) <= _KEPT:
            _own.memory = memory
    return [memory[begin:end] for begin, end in itertools.pairwise(bounds)]


def _round_up(size: int, multiple: int) -> int:
    return size + -size % multiple
