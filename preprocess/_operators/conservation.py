"""Test whether an operator conserves the Hamming weight, up to rounding.

It does if it commutes with the number operator N = Σ (1 - Z_q)/2. Its leak is the largest
coefficient of that commutator.
"""

from collections import defaultdict
from collections.abc import Sequence

from .._base.checks import ROUNDING
from .._base.errors import GsimError
from .._base.packed import set_bits
from .build import orbit
from .operator import Operator
from .products import PHASES, Term, string_product
from .symmetry import VISIBLE, is_permutation_symmetric
from .terms import IDENTITY, expanded_size, generator_name, is_plain, strings

#: A commutator with the number operator this much smaller than the coefficients is rounding.
_LEAK = 1e-12
#: A sum this much smaller than the sizes of its terms has cancelled.
_CANCELLED = ROUNDING / 10
#: Controls are expanded, to confirm a leak, if that gives at most this many strings.
_MAX_EXPANDED_STRINGS = 4096


def require_conserved_weight(generators: Sequence[Operator], names: Sequence[str] = ()) -> None:
    """Raise GsimError for the first generator that changes the Hamming weight."""
    for index, generator in enumerate(generators):
        if leak := weight_leak(generator):
            raise GsimError(
                f"{generator_name(generators, index, names)} does not conserve the Hamming weight: "
                f"its commutator with the number operator has a coefficient of {leak:.3g}."
            )


def weight_leak(operator: Operator) -> float:
    """Return the largest coefficient of [N, operator], or zero if that is only rounding."""
    has_flipping_orbits = any(p + q for p, q, _ in operator.by_orbit)
    if has_flipping_orbits:
        if is_permutation_symmetric(operator, operator.n_qubits):
            return _leak_of_orbits(operator)
        operator = _expanded(operator)
    leak = _leak_of_terms(operator)
    if not leak or leak <= _rounding_size(operator):
        return 0.0
    # Terms with different controls may yet cancel, which only their strings show.
    terms = Operator(operator.by_term)
    if not is_plain(terms) and expanded_size(terms) <= _MAX_EXPANDED_STRINGS:
        return weight_leak(_expanded(terms))
    return leak


def _leak_of_orbits(operator: Operator) -> float:
    """Return the leak of a permutation-symmetric operator, without expanding its orbits."""
    n = operator.n_qubits
    total_z = orbit(0, 0, 1, n) * (n / 2)
    commutator = total_z @ operator - operator @ total_z
    leak = max(map(abs, commutator.by_orbit.values()), default=0)
    flipping = max(abs(value) for (p, q, _), value in operator.by_orbit.items() if p + q)
    largest = max(map(abs, operator.by_orbit.values()))
    rounding = max(min(_LEAK * largest, VISIBLE), ROUNDING * flipping)
    return leak if leak > rounding else 0.0


def _leak_of_terms(operator: Operator) -> float:
    """Return the leak of the terms, from [P, Z_q/2] = P Z_q if P flips qubit q, and else 0."""
    commutator: dict[Term, complex] = defaultdict(complex)
    scale: dict[Term, float] = defaultdict(float)
    for (x, z, c), value in operator.by_term.items():
        for qubit in set_bits(x):
            _, new_z, power = string_product(x, z, 0, 1 << qubit)
            commutator[x, new_z, c] += value * PHASES[power]
            scale[x, new_z, c] += abs(value)
    uncancelled = (
        abs(value) for term, value in commutator.items() if abs(value) > _CANCELLED * scale[term]
    )
    return max(uncancelled, default=0.0)


def _rounding_size(operator: Operator) -> float:
    """Estimate the size of the terms that rounding may have left when the operator was made."""
    flipping = max(abs(value) for (x, _, _), value in operator.by_term.items() if x)
    largest = max(abs(value) for term, value in operator.by_term.items() if term != IDENTITY)
    return min(max(_LEAK * flipping, _CANCELLED * largest), VISIBLE)


def _expanded(operator: Operator) -> Operator:
    """Return the same operator in plain strings, with no controls and no orbits."""
    return Operator({(x, z, 0): value for (x, z), value in strings(operator).items()})
