"""Statistical mixtures, which answer every question by linearity."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from .._base.arrays import Array
from .base import State, common_symmetries
from .spin import Blocks, mix


class Mixture(State):
    """The mixture Σ p_k ρ_k. Members of probability zero are left out."""

    def __init__(self, members: Sequence[State], probabilities: Array) -> None:
        self._members = [(p, state) for p, state in zip(probabilities, members) if p]
        self.n_qubits = members[0].n_qubits
        self.is_pure = len(self._members) == 1 and self._members[0][1].is_pure
        self.is_symmetric = all(state.is_symmetric for _, state in self._members)
        self.is_shift_invariant = all(state.is_shift_invariant for _, state in self._members)

    def symmetries(self) -> list[tuple[int, int]]:
        return common_symmetries(state for _, state in self._members)

    def expect_on(self, qubits: Array, strings: Array) -> Array:
        return self._average(lambda state: state.expect_on(qubits, strings))

    def bit_strings(self, limit: int) -> Array:
        return np.concatenate([state.bit_strings(limit) for _, state in self._members])

    def members(self) -> list[tuple[float, State]]:
        return self._members

    def expect(self, strings: Array) -> Array:
        return self._average(lambda state: state.expect(strings))

    def hamming_weights(self) -> set[int]:
        return set().union(*(state.hamming_weights() for _, state in self._members))

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        columns = []
        probabilities = []
        for p, state in self._members:
            vectors, weights = state.ensemble(bits)
            columns.append(vectors)
            probabilities.append(p * weights)
        return np.hstack(columns), np.concatenate(probabilities)

    def spin_blocks(self) -> Blocks:
        return mix((p, state.spin_blocks()) for p, state in self._members)

    def orbit_means(self) -> Array:
        return self._average(lambda state: state.orbit_means())

    def _average(self, answer: Callable[[State], Array]) -> Array:
        return functools.reduce(np.add, (p * answer(state) for p, state in self._members))
