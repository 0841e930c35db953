"""Operators from their descriptions: labels, cycles, orbits, exchanges and ladder operators."""

import functools
import itertools
import numbers
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from .._base.arrays import Array
from .._base.checks import whole_number
from .._base.errors import GsimError, TooLargeError
from .._base.limits import check_size
from .operator import Operator
from .products import MAX_EXPANSION, Term, check_span, multiply
from .symmetry import cyclic_shift
from .terms import IDENTITY, MAX_QUBITS, as_scalar

_X_BITS = str.maketrans("IXYZ", "0110")
_Z_BITS = str.maketrans("IXYZ", "0011")
#: A qubit number with more digits is neither converted nor shown.
_MAX_DIGITS = 30
#: Products of up to this many ladder operators are remembered, and are too small to need checks.
_SHORT_PRODUCT = 6


def label_term(label: str) -> Term:
    """Return the term of a label such as "XIZ", whose first letter is qubit 0."""
    lowest_last = label.upper()[::-1]
    return int(lowest_last.translate(_X_BITS), 2), int(lowest_last.translate(_Z_BITS), 2), 0


def _chain_length(value: object) -> int:
    n = whole_number(value, "n", 1)
    check_size(n, MAX_QUBITS, "The operator would have {} qubits", None)
    return n


def qubit_index(value: object) -> int:
    """Return `value` as a qubit number, or raise GsimError if it is none or is too high."""
    qubit = whole_number(value, "A qubit")
    if qubit >= MAX_QUBITS:
        shown = qubit if qubit < 10**_MAX_DIGITS else f"one of over {_MAX_DIGITS} digits"
        raise TooLargeError(f"Qubit numbers must be below {MAX_QUBITS:,}, not {shown}.")
    return qubit


def qubit_in(digits: str) -> int:
    """Convert digits to a qubit number. Too many digits are refused before the conversion."""
    qubit = int(digits) if len(digits) <= _MAX_DIGITS else 10**_MAX_DIGITS
    return qubit if qubit < MAX_QUBITS else qubit_index(qubit)


def wire_index(wire: Hashable, wires: Mapping[Hashable, int] | None) -> int:
    """Return the qubit of a PennyLane wire, from `wires` or else from the wire's own name.

    It never depends on the other wires of the operator.
    """
    if wires is not None:
        if wire not in wires:
            raise GsimError(f"Wire {wire!r} is missing from `wires`; add it.")
        return wires[wire]
    if isinstance(wire, numbers.Integral):
        return qubit_index(wire)
    if isinstance(wire, str) and len(wire) == 1 and "a" <= wire <= "z":
        return ord(wire) - ord("a")
    raise GsimError(
        f"Wire {wire!r} has no qubit number. Use whole numbers or the letters a to z, "
        "or give the order as gs.pauli(operator, wires=[...])."
    )


