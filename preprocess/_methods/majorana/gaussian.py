"""What all measurements of Gaussian states share: the search for modes, and their Pfaffians.

The measured modes evolve in the Heisenberg picture, to columns X. Their final covariance is Xᵀ Γ X
for each initial covariance Γ, so a list of states costs one propagation.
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
from .extension import ExtendedModes, mode_extensions
from .minors import Minor, sort_minors
from .rotation import mode_couplings
from .terms import gaussian_terms, stacked

Written = TypeVar("Written")


class GaussianProblem(NamedTuple):
    """A problem, modes for it, and its states and then any targets as sums of Gaussian terms."""

    problem: Problem
    extended: ExtendedModes
    states: list[list[Gaussian]]

    def unit_columns(self, modes: Sequence[int], blocks: int) -> Array:
        """Return the start array (blocks, all modes, columns), with a unit column for each mode.

        It is padded with zeros to at least two columns.
        """
        shape = (blocks, self.extended.modes.count, max(len(modes), 2))
        check_entries(int(np.prod(shape)), self.problem.max_dim, "The propagated modes")
        start = np.zeros(shape)
        start[:, np.array(modes, int), np.arange(len(modes))] = 1.0
        return start

    def measured_by(
        self, first: ArrayMeasurement, sectors: list[int], start: Array
    ) -> Representation:
        """Propagate `start` in the Heisenberg picture, with a block per sector, and measure."""
        size = self.extended.modes.count
        gates = self.extended.fermions.gates
        couplings = mode_couplings(gates, size, len(self.problem.generators), sectors)
        measurement = Measurement(first, len(self.problem.states), 1)
        return represent(self.problem, size, couplings, start, measurement, is_heisenberg=True)

    def of_pfaffians(
        self, sectors: list[int], start: Array, minors: list[Minor], matrix: sp.coo_array
    ) -> Representation:
        """Measure `matrix` times the minors, each summed over a state's Gaussian terms.

        `matrix` has the shape (outputs, minors), and the minors refer to the columns of `start`.
        """
        max_dim = self.problem.max_dim
        states = self.states[: len(self.problem.states)]
        covariances, weights = stacked(states, sectors, max_dim)
        found = sort_minors(minors, max_dim)
        output, minor = matrix.coords
        entries = (matrix.data * found.signs[minor], (output, found.indices[minor]))
        combination = LinearMap(sp.csr_array(entries, (matrix.shape[0], found.total)))
        representation = self.measured_by(covariances, sectors, start)
        return representation.then(matrix.shape[0], Pfaffians(weights, found.minors), combination)


def find_gaussian_problem(
    problem: Problem,
    write: Callable[[ExtendedModes], Written],
    hint: Sequence[String] = (),
    targets: Sequence[State] = (),
) -> tuple[GaussianProblem, Written]:
    """Find the first modes in which `write` succeeds and all states and targets are Gaussian.

    `write` expresses the question in given modes, or raises GsimError. Its result is returned too.
    `hint` has measured strings, which are tried as further edges. If no modes work, raise the error
    of an attempt that came furthest.
    """
    states = [*problem.states, *targets]
    unwritten: list[GsimError] = []
    not_gaussian: list[GsimError] = []
    for extended in mode_extensions(problem, states, hint):
        size = extended.modes.count
        if not size:
            continue
        check_entries(len(states) * size**2, problem.max_dim, "The states' covariances")
        try:
            written = write(extended)
        except GsimError as error:
            unwritten.append(error)
            continue
        try:
            terms = [gaussian_terms(state, extended.fermions) for state in states]
        except GsimError as error:
            not_gaussian.append(error)
            continue
        return GaussianProblem(problem, extended, terms), written
    too_large = [error for error in unwritten if isinstance(error, TooLargeError)]
    raise [*not_gaussian, *too_large, *unwritten, GsimError("The circuit has no modes.")][0]


def outside_the_modes(what: str, extended: ExtendedModes) -> GsimError:
    """Return the error for a string that can have a mean, but is no product of the edges."""
    reason = f"{what} cannot be written in the circuit's modes."
    if extended.loops:
        reason += (
            " On a ring, a string that changes the parity needs the phase between two rotations. "
            "Cut the ring, or take a state of one parity."
        )
    return GsimError(reason)
