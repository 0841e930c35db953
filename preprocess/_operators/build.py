"""Constructors for the operators of each basis family."""

import functools
import numbers
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from preprocess._common import Array, GsimError, whole_number
from preprocess._operators.operator import IDENTITY, MAX_QUBITS, Operator, Term, as_scalar, multiply

_X_BITS, _Z_BITS = str.maketrans("IXYZ", "0110"), str.maketrans("IXYZ", "0011")


def label_term(label: str) -> Term:
    """The masks of a label such as "XIZ", whose first letter is qubit 0."""
    backwards = label.upper()[::-1]
    return int(backwards.translate(_X_BITS), 2), int(backwards.translate(_Z_BITS), 2), 0


def qubit_index(value: Any) -> int:
    qubit = whole_number(value, "A qubit")
    if qubit >= MAX_QUBITS:
        raise GsimError(f"Qubit numbers must be below {MAX_QUBITS:,}, not {qubit}.")
    return qubit


def wire_index(wire: Any, wires: Mapping[Any, int] | None) -> int:
    """The qubit of a PennyLane wire. It never depends on the other wires of the operator."""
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
    """The sum of `pattern` over all its shifts along a chain of `n` qubits.

    A ring has n shifts, so `cycle("XIXI", 4)` holds each of its two strings twice.
    """
    n = whole_number(n, "n", 1)
    if not isinstance(pattern, str) or not pattern or set(pattern.upper()) - set("IXYZ"):
        raise GsimError(f'A pattern is one or more of I, X, Y, Z, such as "XIZ", not {pattern!r}.')
    if len(pattern) > n:
        raise GsimError(
            f"The pattern has {len(pattern)} letters but the chain has {n} qubits; raise n."
        )
    x, z, _ = label_term(pattern)
    terms: dict[Term, complex] = {}
    for shift in range(n if periodic else n - len(pattern) + 1):
        key = (rotate(x, shift, n), rotate(z, shift, n), 0)
        terms[key] = terms.get(key, 0.0) + 1.0
    return Operator(terms, n)


def rotate(mask: int, shift: int, n: int) -> int:
    """The mask moved `shift` qubits around a ring of n."""
    return (mask << shift | mask >> (n - shift)) & ((1 << n) - 1)


def orbit(p: int, q: int, r: int, n: int) -> Operator:
    """The average of all strings on `n` qubits with p X's, q Y's and r Z's."""
    n = whole_number(n, "n", 1)
    p, q, r = (whole_number(count, "An orbit's letter count") for count in (p, q, r))
    if p + q + r > n:
        raise GsimError(f"The counts {p} + {q} + {r} add up to more than n = {n}; lower them.")
    return Operator(None, n, {(p, q, r): 1.0}) if p + q + r else Operator({IDENTITY: 1.0}, n)


def _distinct(qubits: Iterable[Any], what: str) -> list[int]:
    checked = [qubit_index(qubit) for qubit in qubits]
    if len(set(checked)) != len(checked):
        raise GsimError(f"The qubits of {what} must all differ, but they are {checked}.")
    return checked


def exchange(i: int, j: int, *, E: float = 0, S: float = 0, R: float = 0, J: float = 0) -> Operator:
    """A combination of the four weight-conserving generators on qubits i and j.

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
    """(X_i Y_j - Y_i X_j)/2 where all controls are 1: |10> goes to cos t |10> + sin t |01>."""
    if not isinstance(controls, Iterable):
        raise GsimError(f"controls must be a list of qubits, such as [{controls!r}].")
    a, b, *rest = (1 << q for q in _distinct((i, j, *controls), "an RBS gate and its controls"))
    return Operator({(a | b, b, sum(rest)): 0.5, (a | b, a, sum(rest)): -0.5})


@functools.lru_cache(maxsize=4096)
def _ladder(mode: int, create: bool) -> dict[Term, complex]:
    bit = 1 << qubit_index(mode)
    return {(bit, bit - 1, 0): 0.5, (bit, 2 * bit - 1, 0): -0.5j if create else 0.5j}


def ladder_product(factors: Iterable[tuple[int, bool]]) -> Operator:
    """The Jordan-Wigner image of a product of (mode, is_creation) ladder operators."""
    terms: dict[Term, complex] = {IDENTITY: 1.0}
    for mode, create in factors:
        terms = multiply(terms, _ladder(int(mode), bool(create)))
    return Operator(terms)


def excitation(occupied: int | Sequence[int], virtual: int | Sequence[int]) -> Operator:
    """The generator i(T - T†) that moves fermions from `occupied` to `virtual` modes.

    T is a†_a a_i for a single and a†_a a†_b a_j a_i for a double, so the gate is exp(θ(T - T†)).
    """
    old, new = (list(m) if isinstance(m, Iterable) else [m] for m in (occupied, virtual))
    if not old or len(old) != len(new):
        raise GsimError(
            "An excitation needs equally many occupied and virtual modes, at least one."
        )
    _distinct(old + new, "an excitation")
    forward = ladder_product([(m, True) for m in new] + [(m, False) for m in reversed(old)])
    return Operator({key: -2 * value.imag for key, value in forward._terms.items()})


def from_integrals(constant: complex, one: Array, two: Array) -> Operator:
    """constant + Σ one[p, q] a†_p a_q + Σ two[p, q, r, s] a†_p a†_q a_r a_s, by Jordan-Wigner."""
    pair = functools.cache(lambda *factors: ladder_product(factors)._terms)
    terms: dict[Term, complex] = defaultdict(float, {IDENTITY: constant})
    for p, q in zip(*np.nonzero(one)):
        for key, value in pair((p, True), (q, False)).items():
            terms[key] += value * one[p, q].item()
    low, high = np.triu_indices(len(one), 1)
    ordered = two[low, high] - two[high, low]
    ordered = ordered[:, low, high] - ordered[:, high, low]
    for i, j in zip(*np.nonzero(ordered)):
        create, remove = (
            pair((low[i], True), (high[i], True)),
            pair((low[j], False), (high[j], False)),
        )
        weight = ordered[i, j].item()
        for key, value in multiply(create, remove).items():
            terms[key] += weight * value
    return Operator({key: as_scalar(value) or 0.0 for key, value in terms.items()}, len(one))
