"""How slowly the gate exp(-iθH) changes with θ, without the spectrum of H.

Its frequencies are the differences of the eigenvalues of H. Its period, if it has one, is at least
2π over any of them that is not zero.
"""

import contextlib
import functools
import math
import operator
from collections.abc import Iterator

from .._base.errors import GsimError
from .operator import Operator, without_identity
from .terms import IDENTITY, expanded_size, string_coefficient, strings

#: The strings that a generator is expanded into, and the products in its commutators.
_MAX_STRINGS = 20_000
_MAX_PRODUCTS = 50_000
#: The pairs of letters that meet in a product of orbits grow quickly with their weight.
_MAX_ORBIT_WEIGHT = 6
_MAX_ORBITS = 8
#: A product of orbits takes memory for every orbit on its qubits.
_MAX_ORBIT_QUBITS = 128
#: A coefficient below this share of the largest is rounding.
_NEGLIGIBLE = 1e-12
#: A commutator below this share of the product may be mostly rounding.
_COMMUTES = 1e-8


def weakest_coefficient(generator: Operator) -> float:
    """Return the least magnitude of a (controlled) string's coefficient, or inf if none.

    The identity and terms that are only rounding do not count.
    """
    sizes = [abs(value) for term, value in generator.by_term.items() if term != IDENTITY]
    negligible = _NEGLIGIBLE * max(sizes, default=0.0)
    sizes = [size for size in sizes if size > negligible]
    n = generator.n_qubits
    sizes += [
        abs(string_coefficient(value, counts, n)) for counts, value in generator.by_orbit.items()
    ]
    return min(filter(None, sizes), default=math.inf)


def frequency_bound(generator: Operator) -> float:
    """Return an upper bound on the gate's lowest frequency, or zero for a constant generator.

    For any P, the commutator [H, P] oscillates only with frequencies that are not zero. The norm of
    [H, [H, P]] over that of [H, P] is their root mean square.
    """
    generator = without_identity(generator)
    total = sum(map(abs, [*generator.by_term.values(), *generator.by_orbit.values()]))
    if not total:
        return 0.0
    bounds = [2.0]  # no term's norm is above its coefficient
    orbits = generator.by_orbit
    if not generator.by_term and sum(map(any, zip(*orbits))) == 1:
        # With one letter throughout, only the strings on the qubit of P enter the commutators.
        on_a_qubit = sum(abs(value) * sum(counts) for counts, value in orbits.items())
        bounds.append(2 * on_a_qubit / generator.n_qubits / total)
    are_few = not generator.by_term and generator.n_qubits <= _MAX_ORBIT_QUBITS
    probes = _orbit_probes if are_few else _string_probes
    with contextlib.suppress(GsimError):
        for terms, probe in probes(generator / total):
            product = terms @ probe
            once = product - probe @ terms
            twice = terms @ once - once @ terms
            if _norm(once) > _COMMUTES * _norm(product):
                bounds.append(_norm(twice) / _norm(once))
    return total * min(bounds)


def _norm(terms: Operator) -> float:
    return math.sqrt(abs(terms.inner(terms)))


def _orbit_probes(generator: Operator) -> Iterator[tuple[Operator, Operator]]:
    """Yield pairs (H, P), with P the orbit of X and then of Z, so that no orbit is expanded."""
    orbits = generator.by_orbit
    if len(orbits) <= _MAX_ORBITS and max(map(sum, orbits)) <= _MAX_ORBIT_WEIGHT:
        for letter in ((1, 0, 0), (0, 0, 1)):
            yield generator, Operator(None, generator.n_qubits, {letter: 1.0})


def _string_probes(generator: Operator) -> Iterator[tuple[Operator, Operator]]:
    """Yield pairs (H, P), with P an X or a Z on one qubit of the generator's weakest string.

    H has only those strings of the generator that can enter the two commutators.
    """
    if expanded_size(generator) > _MAX_STRINGS:
        return
    terms = {string: value for string, value in strings(generator).items() if any(string)}
    negligible = _NEGLIGIBLE * max(map(abs, terms.values()), default=0.0)
    sizes = ((abs(value), x | z) for (x, z), value in terms.items() if abs(value) > negligible)
    _, qubits = min(sizes, default=(0.0, 0))
    bit = qubits & -qubits
    for probe_x, probe_z in ((bit, 0), (0, bit)):
        once = [(x ^ probe_x, z ^ probe_z, 0) for x, z in terms if x & probe_z or z & probe_x]
        flips = functools.reduce(operator.or_, (x for x, _, _ in once), 0)
        phases = functools.reduce(operator.or_, (z for _, z, _ in once), 0)
        near = {(x, z, 0): value for (x, z), value in terms.items() if x & phases or z & flips}
        if once and len(once) * len(near) <= _MAX_PRODUCTS:
            yield Operator(near), Operator({(probe_x, probe_z, 0): 1.0})
