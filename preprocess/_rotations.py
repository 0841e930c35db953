"""Gates as products of Pauli rotations, for export."""

import cmath
import math
from collections.abc import Sequence

from ._common import GsimError, set_bits
from ._operators.operator import Operator, brief, controlled_strings, letters, strings
from ._operators.products import Term
from ._packed import pack, syndromes
from ._states.base import State
from ._states.families import Ghz, Product
from ._states.graphs import Graph

#: A standard gate: its name, qubits, angle if any, and controls.
Gate = tuple[str, tuple[int, ...], float | None, tuple[int, ...]]


def commuting_terms(operator: Operator) -> list[tuple[Term, float]] | None:
    """The operator as terms that all commute, with controls kept where they can be, or None."""
    terms = dict(controlled_strings(operator))
    flipped = controls = 0
    for x, _, c in terms:
        flipped, controls = flipped | x, controls | c
    if flipped & controls:
        terms = {(x, z, 0): value for (x, z), value in strings(operator).items()}
    packed = pack((term[:2] for term in terms), max(operator.n_qubits, 1))
    if flipped and any(z for _, z, _ in terms) and syndromes(packed, packed).any():
        return None
    return [(term, value.real) for term, value in terms.items()]


def rotations(
    generators: Sequence[Operator], trotter_steps: int | None
) -> list[tuple[int, Term, float]]:
    """One layer as (k, term, rate), each the rotation exp(-i θ_k rate term)."""
    layer = []
    for k, generator in enumerate(generators):
        if (terms := commuting_terms(generator)) is None:
            if trotter_steps is None:
                raise GsimError(
                    f"The terms of generator {k}, {brief(generator)}, do not commute, so its "
                    "gate is no product of Pauli rotations. Pass trotter_steps to accept an "
                    "approximation."
                )
            terms = [
                (term, v.real / trotter_steps) for term, v in controlled_strings(generator).items()
            ] * trotter_steps
        layer += [(k, term, rate) for term, rate in terms]
    return layer


def standard_gates(term: Term, angle: float) -> list[Gate]:
    """exp(-i angle term) as basis changes and a CNOT ladder around one Z rotation."""
    factors, controls = letters(*term[:2]), tuple(set_bits(term[2]))
    if not factors:
        return [
            ("p", controls[-1:], -angle, controls[:-1]) if controls else ("gphase", (), -angle, ())
        ]
    if len(factors) == 1:
        return [("r" + factors[0][1].lower(), (factors[0][0],), 2 * angle, controls)]
    enter: list[Gate] = []
    for qubit, letter in factors:
        enter += [
            (name, (qubit,), None, ()) for name in {"X": ["h"], "Y": ["sdg", "h"], "Z": []}[letter]
        ]
    enter += [("cx", (a, b), None, ()) for (a, _), (b, _) in zip(factors, factors[1:])]
    leave = [("s" if name == "sdg" else name, *rest) for name, *rest in reversed(enter)]
    return [*enter, ("rz", (factors[-1][0],), 2 * angle, controls), *leave]  # type: ignore[list-item]


def preparation(state: State) -> list[Gate]:
    """Gates that make the state from |0...0>, up to a global phase."""
    qubits = range(state.n_qubits)
    if isinstance(state, Graph):
        edges: list[Gate] = [("cz", (a, b), None, ()) for a, b in state._edges.tolist()]
        return [*(("h", (q,), None, ()) for q in qubits), *edges]
    if isinstance(state, Ghz):
        return [("h", (0,), None, ()), *(("cx", (q - 1, q), None, ()) for q in qubits[1:])]
    if not isinstance(state, Product) or not state._pure.all():
        raise GsimError(
            "Only pure product, graph and GHZ states can be exported; "
            "leave `state` out and prepare it yourself."
        )
    gates: list[Gate] = []
    for q, (x, y, z) in enumerate(state._bloch.tolist()):
        if z == -1 or x == 1:
            gates.append(("x" if z == -1 else "h", (q,), None, ()))
        else:
            turns = ("ry", math.atan2(math.hypot(x, y), z)), ("p", cmath.phase(complex(x, y)))
            gates += [(name, (q,), angle, ()) for name, angle in turns if angle]
    return gates
