"""The circuit of Givens rotations that prepares the ground state of a free-fermion chain.

A product state along one axis is the ground state of the fields along it. If these fields and the
Hamiltonian are quadratic in the same modes, one rotation of the modes takes that state to this.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError
from .._base.limits import check_size
from .._base.matrices import normal_modes
from .._formats.reading import hermitian
from .._operators.operator import Operator, qubit_count
from .._operators.terms import strings
from .._spaces.modes import Modes, Symmetries, entries_of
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


class _Gate(NamedTuple):
    """The generator that turns the modes at k and k + 1 of a path, and its angle in each layer."""

    k: int
    generator: Operator
    angles: Array


def ground_state_circuit(hamiltonian: Any, n_qubits: int | None) -> GroundCircuit:
    """The circuit for the first axis whose fields fit the Hamiltonian's modes."""
    operator = hermitian(hamiltonian, "Hamiltonian")
    n = qubit_count([operator], n_qubits)
    check_size(n, _MAX_QUBITS, "The circuit for a ground state would act on {} qubits", None)
    for stars, (x, z) in itertools.product((False, True), _AXES):
        fields = [(x << qubit, z << qubit) for qubit in range(n)]
        symmetries = Symmetries()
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
    """On each chain, the rotation from the frame of the start to that of the ground state.

    Both covariances are Σ (u vᵀ - v uᵀ) over their frame's pairs of columns (u, v).
    """
    signs = np.ones(len(fields))
    gates = []
    for span in modes.spans():
        qubits = [qubit for qubit, field in enumerate(fields) if modes.edges[field][0] in span]
        own_fields = [fields[qubit] for qubit in qubits]
        path = _path(modes, span, [modes.edges[field] for field in own_fields])
        start = _start_frame(modes, path, own_fields)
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


def _start_frame(modes: Modes, path: list[int], fields: list[tuple[int, int]]) -> Array:
    """Columns 2k and 2k + 1 are the modes of field k, and any spare mode comes last."""
    frame = np.zeros((len(path), len(path)))
    place = {mode: k for k, mode in enumerate(path)}
    for k, field in enumerate(fields):
        a, b = modes.edges[field]
        sign, _ = modes.split(field, (a, b))
        frame[place[a], 2 * k] = 1.0
        frame[place[b], 2 * k + 1] = sign
    if len(path) % 2:
        frame[~frame.any(1), -1] = 1.0
    return frame


def _gate(modes: Modes, path: list[int], k: int, angles: Array) -> _Gate:
    """B_ab as a string. It turns the modes a and b by twice its angle, and B_ba = -B_ab."""
    a, b = path[k : k + 2]
    x, z, power = modes.monomial(sorted((a, b)))
    sign = 1 - power if a < b else power - 1
    return _Gate(k, Operator({(x, z, 0): 1.0}), sign * angles / 2)


def _path(modes: Modes, span: range, pairs: list[tuple[int, int]]) -> list[int]:
    """An order of the modes that walks along the chain, so that neighbours give short strings.

    It is the best of the greedy walks that start from a mode which may be an end of the chain.
    """
    neighbours: dict[int, set[int]] = {mode: set() for mode in span}
    edges = [edge for edge in modes.edges.values() if edge[0] in span]
    for a, b in [*pairs, *edges]:
        neighbours[a].add(b)
        neighbours[b].add(a)

    def letters(a: int, b: int) -> int:
        x, z, _ = modes.monomial(sorted((a, b)))
        return (x | z).bit_count()

    def total_letters(path: list[int]) -> int:
        return sum(letters(a, b) for a, b in itertools.pairwise(path))

    def walk(first: int) -> list[int]:
        path = [first]
        unvisited = set(span) - {first}
        while unvisited:
            choices = (neighbours[path[-1]] & unvisited) or unvisited
            nearest = min(choices, key=lambda mode: (letters(path[-1], mode), mode))
            path.append(nearest)
            unvisited.remove(nearest)
        return path

    farthest = max(span, key=lambda mode: letters(span[0], mode))
    leaves = [mode for mode in span if len(neighbours[mode]) == 1]
    ends = sorted({farthest, *neighbours[farthest], *leaves})
    return min(map(walk, ends), key=total_letters)
