"""Apply Givens rotations to a tile, or undo them on the tile and its cotangent.

With two arrays, a function here runs backward. A gate exp(z A) then adds y · A x, the derivative by
its slot z, to `trig.derivative`.
"""

from typing import TypeAlias

from gsim_jax._engine.cpu.kernel.duals import Dual, plus_product
from gsim_jax._engine.cpu.kernel.tables import OpTables, Variant
from gsim_jax._engine.cpu.kernel.trig import Trig
from gsim_jax._engine.cpu.llvm.control import Variable, loop
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, full

Arrays: TypeAlias = tuple[Dual[Pointer], ...]
#: One vector of a row, in each of the arrays.
Piece: TypeAlias = list[Dual[Value]]


class Rotation:
    """One slot's step from (u, v) to (cos u + up v, cos v - down u). If scaled, it has no cosine.

    Its transpose is the same step from (v, u), so a backward pass exchanges the two rows. With
    tangents, `up` and `down` are followed by the two entries of dz A.
    """

    def __init__(self, variant: Variant, trig: Trig, slot: Value, is_scaled: bool) -> None:
        def read(*rows: Pointer) -> Dual[Value]:
            entries = (row.load(slot * variant.samples, variant.samples) for row in rows)
            return tuple(entry.repeated(variant.vector) for entry in entries)

        self._up = read(*(trig.sin, trig.tangent)[: variant.order])
        self._down = read(*(trig.cos, trig.spare)[: variant.order]) if is_scaled else self._up
        self._cos = None if is_scaled else read(trig.cos)[0]

    def apply(self, u: Piece, v: Piece) -> tuple[Piece, Piece]:
        pairs = list(map(self._on_dual, u, v))
        return [pair[0] for pair in pairs], [pair[1] for pair in pairs]

    def _on_dual(self, u: Dual[Value], v: Dual[Value]) -> tuple[Dual[Value], Dual[Value]]:
        """A tangent dx becomes G dx + dz A G x."""
        new_u = [self._kept(a) + self._up[0] * b for a, b in zip(u, v)]
        new_v = [self._kept(b) - self._down[0] * a for a, b in zip(u, v)]
        if len(u) > 1:
            new_u[1] += self._up[1] * new_v[0]
            new_v[1] -= self._down[1] * new_u[0]
        return tuple(new_u), tuple(new_v)

    def _kept(self, row: Value) -> Value:
        return row if self._cos is None else self._cos * row


def plus_derivative(total: Value, v: Piece, u: Piece) -> Value:
    """Add y[u] x[v] - y[v] x[u], for the rows in the order in which a backward pass takes them."""
    (xv, yv), (xu, yu) = v, u
    return plus_product(plus_product(total, yu, xv), [-own for own in yv], xu)


def no_derivative(variant: Variant) -> Value:
    """Unlike +0, adding -0 changes nothing, so LLVM drops the first addition."""
    return full(variant.vector, -0.0)


def rotate_pairs(
    variant: Variant, tables: OpTables[Pointer, Value], op: Value, trig: Trig, arrays: Arrays
) -> None:
    """Run a GIVENS op."""
    begin, end, slot = (tables.ops.load(4 * op + field) for field in (1, 2, 3))
    backward = len(arrays) > 1
    rotation = Rotation(variant, trig, slot, is_scaled=False)
    derivative = Variable(full(variant.vector, 0))
    for k in loop(begin, end):
        rows = [tables.pairs.load(2 * k + (side ^ backward)) * variant.lanes for side in (0, 1)]
        of_pair = no_derivative(variant)
        for lane in range(0, variant.lanes, variant.vector):
            pieces = rotation.apply(*(load_piece(variant, arrays, at + lane) for at in rows))
            for at, piece in zip(rows, pieces):
                store_piece(arrays, at + lane, piece)
            if backward:
                of_pair = plus_derivative(of_pair, *pieces)
        derivative.value += of_pair
    if backward:
        trig.derivative.add(slot * variant.samples, derivative.value.folded(variant.samples))


def load_piece(variant: Variant, arrays: Arrays, at: Value) -> Piece:
    return [tuple(array.load(at, variant.vector) for array in dual) for dual in arrays]


def store_piece(arrays: Arrays, at: Value, piece: Piece) -> None:
    for pointers, dual in zip(arrays, piece):
        for array, value in zip(pointers, dual):
            array.store(at, value)
