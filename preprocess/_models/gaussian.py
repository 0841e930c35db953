"""Ground and thermal states of free fermions, as sums of Gaussian terms."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from .._base.arrays import Array
from .._base.errors import TooLargeError
from .._base.limits import check_size
from .._base.packed import set_bits, unpack
from .._base.pfaffian import pfaffian
from .._spaces.modes import String, character
from .._states.base import Gaussian
from .free_fermions import FreeFermions, Vacuum
from .levels import DEGENERATE, warn_of_small_gap

_MAX_TERMS = 256
#: The terms of a thermal state may cancel by this factor, which costs five digits.
_MAX_CANCELLING = 1e5
#: A mean below this fraction of the largest is not divided by.
_TINY_MEAN = 1e-4
#: What stands in for the means at infinite temperature.
_NEARLY_ZERO = 1e-20


class Chain:
    """A Gaussian state of one chain. Columns 2k and 2k + 1 of `frame` have the mean means[k]."""

    def __init__(self, frame: Array, means: Array) -> None:
        self._frame = frame
        self._means = means

    def mean(self, modes: list[int], with_parity: bool) -> float:
        """Of the product B_ab B_cd ... of these modes, and perhaps of the chain's parity too."""
        if len(modes) == 2:
            matrix = self._pairs_with_parity if with_parity else self._pairs
            return matrix[modes[0], modes[1]]
        if not with_parity:
            return pfaffian(self._pairs, np.array(modes)) if modes else 1.0
        if not modes:
            return self._orientation * self._means.prod()
        # The parity is the product of all modes, so the others are left.
        others = np.delete(np.arange(len(self._frame)), modes)
        return (-1) ** (sum(modes) - sum(range(len(modes)))) * pfaffian(self._pairs, others)

    def as_gaussians(self, with_parity: bool) -> list[Gaussian]:
        """The parity turns each factor 1 + λ B into λ (1 + B/λ).

        A tiny λ would cost digits there. The factor is linear in λ, so two larger ones stand in.
        """
        frame = self._frame[:, : 2 * len(self._means)]
        if not with_parity:
            return [Gaussian(1.0, 0.0, 0, frame, self._means)]
        means = self._means if self._means.any() else np.full_like(self._means, _NEARLY_ZERO)
        largest = np.abs(means).max()
        tiny = np.flatnonzero(np.abs(means) < _TINY_MEAN * largest)
        check_size(2 ** len(tiny), _MAX_TERMS, "The ring's zero modes make {} terms", None)
        terms = []
        for signs in itertools.product((1.0, -1.0), repeat=len(tiny)):
            own = means.copy()
            own[tiny] = largest * np.array(signs)
            factors = np.concatenate([own, (1 + means[tiny] / own[tiny]) / 2])
            sign = self._orientation * np.sign(factors).prod()
            terms.append(Gaussian(sign, np.log(np.abs(factors)).sum(), 0, frame, 1 / own))
        return terms

    @functools.cached_property
    def _orientation(self) -> float:
        return float(np.linalg.slogdet(self._frame).sign)

    @functools.cached_property
    def _pairs(self) -> Array:
        return self._matrix(self._means)

    @functools.cached_property
    def _pairs_with_parity(self) -> Array:
        """A normal mode times the parity is the product of all the other normal modes."""
        others = np.where(np.eye(len(self._means)), 1.0, self._means).prod(1)
        return self._matrix(self._orientation * others)

    def _matrix(self, values: Array) -> Array:
        half = (self._frame[:, : 2 * len(values) : 2] * values) @ self._frame[:, 1::2].T
        return half - half.T


class Term(NamedTuple):
    """`weight` times the chains' states in one sector of the loops, times some chains' parities."""

    weight: float
    loop_signs: int
    chains: list[Chain]
    #: A bit for each chain.
    parities: int = 0


class _Located(NamedTuple):
    """A string as `sign` times some loops, some chains' parities, and modes of each chain."""

    sign: int
    loops: int
    parities: int
    modes: dict[int, list[int]]


