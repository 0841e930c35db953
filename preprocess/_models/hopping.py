"""The lowest energy of hopping fermions at each Hamming weight, at any size.

By Jordan–Wigner the Hamiltonian is Σ h_ij a†_i a_j, so k particles fill the k lowest orbitals,
which are the eigenvectors of h.
"""

import functools
import itertools
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, groups
from .._base.errors import GsimError
from .._base.limits import check_size
from .._base.packed import set_bits
from .._operators.operator import Operator
from .._operators.products import PHASES, string_product
from .._operators.terms import strings
from .._spaces.modes import Modes, character
from .free_fermions import MAX_MODES

#: Each chain whose parity sets a sign in another chain doubles the search.
_MAX_CONTROLS = 12
#: Energies that differ by less than this fraction of their range count as equal.
_DEGENERATE = 1e-9


class _HoppingTerm(NamedTuple):
    """`value` times the string (x, z), which is a pair of modes times some chains' parities."""

    x: int
    z: int
    value: float
    #: The bit set of those chains.
    parities: int


class Hopping:
    """An operator that conserves the weight, as connected chains that fill their lowest orbitals.

    The sign of a term may depend on the parities of the chains' fillings: on its own chain's if it
    closes a ring, and on another's if it has a Z on each qubit there. A set of odd chains is a bit
    set. It raises GsimError unless the operator is free fermions once those parities are fixed.
    """

    def __init__(self, hamiltonian: Operator, n: int) -> None:
        check_size(2 * n, MAX_MODES, "The qubits have {} modes", None)
        terms = strings(hamiltonian)
        self._constant = terms.pop((0, 0), 0.0)
        fields = [(0, 1 << qubit) for qubit in range(n)]
        modes = Modes([*fields, *terms], n)
        pairs = np.array([modes.edges[field] for field in fields])
        if modes.count != 2 * n or len(np.unique(pairs)) != 2 * n:
            raise GsimError("The Hamiltonian is not quadratic in the qubits' own fermions.")
        chain_of = modes.component[pairs[:, 0]].tolist()
        self._qubits = [qubits.tolist() for qubits in groups(np.array(chain_of))]
        self._qubits.sort(key=lambda qubits: chain_of[qubits[0]])
        self._masks = [sum(1 << qubit for qubit in qubits) for qubits in self._qubits]

        def parities(string: tuple[int, int]) -> int:
            """What is conserved commutes with each Z, so it is Z on all qubits of some chains."""
            _, (_, z) = modes.split(string, modes.edges[string])
            return sum(1 << chain for chain in {chain_of[qubit] for qubit in set_bits(z)})

        # One mode of each qubit absorbs the parities in its Z, so that Z is 1 - 2N for all of them.
        absorbed = {mode: parities(field) for mode, field in zip(pairs[:, 1].tolist(), fields)}
        self._terms: list[list[_HoppingTerm]] = [[] for _ in self._qubits]
        for string, value in terms.items():
            a, b = modes.edges[string]
            term_parities = parities(string) ^ absorbed.get(a, 0) ^ absorbed.get(b, 0)
            self._terms[modes.component[a]].append(_HoppingTerm(*string, value.real, term_parities))
        #: For each chain, the chains whose parities its terms depend on.
        self._depends = [
            functools.reduce(operator.or_, (term.parities for term in chain_terms), 0)
            for chain_terms in self._terms
        ]
        others = (mask & ~(1 << chain) for chain, mask in enumerate(self._depends))
        self._controls = functools.reduce(operator.or_, others)
        what = "The parities of {} chains set signs in other chains"
        check_size(self._controls.bit_count(), _MAX_CONTROLS, what, None)
        self._known_orbitals: dict[tuple[int, int], tuple[float, Array]] = {}

    def energies(self) -> Array:
        """Return the lowest energy at each Hamming weight, as (n + 1,)."""
        options = (functools.reduce(_min_plus, self._by_chain(odd)) for odd in self._choices())
        return self._constant + functools.reduce(np.minimum, options)

    def with_ground_state_at(self, weight: int) -> Operator | None:
        """Return free fermions whose ground state is the lowest state of this weight.

        Each parity is replaced by its value, and each chain gets its own chemical potential. The
        result is None if that state is not unique.
        """
        counts = self._lowest_filling(weight)
        if counts is None:
            return None
        odd = sum(1 << chain for chain, count in enumerate(counts) if count % 2)
        total: dict[tuple[int, int, int], float] = {}
        for chain, count in enumerate(counts):
            for x, z, value, parities in self._terms[chain]:
                x, z, power = string_product(x, z, 0, self._string_of(parities))
                signed = value * character(parities, odd) * (1 - power % 4)
                total[x, z, 0] = total.get((x, z, 0), 0.0) + signed
            potential = chemical_potential(self._fillings(chain, odd), count)
            if potential is None:
                return None
            for qubit in self._qubits[chain]:
                total[0, 1 << qubit, 0] = total.get((0, 1 << qubit, 0), 0.0) + potential / 2
        return Operator(total, sum(map(len, self._qubits)))

    def _lowest_filling(self, weight: int) -> list[int] | None:
        """Return each chain's number of particles, or None if several choices are equally low."""
        energies = self.energies() - self._constant
        highest = energies[weight] + _DEGENERATE * np.abs(energies).max()
        found = []
        for odd in self._choices():
            by_chain = self._by_chain(odd)
            before = list(itertools.accumulate(by_chain, _min_plus, initial=np.zeros(1)))
            if before.pop()[weight] > highest:
                continue
            counts: list[int] = []
            left, budget = weight, highest
            for chain_energies, earlier in zip(reversed(by_chain), reversed(before)):
                possible = np.arange(
                    max(left - len(earlier) + 1, 0), min(left + 1, len(chain_energies))
                )
                best = possible[
                    chain_energies[possible] + earlier[left - possible] <= budget
                ].tolist()
                if len(best) != 1:
                    return None
                counts += best
                left, budget = left - best[0], budget - chain_energies[best[0]]
            found.append(counts[::-1])
        return found[0] if len(found) == 1 else None

    def _choices(self) -> Iterator[int]:
        """Yield each bit set of odd chains, among the chains that set signs in others."""
        return map(sum, itertools.product(*((0, 1 << c) for c in set_bits(self._controls))))

    def _by_chain(self, odd: int) -> list[Array]:
        """Return each chain's energy by particle number, with infinity where `odd` forbids it."""
        by_chain = []
        for chain in range(len(self._qubits)):
            bit = 1 << chain
            energies = self._fillings(chain, odd & ~bit)
            energies[1::2] = self._fillings(chain, odd | bit)[1::2]
            if self._controls & bit:
                energies[0 if odd & bit else 1 :: 2] = np.inf
            by_chain.append(energies)
        return by_chain

    def _fillings(self, chain: int, odd: int) -> Array:
        """Return the chain's energy by particle number, with the signs that these parities give."""
        key = chain, odd & self._depends[chain]
        if key not in self._known_orbitals:
            self._known_orbitals[key] = self._orbitals(*key)
        empty, orbitals = self._known_orbitals[key]
        return empty + np.append(0.0, np.cumsum(orbitals))

    def _orbitals(self, chain: int, odd: int) -> tuple[float, Array]:
        """Return the empty chain's energy, and its orbital energies in ascending order.

        Each hop is taken from the bit strings of weight one, in which this chain alone is odd.
        """
        row_of = {qubit: row for row, qubit in enumerate(self._qubits[chain])}
        matrix = np.zeros((len(row_of), len(row_of)), complex)
        empty = 0.0
        for x, z, value, parities in self._terms[chain]:
            if not x:
                field = value * character(parities, odd)
                (qubit,) = set_bits(z ^ self._string_of(parities))
                empty += field
                matrix[row_of[qubit], row_of[qubit]] -= 2 * field
            elif x.bit_count() == 2:
                low, high = set_bits(x)
                phase = PHASES[(x & z).bit_count() % 4] * character(z, 1 << low)
                hop = value * phase * character(parities, odd ^ 1 << chain)
                matrix[row_of[high], row_of[low]] += hop
                matrix[row_of[low], row_of[high]] += np.conj(hop)
        return empty, np.linalg.eigvalsh(matrix if matrix.imag.any() else matrix.real)

    def _string_of(self, parities: int) -> int:
        """Return the mask of the qubits whose Z's multiply to these chains' parities."""
        return sum(self._masks[chain] for chain in set_bits(parities))


def _min_plus(left: Array, right: Array) -> Array:
    """Return the min-plus convolution: for each total i + j, the least left[i] + right[j]."""
    best = np.full(len(left) + len(right) - 1, np.inf)
    for count, energy in enumerate(right):
        window = best[count : count + len(left)]
        np.minimum(window, left + energy, out=window)
    return best


def chemical_potential(energies: Array, weight: int) -> float | None:
    """Return a μ for which this weight alone minimises energies[N] - μ N, or None.

    None means that no μ does so by more than rounding.
    """
    others = np.delete(np.arange(len(energies)), weight)
    secants = (energies[others] - energies[weight]) / (others - weight)
    margin = 1 + 2 * np.abs(secants).max()
    low = secants[:weight].max(initial=-margin)
    high = secants[weight:].min(initial=margin)
    return float(low + high) / 2 if high - low > _DEGENERATE * margin else None
