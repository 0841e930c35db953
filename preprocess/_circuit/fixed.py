"""Fixed gates, each as an exponential and, if it is a Clifford gate, as Clifford rotations."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from .._base.checks import whole_number
from .._base.errors import GsimError
from .._base.limits import check_size
from .._base.packed import set_bits
from .._formats.rotations import commuting_terms
from .._operators.frames import CliffordRotation
from .._operators.operator import Operator
from .._operators.products import support
from .._operators.terms import MAX_QUBITS, expanded_size, strings

#: A generator with more strings than this is not expanded into them.
MAX_STRINGS = 100_000
#: An angle this close to a multiple of π/4, relatively, is that multiple.
_ROUNDING = 1e-15

_ROOT = math.sqrt(0.5)
#: Each gate is exp(-i π/4 G), global phase included. G has a letter for each of its qubits.
_GENERATORS: dict[str, dict[str, float]] = {
    "X": {"X": 2, "I": -2},
    "Y": {"Y": 2, "I": -2},
    "Z": {"Z": 2, "I": -2},
    "H": {"X": 2 * _ROOT, "Z": 2 * _ROOT, "I": -2},
    "S": {"Z": 1, "I": -1},
    "SDG": {"Z": -1, "I": 1},
    "T": {"Z": 0.5, "I": -0.5},
    "TDG": {"Z": -0.5, "I": 0.5},
    "SX": {"X": 1, "I": -1},
    "CNOT": {"II": 1, "ZI": -1, "IX": -1, "ZX": 1},
    "CZ": {"II": 1, "ZI": -1, "IZ": -1, "ZZ": 1},
    "SWAP": {"XX": 1, "YY": 1, "ZZ": 1, "II": -1},
    "ISWAP": {"XX": -1, "YY": -1},
}


class FixedGate(NamedTuple):
    """The gate exp(-i generator)."""

    generator: Operator
    #: Clifford rotations whose product is the gate up to a phase, or None if none were found.
    cliffords: tuple[CliffordRotation, ...] | None
    #: Its name and its qubits, if it has a name.
    named: tuple[str, tuple[int, ...]] | None = None


def gate_qubits(name: str, qubits: Sequence[int]) -> list[tuple[int, ...]]:
    """Check the arguments of `gs.gate`, and split the qubits into a tuple for each gate."""
    if not isinstance(name, str) or name not in _GENERATORS:
        raise GsimError(
            f"Unknown gate {name!r}; choose one of {', '.join(_GENERATORS)}, or use gs.rotation."
        )
    numbers = [whole_number(qubit, f"A qubit of {name}") for qubit in qubits]
    check_size(max(numbers, default=0) + 1, MAX_QUBITS, "The gate needs {} qubits", None)
    size = len(next(iter(_GENERATORS[name])))
    if not numbers or len(numbers) % size:
        wanted = "pairs of qubits" if size == 2 else "at least one qubit"
        raise GsimError(f"{name} takes {wanted} after its name, but got {len(numbers)} qubits.")
    gates = list(zip(*[iter(numbers)] * size))
    for targets in gates:
        if len(set(targets)) < size:
            raise GsimError(
                f"{name}{targets} names qubit {targets[0]} twice; give two different qubits."
            )
    return gates


@functools.lru_cache(maxsize=4096)
def named_gate(name: str, qubits: tuple[int, ...]) -> FixedGate:
    """Return the gate of this name, such as "CNOT", on these qubits."""
    terms = {}
    for word, quarters in _GENERATORS[name].items():
        x = sum(1 << qubit for qubit, letter in zip(qubits, word) if letter in "XY")
        z = sum(1 << qubit for qubit, letter in zip(qubits, word) if letter in "YZ")
        terms[x, z, 0] = quarters * math.pi / 4
    generator, cliffords, _ = fixed_gate(Operator(terms))
    if name == "H":
        bit = 1 << qubits[0]
        cliffords = (
            CliffordRotation(0, bit, 1),
            CliffordRotation(bit, 0, 1),
            CliffordRotation(0, bit, 1),
        )
    return FixedGate(generator, cliffords, (name, qubits))


def fixed_gate(generator: Operator) -> FixedGate:
    """Return the gate exp(-i generator).

    It is recognised as a Clifford gate if its terms commute, and their coefficients are multiples
    of π/4.
    """
    if expanded_size(generator) > MAX_STRINGS:
        return FixedGate(generator, None)
    cliffords = []
    for (x, z), angle in strings(generator).items():
        quarters = angle.real / (math.pi / 4)
        if x | z:
            if abs(quarters - round(quarters)) > _ROUNDING * min(abs(quarters), 100):
                return FixedGate(generator, None)
            cliffords.append(CliffordRotation(x, z, round(quarters) % 4))
    return FixedGate(generator, None if commuting_terms(generator) is None else tuple(cliffords))


def qubits_of(operator: Operator) -> list[int]:
    """List the qubits on which an operator acts or is controlled. An orbit acts on all."""
    if operator.by_orbit:
        return list(range(operator.n_qubits))
    acted_on, controls = support(operator.by_term)
    return list(set_bits(acted_on | controls))
