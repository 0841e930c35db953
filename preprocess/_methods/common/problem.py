"""A checked simulation problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..._base.arrays import Array
from ..._base.errors import GsimError
from ..._courses.course import Course
from ..._courses.parts import Channel, Outline
from ..._operators.operator import Operator
from ..._states.base import State
from .projectors import Projector
from .questions import Question


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Hermitian operators and states on n qubits, and the course in which the gates run."""

    n: int
    generators: list[Operator]
    #: What messages call each generator.
    names: list[str]
    course: Course
    #: The circuit as it was written.
    outline: Outline
    #: Gives the readings of the same request with another circuit.
    reread: "Callable[[Outline], list[Problem]] | None" = None
    states: list[State]
    observables: list[Operator]
    #: Further terms of the observables.
    projectors: Sequence[Projector] = ()
    max_dim: int
    #: What is asked in place of observables.
    question: Question | None = None
    #: The cost of the cheapest plan so far. A method may give up once it passes that.
    cost_to_beat: float = math.inf
    #: Whether Clifford gates were moved into a frame.
    framed: bool = False
    #: What is added to the result for each state and observable.
    offset: Array | None = None

    #: The letters of all its errors.
    noise: str
    #: The probabilities of X, Y and Z errors in each `Uniform` step, unless they are traced.
    uniform_rates: list[tuple[float, ...]]
    #: The channels of each `Damped` step.
    channels: list[tuple[Channel, ...]]

    @property
    def stays_pure(self) -> bool:
        return not self.noise and all(state.is_pure for state in self.states)

    def require_one_symmetric_side(
        self,
        state_has: Callable[[State], bool],
        observable_has: Callable[[Operator], bool],
        name: str,
    ) -> None:
        """If one side has the symmetry, averaging the other over it changes nothing."""
        if not all(map(state_has, self.states)) and not all(map(observable_has, self.observables)):
            raise GsimError(
                f"Neither the states nor the observables are all known to have {name} symmetry, "
                "so averaging over it could change the result."
            )
