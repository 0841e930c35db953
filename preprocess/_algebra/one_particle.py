"""The algebra of free fermions at a fixed Hamming weight, from their one-particle matrices.

With k particles in n modes and 0 < k < n, the map h → Σ h_ij a†_i a_j is faithful on traceless h.
So the algebra is that of the n x n matrices h, with inner products C(n - 2, k - 1) times as large.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.limits import MAX_DIM
from .._base.packed import set_bits
from .._operators.operator import Operator
from .._operators.products import Term
from .._operators.terms import expanded_size, strings
from .._spaces.sector import Sector
from .._states.base import State
from .algebra import Algebra, Coordinates, Elements


class FermionSector:
    """The sector of `weight` fermions on n qubits, by Jordan–Wigner along the qubits in `order`."""

    def __init__(self, order: Sequence[int], weight: int) -> None:
        self.n = len(order)
        self.weight = weight
        #: tr(AB) on the sector over tr(AB) on one particle, for traceless A and B.
        self.multiplicity = math.comb(self.n - 2, weight - 1)
        passed = itertools.accumulate((1 << qubit for qubit in order), initial=0)
        self._before = dict(zip(order, passed))

    def _between(self, pair: int) -> int:
        """Return the mask of the qubits that lie between the two in the mask `pair`."""
        first, second = set_bits(pair)
        return (self._before[first] ^ self._before[second]) & ~pair

    def one_particle(self, operator: Operator) -> Operator | None:
        """Return the operator's h as an operator on weight 1, or None if it is not quadratic."""
        if expanded_size(operator) > 8 * self.n**2:
            return None
        terms: dict[Term, complex] = defaultdict(float)
        for (x, z), value in strings(operator).items():
            if not x and z.bit_count() <= 1:
                terms[x, z, 0] += value
                continue
            if x.bit_count() != 2:
                return None
            string = z & ~x
            if string == self._between(x):
                terms[x, z & x, 0] += value
            elif string == (1 << self.n) - 1 & ~x & ~self._between(x):
                # The other way round a ring, a particle passes all the weight - 1 others.
                terms[x, z & x, 0] += value * (-1) ** (self.weight - 1)
            else:
                return None
        return Operator(terms, self.n)

    def many_particle(self, operator: Operator) -> Operator:
        """Add the Jordan–Wigner strings to a basis element on weight 1, undoing `one_particle`."""
        terms = {
            (x, z | self._between(x) if x else z, controls): value
            for (x, z, controls), value in operator.by_term.items()
        }
        return Operator(terms, self.n)

    def reduced(self, x: State | Operator) -> Operator:
        """Return the R on weight 1 with tr(h R) = tr(H x), for every h and its image H.

        The second trace is over the sector. For a state, R is the one-particle density matrix.
        """
        sector = Sector(self.n, [self.weight], MAX_DIM)
        units = _hermitian_units(self.n)
        hops, _ = sector.matrices([self.many_particle(unit) for unit in units])
        if isinstance(x, State):
            vectors, weights = x.ensemble(sector.bits)
            entries = (vectors[hops.row] * vectors[hops.col].conj()) @ weights
        else:
            matrix, _ = sector.matrices([x], conserve=True)
            upper = sp.csr_array((matrix.value, (matrix.row, matrix.col)), (sector.size,) * 2)
            entries = upper[hops.row, hops.col]
        products = (hops.value * entries.conj()).real * np.where(hops.row == hops.col, 1, 2)
        traces: Array = np.bincount(hops.item, products, len(units))
        terms = {
            term: value * trace
            for unit, trace in zip(units, traces.tolist())
            for term, value in unit.by_term.items()
        }
        return Operator(terms, self.n)


def _hermitian_units(n: int) -> list[Operator]:
    """Return n² operators with no term in common that are an orthonormal basis on weight 1."""
    units = [Operator({(0, 0, 1 << qubit): 1.0}) for qubit in range(n)]
    size = math.sqrt(1 / 8)
    for a, b in itertools.combinations([1 << qubit for qubit in range(n)], 2):
        units.append(Operator({(a | b, 0, 0): size, (a | b, a | b, 0): size}))
        units.append(Operator({(a | b, b, 0): size, (a | b, a, 0): -size}))
    return units


def find_fermions(
    generators: list[Operator], n: int, weight: int
) -> tuple[FermionSector, list[Operator]] | None:
    """Find a Jordan–Wigner order that makes all generators quadratic, or return None.

    The result is the sector in that order, and the generators' one-particle forms.
    """
    for order in (list(range(n)), _along_the_bonds(generators, n)):
        fermions = FermionSector(order, weight)
        forms = [fermions.one_particle(generator) for generator in generators]
        quadratic = [form for form in forms if form is not None]
        if len(quadratic) == len(forms):
            return fermions, quadratic
    return None


def _along_the_bonds(generators: list[Operator], n: int) -> list[int]:
    """Order the qubits by a walk along the two-qubit hops, from the ends of any open chains."""
    neighbours: list[set[int]] = [set() for _ in range(n)]
    for generator in generators:
        for x, z, _ in generator.by_term:
            if x.bit_count() == 2 and not z & ~x:
                first, second = set_bits(x)
                neighbours[first].add(second)
                neighbours[second].add(first)
    visited: dict[int, None] = {}
    for start in sorted(range(n), key=lambda qubit: len(neighbours[qubit])):
        ahead = [start]
        while ahead := [qubit for qubit in ahead if qubit not in visited]:
            visited[ahead[0]] = None
            ahead = sorted(neighbours[ahead[0]])
    return list(visited)


class OneParticleAlgebra(Algebra):
    """The image in a many-particle sector of `small`, which is an algebra on weight 1."""

    def __init__(self, small: Algebra, fermions: FermionSector) -> None:
        self.dim = small.dim
        self.n_qubits = small.n_qubits
        self.family = small.family
        self.log2_trace = small.log2_trace
        self.simple_name = small.simple_name
        self.splits_quickly = small.splits_quickly
        self._small = small
        self._fermions = fermions

    @functools.cached_property
    def basis(self) -> Sequence[Operator]:
        small = self._small.basis
        norm = math.sqrt(self._fermions.multiplicity)
        return Elements(self.dim, lambda k, _: [self._fermions.many_particle(small[k]) / norm])

    def structure_constants(self) -> sp.coo_array:
        return self._small.structure_constants() / math.sqrt(self._fermions.multiplicity)

    def split(self) -> tuple[Algebra, list[Algebra]]:
        image = functools.partial(OneParticleAlgebra, fermions=self._fermions)
        return image(self._small.center), [image(ideal) for ideal in self._small.ideals]

    def coordinates(self, x: State | Operator) -> Coordinates:
        return self._small.coordinates(self._fermions.reduced(x))

    def squared_norm(self, coordinates: Coordinates) -> float:
        return self._small.squared_norm(coordinates) / self._fermions.multiplicity

    def contains(self, x: State | Operator, generators: list[Operator]) -> bool:
        """Test a quadratic operator. For anything else, return False even if it is inside."""
        form = None if isinstance(x, State) else self._fermions.one_particle(x)
        if form is None:
            return False
        forms = map(self._fermions.one_particle, generators)
        return self._small.contains(form, [each for each in forms if each is not None])
