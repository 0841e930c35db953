"""A checked simulation problem."""

from collections.abc import Callable
from dataclasses import dataclass

from ..._base.errors import GsimError
from ..._base.limits import MAX_DIM
from ..._operators.operator import Operator
from ..._states.base import State


@dataclass(frozen=True)
class Problem:
    """Hermitian operators and states on n qubits. `noise` has the letters of its errors."""

    n: int
    generators: list[Operator]
    states: list[State]
    observables: list[Operator]
    noise: str = ""
    max_dim: int = MAX_DIM
    #: The probabilities of X, Y and Z errors, unless they are traced.
    noise_rates: tuple[float, ...] | None = None

    def require_one_symmetric_side(
        self,
        state_has: Callable[[State], bool],
        observable_has: Callable[[Operator], bool],
        name: str,
    ) -> None:
        """If one side has the symmetry, averaging the other over it changes nothing."""
        if not all(map(state_has, self.states)) and not all(map(observable_has, self.observables)):
            raise GsimError(
                f"Neither the states nor the observables all have {name} symmetry, so averaging "
                "over it would change the result."
            )
