"""Probabilities and samples of Gaussian states.

A projector on a bit string is the average of all signed products of the measured Z's. Only the
products that can have a mean in the final state count, and those form a group. If pairs of modes
generate it, their sum is one Pfaffian. Each other generator doubles the number of Pfaffians.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.binary import Span, as_vector, sum_of
from ..._base.errors import GsimError, TooLargeError
from ..._base.limits import check_entries
from ..._base.packed import distinct_rows, pack, parities, set_bits, to_bits
from ..._ir.measurements import ModeSampling, ProbabilityPick
from ..._ir.problem import Problem
from ..._ir.questions import OutcomeProbabilities, Samples
from ..._ir.representation import Representation
from ..._operators.products import PhasedString, phased_product
from .extension import ExtendedModes, Monomial, reachable_strings
from .gaussian import GaussianProblem, find_gaussian_problem, outside_the_modes
from .minors import Minor
from .terms import sectors_of, stacked

_MAX_LONG_GENERATORS = 16
Found = TypeVar("Found")


class _ZProduct(NamedTuple):
    """A product of the measured Z's: the bit sets of those Z's and of its modes."""

    zs: int
    modes: int


class ZGenerators(NamedTuple):
    """Independent products of the measured Z's that generate all those that can have a mean.

    `pairs` have two modes each, and share no mode with any other generator.
    """

    pairs: list[_ZProduct]
    others: list[_ZProduct]

    @property
    def entries(self) -> int:
        """Estimate the numbers in the tables of one outcome's Pfaffians, in one sector."""
        return (4 * len(self.pairs) + 20) << len(self.others)

    def products_of_others(self) -> list[_ZProduct]:
        """Return all 2^k products of the k `others`. Product i has the factors in the bits of i."""
        products = [_ZProduct(0, 0)]
        for other in self.others:
            products += [
                _ZProduct(product.zs ^ other.zs, product.modes ^ other.modes)
                for product in products
            ]
        return products


def with_few_others(find: Callable[[int], Found]) -> Found:
    """Call `find` with a limit of one on the generators that are no pairs, then with a large one.

    So modes that need few Pfaffians are preferred.
    """
    try:
        return find(1)
    except GsimError:
        return find(_MAX_LONG_GENERATORS)


