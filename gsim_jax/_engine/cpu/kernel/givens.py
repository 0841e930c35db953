"""Apply Givens rotations to a tile, or undo them on the tile and its cotangent.

With two arrays, each function here runs backward. A gate exp(z A) then adds y · A x, the derivative
by its slot z, to `trig.derivative`.
"""

import functools
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from gsim_jax._engine.cpu.kernel.duals import Dual, plus_product
from gsim_jax._engine.cpu.kernel.tables import Ops, OpTables, Variant
from gsim_jax._engine.cpu.kernel.trig import Trig
from gsim_jax._engine.cpu.llvm.control import Variable, loop, loop_over
from gsim_jax._engine.cpu.llvm.values import Operand, Pointer, Value, full

#: A chain holds its current row in at most this many vector registers.
_HELD_REGISTERS = 8

Arrays: TypeAlias = tuple[Dual[Pointer], ...]
#: Some lanes of one row, in each of the arrays.
_Row: TypeAlias = list[Dual[Value]]


class _Rotation(NamedTuple):
    """The step from (u, v) to (cos u + up v, cos v - down u). A scaled one has no cosine.

    With tangents, `up` and `down` are followed by the two entries of dz A.
    """

    cos: Value | None
    up: Dual[Value]
    down: Dual[Value]

    def apply(self, u: Dual[Value], v: Dual[Value]) -> tuple[Dual[Value], Dual[Value]]:
        """A tangent dx becomes G dx + dz A G x."""
        new_u = [self._kept(a) + self.up[0] * b for a, b in zip(u, v)]
        new_v = [self._kept(b) - self.down[0] * a for a, b in zip(u, v)]
        if len(u) > 1:
            new_u[1] += self.up[1] * new_v[0]
            new_v[1] -= self.down[1] * new_u[0]
        return tuple(new_u), tuple(new_v)

    def transposed(self) -> "_Rotation":
        return _Rotation(self.cos, tuple(-a for a in self.down), tuple(-a for a in self.up))

    def _kept(self, row: Value) -> Value:
        return row if self.cos is None else self.cos * row


def rotate_pairs(
    variant: Variant, tables: OpTables[Pointer, Value], op: Value, trig: Trig, arrays: Arrays
) -> None:
    """Run a GIVENS op."""
    begin, end, slot = (tables.ops.load(4 * op + field) for field in (1, 2, 3))
    rotation = _rotation_of(variant, trig, slot, arrays, is_scaled=False)
    derivative = Variable(full(variant.vector, 0))
    for k in loop(begin, end):
        u, v = (tables.pairs.load(2 * k + side) * variant.lanes for side in (0, 1))
        sums = _Derivative(variant)
        for lane in range(0, variant.lanes, variant.vector):
            rows = (_load(variant, arrays, at + lane) for at in (u, v))
            for at, row in zip((u, v), sums.through(rotation, *rows)):
                _store(arrays, at + lane, row)
        if len(arrays) > 1:
            derivative.value += sums.total()
    if len(arrays) > 1:
        trig.derivative.add(slot * variant.samples, derivative.value.folded(variant.samples))


def rotate_chain(
    variant: Variant,
    tables: OpTables[Pointer, Value],
    op: Value,
    trig: Trig,
    arrays: Arrays,
    is_scaled: bool,
) -> None:
    """Run a CHAIN op. The row that two rotations share stays in registers."""
    begin, end = (tables.ops.load(4 * op + field) for field in (1, 2))
    backward = len(arrays) > 1
    for lanes in _strips(variant, arrays):
        first_row = tables.pairs.load(2 * end - 1 if backward else 2 * begin)
        held_at = Variable(first_row * variant.lanes)
        held = [_HeldRow(_load(variant, arrays, held_at.value + lane)) for lane in lanes]
        for k in loop_over(begin, end, reverse=backward):
            slot = k if variant.ops is Ops.SCALED_CHAINS else tables.slot.load(k)
            rotation = _rotation_of(variant, trig, slot, arrays, is_scaled)
            at = tables.pairs.load(2 * k + (not backward)) * variant.lanes
            sums = _Derivative(variant)
            for lane, row in zip(lanes, held):
                following = _load(variant, arrays, at + lane)
                if backward:
                    following, done = sums.through(rotation, following, row.get())
                else:
                    done, following = sums.through(rotation, row.get(), following)
                _store(arrays, held_at.value + lane, done)
                row.set(following)
            held_at.value = at
            if backward:
                trig.derivative.add(slot * variant.samples, sums.total().folded(variant.samples))
        for lane, row in zip(lanes, held):
            _store(arrays, held_at.value + lane, row.get())


def _strips(variant: Variant, arrays: Arrays) -> Iterator[Sequence[Operand]]:
    """Loop over strips of a row that fit in registers, each as the first lanes of its vectors."""
    room = _HELD_REGISTERS * variant.register // (len(arrays) * variant.order)
    width = min(max(room, variant.vector), variant.lanes)
    lanes = range(0, width, variant.vector)
    if width == variant.lanes:
        yield lanes
        return
    for first in loop(0, variant.lanes, width):
        yield [first + lane for lane in lanes]


def _rotation_of(
    variant: Variant, trig: Trig, slot: Value, arrays: Arrays, is_scaled: bool
) -> _Rotation:
    """Return the slot's rotation in the direction of the pass, with each lane for its sample."""

    def read(*rows: Pointer) -> Dual[Value]:
        entries = (row.load(slot * variant.samples, variant.samples) for row in rows)
        return tuple(entry.repeated(variant.vector) for entry in entries)

    up = read(*(trig.sin, trig.tangent)[: variant.order])
    if is_scaled:
        rotation = _Rotation(None, up, read(*(trig.cos, trig.spare)[: variant.order]))
    else:
        rotation = _Rotation(*read(trig.cos), up, up)
    return rotation.transposed() if len(arrays) > 1 else rotation


class _Derivative:
    """Adds up y · A x over the vectors of one pair of rows, as they are rotated."""

    def __init__(self, variant: Variant) -> None:
        # Unlike +0, adding -0 changes nothing, so LLVM drops the first addition.
        self._sums = [full(variant.vector, -0.0)] * 2

    def through(self, rotation: _Rotation, u: _Row, v: _Row) -> tuple[_Row, _Row]:
        """Return both rows after the rotation."""
        u, v = map(list, zip(*map(rotation.apply, u, v)))
        if len(u) > 1:
            (xu, yu), (xv, yv) = u, v
            self._sums = [plus_product(self._sums[0], yu, xv), plus_product(self._sums[1], yv, xu)]
        return u, v

    def total(self) -> Value:
        return functools.reduce(operator.sub, self._sums)


class _HeldRow:
    def __init__(self, row: _Row) -> None:
        self._variables = [list(map(Variable, dual)) for dual in row]

    def get(self) -> _Row:
        return [tuple(variable.value for variable in dual) for dual in self._variables]

    def set(self, row: _Row) -> None:
        for variables, dual in zip(self._variables, row):
            for variable, value in zip(variables, dual):
                variable.value = value


def _load(variant: Variant, arrays: Arrays, at: Value) -> _Row:
    return [tuple(array.load(at, variant.vector) for array in dual) for dual in arrays]


def _store(arrays: Arrays, at: Value, row: _Row) -> None:
    for pointers, dual in zip(arrays, row):
        for array, value in zip(pointers, dual):
            array.store(at, value)
