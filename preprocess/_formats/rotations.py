"""Gates as products of Pauli rotations, and those and states as standard gates for export."""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .._base.errors import GsimError
from .._base.packed import pack, set_bits, syndromes
from .._operators.operator import Operator
from .._operators.products import Term
from .._operators.terms import brief, controlled_strings, letters, strings
from .._states.base import State
from .._states.graphs import Graph
from .._states.product import Product
from .._states.symmetric import Ghz
from .._states.tensor import Tensor

#: The gates that change the basis of each letter to that of Z.
_TO_Z = {"X": ["h"], "Y": ["sdg", "h"], "Z": []}
#: A Bloch vector this close to an axis lies on it.
_ROUNDING = 1e-15


class StandardGate(NamedTuple):
    """A standard gate, by its name in OpenQASM."""

    name: str
    qubits: tuple[int, ...]
    angle: float | None = None
    controls: tuple[int, ...] = ()

    @property
    def parameters(self) -> list[float]:
        return [] if self.angle is None else [self.angle]


def commuting_terms(operator: Operator) -> list[tuple[Term, float]] | None:
    """Write the operator as commuting terms with real coefficients, or return None.

    Controls are kept, unless some term flips one of them.
    """
    terms = controlled_strings(operator)
    if _flips_a_control(terms):
        terms = {(x, z, 0): value for (x, z), value in strings(operator).items()}
    return [(term, value.real) for term, value in terms.items()] if terms_commute(terms) else None


def terms_commute(terms: Iterable[Term]) -> bool:
    """Whether the terms commute pairwise. They are never summed, so nothing can cancel."""
    distinct = list(dict.fromkeys(terms))
    if _flips_a_control(distinct):
        return False
    if not any(x for x, _, _ in distinct) or not any(z for _, z, _ in distinct):
        return True
    packed = pack((term[:2] for term in distinct), max(map(max, distinct)).bit_length())
    return not syndromes(packed, packed).any()


def _flips_a_control(terms: Iterable[Term]) -> bool:
    """Whether one term has an X or Y on a control of another.

    Two such terms never commute: one order needs a 0 on that qubit, and the other a 1.
    """
    flipped = controls = 0
    for x, _, c in terms:
        flipped |= x
        controls |= c
    return bool(flipped & controls)


def strings_commute(generators: Iterable[Operator]) -> bool:
    """Whether all Pauli strings of all these generators commute pairwise."""
    return terms_commute((*string, 0) for generator in generators for string in strings(generator))


def rotations(
    generators: Sequence[Operator], trotter_steps: int | None
) -> list[tuple[int, Term, float]]:
    """Write the gates exp(-i θ_k H_k), in order, as rotations (k, term, rate).

    Each rotation is exp(-i θ_k rate term). A generator whose terms do not commute needs
    `trotter_steps`, the number of first-order Trotter steps.
    """
    layer = []
    for k, generator in enumerate(generators):
        if (terms := commuting_terms(generator)) is None:
            if trotter_steps is None:
                raise GsimError(
                    f"The terms of generator {k}, {brief(generator)}, do not commute, so its "
                    "gate is no product of Pauli rotations. Pass trotter_steps to accept an "
                    "approximation."
                )
            every_term = controlled_strings(generator).items()
            step = [(term, value.real / trotter_steps) for term, value in every_term]
            terms = step * trotter_steps
        layer += [(k, term, rate) for term, rate in terms]
    return layer


def joint_rotations(
    generators: Sequence[Operator], trotter_steps: int | None
) -> list[tuple[int, Term, float]]:
    """Write the single gate exp(-i Σ θ_k H_k) as rotations (k, term, rate), as `rotations` does."""
    if strings_commute(generators):
        return rotations(generators, None)
    if trotter_steps is None:
        raise GsimError(
            "The terms of an evolution do not commute, so it is no product of Pauli rotations. "
            "Pass trotter_steps to accept an approximation."
        )
    step = [
        (k, term, value.real / trotter_steps)
        for k, generator in enumerate(generators)
        for term, value in controlled_strings(generator).items()
    ]
    return step * trotter_steps


def standard_gates(term: Term, angle: float) -> list[StandardGate]:
    """Decompose exp(-i angle term) into basis changes and CNOT ladders around one Z rotation."""
    x, z, control_mask = term
    factors = letters(x, z)
    controls = tuple(set_bits(control_mask))
    if not factors and controls:
        return [StandardGate("p", controls[-1:], -angle, controls[:-1])]
    if not factors:
        return [StandardGate("gphase", (), -angle)]
    last_qubit, last_letter = factors[-1]
    if len(factors) == 1:
        return [StandardGate("r" + last_letter.lower(), (last_qubit,), 2 * angle, controls)]
    enter = [StandardGate(name, (qubit,)) for qubit, letter in factors for name in _TO_Z[letter]]
    enter += [StandardGate("cx", (a, b)) for (a, _), (b, _) in zip(factors, factors[1:])]
    leave = [
        StandardGate("s", gate.qubits) if gate.name == "sdg" else gate for gate in reversed(enter)
    ]
    return [*enter, StandardGate("rz", (last_qubit,), 2 * angle, controls), *leave]


def standard_gate_count(term: Term) -> int:
    """Count the gates that `standard_gates` would return, without making them."""
    x, z, _ = term
    weight = (x | z).bit_count()
    basis_changes = x.bit_count() + (x & z).bit_count()
    return 1 if weight < 2 else 2 * (basis_changes + weight - 1) + 1


def preparation(state: State) -> list[StandardGate]:
    """Return gates that prepare the state from |0...0>, up to a global phase."""
    qubits = range(state.n_qubits)
    if isinstance(state, Tensor):
        return [
            gate._replace(qubits=tuple(span.start + qubit for qubit in gate.qubits))
            for factor, span in state.placed
            for gate in preparation(factor)
        ]
    if isinstance(state, Graph):
        hadamards = [StandardGate("h", (qubit,)) for qubit in qubits]
        return hadamards + [StandardGate("cz", (a, b)) for a, b in state.edges.tolist()]
    if isinstance(state, Ghz):
        return [
            StandardGate("h", (0,)),
            *(StandardGate("cx", (qubit - 1, qubit)) for qubit in qubits[1:]),
        ]
    if not isinstance(state, Product) or not state.is_pure:
        raise GsimError(
            "Only pure product, graph and GHZ states can be exported, and their tensor products; "
            "leave `state` out and prepare it yourself."
        )
    return [gate for qubit in qubits for gate in _towards(qubit, *state.bloch[qubit].tolist())]


def _towards(qubit: int, x: float, y: float, z: float) -> list[StandardGate]:
    """Return gates that rotate a qubit from |0> to this Bloch vector."""
    if math.hypot(x, y) <= _ROUNDING and z < 0:
        return [StandardGate("x", (qubit,))]
    if math.hypot(y, z) <= _ROUNDING and x > 0:
        return [StandardGate("h", (qubit,))]
    polar = StandardGate("ry", (qubit,), math.atan2(math.hypot(x, y), z))
    azimuth = StandardGate("p", (qubit,), cmath.phase(complex(x, y)))
    return [gate for gate in (polar, azimuth) if gate.angle]
