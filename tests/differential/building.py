"""The project's operators, circuits and states, from a draw."""

import itertools
import re

import gsim_jax as gs
from tests.differential.problem import Channel, Gate, Layers, Register, Rotation, words_of


def text(letters, register):
    return " ".join(f"{letter}{qubit}" for qubit, letter in register.factors(letters))


def operator(terms, register):
    """Words go in as text. So does everything among idle qubits, which break a symmetry anyway."""
    has_spectator = any(own.kind == "orbit" and own.arguments[3] < register.width for own in terms)
    if register.is_wide or has_spectator or all(term.kind == "word" for term in terms):
        return " ".join(_word(weight, own, register) for weight, own in words_of(terms))
    first, *others = (term.weight * _constructed(term, register) for term in terms)
    return sum(others, first)


def _word(weight, letters, register):
    """Under a negative weight, each projector is written as a factor with two terms."""
    factors = text(letters, register)
    return f"{weight:+} " + (
        re.sub(r"N(\d+)", r"(0.5 - 0.5 Z\1)", factors) if weight < 0 else factors
    )


def _constructed(term, register):
    if term.kind == "word":
        return gs.pauli(f"1 {text(*term.arguments, register)}")
    if term.kind == "exchange":
        i, j, name = term.arguments
        return gs.exchange(i, j, **{name: 1})
    return getattr(gs, term.kind)(*term.arguments)


def circuit(part, register, rate=float):
    """`rate` gives the number, or the tracer, that stands for a noise rate."""
    if isinstance(part, Layers):
        generators = [operator(own, register) for own in part.generators]
        if part.is_evolution:
            return gs.evolution(generators, part.layers)
        noise = part.noise and gs.pauli_channel(*(p and rate(p) for p in part.noise))
        return gs.Circuit(generators, layers=part.layers, noise=noise)
    if isinstance(part, Rotation):
        return gs.rotation(operator(part.generator, register), part.angle)
    if isinstance(part, Gate):
        return gs.gate(part.name, *(register.places[qubit] for qubit in part.qubits))
    if isinstance(part, Channel):
        errors = {f"{sign} {text(own, register)}": rate(p) for sign, own, p in part.errors}
        return gs.channel(errors)
    return gs.sequence(*(circuit(own, register, rate) for own in part.parts), repeat=part.repeat)


def state(drawn, register):
    """Where the active qubits form two blocks, the state is a tensor product of two factors."""
    if not register.is_wide:
        return _active_state(drawn)
    places = register.places
    if drawn.kind == "graph" and register.idle == "+":
        edges = [(places[a], places[b]) for a, b in drawn.arguments[0]]
        return gs.states.graph(edges, register.width)
    active = iter([drawn] if places[-1] - places[0] < len(places) else drawn.arguments[0])
    factors = []
    for is_active, qubits in itertools.groupby(range(register.width), places.__contains__):
        size = len(list(qubits))
        if is_active:
            factors.append(_active_state(next(active)))
        else:
            is_plus = register.idle == "+"
            factors.append(
                gs.states.plus(size) if is_plus else gs.states.bits(register.idle * size)
            )
    return gs.states.tensor(factors)


def _active_state(drawn):
    make, (first, *others) = getattr(gs.states, drawn.kind), drawn.arguments
    if drawn.kind in ("tensor", "mixture"):
        return make([_active_state(own) for own in first], *others)
    if drawn.kind in ("ground", "thermal", "stabilizer"):
        n = others[0]
        register = Register(tuple(range(n)), n)
        if drawn.kind == "stabilizer":
            return make([operator(own, register) for own in first], n)
        return make(operator(first, register), others[1])
    return make(first, *others)
