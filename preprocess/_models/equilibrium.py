"""The ground state and the thermal state of a Hamiltonian.

The first form that fits is used: a product state for one-qubit fields, spin blocks for permutation
symmetry, Gaussian terms for free fermions, and otherwise the amplitudes from a diagonalised matrix.
In the private functions, `beta=None` asks for the ground state.
"""

import functools
import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from .._base.arrays import Array
from .._base.checks import finite_array, whole_number
from .._base.counting import spin_count
from .._base.errors import GsimError, TooLargeError, warn
from .._base.limits import MAX_DIM, without_advice
from .._base.matrices import Hermitian, factorise
from .._base.packed import count_letters, pack
from .._base.waiting import announced
from .._formats.operators import hermitian
from .._operators.conservation import require_conserved_weight, weight_leak
from .._operators.operator import Operator, OperatorLike, qubit_count, without_identity
from .._operators.symmetry import is_permutation_symmetric, is_shift_invariant
from .._operators.terms import letters, strings
from .._spaces.bit_strings import BitStrings, ChosenStrings
from .._spaces.modes import String
from .._spaces.sector import Sector
from .._spaces.spins import spin_matrices
from .._states.base import Gaussian, State
from .._states.expandable import Expandable, orbit_mean
from .._states.listed import Listed
from .._states.product import Product
from .._states.spin import Blocks
from .free_fermions import FreeFermions
from .gaussian import GaussianSum, ground_sum, thermal_sum
from .ground import lowest_sectors
from .hopping import Hopping, chemical_potential
from .levels import equilibrium, sparse_matrix
from .sectors import MAX_STATES, is_large

_MAX_THERMAL_STATES = 4096
_MAX_SYMMETRIC_QUBITS = 500


@announced("Finding the ground state")
def ground(hamiltonian: OperatorLike, weight: int | None = None) -> State:
    """Return the ground state, overall or at one Hamming weight.

    A level that is degenerate to rounding gives its even mixture, with a warning.
    """
    operator = without_identity(hermitian(hamiltonian, "Hamiltonian"))
    if weight is None:
        state = _equilibrium_state(operator, None)
    else:
        state = _at_weight(operator, whole_number(weight, "weight"))
    if not state.is_pure:
        warn(
            "The lowest level is degenerate to rounding, so this is its even mixture. For one "
            "state of it, add a term that splits the level."
        )
    return state


@announced("Finding the thermal state")
def thermal(hamiltonian: OperatorLike, beta: float) -> State:
    """Return the thermal state exp(-beta H) / tr exp(-beta H)."""
    operator = without_identity(hermitian(hamiltonian, "Hamiltonian"))
    value = finite_array(beta, "beta")
    if value.ndim:
        raise GsimError(f"beta must be one number, not an array of shape {value.shape}.")
    return _equilibrium_state(operator, float(value))


def _at_weight(operator: Operator, weight: int) -> State:
    """Return the lowest state of one Hamming weight, which the operator must conserve."""
    n = qubit_count([operator], None)
    if weight > n:
        raise GsimError(f"The weight {weight} is more than the Hamiltonian's {n} qubits; lower it.")
    require_conserved_weight([operator], ["The Hamiltonian"])
    if is_large(n, weight) and (state := _filled_orbitals(operator, n, weight)):
        return state
    return _listed(operator, None, weight)


def _filled_orbitals(operator: Operator, n: int, weight: int) -> State | None:
    """Return the lowest state of this weight for hopping fermions, and None for other operators.

    It is the overall ground state once a chemical potential is added. Where parities set signs, one
    potential may not do. Otherwise the terms stay as they were written, so that a circuit of those
    terms finds the state among its own modes.
    """
    try:
        hopping = Hopping(operator, n)
    except GsimError:
        return None
    potential = chemical_potential(hopping.energies(), weight)
    if potential is not None:
        fields = Operator({(0, 1 << qubit, 0): potential / 2 for qubit in range(n)})
        return Fermionic(operator + fields, None)
    if (separated := hopping.with_ground_state_at(weight)) is None:
        raise GsimError(
            "The highest filled orbital is degenerate with an empty one, or two fillings have the "
            "same energy, so the ground state is not unique. Add a term that splits them, or pass "
            "orbitals to gs.states.slater."
        )
    return Fermionic(separated, None)


