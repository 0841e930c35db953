"""Evaluate a linear or quadratic form on a tile, and seed the cotangent for its gradient."""

from gsim_jax._engine.cpu.kernel.duals import Dual, plus_product
from gsim_jax._engine.cpu.kernel.tables import LINEAR, PAIRED, Program, Samples, Variant
from gsim_jax._engine.cpu.kernel.tiles import Group, Tile, of_sample
from gsim_jax._engine.cpu.llvm.control import Variable, cases, loop, routine, when
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, full, select


@routine
def measure(
    variant: Variant,
    program: Program[Pointer, Value],
    group: Group,
    tile: Tile,
    arrays: tuple[Dual[Pointer], Dual[Pointer]],
    seeds: Value,
    value: Samples[Pointer, Value],
    work: Pointer,
) -> None:
    """Add the tile's share to each sample's value. With `seeds`, add its derivative by x to y."""
    form, lanes = program.form, variant.lanes
    x, y = arrays
    weight = _weights(variant, program, tile, work)

    def partner(row: Value) -> Value:
        return select(form.kind.equals(PAIRED), row.swapped(variant.samples), row)

    total = Variable(full(lanes, 0))
    for is_linear in cases(form.kind.equals(LINEAR)):
        for k in loop(form.first.load(tile.block), form.first.load(tile.block + 1)):
            i, j = (form.rows.load(2 * k + side) * lanes for side in (0, 1))
            scale = form.coefficient.load(k) * weight
            if is_linear:
                total.value += scale * x[-1].load(i, lanes)
                with when(seeds):
                    y[0].add(i, scale)
                continue
            left = [scale * array.load(i, lanes) for array in x]
            right = [partner(array.load(j, lanes)) for array in x]
            total.value = plus_product(total.value, left, right)
            with when(seeds):
                for array, of_i, of_j in zip(y, left, right):
                    array.add(j, partner(of_i))
                    array.add(i, scale * of_j)
    work.store(0, total.value.folded(variant.samples))
    for member in loop(0, group.size):
        of_sample(value, group, member).add(0, work.load(member))


def _weights(
    variant: Variant, program: Program[Pointer, Value], tile: Tile, work: Pointer
) -> Value:
    """Return the weight of each lane's column, or zero for a lane without one."""
    for k in loop(0, variant.columns):
        column = tile.columns.load(k)
        work.store(k * variant.samples, full(variant.samples, 0))
        with when(column < program.width):
            weight = program.form.weights.load(tile.block * program.width + column)
            work.store(k * variant.samples, weight.repeated(variant.samples))
    return work.load(0, variant.lanes)
