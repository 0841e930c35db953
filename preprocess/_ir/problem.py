"""What the user asked for, and the form in which a method receives it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import scipy.sparse as sp

from .._base.arrays import Array
from .._base.errors import GsimError
from .._circuit.instructions import Channel, Outline
from .._circuit.schedule import Schedule
from .._operators.operator import Operator
from .._operators.terms import generator_name
from .._states.base import State
from .projectors import Projector
from .questions import Expectations, OfObservables, ProjectorExpectations, Question


class MethodOptions(NamedTuple):
    """The options that a method's set-up must obey."""

    max_dim: int
    #: The cost of the best plan so far, over all layers. A method may give up once it passes that.
    cost_to_beat: float = math.inf


class Request(NamedTuple):
    """The checked arguments of a function of the angles, on n qubits."""

    n: int
    outline: Outline
    states: list[State]
    question: Question
    options: MethodOptions

    @property
    def max_dim(self) -> int:
        return self.options.max_dim


@dataclass(frozen=True, kw_only=True)
class Problem:
    """One variant of a request, with the circuit as distinct generators and their schedule."""

    n: int
    generators: list[Operator]
    #: What messages call each generator.
    names: list[str]
    schedule: Schedule
    states: list[State]
    question: Question
    options: MethodOptions
    #: Whether the Clifford gates were absorbed into a Clifford frame.
    is_in_frame: bool = False
    #: If the observables stand for others, the matrix that takes their means to the result.
    combination: sp.csr_array | None = None
    #: The constant that was taken out of the result, as (states, observables).
    offset: Array | None = None

    #: The letters that occur in its Pauli errors, such as "Z". It is empty without noise.
    noise: str
    #: The probabilities of X, Y and Z errors in each `UniformNoise`, unless they are traced.
    uniform_rates: list[tuple[float, ...]]
    #: The channels of each `LocalNoise`.
    channels: list[tuple[Channel, ...]]

    @property
    def max_dim(self) -> int:
        return self.options.max_dim

    @property
    def observables(self) -> list[Operator]:
        """Those of the question, which may have none."""
        return self.question.observables if isinstance(self.question, OfObservables) else []

    @property
    def projectors(self) -> Sequence[Projector]:
        """The further terms of the observables that are kept as projectors."""
        return self.question.projectors if isinstance(self.question, ProjectorExpectations) else ()

    @property
    def stays_pure(self) -> bool:
        return not self.noise and all(state.is_pure for state in self.states)

    def hamming_weights(self) -> set[int]:
        """Return the Hamming weights that any of the states may have."""
        return set().union(*(state.hamming_weights() for state in self.states))

    def name_of(self, index: int) -> str:
        """Return what a message calls this generator, such as: Generator 3, "X0 X1"."""
        return generator_name(self.generators, index, self.names).rstrip(",")

    def with_observables(self, observables: list[Operator]) -> "Problem":
        """Return the same circuit and states, asked for the expectations of these observables."""
        return replace(self, question=Expectations(observables))

    def require_one_symmetric_side(
        self,
        state_has: Callable[[State], bool],
        observable_has: Callable[[Operator], bool],
        name: str,
    ) -> None:
        """Raise GsimError unless all states or all observables have the symmetry of this name.

        If one side has it, then averaging the other side over the group changes no result.
        """
        if not all(map(state_has, self.states)) and not all(map(observable_has, self.observables)):
            raise GsimError(
                f"Neither the states nor the observables are all known to have {name} symmetry, "
                "so averaging over it could change the result."
            )