def _equilibrium_state(operator: Operator, beta: float | None) -> State:
    """Return the thermal state, or the ground state for None, in the first form that fits."""
    n = qubit_count([operator], None)
    if not operator.by_orbit and all((x | z | c).bit_count() == 1 for x, z, c in operator.by_term):
        return _in_fields(operator, n, beta)
    if n <= _MAX_SYMMETRIC_QUBITS and is_permutation_symmetric(operator, n):
        return Collective(operator, beta)
    try:
        return Fermionic(operator, beta)
    except GsimError as error:
        reason = error
    try:
        return _listed(operator, beta, None)
    except TooLargeError as error:
        raise TooLargeError(
            "The state needs free fermions, permutation symmetry or a small matrix."
            f"\n  fermions: {reason}\n  matrix: {without_advice(error)}"
        ) from None


def _in_fields(operator: Operator, n: int, beta: float | None) -> State:
    """Return the product state for a Hamiltonian that has only one-qubit terms."""
    fields = np.zeros((n, 3))
    for string, value in strings(operator).items():
        for qubit, letter in letters(*string):
            fields[qubit, "XYZ".index(letter)] = value.real
    strengths = np.linalg.norm(fields, axis=1, keepdims=True)
    lengths = 1.0 if beta is None else np.tanh(beta * strengths)
    return Product(-lengths * fields / np.where(strengths, strengths, 1.0))


def _listed(operator: Operator, beta: float | None, weight: int | None) -> State:
    """Return the state from the diagonalised matrix on all bit strings, or on one weight."""
    n = qubit_count([operator], None)
    sector: BitStrings
    if beta is None:
        sector = _lowest_bit_strings(operator, n, weight)
    else:
        try:
            sector = Sector(n, range(n + 1) if weight is None else [weight], _MAX_THERMAL_STATES)
        except TooLargeError:
            rows = _MAX_THERMAL_STATES
            raise TooLargeError(f"The state's matrix would have over {rows:,} rows.") from None
    sector.max_dim = MAX_DIM  # the limit is on the states, but not on the matrix's entries
    entries, _ = sector.matrices([operator], conserve=weight is not None, numbers_per_entry=2)
    if not weight_leak(operator):  # an entry between two weights is then rounding
        ones = sector.bits.sum(1)
        entries = _select(entries, ones[entries.row] == ones[entries.col])
    (factor,) = equilibrium([sparse_matrix(entries, sector.size)], [0.0], beta)
    state = Listed(n, sector.words, *factor)
    state.is_symmetric = is_permutation_symmetric(operator, n)
    state.is_shift_invariant = is_shift_invariant(operator, n)
    return state


def _lowest_bit_strings(operator: Operator, n: int, weight: int | None) -> BitStrings:
    """Return the union of the invariant sets of bit strings that may contain a ground state."""
    try:
        first, *others = lowest_sectors(operator, n, weight)
    except TooLargeError as error:
        raise TooLargeError(
            f"The state's matrix may have {MAX_STATES:,} rows in each sector. "
            + without_advice(error)
        ) from None
    if not others:
        return first
    return ChosenStrings(n, np.concatenate([sector.words for sector in (first, *others)]), MAX_DIM)


def _select(entries: Hermitian, keep: Array) -> Hermitian:
    return Hermitian(*(column[keep] for column in entries))


class _Structured(Expandable):
    """An equilibrium state whose amplitudes are computed only if a method asks for them."""

    def __init__(self, operator: Operator, beta: float | None) -> None:
        self.n_qubits = qubit_count([operator], None)
        self.is_shift_invariant = is_shift_invariant(operator, self.n_qubits)
        self._operator = operator
        self._beta = beta

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        return self._as_amplitudes.ensemble(bits)

    @functools.cached_property
    def _as_amplitudes(self) -> State:
        weight, *others = self.hamming_weights()
        is_one_sector = not others and not weight_leak(self._operator)
        return _listed(self._operator, self._beta, weight if is_one_sector else None)


