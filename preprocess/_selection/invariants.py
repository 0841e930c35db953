"""Describe gates, noise and states by labelled terms, so that their symmetries can be searched.

A permutation of the qubits that maps these terms to themselves, labels included, changes nothing
that they describe. The converse may fail, which only hides a symmetry. Coefficients are part of
the labels, so they must agree to the last bit.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence

from .._base.packed import pack
from .._circuit.fixed import qubits_of
from .._circuit.instructions import Channel
from .._circuit.schedule import segments
from .._ir.problem import Problem
from .._operators.automorphisms import LabelledTerm
from .._operators.operator import Operator
from .._operators.products import support
from .._operators.terms import every_string, is_diagonal
from .._states.base import State
from .._states.graphs import Graph
from .._states.mixture import Mixture
from .._states.product import Product
from .._states.tensor import Tensor

#: A tensor factor on up to this many qubits is described by the means of all its Pauli strings.
_SMALL_FACTOR = 4


def of_circuit(problem: Problem) -> Iterator[LabelledTerm]:
    """Describe the gates and the noise. Pauli orbits and uniform noise have every symmetry."""
    for number, gate in enumerate(_gates(problem)):
        for index in gate:
            for term, value in problem.generators[index].by_term.items():
                yield ("gate", number, value), term
    for number, group in enumerate(problem.channels):
        yield from _of_channels(group, number)


def of_state(state: State, name: Hashable) -> Iterator[LabelledTerm]:
    """Describe a state, with labels that hold this name."""
    n = state.n_qubits
    if isinstance(state, Product):
        for qubit, vector in enumerate(state.bloch.tolist()):
            yield (name, "qubit", *vector), (0, 1 << qubit, 0)
    elif isinstance(state, Mixture):
        for number, (_, member) in enumerate(state.members()):
            yield from of_state(member, (name, "member", number))
    elif isinstance(state, Tensor):
        for factor, qubits in state.placed:
            first = qubits.start
            for label, (x, z, controls) in _of_factor(factor, name, first):
                yield label, (x << first, z << first, controls << first)
    elif state.is_symmetric:
        return
    elif isinstance(state, Graph) or state.is_stabiliser and not state.is_shift_invariant:
        for x, z, power in state.stabilisers():
            yield (name, "stabiliser", power), (x, z, 0)
    elif state.is_shift_invariant and n > 1:
        # Only the shifts keep a ring of arrows.
        for qubit in range(n):
            yield (name, "arrow"), (1 << qubit, 1 << (qubit + 1) % n, 0)
    else:
        for qubit in range(n):
            yield (name, "unknown", qubit), (0, 1 << qubit, 0)


def _of_factor(factor: State, name: Hashable, first: int) -> Iterator[LabelledTerm]:
    """Describe a tensor factor on its own qubits. Equal small factors may change places."""
    n = factor.n_qubits
    every_qubit = (1 << n) - 1
    if isinstance(factor, Product):
        yield from of_state(factor, name)
    elif n <= _SMALL_FACTOR:
        strings = [(x, z) for x, z, _ in every_string(range(n))]
        for (x, z), mean in zip(strings, factor.expect(pack(strings, n)).tolist()):
            if mean:
                yield (name, "mean", mean), (x, z, every_qubit & ~(x | z))
    else:
        yield (name, "factor", first), (0, 0, every_qubit)
        yield from of_state(factor, (name, "factor", first))


def _gates(problem: Problem) -> Iterable[tuple[int, ...]]:
    """List the groups of generators whose sum a symmetry must keep.

    A generator with an angle stands alone, or else its gradient would be another's. Fixed gates may
    change places with those that run side by side with them.
    """
    gates: list[tuple[int, ...]] = []
    for segment, _ in segments(problem.schedule.steps):
        pairs = zip(segment.generators.tolist(), segment.first == problem.schedule.angles)
        for is_fixed, run in itertools.groupby(pairs, lambda pair: pair[1]):
            indices = [index for index, _ in run]
            gates += _side_by_side(indices, problem.generators) if is_fixed else zip(indices)
    return dict.fromkeys(gates)


def _side_by_side(indices: list[int], generators: Sequence[Operator]) -> Iterable[tuple[int, ...]]:
    """Sort gates into levels, each as early as it can run. The gates of one level commute."""
    after_any: dict[int, int] = defaultdict(int)
    after_flips: dict[int, int] = defaultdict(int)
    levels = defaultdict(list)
    for index in indices:
        qubits = qubits_of(generators[index])
        flips = not is_diagonal(generators[index])
        level = max(((after_any if flips else after_flips)[qubit] for qubit in qubits), default=0)
        levels[level].append(index)
        for qubit in qubits:
            after_any[qubit] = max(after_any[qubit], level + 1)
            if flips:
                after_flips[qubit] = level + 1
    return map(tuple, levels.values())


def _of_channels(channels: Sequence[Channel], name: Hashable) -> Iterator[LabelledTerm]:
    """Describe adjacent channels, which commute. The errors of one channel must move together.

    So each error is filled up with controls to its channel's qubits, and channels on the same
    qubits are numbered.
    """
    seen: Counter[int] = Counter()
    for channel in sorted(channels, key=lambda errors: sorted(rate for _, _, rate in errors)):
        qubits, _ = support((x, z, 0) for x, z, _ in channel)
        seen[qubits] += 1
        for x, z, rate in channel:
            yield ("error", name, seen[qubits], rate), (x, z, qubits & ~(x | z))
