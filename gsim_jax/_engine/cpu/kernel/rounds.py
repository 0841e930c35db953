"""Apply one round of ops to a tile, or undo it on the tile and its cotangent.

All gates are orthogonal, so the backward pass recovers each earlier array and stores none.
"""

from gsim_jax._engine.cpu.kernel.chains import ChainPass, run_chains
from gsim_jax._engine.cpu.kernel.components import (
    add_image,
    add_overlap,
    change_basis,
    component_of,
    expand,
    padded,
)
from gsim_jax._engine.cpu.kernel.duals import product_terms
from gsim_jax._engine.cpu.kernel.givens import Arrays, rotate_pairs
from gsim_jax._engine.cpu.kernel.scaling import multiply_rows, scales_of
from gsim_jax._engine.cpu.kernel.tables import (
    ENTER,
    EXPAND,
    GIVENS,
    LEAVE,
    Ops,
    Program,
    Scratch,
    Variant,
)
from gsim_jax._engine.cpu.kernel.trig import Trig, trig_of
from gsim_jax._engine.cpu.llvm.control import cases, loop_over, routine, when
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, select


def run_round(
    variant: Variant,
    program: Program[Pointer, Value],
    scratch: Scratch[Pointer, Value],
    in_chunk: Value,
    block: Value,
    span: tuple[Value, Value],
    arrays: Arrays,
) -> None:
    """Run a span of the round's ops on a tile of this block: backward, if there are two arrays."""
    trig = trig_of(variant, scratch, in_chunk)
    if variant.ops is not Ops.SCALED_CHAINS:
        _run_ops(variant, program, span, trig, arrays, scratch.work, False)
        return
    scales = scales_of(scratch, in_chunk)

    def reset_scales() -> None:
        with when(scales.is_reset.load(0) > 0):
            of_block = scales.of_rows.offset(block * program.height * variant.samples)
            for array in sum(arrays, ()):
                multiply_rows(variant, of_block, program.height, array)

    if len(arrays) > 1:
        reset_scales()
    for is_scaled in cases(scales.is_scaled.load(0) > 0):
        _run_ops(variant, program, span, trig, arrays, scratch.work, is_scaled)
    if len(arrays) == 1:
        reset_scales()


@routine
def _run_ops(
    variant: Variant,
    program: Program[Pointer, Value],
    span: tuple[Value, Value],
    trig: Trig,
    arrays: Arrays,
    work: Pointer,
    is_scaled: bool,
) -> None:
    tables = program.tables
    if variant.ops in (Ops.CHAINS, Ops.SCALED_CHAINS):
        run_chains(ChainPass(variant, tables, trig, arrays, is_scaled), *span)
        return
    for op in loop_over(*span, reverse=len(arrays) > 1):
        has_others = variant.ops is Ops.COMPONENTS
        for is_givens in cases(tables.ops.load(4 * op).equals(GIVENS)) if has_others else [True]:
            if is_givens:
                rotate_pairs(variant, tables, op, trig, arrays)
            else:
                _run_component(variant, program, op, trig, arrays, work)


def _run_component(
    variant: Variant,
    program: Program[Pointer, Value],
    op: Value,
    trig: Trig,
    arrays: Arrays,
    work: Pointer,
) -> None:
    """Run an ENTER, a LEAVE or an EXPAND op. A program with an expansion has one sample a tile."""
    opcode, begin, end, operand = (program.tables.ops.load(4 * op + field) for field in range(4))
    component = component_of(program.components, begin, end)
    backward = len(arrays) > 1
    with when(~opcode.equals(EXPAND)):
        is_leaving = opcode.equals(ENTER if backward else LEAVE)
        skipped = select(is_leaving, component.size * padded(component.size), 0)
        matrix = program.components.matrices.offset(operand + skipped)
        for array in sum(arrays, ()):
            change_basis(variant, component.rows, component.size, matrix, array, work)
    if variant.samples > 1:
        return
    with when(opcode.equals(EXPAND)):
        sign = -1.0 if backward else 1.0
        for x, y in product_terms(*arrays) if backward else ():
            add_overlap(variant, component, y, x, trig.derivative.offset(operand))
        for dual in arrays:
            for array in dual:
                expand(variant, component, sign * trig.angle.load(operand), array, work)
            if variant.order > 1:
                add_image(variant, component, sign * trig.tangent.load(operand), *dual)
