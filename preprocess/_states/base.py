"""What every state can tell the basis families, and mixtures of states."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.counting import orbit_labels, orbit_strings
from .._base.errors import GsimError
from .spin import Blocks


class State(ABC):
    """An input state. Make one with the functions in `gs.states`."""

    n_qubits: int
    #: Known to be unchanged by every permutation of the qubits, or by a shift around the ring.
    is_symmetric = is_shift_invariant = False
    #: Known to be a pure stabiliser state.
    is_stabiliser = False

    def __repr__(self) -> str:
        return f"<{type(self).__name__.lower()} state on {self.n_qubits} qubits>"

    @abstractmethod
    def expect(self, strings: Array) -> Array:
        """The expectation of each packed Pauli string."""

    @abstractmethod
    def hamming_weights(self) -> set[int]:
        """The Hamming weights that the state can have."""

    @abstractmethod
    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        """Pure states as columns of amplitudes on the rows of `bits`, and their probabilities."""

    @abstractmethod
    def spin_blocks(self) -> Blocks:
        """The state, averaged over permutations, as spin blocks."""

    def orbit_means(self) -> Array:
        """The expectation of each Pauli orbit. This default is for symmetric states."""
        return self.expect(orbit_strings(orbit_labels(self.n_qubits), self.n_qubits))


class Mixture(State):
    def __init__(self, members: Sequence[State], probabilities: Array) -> None:
        self._members = [(p, state) for p, state in zip(probabilities, members) if p]
        self.n_qubits = members[0].n_qubits
        self.is_symmetric = all(state.is_symmetric for _, state in self._members)
        self.is_shift_invariant = all(state.is_shift_invariant for _, state in self._members)

    def expect(self, strings: Array) -> Array:
        return functools.reduce(np.add, (p * state.expect(strings) for p, state in self._members))

    def hamming_weights(self) -> set[int]:
        return set().union(*(state.hamming_weights() for _, state in self._members))

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        parts = [(p, *state.ensemble(bits)) for p, state in self._members]
        return np.hstack([v for _, v, _ in parts]), np.concatenate([p * w for p, _, w in parts])

    def spin_blocks(self) -> Blocks:
        total: Blocks = {}
        for p, state in self._members:
            for spin, block in state.spin_blocks().items():
                total[spin] = total.get(spin, 0) + p * block
        return total

    def orbit_means(self) -> Array:
        return functools.reduce(np.add, (p * state.orbit_means() for p, state in self._members))


def state_list(states: Any) -> list[State]:
    """A non-empty list of states on equally many qubits."""
    states = list(states) if isinstance(states, list | tuple) else [states]
    if not states:
        raise GsimError("The list of states is empty; give at least one.")
    for state in states:
        if not isinstance(state, State):
            raise GsimError(
                f"Expected a state, not a {type(state).__name__}. Make one with gs.states, such "
                'as gs.states.bits("0110") or gs.states.vector(amplitudes).'
            )
    if len(sizes := {state.n_qubits for state in states}) > 1:
        raise GsimError(
            f"States in one list must have one size, but these have {sorted(sizes)} qubits."
        )
    return states
