"""Generators and Hamiltonians that tests in several folders use."""

import gsim_jax as gs
from tests.dense import ising, total


def chain(n, *patterns):
    return [
        " ".join(f"{letter}{i + k}" for k, letter in enumerate(pattern))
        for pattern in patterns
        for i in range(n - len(pattern) + 1)
    ]


FREE_FERMIONS = {
    "ising": chain(5, "X", "ZZ"),
    "ring": sum(ising(5, periodic=True), []),
    "xy": chain(5, "XX", "YY"),
    "xy with field": chain(5, "XX", "YY", "XY", "Z"),
    "xy ring": [*chain(5, "XX", "YY", "Z"), "X4 X0", "Y4 Y0"],
    "cluster": chain(5, "ZXZ", "X"),
    "odd modes": [*chain(5, "X", "ZZ"), "Z0"],
    "triangle": ["X0", "Y0", "Z0"],
    "twins": ["Z0", "Z1", "X0 X1", "Z0 Z4", "X2"],
}

#: The terms of a chain that no method can simulate at this length.
HEISENBERG = [f"{k}{i} {k}{i + 1}" for i in range(39) for k in "XYZ"]


def scrambled(terms, n, rng):
    """The same terms in another order, on other qubits, in another frame."""
    qubits = rng.permutation(n)
    frames = [dict(zip("XYZ", rng.permutation(list("XYZ")))) for _ in range(n)]

    def move(factor):
        qubit = int(factor[1:])
        return f"{frames[qubit][factor[0]]}{qubits[qubit]}"

    moved = [" ".join(map(move, term.split())) for term in terms]
    return [rng.normal() * gs.pauli(term) for term in rng.permutation(moved)]


def equivariant(n):
    return [gs.orbit(1, 0, 0, n), gs.orbit(0, 1, 0, n), gs.orbit(0, 0, 2, n)]


def conserving(n, rng):
    """One random gate of each kind that conserves the number of ones."""

    def qubits(count):
        return [int(q) for q in rng.choice(n, count, replace=False)]

    i, j, *controls = qubits(4)
    return [
        gs.rbs(*qubits(2)),
        gs.exchange(*qubits(2), **dict(zip("ESRJ", rng.normal(size=4)))),
        gs.rbs(i, j, controls),
        gs.rbs(i, controls[0], [j]),
        gs.excitation(*qubits(2)),
        gs.excitation([i, j], controls),
        gs.pauli(f"Z{i} Z{j}"),
        total([gs.exchange(k, k + 1, R=1) for k in range(n - 1)], rng.normal(size=n))
        + "0.4 Z0 Z1 Z2",
    ]
