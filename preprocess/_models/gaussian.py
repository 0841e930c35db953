"""Ground and thermal states of free fermions, as sums of Gaussian terms.

In its normal modes, a chain's Gaussian state is proportional to Π_k (1 + λ_k B_k), and Wick's
theorem gives each expectation as a Pfaffian. A state needs several terms if it mixes sectors of the
loops, or if a relation among parities projects it, as on a ring. `free_fermions` defines chains,
loops and relations.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy  # its submodules load on first use

from .._base.arrays import Array, groups
from .._base.errors import TooLargeError
from .._base.limits import check_size
from .._base.packed import set_bits
from .._base.pfaffian import pfaffian
from .._spaces.modes import String, character
from .._states.base import Gaussian
from .free_fermions import FreeFermions, Vacuum
from .levels import DEGENERATE, warn_of_small_gap
from .mode_products import mode_products

_MAX_TERMS = 256
#: The terms of a thermal state may cancel by this factor, which costs five digits.
_MAX_CANCELLING = 1e5
#: A mean below this fraction of the largest is not divided by.
_TINY_MEAN = 1e-4
#: What stands in for the means at infinite temperature.
_NEARLY_ZERO = 1e-20

#: Exciting one normal mode, as (energy cost, chain, mode).
_Excitation: TypeAlias = tuple[float, int, int]


class ChainState:
    """A Gaussian state of one chain.

    Columns 2k and 2k + 1 of the orthogonal matrix `bogoliubov` are normal mode k, and their pair
    B_k has the expectation means[k].
    """

    def __init__(self, bogoliubov: Array, means: Array) -> None:
        self._bogoliubov = bogoliubov
        self._means = means

    def means(self, modes: Array, with_parity: bool) -> Array:
        """Return <B_ab B_cd ...> for each row of modes, times the chain's parity if asked."""
        if modes.shape[1] == 2:
            matrix = self._pairs_with_parity if with_parity else self._pairs
            return matrix[modes[:, 0], modes[:, 1]]
        return np.array([self.mean(row, with_parity) for row in modes.tolist()])

    def mean(self, modes: list[int], with_parity: bool) -> float:
        """Return the same for one product of modes, as a Pfaffian."""
        if not with_parity:
            return pfaffian(self._pairs, np.array(modes)) if modes else 1.0
        if not modes:
            return self._orientation * self._means.prod()
        # The parity is the product of all modes, so the others are left.
        others = np.delete(np.arange(len(self._bogoliubov)), modes)
        return (-1) ** (sum(modes) - sum(range(len(modes)))) * pfaffian(self._pairs, others)

    def as_gaussians(self, with_parity: bool) -> list[Gaussian]:
        """Return the state, times the chain's parity if asked, as a sum of Gaussian terms.

        The parity changes each factor 1 + λ B into λ (1 + B/λ). A tiny λ would cost digits there.
        The factor is linear in λ, so it is interpolated between two larger values.
        """
        bogoliubov = self._bogoliubov[:, : 2 * len(self._means)]
        if not with_parity:
            return [Gaussian(1.0, 0.0, 0, bogoliubov, self._means)]
        means = self._means if self._means.any() else np.full_like(self._means, _NEARLY_ZERO)
        largest = np.abs(means).max()
        tiny = np.flatnonzero(np.abs(means) < _TINY_MEAN * largest)
        check_size(2 ** len(tiny), _MAX_TERMS, "The ring's zero modes make {} terms", None)
        terms = []
        for signs in itertools.product((1.0, -1.0), repeat=len(tiny)):
            replaced = means.copy()
            replaced[tiny] = largest * np.array(signs)
            factors = np.concatenate([replaced, (1 + means[tiny] / replaced[tiny]) / 2])
            sign = self._orientation * np.sign(factors).prod()
            terms.append(Gaussian(sign, np.log(np.abs(factors)).sum(), 0, bogoliubov, 1 / replaced))
        return terms

    @functools.cached_property
    def _orientation(self) -> float:
        return float(np.linalg.slogdet(self._bogoliubov).sign)

    @functools.cached_property
    def _pairs(self) -> Array:
        """The covariance matrix <B_ab>."""
        return self._matrix(self._means)

    @functools.cached_property
    def _pairs_with_parity(self) -> Array:
        """The matrix <B_ab P>. A normal mode times the parity P is the product of the others."""
        others = np.where(np.eye(len(self._means)), 1.0, self._means).prod(1)
        return self._matrix(self._orientation * others)

    def _matrix(self, values: Array) -> Array:
        """Return the antisymmetric matrix that has these values on the normal modes' pairs."""
        half = (self._bogoliubov[:, : 2 * len(values) : 2] * values) @ self._bogoliubov[:, 1::2].T
        return half - half.T