def outcomes(problem: Problem, question: OutcomeProbabilities) -> Representation:
    """Measure the probability of each row of bits.

    Outcomes that agree on the pairs share their Pfaffians. A Walsh-Hadamard transform over the
    other generators then gives each probability.
    """
    zs = question.zs
    gaussian, generators = with_few_others(functools.partial(_find, problem, zs))
    pairs, others = generators
    sectors = sectors_of(gaussian.states)
    patterns, pattern_of = distinct_rows(parities(question.rows, [pair.zs for pair in pairs]))
    entries = len(patterns) * len(sectors) * generators.entries
    check_entries(entries, problem.max_dim, "The Pfaffians' tables")

    products = generators.products_of_others()
    monomials = [_monomial(product, zs, gaussian.extended) for product in products]
    further = sorted({mode for monomial in monomials for mode in monomial.modes})
    paired = range(2 * len(pairs))
    columns = [
        [*paired, *(len(paired) + np.searchsorted(further, monomial.modes))]
        for monomial in monomials
    ]

    # A pair with the value t contributes 1 + t B, which is t (t + B).
    values = 1.0 - 2.0 * patterns
    log_scale = -len(zs) * math.log(2)
    minors = [
        Minor(block, chosen, shifts, log_scale)
        for shifts in values
        for chosen in columns
        for block in range(len(sectors))
    ]
    signs = np.multiply.outer(values.prod(1), [monomial.signs(sectors) for monomial in monomials])
    index = np.arange(len(minors))
    matrix = sp.coo_array((signs.ravel(), (index // len(sectors), index)))
    start = _start(gaussian, pairs, zs, further, sectors)
    bits_of_others = parities(question.rows, [other.zs for other in others])
    index_of_row = pattern_of * len(products) + bits_of_others @ (1 << np.arange(len(others)))
    pick = ProbabilityPick(len(others), index_of_row)
    return gaussian.of_pfaffians(sectors, start, minors, matrix).then(len(index_of_row), pick)


def projector_minors(
    conditions: Sequence[PhasedString],
    generators: ZGenerators,
    extended: ExtendedModes,
    sectors: list[int],
) -> tuple[list[Minor], Array]:
    """Return minors, and the signs with which they add up to Π (1 + S)/2 over the conditions S.

    The minors' columns are the indices of the modes themselves.
    """
    pairs = [_monomial(pair, conditions, extended) for pair in generators.pairs]
    paired = [mode for pair in pairs for mode in pair.modes]
    values = np.array([pair.signs(sectors) for pair in pairs]).reshape(-1, len(sectors)).T
    others = [
        _monomial(product, conditions, extended) for product in generators.products_of_others()
    ]
    log_scale = -len(conditions) * math.log(2)
    minors = [
        Minor(block, [*paired, *other.modes], shifts, log_scale)
        for other in others
        for block, shifts in enumerate(values)
    ]
    return minors, np.concatenate([other.signs(sectors) * values.prod(1) for other in others])


def samples(problem: Problem, question: Samples) -> Representation:
    """Sample bit strings by measuring the pairs of modes one by one.

    The parities that those leave open are uniformly random.
    """
    n = problem.n
    gaussian, (pairs, _) = _find(problem, question.zs, max_others=0)
    sectors = sectors_of(gaussian.states)
    start = _start(gaussian, pairs, question.zs, [], sectors)
    covariances, weights = stacked(gaussian.states, sectors, problem.max_dim)

    sampled = Span(pair.zs for pair in pairs)
    for qubit in range(n):
        if 1 << qubit not in sampled:
            sampled.add(1 << qubit)
    choices = ((sampled.reduce(1 << qubit)[1],) for qubit in range(n))
    decoding = to_bits(pack(choices, n, 1), n).T
    terms = [term for state in gaussian.states for term in state]
    jointly = any(term.sign < 0 or (np.abs(term.means) > 1).any() for term in terms)
    sampling = ModeSampling(weights, decoding, jointly)
    return gaussian.measured_by(covariances, sectors, start).then(n, sampling)


def _find(
    problem: Problem, zs: list[PhasedString], max_others: int
) -> tuple[GaussianProblem, ZGenerators]:
    """Find modes for measuring these strings, with at most `max_others` generators not pairs."""
    write = functools.partial(
        generators_of, zs, reachable_strings(problem, problem.states), max_others
    )
    return find_gaussian_problem(problem, write, [string[:2] for string in zs])


def generators_of(
    strings: Sequence[PhasedString], reached: Span, max_others: int, extended: ExtendedModes
) -> ZGenerators:
    """Return generators of those products of the commuting `strings` that lie in `reached`.

    Raise GsimError if one is no product of the modes, or if more than `max_others` are no pairs.
    """
    vectors = [as_vector(string, extended.modes.n) for string in strings]
    measured = Span([*vectors, *extended.loops])
    known = Span()
    pairs = []
    for a, b in extended.classes(vectors):
        _, choice = measured.reduce(extended.paths[a] ^ extended.paths[b])
        zs = choice & ((1 << len(vectors)) - 1)
        if known.add(zs):
            pairs.append(_ZProduct(zs, 1 << a | 1 << b))

    others = []
    for zs in filter(known.add, reached.choices_within(vectors)):
        modes = extended.modes_of(sum_of(vectors, zs))
        if modes is None:
            raise outside_the_modes("A product of the measured Z's", extended)
        for pair in pairs:
            if modes & pair.modes:
                zs ^= pair.zs
                modes ^= pair.modes
        others.append(_ZProduct(zs, modes))
    if len(others) > max_others:
        raise TooLargeError(
            f"{len(others)} independent products of the measured Z's are no pairs of modes, past "
            f"the limit of {max_others}. Ask for fewer qubits, or for neighbours."
        )
    return ZGenerators(pairs, others)


def _monomial(product: _ZProduct, zs: Sequence[PhasedString], extended: ExtendedModes) -> Monomial:
    factors = (zs[index] for index in set_bits(product.zs))
    string = functools.reduce(phased_product, factors, (0, 0, 0))
    return extended.monomial(string, product.modes)


def _start(
    gaussian: GaussianProblem,
    pairs: list[_ZProduct],
    zs: list[PhasedString],
    further: list[int],
    sectors: list[int],
) -> Array:
    """Return the start array, with columns for the pairs' modes and then the `further` modes.

    The first mode of each pair is signed so that the pair's B equals its product of Z's.
    """
    monomials = [_monomial(pair, zs, gaussian.extended) for pair in pairs]
    modes = [mode for monomial in monomials for mode in monomial.modes]
    start = gaussian.unit_columns(modes + further, len(sectors))
    for number, monomial in enumerate(monomials):
        start[:, :, 2 * number] *= monomial.signs(sectors)[:, None]
    return start
