"""A product state from which gates can reach a Hamiltonian's ground state.

Gates cannot change a string that commutes with them all. So each qubit points along that string's
letter, and the signs give the string its value in the ground state.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from .._base.errors import GsimError
from .._base.packed import anticommuting_sets, pack, set_bits
from .._models.free_fermions import FreeFermions
from .._operators.conservation import weight_leak
from .._operators.operator import Operator
from .._operators.terms import expanded_size, letters, strings
from .._spaces.modes import String
from .._states.base import State
from .._states.product import Product
from .bit_strings import best_bits
from .fields import pairing_fields

#: A label has one of these characters for each qubit: along the axis, and against it.
_CHARACTERS = {"X": ("+", "-"), "Y": ("r", "l"), "Z": ("0", "1")}
STATE_CHARACTERS = "01+-rl"
#: Larger problems that are no free fermions start from |+...+>.
_MAX_QUBITS = 2_000
_MAX_STRINGS = 500_000


def labelled_state(label: str) -> State:
    """Return the product state that a string of `STATE_CHARACTERS` names."""
    characters = np.frombuffer(label.encode(), np.uint8)
    bloch = np.zeros((len(label), 3))
    for axis, (along, against) in enumerate(_CHARACTERS.values()):
        bloch[characters == ord(along), axis] = 1.0
        bloch[characters == ord(against), axis] = -1.0
    return Product(bloch)


def free_fermion_label(hamiltonian: Operator, n: int) -> str | None:
    """Return the label of a Gaussian product state, or None if there are no `pairing_fields`.

    Each qubit points against its field, which lowers the energy. Then the qubits with the weakest
    fields are flipped as needed to give the conserved strings their values in the ground state.
    """
    fields = pairing_fields(hamiltonian)
    if fields is None:
        return None
    terms = strings(hamiltonian)
    fields.sort(key=lambda field: abs(terms.get(field, 0.0)))
    sites = [letters(*field)[0] for field in fields]
    against = [terms.get(field, 0.0).real > 0 for field in fields]
    with contextlib.suppress(GsimError):  # too many modes or sectors
        conserved = FreeFermions(hamiltonian, n, fields).ground_values()
        against = _with_values(against, [qubit for qubit, _ in sites], conserved)

    label = ["+"] * n
    for (qubit, axis), is_against in zip(sites, against):
        label[qubit] = _CHARACTERS[axis][is_against]
    return "".join(label)


def _with_values(
    against: list[bool], qubits: list[int], conserved: list[tuple[String, int]]
) -> list[bool]:
    """Return `against`, changed as early in the list as can be so each string has its value.

    This is elimination over GF(2). A string that the earlier ones decide is passed over.
    """
    position = {qubit: k for k, qubit in enumerate(qubits)}
    equations: dict[int, tuple[int, bool]] = {}
    for (x, z), value in conserved:
        support = sum(1 << position[qubit] for qubit in set_bits(x | z))
        is_odd = value < 0
        while support and (pivot := next(set_bits(support))) in equations:
            support ^= equations[pivot][0]
            is_odd ^= equations[pivot][1]
        if support:
            equations[pivot] = support, is_odd

    minuses = sum(1 << k for k, is_against in enumerate(against) if is_against)
    for pivot, (support, is_odd) in sorted(equations.items(), reverse=True):
        if (minuses & support).bit_count() % 2 != is_odd:
            minuses ^= 1 << pivot
    return [bool(minuses >> k & 1) for k in range(len(against))]


def general_label(hamiltonian: Operator, generators: Sequence[Operator], n: int) -> str:
    """Return the label of a low-energy product state along the axes of the conserved strings."""
    if n > _MAX_QUBITS or sum(map(expanded_size, [hamiltonian, *generators])) > _MAX_STRINGS:
        return "+" * n
    gates = [strings(generator) for generator in generators]
    conserved = _conserved_strings([term for gate in gates for term in gate], n)
    if all(len(gate) <= 1 for gate in gates):
        axes = _axes(conserved, n, "Z")
    elif not any(map(weight_leak, generators)):
        axes = "Z" * n
    else:
        return _uniform_label(hamiltonian, _axes(conserved, n, "X"))
    bits = best_bits(_with_axes_as_z(hamiltonian, axes), n)
    return "".join(_CHARACTERS[axis][bit] for axis, bit in zip(axes, bits))


def _uniform_label(hamiltonian: Operator, axes: str) -> str:
    """Return the label with all qubits along their axes or all against, whichever is lower.

    That keeps any symmetry that generators which are sums may have.
    """
    terms = strings(_with_axes_as_z(hamiltonian, axes))
    odd_sum = sum(value for (x, z), value in terms.items() if not x and z.bit_count() % 2)
    return "".join(_CHARACTERS[axis][bool(odd_sum.real > 0)] for axis in axes)


def _conserved_strings(terms: list[String], n: int) -> list[String]:
    """Return a basis of the strings that commute with all terms. Those made of Z's come first."""
    singles = [(0, 1 << qubit) for qubit in range(n)] + [(1 << qubit, 0) for qubit in range(n)]
    if not terms:
        return singles
    conserved = []
    pivots: dict[int, tuple[int, int, int]] = {}
    for (x, z), anticommuting in zip(singles, anticommuting_sets(pack(singles, n), pack(terms, n))):
        while anticommuting.bit_length() in pivots:
            other_anticommuting, other_x, other_z = pivots[anticommuting.bit_length()]
            anticommuting ^= other_anticommuting
            x ^= other_x
            z ^= other_z
        if anticommuting:
            pivots[anticommuting.bit_length()] = anticommuting, x, z
        else:
            conserved.append((x, z))
    return conserved


def _axes(conserved: list[String], n: int, default: str) -> str:
    """Return X, Y or Z for each qubit, from each string that agrees with those before it."""
    axes: dict[int, str] = {}
    for string in conserved:
        sites = letters(*string)
        if all(axes.get(qubit, letter) == letter for qubit, letter in sites):
            axes.update(sites)
    return "".join(axes.get(qubit, default) for qubit in range(n))


def _with_axes_as_z(hamiltonian: Operator, axes: str) -> Operator:
    """Return the Hamiltonian after a basis change that takes each qubit's axis to Z.

    It permutes X, Y and Z in a cycle. That is a rotation, so no sign changes.
    """
    on_x, on_y, on_z = (
        sum(1 << qubit for qubit, axis in enumerate(axes) if axis == letter) for letter in "XYZ"
    )
    terms = {}
    for (x, z), value in strings(hamiltonian).items():
        # Where the axis is X: X, Y, Z become Z, X, Y. Where it is Y: they become Y, Z, X.
        new_x = (x & on_z) | (z & on_x) | ((x ^ z) & on_y)
        new_z = (z & on_z) | ((x ^ z) & on_x) | (x & on_y)
        terms[new_x, new_z, 0] = value
    return Operator(terms, len(axes))
