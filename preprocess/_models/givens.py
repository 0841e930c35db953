"""The circuit of Givens rotations that prepares the ground state of a free-fermion chain.

A product state along one axis is the ground state of the fields along it. If these fields and the
Hamiltonian are quadratic in the same Majorana modes, one Bogoliubov transformation takes that state
to the Hamiltonian's ground state. `brick_wall` decomposes it into gates.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError
from .._base.limits import check_size
from .._base.matrices import normal_modes
from .._formats.operators import hermitian
from .._operators.operator import Operator, OperatorLike, qubit_count
from .._operators.terms import strings
from .._spaces.modes import ConservedStrings, Modes, entries_of
from .brick_wall import brick_wall
from .free_fermions import coupling_matrix

#: The circuit has 2 n² angles, which must stay within a circuit's limit.
_MAX_QUBITS = 5_000
#: The letters X, Z and Y as bits (x, z), in the order they are tried, with their Bloch vectors.
_AXES = {(1, 0): (1.0, 0.0, 0.0), (0, 1): (0.0, 0.0, 1.0), (1, 1): (0.0, 1.0, 0.0)}


class GroundCircuit(NamedTuple):
    """The generators of one layer, the Bloch vectors of the start, and θ[layer, generator]."""

    generators: list[Operator]
    bloch: Array
    theta: Array


class _PathRotation(NamedTuple):
    """The generator that rotates the modes at k and k + 1 of a path, with its angle by layer."""

    k: int
    generator: Operator
    angles: Array


def ground_state_circuit(hamiltonian: OperatorLike, n_qubits: int | None) -> GroundCircuit:
    """Return the circuit from the first axis whose fields fit the Hamiltonian's modes."""
    operator = hermitian(hamiltonian, "Hamiltonian")
    n = qubit_count([operator], n_qubits)
    check_size(n, _MAX_QUBITS, "The circuit for a ground state would act on {} qubits", None)
    for stars, (x, z) in itertools.product((False, True), _AXES):
        fields = [(x << qubit, z << qubit) for qubit in range(n)]
        symmetries = ConservedStrings()
        try:
            modes = Modes([*fields, *strings(operator)], n, stars)
            entries = entries_of([operator], modes, modes.edges, symmetries)
        except TooLargeError:
            raise
        except GsimError:
            continue
        if not symmetries.basis and pair_up(modes, fields):
            h = coupling_matrix(entries, 0, modes.count)
            return _solve(modes, fields, h, _AXES[x, z])
    raise GsimError(
        "The Hamiltonian is not one of free fermions on an open chain that starts from a product "
        "state along X, Y or Z. Train a circuit for it with gs.train instead."
    )


def pair_up(modes: Modes, fields: list[tuple[int, int]]) -> bool:
    """Whether each field has two modes to itself, and each chain at most one spare mode."""
    paired = {mode for field in fields for mode in modes.edges[field]}
    spare = [modes.component[mode] for mode in range(modes.count) if mode not in paired]
    return len(paired) == 2 * len(fields) and len(set(spare)) == len(spare)


def _solve(
    modes: Modes, fields: list[tuple[int, int]], h: Array, axis: tuple[float, ...]
) -> GroundCircuit:
    """Return the circuit that rotates each chain's initial normal modes to those of `h`.

    Both states have the covariance Σ (u vᵀ - v uᵀ), over the pairs (u, v) of their normal modes.
    """
    signs = np.ones(len(fields))
    gates = []
    for span in modes.spans():
        qubits = [qubit for qubit, field in enumerate(fields) if modes.edges[field][0] in span]
        chain_fields = [fields[qubit] for qubit in qubits]
        path = _path(modes, span, [modes.edges[field] for field in chain_fields])
        start = _start_modes(modes, path, chain_fields)
        target, _ = normal_modes(-h[np.ix_(path, path)])
        if np.linalg.det(target) * np.linalg.det(start) < 0:
            # The parities differ. Flip the last qubit, unless there is a spare mode to flip.
            start[:, -1] *= -1
            if len(path) % 2 == 0:
                signs[qubits[-1]] = -1.0
        for k, angles in enumerate(brick_wall(target @ start.T).T):
            gates.append(_gate(modes, path, k, angles))
    gates.sort(key=lambda gate: gate.k % 2)
    layers = max(len(gate.angles) for gate in gates)
    columns = [np.pad(gate.angles, (0, layers - len(gate.angles))) for gate in gates]
    generators = [gate.generator for gate in gates]
    return GroundCircuit(generators, np.outer(signs, axis), np.stack(columns, axis=1))


def _start_modes(modes: Modes, path: list[int], fields: list[tuple[int, int]]) -> Array:
    """Return the normal modes of the product state as columns, with rows in the order of `path`.

    Columns 2k and 2k + 1 are the modes of field k, and any spare mode comes last.
    """
    columns = np.zeros((len(path), len(path)))
    position = {mode: k for k, mode in enumerate(path)}
    for k, field in enumerate(fields):
        a, b = modes.edges[field]
        sign, _ = modes.split(field, (a, b))
        columns[position[a], 2 * k] = 1.0
        columns[position[b], 2 * k + 1] = sign
    if len(path) % 2:
        columns[~columns.any(1), -1] = 1.0
    return columns


def _gate(modes: Modes, path: list[int], k: int, angles: Array) -> _PathRotation:
    """Return the gate for Givens rotations of the modes a, b at k and k + 1 by these angles.

    Its generator is the string of B_ab = -B_ba, which rotates them by twice the gate's angle.
    """
    a, b = path[k : k + 2]
    x, z, power = modes.monomial(sorted((a, b)))
    sign = 1 - power if a < b else power - 1
    return _PathRotation(k, Operator({(x, z, 0): 1.0}), sign * angles / 2)


def _path(modes: Modes, span: range, pairs: list[tuple[int, int]]) -> list[int]:
    """Order a chain's modes so that neighbouring ones make Pauli strings of low weight.

    It is the best of the greedy walks that start from a mode which may be an end of the chain.
    """
    neighbours: dict[int, set[int]] = {mode: set() for mode in span}
    edges = [edge for edge in modes.edges.values() if edge[0] in span]
    for a, b in [*pairs, *edges]:
        neighbours[a].add(b)
        neighbours[b].add(a)

    def pauli_weight(a: int, b: int) -> int:
        x, z, _ = modes.monomial(sorted((a, b)))
        return (x | z).bit_count()

    def total_weight(path: list[int]) -> int:
        return sum(pauli_weight(a, b) for a, b in itertools.pairwise(path))

    def walk(first: int) -> list[int]:
        path = [first]
        unvisited = set(span) - {first}
        while unvisited:
            choices = (neighbours[path[-1]] & unvisited) or unvisited
            nearest = min(choices, key=lambda mode: (pauli_weight(path[-1], mode), mode))
            path.append(nearest)
            unvisited.remove(nearest)
        return path

    farthest = max(span, key=lambda mode: pauli_weight(span[0], mode))
    leaves = [mode for mode in span if len(neighbours[mode]) == 1]
    ends = sorted({farthest, *neighbours[farthest], *leaves})
    return min(map(walk, ends), key=total_weight)