class ChainProduct(NamedTuple):
    """`weight` times the chains' states in one sector of the loops, times some chains' parities."""

    weight: float
    loop_signs: int
    chains: list[ChainState]
    #: The bit set of the chains whose parity is a factor.
    parities: int = 0


class GaussianSum:
    """A state of free fermions, as a weighted sum of `ChainProduct` terms."""

    def __init__(self, fermions: FreeFermions, terms: list[ChainProduct]) -> None:
        self._fermions = fermions
        self._terms = terms

    def expect(self, strings: Array) -> Array:
        """Return the expectation of each packed Pauli string."""
        fermions = self._fermions
        means = np.zeros(len(strings))
        for indices, signs, conserved, modes in mode_products(fermions.modes, strings):
            if (product := fermions.symmetries.find(*conserved)) is not None:
                sign, mask = product
                parity_sign, parities = fermions.as_parities(mask)
                loops = mask & ((1 << fermions.loops) - 1)
                means[indices] = sign * parity_sign * signs * self._means(loops, parities, modes)
        return means

    def as_gaussians(self, loops: Sequence[String]) -> list[Gaussian]:
        """Return the terms on all chains together, with sectors as bit sets of these loops."""
        in_own_loops = [self._fermions.symmetries.express(*loop) for loop in loops]
        gaussians = []
        for weight, loop_signs, chains, parities in self._terms:
            values = (sign * character(mask, loop_signs) for sign, mask in in_own_loops)
            sector = sum(1 << k for k, value in enumerate(values) if value < 0)
            options = [chain.as_gaussians(parities >> c & 1 > 0) for c, chain in enumerate(chains)]
            for chosen in itertools.product(*options) if weight else ():
                signs, logs, _, bogoliubovs, means = zip(*chosen)
                sign = math.copysign(1.0, weight) * math.prod(signs)
                log = math.log(abs(weight)) + sum(logs)
                bogoliubov = scipy.linalg.block_diag(*bogoliubovs)
                gaussians.append(Gaussian(sign, log, sector, bogoliubov, np.concatenate(means)))
                check_size(len(gaussians), _MAX_TERMS, "The state has {} Gaussian terms", None)
        return gaussians

    def _means(self, loops: int, parities: int, modes: Array) -> Array:
        """Return the mean of each row of modes, times these loops and these chains' parities."""
        starts = self._fermions.modes.starts
        chain_of = self._fermions.modes.component[modes]
        means = np.zeros(len(modes))
        # The strings of a group have the same chains, so each chain's modes are whole columns.
        alike = chain_of[:, 0] if modes.shape[1] == 2 else _row_numbers(chain_of)
        for rows in groups(alike):
            own = chain_of[rows[0]]
            by_chain = {c: modes[rows][:, own == c] - starts[c] for c in set(own.tolist())}
            for weight, loop_signs, chains, term_parities in self._terms:
                with_parity = parities ^ term_parities
                values = np.full(len(rows), weight * character(loops, loop_signs))
                for c in {*by_chain, *set_bits(with_parity)}:
                    of_chain = by_chain.get(c, modes[:1, :0])
                    values *= chains[c].means(of_chain, with_parity >> c & 1 > 0)
                means[rows] += values
        return means


def _row_numbers(table: Array) -> Array:
    """Number the rows of a table, so that equal rows get equal numbers."""
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in table])


def thermal_sum(fermions: FreeFermions, beta: float) -> GaussianSum:
    """Return the thermal state at this inverse temperature.

    In each sector of the loops, it is exp(-βH) times (1 + R)/2 for each relation R among parities.
    """
    relations = fermions.relations()
    what = "The thermal state has {} Gaussian terms"
    check_size(2 ** (fermions.loops + len(relations)), _MAX_TERMS, what, None)
    sectors = [fermions.normal_modes(signs) for signs in range(1 << fermions.loops)]
    exponents = [[beta * energies for _, energies in by_chain] for by_chain in sectors]
    log_traces = np.array([sum(np.logaddexp(x, -x).sum() for x in xs) for xs in exponents])

    terms = []
    for signs, weight in enumerate(np.exp(log_traces - log_traces.max())):
        chains = [ChainState(f, -np.tanh(x)) for (f, _), x in zip(sectors[signs], exponents[signs])]
        projected = [ChainProduct(weight, signs, chains)]
        for sign, loops, parities in relations:
            value = sign * character(loops, signs)
            projected += [
                ChainProduct(value * t.weight, signs, chains, t.parities ^ parities)
                for t in projected
            ]
        terms += projected

    traces = [
        term.weight * math.prod(term.chains[c].mean([], True) for c in set_bits(term.parities))
        for term in terms
    ]
    if sum(map(abs, traces)) > _MAX_CANCELLING * sum(traces):
        raise TooLargeError(
            "At this beta, the parity of the frustrated ring cancels too many digits. Lower beta, "
            "or take the ground state."
        )
    return GaussianSum(fermions, [t._replace(weight=t.weight / sum(traces)) for t in terms])


