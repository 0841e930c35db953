"""Taking constants of the motion out of a problem, before their size can round the rest away.

A multiple of the identity, or a huge term that commutes with every gate, is only a phase in a
generator and only a known number in an observable.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.counting import orbit_strings
from ..._base.errors import GsimError
from ..._base.packed import pack
from ..._operators.build import orbit
from ..._operators.conservation import weight_leak
from ..._operators.operator import Operator, without_identity
from ..._operators.products import string_product
from ..._operators.symmetry import is_permutation_symmetric
from ..._operators.terms import IDENTITY, expanded_size, orbit_size, strings
from ..._states.base import State
from ..._states.product import Product
from .problem import Problem

#: Smaller coefficients cost at most three digits, and are left where they are.
HUGE = 1e3
#: At most this many pairs of strings are commuted for one problem.
_MAX_PAIRS = 4_000_000


def without_constants(problem: Problem) -> tuple[Problem, Array | None]:
    """The same problem without its constants, and what they add for each state and observable.

    A problem with no observables asks for the probabilities of bit strings.
    """
    symmetries = _Symmetries(problem)
    offset = np.zeros((len(problem.states), len(problem.observables)))
    observables = []
    for index, observable in enumerate(problem.observables):
        rest, parts = _split(observable, symmetries.is_conserved)
        observables.append(rest)
        constant = identity_coefficient(observable)
        offset[:, index] = constant
        for row, state in enumerate(problem.states if parts else ()):
            means = [mean for part in parts for mean in _term_means(part, state)]
            offset[row, index] = math.fsum([constant, *means])

    def is_phase(part: Operator) -> bool:
        return symmetries.is_conserved(part) and symmetries.is_unseen(part, observables)

    generators = [_split(generator, is_phase)[0] for generator in problem.generators]
    reduced = replace(problem, generators=generators, observables=observables)
    return reduced, offset if offset.any() else None


def identity_coefficient(operator: Operator) -> float:
    return operator.by_term.get(IDENTITY, 0.0).real


def largest_coefficient(operator: Operator) -> float:
    """The largest magnitude of a term other than the identity."""
    values = [value for key, value in operator.by_term.items() if key != IDENTITY]
    return max(map(abs, [*values, *operator.by_orbit.values()]), default=0.0)


def _split(
    operator: Operator, is_constant: Callable[[Operator], bool]
) -> tuple[Operator, list[Operator]]:
    """What is left without the identity and the huge constant parts, and those parts."""
    rest = without_identity(operator) if IDENTITY in operator.by_term else operator
    parts = []
    while (part := next(filter(is_constant, _huge_parts(rest)), None)) is not None:
        parts.append(part)
        rest = rest - part
    return rest, parts


def _huge_parts(operator: Operator) -> Iterator[Operator]:
    """The largest terms: with nearly equal coefficients made equal, and then as they are.

    In 1e12 (Z0 + Z1) + 0.37 Z0, the small term has been absorbed by a large one.
    """
    if largest_coefficient(operator) < HUGE:
        return
    n = operator.n_qubits
    shares = {key: abs(v) * (1 / orbit_size(key, n)) for key, v in operator.by_orbit.items()}
    largest = max([*map(abs, operator.by_term.values()), *shares.values()])
    least = max(HUGE, largest / 1e4)
    terms = {key: v for key, v in operator.by_term.items() if abs(v) >= least}
    orbits = {key: v for key, v in operator.by_orbit.items() if shares[key] >= least}
    if terms or orbits:
        yield Operator(_levelled(terms), n, _levelled(orbits))
        yield Operator(terms, n, orbits)


def _levelled(terms: dict[Any, Any]) -> dict[Any, Any]:
    """Each run of magnitudes that agree to three digits takes the one in its middle."""
    runs: list[list[Any]] = []
    for key in sorted(terms, key=lambda key: abs(terms[key])):
        if not runs or abs(terms[key]) > 1.001 * abs(terms[runs[-1][0]]):
            runs.append([])
        runs[-1].append(key)
    return {
        key: math.copysign(terms[run[len(run) // 2]], terms[key]) for run in runs for key in run
    }


def is_diagonal(operator: Operator) -> bool:
    flips = any(x for x, _, _ in operator.by_term) or any(p + q for p, q, _ in operator.by_orbit)
    return not flips


def _depends_on_weight_alone(operator: Operator, n: int) -> bool:
    return is_diagonal(operator) and is_permutation_symmetric(operator, n)


class _Symmetries:
    """Tests of commutation. One that would take too long fails, which only keeps a term."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pairs_left = _MAX_PAIRS

    def is_conserved(self, part: Operator) -> bool:
        noise = self.problem.noise
        if noise and not (noise == "Z" and is_diagonal(part)):
            return False
        if expanded_size(part) > 100_000 and not all(s.is_symmetric for s in self.problem.states):
            return False
        return self._commutes_with_all(part, self.problem.generators)

    def is_unseen(self, part: Operator, observables: list[Operator]) -> bool:
        """Whether it commutes with all that is measured, or with every state."""
        if self._commutes_with_all(part, observables) if observables else is_diagonal(part):
            return True
        n = self.problem.n
        states = self.problem.states
        if _depends_on_weight_alone(part, n):
            return all(len(state.hamming_weights()) == 1 for state in states)
        if is_diagonal(part):
            return all(isinstance(s, Product) and not s.bloch[:, :2].any() for s in states)
        # What commutes with all permutations and rotations is a number on each spin block.
        symmetric = all(s.is_symmetric for s in states) and is_permutation_symmetric(part, n)
        return symmetric and self._commutes_with_all(part, [orbit(1, 0, 0, n), orbit(0, 0, 1, n)])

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
        self.pairs_left -= expanded_size(part) * expanded_size(other) + 20
        return self.pairs_left >= 0 and _strings_commute(part, other)


