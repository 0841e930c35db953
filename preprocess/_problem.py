"""A checked simulation problem, and the symmetries that can be read off its operators."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ._common import MAX_DIM, ROUNDING, GsimError, set_bits
from ._operators.build import orbit, rotate
from ._operators.operator import (
    Counts,
    Operator,
    brief,
    expanded_size,
    is_plain,
    letter_counts,
    orbit_size,
    strings,
)
from ._operators.products import MAX_EXPANSION, PHASES, Term, string_product
from ._states.base import State

#: A commutator with the number operator this much smaller than the coefficients is rounding.
_LEAK = 1e-12
#: A coefficient above this is a term in its own right, however large the terms beside it are.
_VISIBLE = 1e-10


@dataclass(frozen=True)
class Problem:
    """Hermitian operators and states on n qubits. `noise` has the letters of its errors."""

    n: int
    generators: list[Operator]
    states: list[State]
    observables: list[Operator]
    noise: str = ""
    max_dim: int = MAX_DIM
    #: The probabilities of X, Y and Z errors, unless they are traced.
    noise_rates: tuple[float, ...] | None = None

    def require_no_noise(self) -> None:
        if self.noise:
            raise GsimError('It cannot carry noise; "strings", "cycles", "orbits" and "schur" can.')

    def require_one_symmetric_side(
        self,
        state_has: Callable[[State], bool],
        observable_has: Callable[[Operator], bool],
        name: str,
    ) -> None:
        """If one side has the symmetry, averaging the other over it changes nothing."""
        if not all(map(state_has, self.states)) and not all(map(observable_has, self.observables)):
            raise GsimError(
                f"Neither the states nor the observables all have {name} symmetry, so averaging "
                "over it would change the result."
            )


def require_all(generators: Sequence[Operator], has: Callable[[Operator], bool], name: str) -> None:
    for index, generator in enumerate(generators):
        if not has(generator):
            raise GsimError(f"Generator {index}, {brief(generator)}, lacks {name} symmetry.")


def alike(values: Sequence[Any]) -> bool:
    """Whether the values differ only by rounding. Huge ones must agree to their last two bits."""
    size = abs(values[0])
    tolerance = min(ROUNDING * size, max(_VISIBLE, 5e-16 * size))
    return max(abs(value - values[0]) for value in values) <= tolerance


def _by_orbit(operator: Operator) -> dict[Counts, list[Any]]:
    """The coefficients of the terms that are not written as orbits, by their letter counts."""
    found = defaultdict(list)
    for key, value in strings(Operator(operator._terms)).items():
        found[letter_counts(*key)].append(value)
    return found


def is_permutation_symmetric(operator: Operator, n: int) -> bool:
    support = 0
    for x, z, c in operator._terms:
        support |= x | z | c
    if support not in (0, (1 << n) - 1) or expanded_size(Operator(operator._terms)) > MAX_EXPANSION:
        return False
    return all(len(v) == orbit_size(key, n) and alike(v) for key, v in _by_orbit(operator).items())


def orbit_coefficients(operator: Operator) -> dict[Counts, Any]:
    """The operator averaged over all permutations, as a combination of orbits."""
    result: dict[Counts, Any] = dict(operator._orbits)
    for key, values in _by_orbit(operator).items():
        total = len(values) * values[0] if alike(values) else sum(values)
        result[key] = result.get(key, 0.0) + total
    return {key: value for key, value in result.items() if value}


def is_shift_invariant(operator: Operator, n: int) -> bool:
    terms = operator._terms
    return all(
        alike([value, terms.get((rotate(x, 1, n), rotate(z, 1, n), rotate(c, 1, n)), 0.0)])
        for (x, z, c), value in terms.items()
    )


def weight_leak(operator: Operator) -> float:
    """The largest coefficient of [N, operator], or zero where that is only rounding."""
    if any(p + q for p, q, _ in operator._orbits):
        n = operator.n_qubits
        if is_permutation_symmetric(operator, n):
            number = orbit(0, 0, 1, n) * (n / 2)
            leak = max(
                map(abs, (number @ operator - operator @ number)._orbits.values()), default=0
            )
            flipping = max(abs(v) for (p, q, _), v in operator._orbits.items() if p + q)
            largest = max(map(abs, operator._orbits.values()))
            rounding = max(min(_LEAK * largest, _VISIBLE), ROUNDING * flipping)
            return leak if leak > rounding else 0.0
        operator = Operator({(x, z, 0): v for (x, z), v in strings(operator).items()})
    commutator: dict[Term, complex] = defaultdict(complex)
    parts: dict[Term, float] = defaultdict(float)
    for (x, z, c), value in operator._terms.items():
        for qubit in set_bits(x):
            _, flipped, power = string_product(x, z, 0, 1 << qubit)
            commutator[x, flipped, c] += value * PHASES[power]
            parts[x, flipped, c] += abs(value)
    uncancelled = (abs(v) for key, v in commutator.items() if abs(v) > ROUNDING / 10 * parts[key])
    leak = max(uncancelled, default=0.0)
    if not leak or leak <= _stray_size(operator):
        return 0.0
    controlled = Operator(operator._terms)
    if not is_plain(controlled) and expanded_size(controlled) <= 4096:
        return weight_leak(Operator({(x, z, 0): v for (x, z), v in strings(controlled).items()}))
    return leak


def _stray_size(operator: Operator) -> float:
    """The size of the terms that rounding may have left behind when the operator was made."""
    flipping = max(abs(v) for key, v in operator._terms.items() if key[0])
    largest = max(abs(v) for key, v in operator._terms.items() if any(key))
    return min(max(_LEAK * flipping, ROUNDING / 10 * largest), _VISIBLE)


def require_conserved_weight(generators: Sequence[Operator]) -> None:
    for index, generator in enumerate(generators):
        if leak := weight_leak(generator):
            raise GsimError(
                f"Generator {index}, {brief(generator)}, does not conserve the Hamming weight: its "
                f"commutator with the number operator has a coefficient of {leak:.3g}."
            )