class Fermionic(_Structured):
    """The ground or thermal state of free fermions."""

    def __init__(self, operator: Operator, beta: float | None) -> None:
        super().__init__(operator, beta)
        self._sum, self.is_pure = self._sum_in(FreeFermions(operator, self.n_qubits))

    def _sum_in(self, fermions: FreeFermions) -> tuple[GaussianSum, bool]:
        """Return the state as Gaussian terms in these fermions' modes, and whether it is pure."""
        if self._beta is None:
            return ground_sum(fermions, self.n_qubits)
        return thermal_sum(fermions, self._beta), False

    def generic_instance(self, rng: np.random.Generator) -> State | None:
        """Return the ground state of the same terms with random coefficients, or None if mixed."""
        if not self.is_pure:
            return None
        terms = {(*string, 0): rng.uniform(0.5, 1.5) for string in strings(self._operator)}
        with warnings.catch_warnings(action="ignore"):
            return Fermionic(Operator(terms, self.n_qubits), None)

    def gaussian_terms(
        self, edges: Mapping[String, tuple[int, int]], loops: Sequence[String]
    ) -> list[Gaussian] | None:
        """Solve for the state again in the given modes, or return None if its terms change them."""
        fermions = FreeFermions(self._operator, self.n_qubits, list(edges))
        if fermions.modes.edges != edges:
            return None
        return self._sum_in(fermions)[0].as_gaussians(loops)

    def expect(self, strings: Array) -> Array:
        return self._sum.expect(strings)

    def parent_algebra(self) -> list[String]:
        return list(strings(self._operator))

    def hamming_weights(self) -> set[int]:
        n = self.n_qubits
        if not self.is_pure or weight_leak(self._operator):
            return set(range(n + 1))
        total_z = self.expect(pack(((0, 1 << qubit) for qubit in range(n)), n)).sum()
        return {round((n - total_z) / 2)}


class Collective(_Structured):
    """The ground or thermal state of a permutation-symmetric Hamiltonian, as spin blocks."""

    is_symmetric = True

    def __init__(self, operator: Operator, beta: float | None) -> None:
        super().__init__(operator, beta)
        n = self.n_qubits
        spins = range(n, -1, -2)
        entries = spin_matrices([operator], n, spins)
        if not weight_leak(operator):
            entries = _select(entries, entries.row == entries.col)
        matrices = [
            sparse_matrix(_select(entries, entries.block == block), spin + 1)
            for block, spin in enumerate(spins)
        ]
        counts = [spin_count(n, spin) for spin in spins]
        factors = equilibrium(matrices, list(map(math.log, counts)), beta)
        self._blocks = {
            spin: (vectors * probabilities) @ vectors.conj().T
            for spin, (vectors, probabilities) in zip(spins, factors)
            if len(probabilities)
        }
        self.is_pure = sum(count * len(p) for count, (_, p) in zip(counts, factors)) == 1

    def spin_blocks(self) -> Blocks:
        return self._blocks

    def expect(self, strings: Array) -> Array:
        counts, orbit = np.unique(count_letters(strings), axis=0, return_inverse=True)
        means = [orbit_mean(self._blocks, (p, q, r), self.n_qubits) for p, q, r in counts.tolist()]
        return np.array(means, float)[orbit.ravel()]

    def hamming_weights(self) -> set[int]:
        return {
            (self.n_qubits - spin) // 2 + k
            for spin, block in self._blocks.items()
            for k in np.flatnonzero(block.diagonal()).tolist()
        }

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        """Return the ensemble, from Dicke states if only the largest spin is occupied."""
        n = self.n_qubits
        if list(self._blocks) != [n]:
            return super().ensemble(bits)
        vectors, probabilities = factorise(self._blocks[n])
        norms = np.array([math.sqrt(math.comb(n, k)) for k in range(n + 1)])
        rank = 1 if self.is_pure else len(probabilities)
        return (vectors[:, :rank] / norms[:, None])[bits.sum(1)], probabilities[:rank]