def _orbits_commute(left: Operator, right: Operator) -> bool:
    """The commutator of Hermitian operators is the imaginary part of their product."""
    least = math.prod(
        min((abs(value) for value, _ in side.terms()), default=0.0) for side in (left, right)
    )
    return all(abs(value.imag) <= 1e-14 * least for value, _ in (left @ right).terms())


def _strings_commute(left: Operator, right: Operator) -> bool:
    """Whether each string of the commutator cancels, up to the rounding of its own parts."""
    parts = defaultdict(list)
    others = strings(right).items()
    for (x, z), value in strings(left).items():
        for (other_x, other_z), other_value in others:
            if ((x & other_z) ^ (z & other_x)).bit_count() & 1:
                *string, power = string_product(x, z, other_x, other_z)
                parts[tuple(string)].append((2 - power) * value * other_value)
    return all(abs(math.fsum(each)) <= 4e-16 * max(map(abs, each)) for each in parts.values())


def _term_means(part: Operator, state: State) -> list[float]:
    """The expectation of each term, to be added up without rounding."""
    n = state.n_qubits
    weights = state.hamming_weights()
    if len(weights) == 1 and _depends_on_weight_alone(part, n) and expanded_size(part) <= 100_000:
        # Any state of that weight will do, and a bit string has exact expectations.
        signs = np.where(np.arange(n) < min(weights), -1.0, 1.0)
        state = Product(np.outer(signs, [0.0, 0.0, 1.0]))
    plain = strings(Operator(part.by_term))
    means = (state.expect(pack(plain, n)) * np.array(list(plain.values()), float)).tolist()
    for counts, value in part.by_orbit.items():
        if state.is_symmetric:
            members = orbit_strings(np.array([counts]), n)
        else:
            members = pack(strings(Operator(None, n, {counts: 1.0})), n)
        means.append(value * math.fsum(state.expect(members)) / len(members))
    return means
