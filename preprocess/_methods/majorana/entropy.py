"""The entropy of a subsystem of a Gaussian state, from the covariance of the subsystem's modes.

This needs the Pauli strings on its qubits to be products of those modes, as they are for
neighbouring qubits under the Jordan–Wigner transformation.
"""

import contextlib
import functools
import math

import numpy as np

from ..._base.arrays import Array
from ..._base.binary import Span, as_vector
from ..._base.errors import GsimError
from ..._ir.measurements import ModeEntropy
from ..._ir.problem import Problem
from ..._ir.questions import SubsystemEntropy
from ..._ir.representation import Representation
from ..._spaces.modes import String
from ..._states.base import Gaussian
from .extension import ExtendedModes, reachable_strings
from .gaussian import find_gaussian_problem, outside_the_modes
from .terms import covariance_of, sectors_of


def entropy(problem: Problem, question: SubsystemEntropy) -> Representation:
    """Measure the Rényi entropy of the qubits inside.

    A pure state has the same entropy on both sides, so the smaller side is tried first.
    """
    sides = [question.inside, question.outside] if problem.stays_pure else [question.inside]
    *first, last = sorted(sides, key=len)
    for letters in first:
        with contextlib.suppress(GsimError):
            return _of_subsystem(problem, letters, question.order)
    return _of_subsystem(problem, last, question.order)


def _of_subsystem(problem: Problem, letters: list[String], order: float) -> Representation:
    """Measure the entropy of the subsystem whose X's and Z's are `letters`."""
    vectors = [as_vector(letter, problem.n) for letter in letters]
    needed = reachable_strings(problem, problem.states).intersection(vectors)
    gaussian, (modes, bits) = find_gaussian_problem(
        problem, functools.partial(_modes_on, vectors, needed)
    )
    if any(len(terms) > 1 for terms in gaussian.states):
        raise GsimError(
            "The entropy needs one Gaussian state, and this is a sum of several: a mixture, or a "
            "ring whose parity is open."
        )
    terms = [term for (term,) in gaussian.states]
    sectors = sectors_of(gaussian.states)
    measurement = ModeEntropy(
        block=np.array([sectors.index(term.sector) for term in terms]),
        initial=np.stack(list(map(covariance_of, terms))),
        impurity=np.stack(list(map(_impurity, terms))),
        order=order,
        constant=bits * math.log(2),
    )
    return gaussian.measured_by(measurement, sectors, gaussian.unit_columns(modes, len(sectors)))


def _modes_on(
    vectors: list[int], needed: list[int], extended: ExtendedModes
) -> tuple[list[int], float]:
    """Return the subsystem's modes, and the bits of entropy that it has beyond theirs.

    `vectors` are its X's and Z's over GF(2), and `needed` spans those of their products that can
    have a non-zero mean. Raise GsimError unless the modes and the loops generate these.
    """
    if extended.loops and not all(vector in extended.group for vector in needed):
        raise outside_the_modes("A string on these qubits", extended)
    classes = extended.classes(vectors)
    subsystem = Span(vectors)
    inner_loops = subsystem.intersection(extended.loops)
    paths = extended.paths
    pairs = [paths[first] ^ paths[mode] for first, *others in classes for mode in others]
    generated = Span([*extended.loops, *pairs])
    chains = {extended.modes.component[first] for first, *_ in classes}
    if len(chains) < len(classes) or not all(vector in generated for vector in needed):
        raise GsimError(
            "The state on these qubits is not known to be Gaussian. Take a block of neighbours; if "
            "the state has no definite parity, take one at an end of the chain."
        )
    modes = [mode for members in classes for mode in members]
    fixed = len(inner_loops) - len(generated.relations)
    return modes, (len(vectors) - len(modes)) / 2 - fixed


def _impurity(term: Gaussian) -> Array:
    """Return the root of 1 + Γ² for the term's covariance Γ, as (modes, modes)."""
    roots = np.sqrt((1 - term.means) * (1 + term.means))
    return (
        np.eye(len(term.normal_modes))
        - (term.normal_modes * np.repeat(1 - roots, 2)) @ term.normal_modes.T
    )
