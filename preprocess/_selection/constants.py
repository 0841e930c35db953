"""Take constants of the motion out of a problem, before their size can round the rest away.

A multiple of the identity, or a huge term that commutes with every gate, is only a phase in a
generator and only a known number in an observable.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._base.counting import orbit_strings
from .._base.errors import GsimError
from .._base.packed import pack
from .._ir.problem import Problem
from .._ir.questions import Expectations, OfObservables, SectorProbabilities
from .._operators.build import orbit
from .._operators.coefficients import HUGE, identity_coefficient, largest_coefficient
from .._operators.conservation import weight_leak
from .._operators.operator import Operator, without_identity
from .._operators.products import string_product
from .._operators.symmetry import is_permutation_symmetric
from .._operators.terms import IDENTITY, expanded_size, is_diagonal, orbit_size, strings
from .._states.base import State
from .._states.product import Product

#: At most this many pairs of strings are commuted for one problem.
_MAX_PAIRS = 4_000_000
#: What starting on two operators costs, counted in pairs of strings.
_PAIRS_PER_TEST = 20
#: A part with more strings than this is not written out to find its expectation.
_MAX_STRINGS = 100_000
#: Terms are taken out together if they are within this factor of the largest.
_SPREAD = 1e4
#: Coefficients within this factor of each other may be one coefficient plus small terms.
_NEARLY_EQUAL = 1.001

Key = TypeVar("Key")


def without_constants(problem: Problem) -> Problem:
    """Return the same problem without its constants. What they add is in its `offset`."""
    commutation = _Commutation(problem)
    offset = np.zeros((len(problem.states), len(problem.observables)))
    observables = []
    for index, observable in enumerate(problem.observables):
        rest, parts = _split(observable, commutation.is_conserved)
        observables.append(rest)
        constant = identity_coefficient(observable)
        if parts:
            offset[:, index] = [_exact_mean(constant, parts, state) for state in problem.states]
        else:
            offset[:, index] = constant

    def is_phase(part: Operator) -> bool:
        return commutation.is_conserved(part) and commutation.is_unseen(part, observables)

    generators = [_split(generator, is_phase)[0] for generator in problem.generators]
    question = problem.question
    if isinstance(question, OfObservables):
        question = question._replace(observables=observables)
    reduced = replace(problem, generators=generators, question=question)
    return replace(reduced, offset=offset) if offset.any() else reduced


def _split(
    operator: Operator, is_constant: Callable[[Operator], bool]
) -> tuple[Operator, list[Operator]]:
    """Return the operator without the identity and its huge constant parts, and those parts."""
    rest = without_identity(operator) if IDENTITY in operator.by_term else operator
    parts: list[Operator] = []
    while True:
        part = next(filter(is_constant, _huge_parts(rest)), None)
        if part is None:
            return rest, parts
        parts.append(part)
        rest = rest - part


def _huge_parts(operator: Operator) -> Iterator[Operator]:
    """Yield the sum of the largest terms, first with nearly equal coefficients made equal.

    In 1e12 (Z0 + Z1) + 0.37 Z0, the small term has been absorbed by a large one.
    """
    if largest_coefficient(operator) < HUGE:
        return
    n = operator.n_qubits
    # An orbit is the mean of its strings. The size is inverted first, as it may overflow a float.
    per_string = {key: abs(c) * (1 / orbit_size(key, n)) for key, c in operator.by_orbit.items()}
    largest = max([*map(abs, operator.by_term.values()), *per_string.values()])
    least = max(HUGE, largest / _SPREAD)
    terms = {key: c for key, c in operator.by_term.items() if abs(c) >= least}
    orbits = {key: c for key, c in operator.by_orbit.items() if per_string[key] >= least}
    if terms or orbits:
        yield Operator(_levelled(terms), n, _levelled(orbits))
        yield Operator(terms, n, orbits)


def _levelled(terms: dict[Key, complex]) -> dict[Key, complex]:
    """Give all coefficients whose magnitudes agree to three digits the median of those."""
    runs: list[list[Key]] = []
    for key in sorted(terms, key=lambda key: abs(terms[key])):
        if not runs or abs(terms[key]) > _NEARLY_EQUAL * abs(terms[runs[-1][0]]):
            runs.append([])
        runs[-1].append(key)
    levelled: dict[Key, complex] = {}
    for run in runs:
        middle = terms[run[len(run) // 2]]
        for key in run:
            levelled[key] = math.copysign(middle.real, terms[key].real)
    return levelled


def _depends_on_weight_alone(operator: Operator, n: int) -> bool:
    return is_diagonal(operator) and is_permutation_symmetric(operator, n)


def _is_diagonal_product(state: State) -> bool:
    """Tell whether it is a product state with every Bloch vector along Z."""
    return isinstance(state, Product) and not state.bloch[:, :2].any()


class _Commutation:
    """Tests of commutation. One that would take too long fails, which only keeps a term."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pairs_left = _MAX_PAIRS

    def is_conserved(self, part: Operator) -> bool:
        """Tell whether the gates and the noise conserve it, and its mean can be computed."""
        noise = self.problem.noise
        if noise and not (noise == "Z" and is_diagonal(part)):
            return False
        states = self.problem.states
        if expanded_size(part) > _MAX_STRINGS and not all(state.is_symmetric for state in states):
            return False
        return self._commutes_with_all(part, self.problem.generators)

    def is_unseen(self, part: Operator, observables: list[Operator]) -> bool:
        """Tell whether it commutes with all that is measured, or with every state."""
        return self._commutes_with_measurement(part, observables) or self._commutes_with_states(
            part
        )

    def _commutes_with_measurement(self, part: Operator, observables: list[Operator]) -> bool:
        if isinstance(self.problem.question, Expectations):
            return self._commutes_with_all(part, observables)
        return isinstance(self.problem.question, SectorProbabilities) and is_diagonal(part)

    def _commutes_with_states(self, part: Operator) -> bool:
        n = self.problem.n
        states = self.problem.states
        if _depends_on_weight_alone(part, n):
            return all(len(state.hamming_weights()) == 1 for state in states)
        if is_diagonal(part):
            return all(map(_is_diagonal_product, states))
        # What commutes with all permutations and rotations is a number on each spin block.
        if not all(state.is_symmetric for state in states) or not is_permutation_symmetric(part, n):
            return False
        rotations = [orbit(1, 0, 0, n), orbit(0, 0, 1, n)]
        return self._commutes_with_all(part, rotations)

    def _commutes_with_all(self, part: Operator, others: list[Operator]) -> bool:
        if self.pairs_left < 0:
            return False
        try:
            if _depends_on_weight_alone(part, self.problem.n) and not any(map(weight_leak, others)):
                return True
            return all(self._commutes(part, other) for other in others)
        except GsimError:
            return False

    def _commutes(self, part: Operator, other: Operator) -> bool:
        n = self.problem.n
        if part.by_orbit and all(is_permutation_symmetric(side, n) for side in (part, other)):
            return _orbits_commute(part, without_identity(other))
        self.pairs_left -= expanded_size(part) * expanded_size(other) + _PAIRS_PER_TEST
        return self.pairs_left >= 0 and _strings_commute(part, other)