def ground_sum(fermions: FreeFermions, n: int) -> tuple[GaussianSum, bool]:
    """Return the even mixture of the lowest level, and whether that is a single state.

    A zero mode is half filled, unless a relation ties its chain's parity to others.
    """
    lowest = min(map(fermions.least_energy, fermions.sectors()))
    relations = fermions.relations()
    terms = []
    zero_modes = []
    for signs in range(1 << fermions.loops):
        vacua = fermions.vacua(signs)
        vacuum_energy = sum(vacuum.energy for vacuum in vacua)
        largest = max((vacuum.energies[0] for vacuum in vacua), default=0.0)
        width = DEGENERATE * (largest - vacuum_energy / 10)
        bogoliubovs: list[Array] = []
        for means in _fillings(fermions, signs, lowest - vacuum_energy, width):
            bogoliubovs = bogoliubovs or [
                bogoliubov for bogoliubov, _ in fermions.normal_modes(signs)
            ]
            zero_modes.append(sum(int((chain_means == 0).sum()) for chain_means in means))
            chains = list(map(ChainState, bogoliubovs, means))
            terms.append(ChainProduct(1.0, signs, chains))
            check_size(len(terms), _MAX_TERMS, "The lowest level has at least {} states", None)
            warn_of_small_gap(_least_gap(vacua, means, width), largest)

    weights = 2.0 ** (np.array(zero_modes) - max(zero_modes))
    terms = [term._replace(weight=weight / weights.sum()) for term, weight in zip(terms, weights)]
    qubits = sum(len(span) // 2 for span in fermions.modes.spans())
    fills_qubits = qubits + fermions.loops - len(relations) == n
    return GaussianSum(fermions, terms), fills_qubits and zero_modes == [0]


def _fillings(
    fermions: FreeFermions, loop_signs: int, excess: float, width: float
) -> Iterator[list[Array]]:
    """Yield each chain's `means`, for each state that obeys the relations and is low enough.

    It may lie up to `excess` above the vacua. Energies within `width` of each other count as equal.
    """
    vacua = fermions.vacua(loop_signs)
    relations = fermions.relations()
    tied = {chain for relation in relations for chain in set_bits(relation.chains)}
    costs = sorted((2 * e, c, k) for c in tied for k, e in enumerate(vacua[c].energies))
    odd_vacua = sum(1 << chain for chain in tied if vacua[chain].parity < 0)
    subsets = _subsets_within(costs, excess + width) if excess + width >= 0 else iter(())
    for count, excited in enumerate(subsets):
        check_size(count, _MAX_TERMS**2, "At least {} fillings are near the lowest level", None)
        odd = functools.reduce(lambda mask, mode: mask ^ 1 << mode[1], excited, odd_vacua)
        if all(
            sign * character(loops, loop_signs) == character(chains, odd)
            for sign, loops, chains in relations
        ):
            means = [
                np.where((chain in tied) | (2 * vacuum.energies > width), -1.0, 0.0)
                for chain, vacuum in enumerate(vacua)
            ]
            for _, chain, mode in excited:
                means[chain][mode] = 1.0
            yield means


def _subsets_within(costs: list[_Excitation], budget: float) -> Iterator[list[_Excitation]]:
    """Yield every subset of the ascending `costs` whose sum is within the budget."""
    yield []
    for k, mode in enumerate(itertools.takewhile(lambda mode: mode[0] <= budget, costs)):
        for rest in _subsets_within(costs[k + 1 :], budget - mode[0]):
            yield [mode, *rest]


def _least_gap(vacua: list[Vacuum], means: list[Array], width: float) -> float:
    """Return the least cost of flipping two normal modes of a chain, which rounding can mix in."""
    gaps = [
        np.sort(-2 * chain_means * vacuum.energies)[:2] for vacuum, chain_means in zip(vacua, means)
    ]
    return min(
        (pair.sum() for pair in gaps if len(pair) == 2 and pair.sum() > width), default=np.inf
    )
