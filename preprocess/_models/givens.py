"""The angles that prepare a free-fermion ground state, from Givens rotations in a brick wall."""

import itertools
import math
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError
from .._base.limits import check_size
from .._base.matrices import normal_modes
from .._formats.reading import hermitian
from .._operators.operator import Operator, qubit_count
from .._operators.terms import strings
from .._spaces.modes import Modes, Symmetries, entries_of
from .ground import coupling_matrix

#: The circuit has 2 n² angles, which must stay within a circuit's limit.
_MAX_QUBITS = 5_000
_AXES = {(1, 0): 0, (0, 1): 2, (1, 1): 1}


def ground_state_circuit(
    hamiltonian: Any, n_qubits: int | None
) -> tuple[list[Operator], Array, Array]:
    """The generators, the Bloch vectors of the start, and the angles."""
    operator = hermitian(hamiltonian, "Hamiltonian")
    n = qubit_count([operator], n_qubits)
    check_size(n, _MAX_QUBITS, "The circuit for a ground state would act on {} qubits", None)
    for stars, ((x, z), axis) in itertools.product((False, True), _AXES.items()):
        fields = [(x << q, z << q) for q in range(n)]
        try:
            modes, symmetries = Modes([*fields, *strings(operator)], n, stars), Symmetries()
            entries = entries_of([operator], modes, modes.edges, symmetries)
        except GsimError:
            continue
        paired = {mode for field in fields for mode in modes.edges[field]}
        alone = [modes.component[mode] for mode in range(modes.count) if mode not in paired]
        if not symmetries.basis and len(paired) == 2 * n and len(set(alone)) == len(alone):
            generators, signs, theta = _solve(
                modes, fields, coupling_matrix(entries, 0, modes.count)
            )
            return generators, np.outer(signs, np.eye(3)[axis]), theta
    raise GsimError(
        "The Hamiltonian is not one of free fermions on an open chain that starts from a product "
        "state along X, Y or Z. Train a circuit for it with gs.train instead."
    )


def _solve(
    modes: Modes, fields: list[tuple[int, int]], h: Array
) -> tuple[list[Operator], Array, Array]:
    signs, columns = np.ones(len(fields)), []
    for span in modes.spans():
        qubits = [q for q, field in enumerate(fields) if modes.edges[field][0] in span]
        path = _path(modes, span, [modes.edges[fields[q]] for q in qubits])
        # Both covariances are Σ (u vᵀ - v uᵀ) over their frame's pairs of columns (u, v).
        start, place = np.zeros((len(path),) * 2), {mode: k for k, mode in enumerate(path)}
        for k, q in enumerate(qubits):
            a, b = modes.edges[fields[q]]
            start[place[a], 2 * k], start[place[b], 2 * k + 1] = (
                1.0,
                modes.split(fields[q], (a, b))[0],
            )
        if len(path) % 2:
            start[~start.any(1), -1] = 1.0
        target = normal_modes(-h[np.ix_(path, path)])[0]
        if np.linalg.det(target) * np.linalg.det(start) < 0:
            start[:, -1] *= -1  # the other parity: flip the last qubit, unless a spare mode can
            signs[qubits[-1]] = 1.0 if len(path) % 2 else -1.0
        for k, angles in enumerate(brick_wall(target @ start.T).T):
            x, z, power = modes.monomial(sorted(path[k : k + 2]))
            sign = (1 - power) * (1 if path[k] < path[k + 1] else -1)
            columns.append((k % 2, Operator({(x, z, 0): 1.0}), sign * angles / 2))
    columns.sort(key=lambda column: column[0])
    layers = max(len(angles) for _, _, angles in columns)
    theta = np.stack(
        [np.pad(angles, (0, layers - len(angles))) for _, _, angles in columns], axis=1
    )
    return [generator for _, generator, _ in columns], signs, theta


def _path(modes: Modes, span: range, pairs: list[tuple[int, int]]) -> list[int]:
    """An order of the modes that walks along the chain, so that neighbours give short strings."""

    def weight(a: int, b: int) -> int:
        x, z, _ = modes.monomial(sorted((a, b)))
        return (x | z).bit_count()

    def walk(first: int) -> list[int]:
        path, left = [first], set(span) - {first}
        while left:
            path.append(min(near[path[-1]] & left or left, key=lambda b: (weight(path[-1], b), b)))
            left.remove(path[-1])
        return path

    near: dict[int, set[int]] = {mode: set() for mode in span}
    for a, b in [*pairs, *(edge for edge in modes.edges.values() if edge[0] in span)]:
        near[a].add(b)
        near[b].add(a)
    end = max(span, key=lambda b: weight(span[0], b))
    walks = [
        walk(first) for first in sorted({end, *near[end], *(b for b in span if len(near[b]) == 1)})
    ]
    return min(walks, key=lambda path: sum(itertools.starmap(weight, itertools.pairwise(path))))


def brick_wall(rotation: Array) -> Array:
    """Angles φ[layer, k] whose turns make up `rotation`, with even k before odd in each layer.

    A turn takes (x_k, x_k+1) to (c x_k + s x_k+1, c x_k+1 - s x_k). Entries are zeroed from the
    two sides in turn, as by Clements et al., which needs half the depth of a QR decomposition.
    """
    work, size = rotation.copy(), len(rotation)
    before, after = [], []
    for diagonal in range(size - 1):
        for j in range(diagonal + 1):
            if diagonal % 2 == 0:
                k = diagonal - j
                angle = math.atan2(-work[size - 1 - j, k], work[size - 1 - j, k + 1])
                before.append((j, k, angle))
                rows = work.T[k : k + 2]
            else:
                k = size - 2 - diagonal + j
                angle = math.atan2(work[k + 1, j], work[k, j])
                after.append((size - 1 - j, k, -angle))
                rows = work[k : k + 2]
            c, s = math.cos(angle), math.sin(angle)
            rows[:] = np.array([[c, s], [-s, c]]) @ rows
    # What is left is a diagonal of signs in the middle. Move it to the front, and split it into
    # half turns, which the first layer takes in.
    signs = np.sign(np.diag(work))
    angles = np.zeros((max((size + 1) // 2, 1), size - 1))
    for step, k, angle in before:
        angles[step // 2, k] = angle * signs[k] * signs[k + 1]
    for step, k, angle in after:
        angles[step // 2, k] = angle
    flipped = np.cumprod(signs)[:-1]
    padded = np.pad(flipped, 1, constant_values=1.0)
    angles[0, ::2] *= (padded[:-2] * padded[2:])[::2]
    angles[0] += np.pi * (flipped < 0)
    return angles
