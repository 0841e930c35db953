"""The lowest energy of hopping fermions at each Hamming weight, at any size."""

import functools

import numpy as np

from .._base.arrays import Array, groups
from .._base.errors import GsimError
from .._base.limits import MAX_DIM, check_size
from .._operators.operator import Operator
from .._operators.terms import strings
from .._spaces.sector import Sector
from .free_fermions import MAX_MODES, FreeFermions
from .levels import sparse_matrix


def energies_by_weight(operator: Operator, n: int) -> Array:
    """For an operator that conserves the weight. Raises GsimError unless it is free fermions.

    Each connected chain fills its lowest orbitals. On a ring, the parity of that filling sets the
    sign of the terms that close the loop.
    """
    check_size(2 * n, MAX_MODES, "The qubits have {} modes", None)
    fields = [(0, 1 << qubit) for qubit in range(n)]
    fermions = FreeFermions(operator, n, fields)
    modes = fermions.modes
    if modes.count != 2 * n:
        raise GsimError("The Hamiltonian is not quadratic in the qubits' own fermions.")
    terms = {string: value for string, value in strings(operator).items() if any(string)}

    def closes_a_loop(string: tuple[int, int]) -> bool:
        return any(modes.split(string, modes.edges[string])[1])

    vacuum = sum(value for (x, _), value in terms.items() if not x)
    twisted = {
        string: -value if closes_a_loop(string) else value for string, value in terms.items()
    }
    odd = _one_particle(terms, n) - vacuum * np.eye(n)
    even = _one_particle(twisted, n) - vacuum * np.eye(n) if fermions.loops else odd
    by_chain = []
    for qubits in groups(modes.component[[modes.edges[field][0] for field in fields]]):
        block = np.ix_(qubits, qubits)
        sums = np.append(0.0, np.cumsum(np.linalg.eigvalsh(odd[block])))
        if even is not odd:
            sums[2::2] = np.cumsum(np.linalg.eigvalsh(even[block]))[1::2]
        by_chain.append(sums)
    return fermions.constant + vacuum + functools.reduce(_best_shares, by_chain)


def _one_particle(terms: dict[tuple[int, int], float], n: int) -> Array:
    """The matrix on the bit strings of weight one, by the qubit that is 1."""
    operator = Operator({(*string, 0): value for string, value in terms.items()}, n)
    entries, _ = Sector(n, [1], MAX_DIM).matrices([operator])
    return sparse_matrix(entries, n).toarray()[::-1, ::-1]


def _best_shares(left: Array, right: Array) -> Array:
    """For each total, the least left[i] + right[j]."""
    best = np.full(len(left) + len(right) - 1, np.inf)
    for count, energy in enumerate(right):
        window = best[count : count + len(left)]
        np.minimum(window, left + energy, out=window)
    return best


def chemical_potential(energies: Array, weight: int) -> float | None:
    """A μ with which this weight alone has the least of E - μ N, if rounding leaves one."""
    others = np.delete(np.arange(len(energies)), weight)
    slopes = (energies[others] - energies[weight]) / (others - weight)
    margin = 1 + 2 * np.abs(slopes).max()
    low = slopes[:weight].max(initial=-margin)
    high = slopes[weight:].min(initial=margin)
    return float(low + high) / 2 if high - low > 1e-9 * margin else None
