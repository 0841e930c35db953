"""The least energy of a free-fermion Hamiltonian in each sector of its conserved strings.

A sector is the bit set of the conserved strings that are -1. A chain is a connected component of
modes. The conserved strings that close a loop of terms set signs in the coupling matrix h. The
others can only fix the parity of a chain. In each sector, a Bogoliubov transformation takes h to
normal modes with energies λ_k ≥ 0, whose vacuum has the energy -Σ λ_k.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.errors import TooLargeError
from .._base.limits import check_size
from .._base.matrices import normal_modes
from .._base.packed import set_bits
from .._operators.operator import Operator
from .._operators.terms import strings
from .._spaces.modes import (
    ConservedStrings,
    Entry,
    Modes,
    String,
    character,
    entries_of,
    in_sectors,
)

#: The modes' matrix is dense, and this many take 800 MB.
MAX_MODES = 10_002
#: Each sign that has to be searched doubles the number of sectors.
_MAX_SIGNS = 12


class _Parity(NamedTuple):
    """The product of all modes of a chain: `sign` times the conserved strings in `mask`."""

    sign: int
    mask: int


class Vacuum(NamedTuple):
    """The lowest state of a chain. The lowest one of the other parity lies `gap` above it."""

    energy: float
    parity: float
    gap: float
    #: The energies of its normal modes, largest first.
    energies: Array


class Relation(NamedTuple):
    """The product of the parities of a bit set of chains is `sign` times that of some loops."""

    sign: int
    loops: int
    chains: int


def coupling_matrix(entries: list[Entry], sector: int, size: int) -> Array:
    """Return the antisymmetric h, as (size, size), with H = Σ_{a<b} h[a, b] B_ab in this sector."""
    _, _, pair, value = in_sectors(entries, [sector], 2)
    upper = sp.coo_array((value, tuple(pair.T)), (size, size)).toarray()
    return upper - upper.T


class FreeFermions:
    """A Hamiltonian as `constant` plus chains of Majorana modes. GsimError is raised if it is not.

    The `further` strings are edges between modes too, with no coefficient. The first `loops`
    strings of `symmetries.basis` close loops, and the rest are parities of chains.
    """

    def __init__(self, operator: Operator, n: int, further: Sequence[String] = ()) -> None:
        terms = strings(operator)
        self.constant = terms.get((0, 0), 0.0)
        self.modes = Modes([*further, *terms], n)
        check_size(self.modes.count, MAX_MODES, "The Hamiltonian has {} modes", None)
        symmetries = ConservedStrings()
        self._entries = entries_of([operator], self.modes, self.modes.edges, symmetries)
        for string in further:
            symmetries.express(*self.modes.split(string, self.modes.edges[string])[1])
        # The loops come first in the basis, since the parities extend it afterwards.
        self.loops = len(symmetries.basis)
        self._parities = _chain_parities(self.modes, symmetries)
        self._owners = _owners(self._parities, self.loops)
        self.symmetries = symmetries
        self._known_vacua: dict[int, list[Vacuum]] = {}

    def sectors(self) -> Iterator[int]:
        """Yield the sectors that may have the least energy.

        Each chain whose parity is an independent sign takes its vacuum's parity. But in each group
        of `_linked_signs`, the one with the least gap may flip, to suit the other chains.
        """
        owners = self._owners
        groups = _linked_signs(self._parities, owners)
        if self.loops + len(groups) > _MAX_SIGNS:
            raise TooLargeError("There are too many sectors to search.")
        for loop_signs in range(1 << self.loops):
            vacua = self.vacua(loop_signs)
            preferred = sum(
                bit
                for bit, chain in owners.items()
                if vacua[chain].parity != self._parities[chain].sign
            )
            cheapest = [min((vacua[owners[bit]].gap, bit) for bit in group) for group in groups]
            for flips in itertools.product(*((0, bit) for _, bit in cheapest)):
                yield loop_signs | preferred ^ sum(flips)

    def least_energy(self, sector: int) -> float:
        """Return the sector's least energy, without `constant`.

        A chain whose vacuum has the wrong parity for the sector adds its gap.
        """
        vacua = self.vacua(sector)
        gaps = (
            vacua[chain].gap
            for chain, (sign, mask) in self._parities.items()
            if sign * character(mask, sector) != vacua[chain].parity
        )
        return sum(vacuum.energy for vacuum in vacua) + sum(gaps)

    def ground_values(self) -> list[tuple[String, int]]:
        """Return independent conserved strings, with their values ±1 in a ground state."""
        sector = min(self.sectors(), key=self.least_energy)
        basis = self.symmetries.basis
        return [(string, character(1 << k, sector)) for k, string in enumerate(basis)]

    def as_parities(self, mask: int) -> tuple[int, int]:
        """Write the strings in `mask` that are not loops as (sign, bit set of chain parities)."""
        chains = [self._owners[1 << bit] for bit in set_bits(mask) if bit >= self.loops]
        return math.prod(self._parities[c].sign for c in chains), sum(1 << c for c in chains)

    def relations(self) -> list[Relation]:
        """Return a relation for each chain whose parity follows from loops and other chains."""
        found = []
        for chain, (sign, mask) in self._parities.items():
            if self._owners.get(mask) != chain:
                other_sign, others = self.as_parities(mask)
                loops = mask & ((1 << self.loops) - 1)
                found.append(Relation(sign * other_sign, loops, others | 1 << chain))
        return found

    def vacua(self, sector: int) -> list[Vacuum]:
        """Return each chain's vacuum. It depends only on the signs of the loops, and is cached."""
        loop_signs = sector & ((1 << self.loops) - 1)
        if loop_signs not in self._known_vacua:
            self._known_vacua[loop_signs] = self._vacua(loop_signs)
        return self._known_vacua[loop_signs]

    def normal_modes(self, sector: int) -> list[tuple[Array, Array]]:
        """Return each chain's Bogoliubov transformation (modes, modes) and its energies.

        The matrices are large, so they are not cached.
        """
        h = coupling_matrix(self._entries, sector, self.modes.count)
        return [normal_modes(h[s.start : s.stop, s.start : s.stop]) for s in self.modes.spans()]

    def _vacua(self, sector: int) -> list[Vacuum]:
        vacua = []
        for bogoliubov, energies in self.normal_modes(sector):
            parity = np.linalg.slogdet(bogoliubov).sign * (-1) ** len(energies)
            vacua.append(Vacuum(-energies.sum(), parity, 2 * energies[-1], energies))
        return vacua


def _chain_parities(modes: Modes, symmetries: ConservedStrings) -> dict[int, _Parity]:
    """Return the parity of each chain with an even number of modes. The other chains have none."""
    parities = {}
    for chain, span in enumerate(modes.spans()):
        if len(span) % 2 == 0:
            x, z, power = modes.monomial(span)
            sign, mask = symmetries.express(x, z)
            parities[chain] = _Parity(sign * (1 - power), mask)
    return parities


def _owners(parities: dict[int, _Parity], loops: int) -> dict[int, int]:
    """Map each conserved string that is not a loop, as a one-bit mask, to the chain it is from."""
    owners: dict[int, int] = {}
    for chain, (_, mask) in parities.items():
        if mask >> loops + len(owners):
            owners[mask] = chain
    return owners


def _linked_signs(parities: dict[int, _Parity], owners: dict[int, int]) -> list[list[int]]:
    """Group the signs that enter other chains' parities too, by which chains those are."""
    groups = defaultdict(list)
    for bit, owner in owners.items():
        others = tuple(c for c, (_, mask) in parities.items() if mask & bit and c != owner)
        if others:
            groups[others].append(bit)
    return list(groups.values())