def cycle(pattern: str, n: int, periodic: bool = True) -> Operator:
    """Return the sum of `pattern` over all its shifts along a chain of `n` qubits.

    A ring has n shifts, so `cycle("XIXI", 4)` holds each of its two strings twice.
    """
    n = _chain_length(n)
    if not isinstance(pattern, str) or not pattern or set(pattern.upper()) - set("IXYZ"):
        raise GsimError(f'A pattern is one or more of I, X, Y, Z, such as "XIZ", not {pattern!r}.')
    if len(pattern) > n:
        raise GsimError(
            f"The pattern has {len(pattern)} letters but the chain has {n} qubits; raise n."
        )
    x, z, _ = label_term(pattern)
    terms: dict[Term, complex] = {}
    shifts = n if periodic else n - len(pattern) + 1
    check_span(shifts * n // 2)
    for shift in range(shifts):
        key = (cyclic_shift(x, shift, n), cyclic_shift(z, shift, n), 0)
        terms[key] = terms.get(key, 0.0) + 1.0
    return Operator(terms, n)


def orbit(p: int, q: int, r: int, n: int) -> Operator:
    """Return the average of all strings on `n` qubits with p X's, q Y's and r Z's."""
    n = _chain_length(n)
    p, q, r = (whole_number(count, "An orbit's letter count") for count in (p, q, r))
    if p + q + r > n:
        raise GsimError(f"The counts {p} + {q} + {r} add up to more than n = {n}; lower them.")
    return Operator(None, n, {(p, q, r): 1.0}) if p + q + r else Operator({IDENTITY: 1.0}, n)


def _qubits(values: Iterable[object]) -> list[int]:
    """Return checked qubit numbers. Past MAX_QUBITS they cannot all differ, so it stops there."""
    return [qubit_index(value) for value in itertools.islice(values, MAX_QUBITS + 1)]


def _distinct(qubits: Iterable[object], what: str) -> list[int]:
    """Return checked qubit numbers that all differ. `what` names their gate in the error."""
    checked = _qubits(qubits)
    if len(set(checked)) != len(checked):
        raise GsimError(f"The qubits of {what} must all differ, but they are {checked[:50]}.")
    return checked


def _mask(qubits: list[int]) -> int:
    """Return the mask with these bits set, in linear time however many there are."""
    bits = np.zeros(max(qubits, default=0) + 1, np.uint8)
    bits[qubits] = 1
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def exchange(i: int, j: int, *, E: float = 0, S: float = 0, R: float = 0, J: float = 0) -> Operator:
    """Combine the four generators on qubits i and j that conserve the Hamming weight.

    E = (1 - Z_i Z_j)/2, S = (Z_i - Z_j)/2, R = (X_i X_j + Y_i Y_j)/2, J = (X_i Y_j - Y_i X_j)/2.
    """
    a, b = (1 << qubit for qubit in _distinct((i, j), "an exchange"))
    both = a | b
    return (
        E * Operator({IDENTITY: 0.5, (0, both, 0): -0.5})
        + S * Operator({(0, a, 0): 0.5, (0, b, 0): -0.5})
        + R * Operator({(both, 0, 0): 0.5, (both, both, 0): 0.5})
        + J * Operator({(both, b, 0): 0.5, (both, a, 0): -0.5})
    )


def rbs(i: int, j: int, controls: Iterable[int] = ()) -> Operator:
    """Return the generator (X_i Y_j - Y_i X_j)/2, which acts only where all controls are 1.

    Its gate, the reconfigurable beam splitter, takes |10> to cos t |10> + sin t |01>.
    """
    if not isinstance(controls, Iterable):
        raise GsimError(f"controls must be a list of qubits, such as [{controls!r}].")
    qubits = _distinct(itertools.chain((i, j), controls), "an RBS gate and its controls")
    a = 1 << qubits[0]
    b = 1 << qubits[1]
    control_mask = _mask(qubits[2:])
    return Operator({(a | b, b, control_mask): 0.5, (a | b, a, control_mask): -0.5})


def _multiply_ladders(factors: tuple[tuple[int, bool], ...]) -> list[tuple[int, complex]]:
    """Return the z mask and coefficient of each string in a product of ladder operators.

    All these strings have the same x mask, which is left to the caller.
    """
    terms: dict[Term, complex] = {IDENTITY: 1.0}
    for mode, create in factors:
        # (X ∓ iY)/2 on the mode, with Z on every mode below it.
        bit = 1 << mode
        ladder = {(bit, bit - 1, 0): 0.5, (bit, 2 * bit - 1, 0): -0.5j if create else 0.5j}
        terms = multiply(terms, ladder)
    return [(z, value) for (_, z, _), value in terms.items() if value]


_short_ladders = functools.lru_cache(maxsize=4096)(_multiply_ladders)


def ladder_work(factors: Sequence[tuple[int, bool]]) -> int:
    """Bound the string products that `ladder_terms` takes. Each mode doubles the strings."""
    modes = len({mode for mode, _ in factors})
    return (1 + len(factors) - modes) << (modes + 1)


def ladder_terms(factors: Sequence[tuple[int, bool]]) -> list[tuple[Term, complex]]:
    """Expand a product of (mode, is_creation) ladder operators into terms, by Jordan-Wigner.

    The coefficients depend only on the order of the modes. So the product is taken once on
    modes 0, 1, 2, ..., and then spread out, with the Z letters that lie between the true modes.
    """
    modes = sorted({mode for mode, _ in factors})
    if len(factors) > _SHORT_PRODUCT or (modes and modes[-1] >= MAX_QUBITS):
        what = f"A product of {len(factors):,} ladder operators takes {{}} products of strings"
        check_size(ladder_work(factors), 2 * MAX_EXPANSION, what, None)
        check_span(qubit_index(modes[-1]) << len(modes))
    flips = parity = 0
    for mode, _ in factors:
        flips ^= 1 << mode
        parity ^= (1 << mode) - 1
    # spread[z] is the true Z mask for the mask z on the renumbered modes.
    spread = [parity & ~sum([1 << mode for mode in modes])]
    for mode in modes:
        spread += [z | 1 << mode for z in spread]
    renumbered = tuple([(modes.index(mode), create) for mode, create in factors])
    product = _short_ladders if len(factors) <= _SHORT_PRODUCT else _multiply_ladders
    return [((flips, spread[z], 0), value) for z, value in product(renumbered)]


def ladder_product(factors: Iterable[tuple[int, bool]]) -> Operator:
    """Return the Jordan-Wigner image of a product of (mode, is_creation) ladder operators."""
    checked = [(qubit_index(int(mode)), bool(create)) for mode, create in factors]
    return Operator(dict(ladder_terms(checked)))


def excitation(occupied: int | Sequence[int], virtual: int | Sequence[int]) -> Operator:
    """Return the generator i(T - T†) that moves fermions from `occupied` to `virtual` modes.

    T is a†_a a_i for a single and a†_a a†_b a_j a_i for a double, so the gate is exp(θ(T - T†)).
    """
    old = _qubits(occupied if isinstance(occupied, Iterable) else [occupied])
    new = _qubits(virtual if isinstance(virtual, Iterable) else [virtual])
    if not old or len(old) != len(new):
        raise GsimError(
            "An excitation needs equally many occupied and virtual modes, at least one."
        )
    _distinct(old + new, "an excitation")
    create = [(mode, True) for mode in new]
    remove = [(mode, False) for mode in reversed(old)]
    forward = ladder_product(create + remove)
    return Operator({key: -2 * value.imag for key, value in forward.by_term.items()})


def from_integrals(constant: complex, one: Array, two: Array) -> Operator:
    """Return the Jordan-Wigner image of a Hamiltonian given by dense tensors on the modes.

    It is constant + Σ one[p, q] a†_p a_q + Σ two[p, q, r, s] a†_p a†_q a_r a_s.
    """
    pair = functools.cache(lambda *factors: ladder_product(factors).by_term)
    terms: dict[Term, complex] = defaultdict(float, {IDENTITY: constant})
    for p, q in zip(*np.nonzero(one)):
        for key, value in pair((p, True), (q, False)).items():
            terms[key] += value * one[p, q].item()
    # Ladder operators anticommute, so only p < q and r < s are needed, with signed sums.
    low, high = np.triu_indices(len(one), 1)
    ordered = two[low, high] - two[high, low]
    ordered = ordered[:, low, high] - ordered[:, high, low]
    for i, j in zip(*np.nonzero(ordered)):
        create = pair((low[i], True), (high[i], True))
        remove = pair((low[j], False), (high[j], False))
        weight = ordered[i, j].item()
        for key, value in multiply(create, remove).items():
            terms[key] += weight * value
    return Operator({key: as_scalar(value) or 0.0 for key, value in terms.items()}, len(one))
