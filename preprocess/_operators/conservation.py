"""Whether an operator conserves the Hamming weight."""

from collections import defaultdict
from collections.abc import Sequence

from .._base.checks import ROUNDING
from .._base.errors import GsimError
from .._base.packed import set_bits
from .build import orbit
from .operator import Operator
from .products import PHASES, Term, string_product
from .symmetry import VISIBLE, is_permutation_symmetric
from .terms import brief, expanded_size, is_plain, strings

#: A commutator with the number operator this much smaller than the coefficients is rounding.
_LEAK = 1e-12


def weight_leak(operator: Operator) -> float:
    """The largest coefficient of [N, operator], or zero where that is only rounding."""
    if any(p + q for p, q, _ in operator.by_orbit):
        n = operator.n_qubits
        if is_permutation_symmetric(operator, n):
            number = orbit(0, 0, 1, n) * (n / 2)
            leak = max(
                map(abs, (number @ operator - operator @ number).by_orbit.values()), default=0
            )
            flipping = max(abs(v) for (p, q, _), v in operator.by_orbit.items() if p + q)
            largest = max(map(abs, operator.by_orbit.values()))
            rounding = max(min(_LEAK * largest, VISIBLE), ROUNDING * flipping)
            return leak if leak > rounding else 0.0
        operator = Operator({(x, z, 0): v for (x, z), v in strings(operator).items()})
    commutator: dict[Term, complex] = defaultdict(complex)
    parts: dict[Term, float] = defaultdict(float)
    for (x, z, c), value in operator.by_term.items():
        for qubit in set_bits(x):
            _, flipped, power = string_product(x, z, 0, 1 << qubit)
            commutator[x, flipped, c] += value * PHASES[power]
            parts[x, flipped, c] += abs(value)
    uncancelled = (abs(v) for key, v in commutator.items() if abs(v) > ROUNDING / 10 * parts[key])
    leak = max(uncancelled, default=0.0)
    if not leak or leak <= _stray_size(operator):
        return 0.0
    controlled = Operator(operator.by_term)
    if not is_plain(controlled) and expanded_size(controlled) <= 4096:
        return weight_leak(Operator({(x, z, 0): v for (x, z), v in strings(controlled).items()}))
    return leak


def _stray_size(operator: Operator) -> float:
    """The size of the terms that rounding may have left behind when the operator was made."""
    flipping = max(abs(v) for key, v in operator.by_term.items() if key[0])
    largest = max(abs(v) for key, v in operator.by_term.items() if any(key))
    return min(max(_LEAK * flipping, ROUNDING / 10 * largest), VISIBLE)


def require_conserved_weight(generators: Sequence[Operator]) -> None:
    for index, generator in enumerate(generators):
        if leak := weight_leak(generator):
            raise GsimError(
                f"Generator {index}, {brief(generator)}, does not conserve the Hamming weight: its "
                f"commutator with the number operator has a coefficient of {leak:.3g}."
            )