def _orbits_commute(left: Operator, right: Operator) -> bool:
    """Test two Hermitian operators, whose commutator is the imaginary part of their product."""
    rounding = 1e-14 * (_smallest_coefficient(left) * _smallest_coefficient(right))
    return all(abs(value.imag) <= rounding for value, _ in (left @ right).terms())


def _smallest_coefficient(operator: Operator) -> float:
    return min((abs(value) for value, _ in operator.terms()), default=0.0)


def _strings_commute(left: Operator, right: Operator) -> bool:
    """Tell whether each string of the commutator cancels, up to the rounding of its own parts."""
    parts = defaultdict(list)
    others = strings(right).items()
    for (x, z), value in strings(left).items():
        for (other_x, other_z), other_value in others:
            anticommute = ((x & other_z) ^ (z & other_x)).bit_count() & 1
            if anticommute:
                new_x, new_z, power = string_product(x, z, other_x, other_z)
                sign = 2 - power  # i^power / i, for a power of 1 or 3
                parts[new_x, new_z].append(sign * (value * other_value).real)
    return all(abs(math.fsum(each)) <= 4e-16 * max(map(abs, each)) for each in parts.values())


def _exact_mean(constant: float, parts: list[Operator], state: State) -> float:
    """Return the constant plus the state's means of the parts, added up without rounding."""
    means = [mean for part in parts for mean in _term_means(part, state)]
    return math.fsum([constant, *means])


def _term_means(part: Operator, state: State) -> list[float]:
    """Return the mean of each string and of each orbit, times its coefficient."""
    n = state.n_qubits
    weights = state.hamming_weights()
    weight_decides = len(weights) == 1 and _depends_on_weight_alone(part, n)
    if weight_decides and expanded_size(part) <= _MAX_STRINGS:
        # Any state of that weight will do, and a bit string has exact expectations.
        signs = np.where(np.arange(n) < min(weights), -1.0, 1.0)
        state = Product(np.outer(signs, [0.0, 0.0, 1.0]))
    plain = strings(Operator(part.by_term))
    coefficients = np.array(list(plain.values()), float)
    means = (state.expect(pack(plain, n)) * coefficients).tolist()
    for counts, value in part.by_orbit.items():
        if state.is_symmetric:
            members = orbit_strings(np.array([counts]), n)
        else:
            members = pack(strings(Operator(None, n, {counts: 1.0})), n)
        means.append(value * math.fsum(state.expect(members)) / len(members))
    return means