class GaussianSum:
    """The expectations of Pauli strings in a sum of terms of trace one."""

    def __init__(self, fermions: FreeFermions, terms: list[Term]) -> None:
        self._fermions = fermions
        self._terms = terms

    def expect(self, strings: Array) -> Array:
        located = self._locate(unpack(strings))
        return np.array([0.0 if each is None else self._mean(each) for each in located])

    def as_gaussians(self, loops: Sequence[String]) -> list[Gaussian]:
        """The terms on all chains together, with sectors that are bit sets of these loops."""
        in_own_loops = [self._fermions.symmetries.express(*loop) for loop in loops]
        gaussians = []
        for weight, loop_signs, chains, parities in self._terms:
            values = (sign * character(mask, loop_signs) for sign, mask in in_own_loops)
            sector = sum(1 << k for k, value in enumerate(values) if value < 0)
            options = [chain.as_gaussians(parities >> c & 1 > 0) for c, chain in enumerate(chains)]
            for chosen in itertools.product(*options) if weight else ():
                signs, logs, _, frames, means = zip(*chosen)
                sign = math.copysign(1.0, weight) * math.prod(signs)
                log = math.log(abs(weight)) + sum(logs)
                frame = scipy.linalg.block_diag(*frames)
                gaussians.append(Gaussian(sign, log, sector, frame, np.concatenate(means)))
                check_size(len(gaussians), _MAX_TERMS, "The state has {} Gaussian terms", None)
        return gaussians

    def _mean(self, string: _Located) -> float:
        total = 0.0
        for weight, loop_signs, chains, parities in self._terms:
            parities ^= string.parities
            value = weight * character(string.loops, loop_signs)
            for chain in {*string.modes, *set_bits(parities)}:
                value *= chains[chain].mean(string.modes.get(chain, []), parities >> chain & 1 > 0)
            total += value
        return string.sign * total

    def _locate(self, strings: list[String]) -> Iterator[_Located | None]:
        """None stands for a string that is no product of the terms, and so has the mean zero."""
        fermions = self._fermions
        modes = fermions.modes
        chain_of = modes.component.tolist()
        all_loops = (1 << fermions.loops) - 1
        for string, own in zip(strings, modes.locate(strings)):
            sign, conserved = modes.split(string, own or ())
            product = None if own is None else fermions.symmetries.find(*conserved)
            if own is None or product is None:
                yield None
                continue
            product_sign, mask = product
            parity_sign, chains = fermions.as_parities(mask)
            by_chain: dict[int, list[int]] = {}
            for mode in own:
                by_chain.setdefault(chain_of[mode], []).append(mode - modes.starts[chain_of[mode]])
            yield _Located(sign * product_sign * parity_sign, mask & all_loops, chains, by_chain)


def thermal_sum(fermions: FreeFermions, beta: float) -> GaussianSum:
    """In each sector of the loops, exp(-βH) times (1 + R)/2 for each relation R among parities."""
    relations = fermions.relations()
    what = "The thermal state has {} Gaussian terms"
    check_size(2 ** (fermions.loops + len(relations)), _MAX_TERMS, what, None)
    sectors = [fermions.normal_modes(signs) for signs in range(1 << fermions.loops)]
    exponents = [[beta * energies for _, energies in own] for own in sectors]
    log_traces = np.array([sum(np.logaddexp(x, -x).sum() for x in own) for own in exponents])

    terms = []
    for signs, weight in enumerate(np.exp(log_traces - log_traces.max())):
        chains = [Chain(f, -np.tanh(x)) for (f, _), x in zip(sectors[signs], exponents[signs])]
        own = [Term(weight, signs, chains)]
        for sign, loops, parities in relations:
            value = sign * character(loops, signs)
            own += [Term(value * t.weight, signs, chains, t.parities ^ parities) for t in own]
        terms += own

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
    """The even mixture of the lowest level, and whether that is a single state.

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
        frames: list[Array] = []
        for means in _fillings(fermions, signs, lowest - vacuum_energy, width):
            frames = frames or [frame for frame, _ in fermions.normal_modes(signs)]
            zero_modes.append(sum(int((own == 0).sum()) for own in means))
            chains = list(map(Chain, frames, means))
            terms.append(Term(1.0, signs, chains))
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
    """The normal modes' means in each state that keeps the relations, `excess` above the vacua."""
    vacua = fermions.vacua(loop_signs)
    relations = fermions.relations()
    tied = {chain for relation in relations for chain in set_bits(relation.chains)}
    costs = sorted((2 * e, c, k) for c in tied for k, e in enumerate(vacua[c].energies))
    odd_vacua = sum(1 << chain for chain in tied if vacua[chain].parity < 0)
    subsets = _affordable(costs, excess + width) if excess + width >= 0 else iter(())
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


def _affordable(costs: list[tuple[float, int, int]], budget: float) -> Iterator[list[Any]]:
    """Every subset of the ascending costs whose sum is within the budget."""
    yield []
    for k, mode in enumerate(itertools.takewhile(lambda mode: mode[0] <= budget, costs)):
        for rest in _affordable(costs[k + 1 :], budget - mode[0]):
            yield [mode, *rest]


def _least_gap(vacua: list[Vacuum], means: list[Array], width: float) -> float:
    """The cheapest change of two modes of one chain, which is what rounding can mix in."""
    gaps = [np.sort(-2 * own * vacuum.energies)[:2] for vacuum, own in zip(vacua, means)]
    return min(
        (pair.sum() for pair in gaps if len(pair) == 2 and pair.sum() > width), default=np.inf
    )
