"""Copy tiles between the caller's arrays and a thread's own memory."""

from collections.abc import Iterator
from typing import NamedTuple

from gsim_jax._engine.cpu.kernel.tables import Program, Samples, Variant
from gsim_jax._engine.cpu.llvm.control import cases, loop, return_if, routine, when
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, full, minimum


class Group(NamedTuple):
    """The samples that share a tile. If they are too few for its lanes, the last one repeats."""

    first: Value
    size: Value


class Tile(NamedTuple):
    """One entry of `Tiles`."""

    block: Value
    columns: Pointer
    is_run: Value


def of_sample(samples: Samples[Pointer, Value], group: Group, member: Value) -> Pointer:
    return samples.data.offset((group.first + minimum(member, group.size - 1)) * samples.stride)


@routine
def gather(
    variant: Variant,
    program: Program[Pointer, Value],
    source: Samples[Pointer, Value],
    group: Group,
    tile: Tile,
    x: Pointer,
) -> None:
    """Copy a tile to x. Lanes with no column get zeros, and so do all if `source` is not given."""
    with when(~(tile.is_run & source.data.is_given())):
        for row in loop(0, program.height):
            x.store(row * variant.lanes, full(variant.lanes, 0))
    return_if(~source.data.is_given())
    for outside, at, width in _pieces(variant, program, source, group, tile):
        x.store(at, outside.load(0, width))


@routine
def scatter(
    variant: Variant,
    program: Program[Pointer, Value],
    target: Samples[Pointer, Value],
    group: Group,
    tile: Tile,
    x: Pointer,
) -> None:
    """Copy a tile from x, if `target` is wanted."""
    return_if(~target.data.is_given())
    for outside, at, width in _pieces(variant, program, target, group, tile):
        outside.store(0, x.load(at, width))


def _pieces(
    variant: Variant,
    program: Program[Pointer, Value],
    samples: Samples[Pointer, Value],
    group: Group,
    tile: Tile,
) -> Iterator[tuple[Pointer, Value, int]]:
    """Loop over a tile's contiguous pieces, with their place in `samples` and in x, and width."""
    for member in loop(0, group.size):
        block = of_sample(samples, group, member).offset(
            tile.block * program.height * program.width
        )
        for is_run in cases(tile.is_run) if variant.samples == 1 else [False]:
            for row in loop(0, program.height):
                outside, at = block.offset(row * program.width), row * variant.lanes + member
                if is_run:
                    yield outside.offset(tile.columns.load(0)), at, variant.lanes
                    continue
                for k in loop(0, variant.columns):
                    column = tile.columns.load(k)
                    with when(column < program.width):
                        yield outside.offset(column), at + k * variant.samples, 1
