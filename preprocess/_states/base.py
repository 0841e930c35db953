"""The interface of a state, through which the spaces and the methods query it."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.counting import orbit_labels, orbit_strings
from .._base.errors import GsimError
from .._base.limits import check_size
from .._base.packed import from_codes, to_codes
from .._operators.products import PhasedString
from .spin import Blocks

#: Strings are spread over all qubits in batches of about this many letters.
_BATCH = 2**24


class Gaussian(NamedTuple):
    """A term of a state: `sign` exp(`log_weight`) times a Gaussian operator of trace one.

    Columns 2k and 2k + 1 of `normal_modes`, whose rows are the Majorana modes, are a pair with the
    covariance means[k]. A mean may pass one, in a term that only corrects another.
    """

    sign: float
    log_weight: float
    #: The symmetry sector: bit k is set if the k-th of the `loops` of `gaussian_terms` is -1.
    sector: int
    normal_modes: Array
    means: Array


# To add a kind of state, subclass State in a module of its own, and give it a function in
# constructors.py that checks the user's input. The subclass may then trust its arguments. It must:
#
# - set `n_qubits`, and never change once it is made;
# - answer four questions, each of which serves some of the methods:
#       expect            "strings", "cycles", "majorana", and constant terms everywhere
#       hamming_weights   the choice of sectors
#       ensemble          "sector" and "mggm"
#       spin_blocks       "schur"
# - override `orbit_means`, which serves "orbits", unless it is always symmetric.
#   `Expandable` answers this and `spin_blocks` for any small state.
#
# Every answer is exact up to rounding. Where one would cost too much, raise TooLargeError with the
# reason before the memory is spent. The flags allow short cuts: False is always correct,
# and a wrong True gives wrong numbers. To be exported as gates, a state also needs a case in
# _formats/rotations.py.
class State(ABC):
    """An input state. Make one with the functions in `gs.states`."""

    n_qubits: int
    #: Known to be unchanged by every permutation of the qubits.
    is_symmetric = False
    #: Known to be unchanged by a shift around the ring, as every symmetric state is.
    is_shift_invariant = False
    #: Known to be pure.
    is_pure = False
    #: Known to be a stabiliser state, pure or mixed, which then lists its `stabilisers`.
    is_stabiliser = False

    def __repr__(self) -> str:
        return f"<{type(self).__name__.lower()} state on {self.n_qubits} qubits>"

    @abstractmethod
    def expect(self, strings: Array) -> Array:
        """Return tr(ρ P) for each packed string P, as a real array of shape (strings,).

        There may be no strings, or millions. `_base/packed.py` describes the packing.
        """

    @abstractmethod
    def hamming_weights(self) -> set[int]:
        """Return a set that includes every Hamming weight that the state can have."""

    @abstractmethod
    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        """Return pure states v_k and probabilities p_k with ρ = Σ p_k |v_k><v_k|.

        `bits` has shape (bit strings, qubits). The v_k are the columns of an array of shape (bit
        strings, k). They hold the amplitudes on just these bit strings, and are not normalised
        again. A pure state gives one column.
        """

    @abstractmethod
    def spin_blocks(self) -> Blocks:
        """Return the spin blocks of the state's average over permutations, of total trace 1."""

    def orbit_means(self) -> Array:
        """Return the mean of tr(ρ P) over each orbit, in the order of `orbit_labels`.

        This default takes one string of each orbit, so it holds only for symmetric states.
        """
        n = self.n_qubits
        return self.expect(orbit_strings(orbit_labels(n), n))

    def stabilisers(self) -> list[PhasedString]:
        """Return signed strings that generate the stabiliser group, if `is_stabiliser`."""
        raise NotImplementedError

    def parent_algebra(self) -> list[tuple[int, int]] | None:
        """Return strings whose Lie algebra holds a parent Hamiltonian, or None if unknown.

        The state is a thermal state of that Hamiltonian, or a limit of such states.
        """
        return [string[:2] for string in self.stabilisers()] if self.is_stabiliser else None

    def symmetries(self) -> list[tuple[int, int]]:
        """Return strings that commute with ρ. What anticommutes with one has expectation zero."""
        return [string[:2] for string in self.stabilisers()] if self.is_stabiliser else []

    def expect_on(self, qubits: Array, strings: Array) -> Array:
        """Return `expect` for shorter packed strings, whose qubit k is the state's qubits[k]."""
        means = []
        for batch in np.array_split(strings, len(strings) * self.n_qubits // _BATCH + 1):
            codes = np.zeros((len(batch), self.n_qubits), np.uint8)
            codes[:, qubits] = to_codes(batch, len(qubits))
            means.append(self.expect(from_codes(codes)))
        return np.concatenate(means)

    def bit_strings(self, limit: int) -> Array:
        """Return bit strings, as (count, qubits), among which are all that have an amplitude.

        Raise TooLargeError if there may be more than `limit`.
        """
        bits = of_weights(self.n_qubits, self.hamming_weights(), limit)
        return bits[self.ensemble(bits)[0].any(1)]

    def members(self) -> "list[tuple[float, State]]":
        """Split the state into a mixture of (probability, simpler state), or return []."""
        return []

    def generic_instance(self, rng: np.random.Generator) -> "State | None":
        """Sample a state of the same family, or return None if no family is known.

        What holds for such a random state holds for the whole family, almost surely. A stabiliser
        state is a family by itself.
        """
        return self if self.is_stabiliser else None

    def gaussian_terms(
        self, edges: Mapping[tuple[int, int], tuple[int, int]], loops: Sequence[tuple[int, int]]
    ) -> list[Gaussian] | None:
        """Write the state as a sum of Gaussian terms in given Majorana modes, or return None.

        `edges` maps pairs of modes to the Pauli strings that join them. `loops` are the strings
        whose signs label the symmetry sectors.
        """
        return None


def check_bit_strings(count: int, limit: int) -> None:
    check_size(count, limit, "The state may have {} bit strings")


def of_weights(n: int, weights: set[int], limit: int) -> Array:
    """List all bit strings with one of these Hamming weights, as (count, n)."""
    total = 0
    for weight in weights:
        total += math.comb(n, weight)
        check_bit_strings(total, limit)
    blocks = []
    for weight in weights:
        fewer = min(weight, n - weight)
        positions = np.array(list(itertools.combinations(range(n), fewer)), int)
        bits = np.full((len(positions), n), fewer < weight, np.uint8)
        bits[np.arange(len(positions))[:, None], positions] ^= 1
        blocks.append(bits)
    return np.concatenate(blocks)


def common_symmetries(states: Iterable[State]) -> list[tuple[int, int]]:
    """Return the strings that all these states list among their `symmetries`."""
    return sorted(set.intersection(*(set(state.symmetries()) for state in states)))


def support_of(state: State) -> list[tuple[int, int]]:
    """Return strings whose products include every string with a non-zero expectation."""
    terms = state.parent_algebra()
    if terms is not None:
        return terms
    members = [support_of(member) for _, member in state.members()]
    if members:
        return list(dict.fromkeys(term for member_terms in members for term in member_terms))
    return letters_on(range(state.n_qubits))


def letters_on(qubits: Iterable[int]) -> list[tuple[int, int]]:
    """Return the strings X and Z on each of these qubits."""
    return [letter for qubit in qubits for letter in ((1 << qubit, 0), (0, 1 << qubit))]


def is_state_list(states: object) -> bool:
    """Whether this is an ordered collection, and not text, a set or an array of numbers."""
    is_ordered = isinstance(states, Iterable) and not isinstance(
        states, str | bytes | Set | Mapping
    )
    return is_ordered and getattr(states, "dtype", object) == np.dtype(object)


def state_list(states: Any) -> list[State]:
    """Return one state or several as a non-empty list, and check that their sizes agree."""
    states = list(states) if is_state_list(states) else [states]
    if not states:
        raise GsimError("The list of states is empty; give at least one.")
    for state in states:
        if not isinstance(state, State):
            raise GsimError(
                f"Expected a state, not a {type(state).__name__}. Make one with gs.states, such "
                'as gs.states.bits("0110") or gs.states.vector(amplitudes).'
            )
    sizes = {state.n_qubits for state in states}
    if len(sizes) > 1:
        raise GsimError(
            f"States in one list must have one size, but these have {sorted(sizes)} qubits."
        )
    return states
