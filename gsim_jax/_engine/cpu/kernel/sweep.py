"""The kernel's entry point, which takes some tiles of some samples through all rounds."""

from collections.abc import Iterator
from typing import NamedTuple

from gsim_jax._engine.cpu.kernel.duals import Dual
from gsim_jax._engine.cpu.kernel.form import measure
from gsim_jax._engine.cpu.kernel.rounds import run_round
from gsim_jax._engine.cpu.kernel.scaling import scale_round
from gsim_jax._engine.cpu.kernel.tables import (
    PAD,
    Buffers,
    Job,
    Ops,
    Program,
    Scratch,
    Tiles,
    Variant,
)
from gsim_jax._engine.cpu.kernel.tiles import Group, Tile, gather, scatter
from gsim_jax._engine.cpu.kernel.trig import collect_gradient, tabulate, trig_of
from gsim_jax._engine.cpu.llvm.control import cases, loop, loop_over, return_if, when
from gsim_jax._engine.cpu.llvm.machine import Kernel
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, full, minimum


class _Call(NamedTuple):
    """The kernel's arguments, and the group of samples that it is working on."""

    variant: Variant
    program: Program[Pointer, Value]
    tiles: Tiles[Pointer, Value]
    buffers: Buffers[Pointer, Value]
    job: Job[Pointer, Value]
    scratch: Scratch[Pointer, Value]
    group: Group

    def each_tile(self) -> Iterator[tuple[Value, Tile, tuple[Dual[Pointer], Dual[Pointer]]]]:
        """Loop over each tile's number, its entry in `tiles`, and its x and y."""
        tiles, scratch, order = self.tiles, self.scratch, self.variant.order
        for t in loop(0, tiles.size):
            columns = tiles.columns.offset(t * self.variant.columns)
            tile = Tile(tiles.block.load(t), columns, tiles.is_run.load(t) > 0)
            first = scratch.x.offset(t * scratch.spacing)
            arrays = tuple(first.offset(k * scratch.gap) for k in range(2 * order))
            yield t, tile, (arrays[:order], arrays[order:])


def sweep(
    variant: Variant,
    program: Program[Pointer, Value],
    tiles: Tiles[Pointer, Value],
    buffers: Buffers[Pointer, Value],
    job: Job[Pointer, Value],
    scratch: Scratch[Pointer, Value],
) -> None:
    """Compute the outputs that `buffers` asks for, for the job's samples.

    Given a cotangent, this runs only the backward pass. Otherwise it runs the forward pass, and
    then the backward pass from the form's value if the gradient is wanted.
    """
    goes_forward = ~buffers.cotangent.data.is_given()
    goes_backward = buffers.gradient.data.is_given()
    for first in loop(job.begin, job.end, variant.samples):
        group = Group(first, minimum(job.end - first, variant.samples))
        call = _Call(variant, program, tiles, buffers, job, scratch, group)
        for _, tile, (x, y) in call.each_tile():
            for source, array in zip((buffers.source, buffers.source_tangent), x):
                gather(variant, program, source, group, tile, array)
            with when(goes_backward):
                for source, array in zip((buffers.cotangent, buffers.cotangent_tangent), y):
                    gather(variant, program, source, group, tile, array)
        with when(goes_forward):
            _pass(call, backward=False)
        with when(buffers.value.data.is_given()):
            for _, tile, arrays in call.each_tile():
                value = buffers.value
                measure(variant, program, group, tile, arrays, goes_backward, value, scratch.work)
        with when(goes_backward):
            _pass(call, backward=True)
        for _, tile, (x, y) in call.each_tile():
            for went_forward in cases(goes_forward):
                scatter(
                    variant, program, buffers.target, group, tile, (x if went_forward else y)[-1]
                )
            scatter(variant, program, buffers.origin, group, tile, x[-1])


def _pass(call: _Call, backward: bool) -> None:
    """Take all tiles through the rounds, one chunk at a time, so that they share its sines."""
    variant, program, tiles, buffers, job, scratch, group = call
    chunks = (program.rounds + scratch.chunk - 1) // scratch.chunk
    for chunk in loop_over(0, chunks, reverse=backward):
        begin = chunk * scratch.chunk
        count = minimum(scratch.chunk, program.rounds - begin)
        if backward:
            # A forward pass has left the tables of the last chunk.
            with when((chunk < chunks - 1) | buffers.cotangent.data.is_given()):
                _tabulate_chunk(call, begin, count)
            for k in loop(0, count):
                for at in loop(0, scratch.trig_row, PAD):
                    trig_of(variant, scratch, k).derivative.store(at, full(PAD, 0))
        else:
            _tabulate_chunk(call, begin, count)
        for t, tile, arrays in call.each_tile():
            for k in loop_over(0, count, reverse=backward):
                return_if(job.stop.is_raised())
                known = t * tiles.spans_of_tile + minimum(begin + k, tiles.spans_of_tile - 1)
                span = (tiles.spans.load(2 * known), tiles.spans.load(2 * known + 1))
                run_round(variant, program, scratch, k, tile.block, span, arrays[: 1 + backward])
        for k in loop(0, count) if backward else ():
            trig = trig_of(variant, scratch, k)
            collect_gradient(variant, program, buffers.gradient, group, begin + k, trig)


def _tabulate_chunk(call: _Call, begin: Value, count: Value) -> None:
    variant, program, _, buffers, _, scratch, group = call
    theta = (buffers.theta, buffers.theta_tangent)[: variant.order]
    for k in loop(0, count):
        trig = trig_of(variant, scratch, k)
        tabulate(variant, program, theta, group, begin + k, trig, scratch.trig_row)
        if variant.ops is Ops.SCALED_CHAINS:
            scale_round(variant, program, scratch, k, k.equals(count - 1), trig)


SWEEP = Kernel(sweep, [Program, Tiles, Buffers, Job, Scratch])
