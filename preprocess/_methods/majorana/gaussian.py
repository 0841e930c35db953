"""What the Gaussian read-outs share: the search for modes, and the way to their Pfaffians.

The modes that are read go backwards through the gates, so a list of states costs one propagation.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.errors import GsimError, TooLargeError
from ..._base.limits import check_entries
from ..._ir.measurements import ArrayMeasurement, LinearMap, Measurement, Pfaffians
from ..._ir.problem import Problem
from ..._ir.representation import Representation
from ..._spaces.modes import String
from ..._states.base import Gaussian, State
from ..common.assembly import represent
from .completion import Completion, completions
from .minors import Minor, sort_minors
from .rotation import mode_couplings
from .terms import gaussian_terms, stacked

Written = TypeVar("Written")


class Setting(NamedTuple):
    """Modes, with each state as Gaussian terms in them."""

    problem: Problem
    completion: Completion
    states: list[list[Gaussian]]

    def unit_columns(self, modes: Sequence[int], parts: int) -> Array:
        """The start array that propagates these modes, or a pair of zeros if there are none."""
        shape = (parts, self.completion.modes.count, max(len(modes), 2))
        check_entries(int(np.prod(shape)), self.problem.max_dim, "The propagated modes")
        start = np.zeros(shape)
        start[:, np.array(modes, int), np.arange(len(modes))] = 1.0
        return start

    def read_by(self, reader: ArrayMeasurement, sectors: list[int], start: Array) -> Representation:
        size = self.completion.modes.count
        gates = self.completion.fermions.gates
        couplings = mode_couplings(gates, size, len(self.problem.generators), sectors)
        measurement = Measurement(reader, len(self.problem.states), 1)
        return represent(self.problem, size, couplings, start, measurement, is_heisenberg=True)

    def of_pfaffians(
        self, sectors: list[int], start: Array, minors: list[Minor], matrix: sp.coo_array
    ) -> Representation:
        """The outputs are `matrix` times the minors, each summed over a state's terms."""
        max_dim = self.problem.max_dim
        states = self.states[: len(self.problem.states)]
        covariances, weights = stacked(states, sectors, max_dim)
        found = sort_minors(minors, max_dim)
        output, minor = matrix.coords
        entries = (matrix.data * found.signs[minor], (output, found.places[minor]))
        combination = LinearMap(sp.csr_array(entries, (matrix.shape[0], found.total)))
        representation = self.read_by(covariances, sectors, start)
        return representation.then(matrix.shape[0], Pfaffians(weights, found.minors), combination)


def find_setting(
    problem: Problem,
    write: Callable[[Completion], Written],
    hint: Sequence[String] = (),
    targets: Sequence[State] = (),
) -> tuple[Setting, Written]:
    """The first modes in which `write` succeeds, and the states and then targets are Gaussian."""
    states = [*problem.states, *targets]
    unwritten: list[GsimError] = []
    not_gaussian: list[GsimError] = []
    for completion in completions(problem, states, hint):
        size = completion.modes.count
        if not size:
            continue
        check_entries(len(states) * size**2, problem.max_dim, "The states' covariances")
        try:
            written = write(completion)
        except GsimError as error:
            unwritten.append(error)
            continue
        try:
            terms = [gaussian_terms(state, completion.fermions) for state in states]
        except GsimError as error:
            not_gaussian.append(error)
            continue
        return Setting(problem, completion, terms), written
    too_large = [error for error in unwritten if isinstance(error, TooLargeError)]
    raise [*not_gaussian, *too_large, *unwritten, GsimError("The circuit has no modes.")][0]


def outside_the_modes(what: str, completion: Completion) -> GsimError:
    """The refusal of a string that has a mean, and is no product of the edges."""
    reason = f"{what} cannot be written in the circuit's modes."
    if completion.loops:
        reason += (
            " On a ring, a string that changes the parity needs the phase between two rotations. "
            "Cut the ring, or take a state of one parity."
        )
    return GsimError(reason)
