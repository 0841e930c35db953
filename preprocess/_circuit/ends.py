"""Absorb a circuit's leading fixed gates into the states, and its last into the observables."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .._formats.rotations import commuting_terms
from .._operators.frames import CliffordFrame, CliffordRotation
from .._operators.operator import Operator
from .._operators.products import string_product
from .._operators.terms import expanded_size, is_diagonal, is_plain, letters, strings
from .._states.base import State
from .._states.product import Product
from .._states.stabiliser import stabiliser_state
from .fixed import MAX_STRINGS, FixedGate
from .instructions import FixedInstruction, Instruction

#: A Bloch vector's component this close to 0 or ±1 is that, but for rounding.
_ROUNDING = 1e-15
#: Non-Clifford gates stay in the circuit if the observables would grow by more than this factor.
_MAX_GROWTH = 16


def absorb_into_states(
    instructions: Sequence[Instruction], states: list[State]
) -> tuple[int, list[State]]:
    """Return how many leading instructions the states absorb, and the states after them.

    Product states absorb gates on single qubits, and stabiliser states then absorb Clifford gates.
    """
    gates = _leading_gates(instructions)
    local = list(itertools.takewhile(lambda gate: _is_local(gate.generator), gates))
    count = 0
    if local and all(isinstance(state, Product) for state in states):
        states = _rotated(states, local)
        count = len(local)
    cliffords = list(itertools.takewhile(_is_clifford, gates[count:]))
    if cliffords and all(state.is_stabiliser for state in states):
        rotations = [rotation for gate in cliffords for rotation in gate.cliffords or ()]
        inverse = CliffordFrame()
        inverse.apply(CliffordRotation(x, z, -quarters) for x, z, quarters in reversed(rotations))
        states = [_stabiliser_in_frame(inverse, state) for state in states]
        count += len(cliffords)
    return count, states


def absorb_bit_flips(
    instructions: Sequence[Instruction], states: list[State]
) -> tuple[int, list[State]]:
    """Like `absorb_into_states`, but keep the global phase: only X gates on bit strings count."""

    def is_flip(gate: FixedGate) -> bool:
        return gate.named is not None and gate.named[0] == "X"

    are_bits = all(isinstance(s, Product) and (np.abs(s.bloch[:, 2]) == 1).all() for s in states)
    flips = list(itertools.takewhile(is_flip, _leading_gates(instructions))) if are_bits else []
    return len(flips), _rotated(states, flips) if flips else states


def absorb_into_observables(
    instructions: Sequence[Instruction], observables: list[Operator]
) -> tuple[int, list[Operator]]:
    """Return how many trailing instructions the observables absorb, and each U† O U."""
    size = sum(map(expanded_size, observables))
    if size > MAX_STRINGS and not all(map(is_plain, observables)):
        return 0, observables
    count = 0
    for is_clifford, run in itertools.groupby(_leading_gates(instructions[::-1]), _is_clifford):
        gates = list(run)
        if is_clifford:
            frame = CliffordFrame()
            frame.apply(rotation for gate in reversed(gates) for rotation in gate.cliffords or ())
            observables = list(map(frame.of, observables))
            count += len(gates)
            continue
        for gate in gates:
            conjugated = _conjugated(observables, gate.generator, _MAX_GROWTH * size)
            if conjugated is None:
                return count, observables
            observables = conjugated
            count += 1
    return count, observables


def count_trailing_gates(instructions: Sequence[Instruction], only_diagonal: bool) -> int:
    """Count the fixed gates, or only the diagonal ones, with which the circuit ends."""
    gates = _leading_gates(instructions[::-1])
    irrelevant = itertools.takewhile(lambda g: not only_diagonal or is_diagonal(g.generator), gates)
    return len(list(irrelevant))


def _leading_gates(instructions: Sequence[Instruction]) -> list[FixedGate]:
    """List the fixed gates that come before any other instruction."""
    gates = []
    for instruction in instructions:
        if not isinstance(instruction, FixedInstruction):
            break
        gates.append(instruction.gate)
    return gates


def _is_clifford(gate: FixedGate) -> bool:
    return gate.cliffords is not None


def _is_local(generator: Operator) -> bool:
    """Whether each term acts on at most one qubit."""
    in_terms = all((x | z | c).bit_count() <= 1 for x, z, c in generator.by_term)
    return in_terms and all(sum(counts) <= 1 for counts in generator.by_orbit)


def _rotated(states: list[State], gates: list[FixedGate]) -> list[State]:
    """Apply gates whose terms act on single qubits to product states.

    The gate exp(-i h·σ) rotates a Bloch vector about h by the angle 2 |h|.
    """
    bloch = np.stack([state.bloch for state in states if isinstance(state, Product)])
    for gate in gates:
        fields: dict[int, Array] = defaultdict(lambda: np.zeros(3))
        for string, value in strings(gate.generator).items():
            for qubit, letter in letters(*string):
                fields[qubit]["XYZ".index(letter)] = value
        for qubit, field in fields.items():
            angle = 2 * np.linalg.norm(field)
            axis = 2 * field / angle
            along = np.outer(bloch[:, qubit] @ axis, axis)
            across = bloch[:, qubit] - along
            rotated = along + math.cos(angle) * across + math.sin(angle) * np.cross(axis, across)
            rounded = np.rint(rotated)
            bloch[:, qubit] = np.where(np.abs(rotated - rounded) < _ROUNDING, rounded, rotated)
    return [Product(vectors) for vectors in bloch]


def state_in_frame(frame: CliffordFrame, state: State) -> State | None:
    """Return C† ρ C, for the Clifford frame C.

    The result is None unless ρ is a stabiliser state, or a product state and C maps each
    single-qubit Pauli operator to another.
    """
    if frame.is_identity:
        return state
    if state.is_stabiliser:
        return _stabiliser_in_frame(frame, state)
    if not isinstance(state, Product):
        return None
    bloch = np.zeros_like(state.bloch)
    for qubit, axis in np.ndindex(bloch.shape):
        x, z, power = frame.image((axis < 2) << qubit, (axis > 0) << qubit)
        (target, letter), *further = letters(x, z)
        if further:
            return None
        bloch[target, "XYZ".index(letter)] = (1 - power) * state.bloch[qubit, axis]
    return Product(bloch)


def _stabiliser_in_frame(frame: CliffordFrame, state: State) -> State:
    """Return C† ρ C for a stabiliser state ρ, by conjugating each of its stabilisers."""
    moved = []
    for x, z, power in state.stabilisers():
        new_x, new_z, new_power = frame.image(x, z)
        moved.append((new_x, new_z, (power + new_power) % 4))
    return stabiliser_state(moved, state.n_qubits)


def _conjugated(
    observables: list[Operator], generator: Operator, limit: int
) -> list[Operator] | None:
    """Return U† O U for each observable O, where U = exp(-i generator).

    A term a Q takes a string P that anticommutes with Q to cos(2a) P + sin(2a) i Q P. The result is
    None if the generator is too large or its terms do not commute, or if the observables grow past
    `limit` strings in all.
    """
    if expanded_size(generator) > MAX_STRINGS or commuting_terms(generator) is None:
        return None
    sums = [strings(observable) for observable in observables]
    for (x, z), angle in strings(generator).items():
        for terms in sums:
            anticommuting = [
                (s, c) for s, c in terms.items() if (x & s[1] ^ z & s[0]).bit_count() % 2
            ]
            for string, value in anticommuting:
                terms[string] = math.cos(2 * angle.real) * value
            for string, value in anticommuting:
                new_x, new_z, power = string_product(x, z, *string)
                gained = (power - 2) * math.sin(2 * angle.real) * value
                terms[new_x, new_z] = terms.get((new_x, new_z), 0.0) + gained
        if sum(map(len, sums)) > limit:
            return None
    return [
        Operator({(*string, 0): value for string, value in terms.items()}, observable.n_qubits)
        for terms, observable in zip(sums, observables)
    ]
