"""Run chains of Givens rotations, in which the row that two rotations share stays in registers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gsim_jax._engine.cpu.kernel.givens import (
    Arrays,
    Piece,
    Rotation,
    load_piece,
    no_derivative,
    plus_derivative,
    store_piece,
)
from gsim_jax._engine.cpu.kernel.tables import Ops, OpTables, Variant
from gsim_jax._engine.cpu.kernel.trig import Trig
from gsim_jax._engine.cpu.llvm.control import Variable, as_long_as, cases, loop, loop_over
from gsim_jax._engine.cpu.llvm.values import Operand, Pointer, Value

#: The chains that run at once hold their current rows in at most this many vector registers.
_HELD_REGISTERS = 8


class ChainPass(NamedTuple):
    """A pass through the chains of one round: backward, if there are two arrays."""

    variant: Variant
    tables: OpTables[Pointer, Value]
    trig: Trig
    arrays: Arrays
    is_scaled: bool

    @property
    def backward(self) -> bool:
        return len(self.arrays) > 1


def run_chains(own: ChainPass, begin: Value, end: Value) -> None:
    """Run the CHAIN ops from `begin` to `end`.

    A scaled forward pass has so little arithmetic that it would wait for its stores. So where it
    can, a chain hands its finished rows straight to the next one.
    """
    if own.backward or not own.is_scaled or own.variant.order > 1:
        for op in loop_over(begin, end, reverse=own.backward):
            _run_alone(own, op)
        return
    current = Variable(begin)
    with as_long_as(lambda: current.value < end):
        op = current.value
        handed_on = own.tables.ops.load(4 * op + 3)
        for is_pair in cases((handed_on > 0) & (op + 1 < end)):
            if is_pair:
                _run_pair(own, op, handed_on)
            else:
                _run_alone(own, op)
            current.value += 1 + is_pair


def _run_alone(own: ChainPass, op: Value) -> None:
    for lanes in _strips(own, chains=1):
        chain = _Chain(own, op, lanes)
        _advance(own, [chain], chain.length)
        chain.finish()


def _run_pair(own: ChainPass, op: Value, handed_on: Value) -> None:
    for lanes in _strips(own, chains=2):
        follower = _Chain(own, op + 1, lanes)
        _advance(own, [follower], follower.length - handed_on)
        leader = _Chain(own, op, lanes)
        _advance(own, [leader, follower], handed_on)
        follower.finish()
        _advance(own, [leader], leader.length - handed_on)
        leader.finish()


def _strips(own: ChainPass, chains: int) -> Iterator[Sequence[Operand]]:
    """Loop over strips of a row that fit in registers, each as the first lanes of its vectors."""
    variant = own.variant
    room = _HELD_REGISTERS * variant.register // (chains * len(own.arrays) * variant.order)
    width = min(max(room, variant.vector), variant.lanes)
    lanes = range(0, width, variant.vector)
    if width == variant.lanes:
        yield lanes
        return
    for first in loop(0, variant.lanes, width):
        yield [first + lane for lane in lanes]


class _Chain:
    """A chain on its way: its next rotation, and the strip of the row that it holds."""

    def __init__(self, own: ChainPass, op: Value, lanes: Sequence[Operand]) -> None:
        begin, end = (own.tables.ops.load(4 * op + field) for field in (1, 2))
        self.length = end - begin
        self.lanes = lanes
        self.next = Variable(end - 1 if own.backward else begin)
        row = own.tables.pairs.load(2 * self.next.value + own.backward)
        self.at = Variable(row * own.variant.lanes)
        self._arrays = own.arrays
        pieces = (load_piece(own.variant, own.arrays, self.at.value + lane) for lane in lanes)
        self._held = [[list(map(Variable, dual)) for dual in piece] for piece in pieces]

    def held(self, index: int) -> Piece:
        return [tuple(variable.value for variable in dual) for dual in self._held[index]]

    def hold(self, index: int, piece: Piece) -> None:
        for variables, dual in zip(self._held[index], piece):
            for variable, value in zip(variables, dual):
                variable.value = value

    def finish(self) -> None:
        for index, lane in enumerate(self.lanes):
            store_piece(self._arrays, self.at.value + lane, self.held(index))


def _advance(own: ChainPass, chains: list[_Chain], count: Value) -> None:
    """Do `count` rotations of each chain. The first loads a row, and the last stores one."""
    variant, tables, trig, arrays, is_scaled = own
    for _ in loop(0, count):
        slots = [chain.next.value for chain in chains]
        at = tables.pairs.load(2 * slots[0] + (not own.backward)) * variant.lanes
        if variant.ops is not Ops.SCALED_CHAINS:
            slots = list(map(tables.slot.load, slots))
        rotations = [Rotation(variant, trig, slot, is_scaled) for slot in slots]
        derivative = no_derivative(variant)
        for index, lane in enumerate(chains[0].lanes):
            piece = load_piece(variant, arrays, at + lane)
            for chain, rotation in zip(chains, rotations):
                piece, kept = rotation.apply(chain.held(index), piece)
                chain.hold(index, kept)
            if own.backward:
                derivative = plus_derivative(derivative, piece, kept)
            store_piece(arrays, chains[-1].at.value + lane, piece)
        if own.backward:
            trig.derivative.add(slots[0] * variant.samples, derivative.folded(variant.samples))
        for chain in chains:
            at, chain.at.value = chain.at.value, at
            chain.next.value += -1 if own.backward else 1
