"""The entropy of qubits whose strings are the products of some modes."""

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
from .completion import Completion, reach
from .gaussian import find_setting, outside_the_modes
from .terms import covariance_of, sectors_of


def entropy(problem: Problem, question: SubsystemEntropy) -> Representation:
    """A pure state has the same entropy on both sides, so the smaller is tried first."""
    sides = [question.inside, question.outside] if problem.stays_pure else [question.inside]
    *first, last = sorted(sides, key=len)
    for letters in first:
        with contextlib.suppress(GsimError):
            return _of_block(problem, letters, question.order)
    return _of_block(problem, last, question.order)


def _of_block(problem: Problem, letters: list[String], order: float) -> Representation:
    vectors = [as_vector(letter, problem.n) for letter in letters]
    needed = reach(problem, problem.states).intersection(vectors)
    setting, (modes, bits) = find_setting(problem, functools.partial(_modes_on, vectors, needed))
    if any(len(terms) > 1 for terms in setting.states):
        raise GsimError(
            "The entropy needs one Gaussian state, and this is a sum of several: a mixture, or a "
            "ring whose parity is open."
        )
    terms = [term for (term,) in setting.states]
    sectors = sectors_of(setting.states)
    reader = ModeEntropy(
        block=np.array([sectors.index(term.sector) for term in terms]),
        initial=np.stack(list(map(covariance_of, terms))),
        impurity=np.stack(list(map(_impurity, terms))),
        order=order,
        constant=bits * math.log(2),
    )
    return setting.read_by(reader, sectors, setting.unit_columns(modes, len(sectors)))


def _modes_on(
    vectors: list[int], needed: list[int], completion: Completion
) -> tuple[list[int], float]:
    """The block's modes, and the bits of entropy that it has beyond theirs."""
    if completion.loops and not all(vector in completion.group for vector in needed):
        raise outside_the_modes("A string on these qubits", completion)
    classes = completion.classes(vectors)
    block = Span(vectors)
    inner_loops = block.intersection(completion.loops)
    paths = completion.paths
    pairs = [paths[first] ^ paths[mode] for first, *others in classes for mode in others]
    generated = Span([*completion.loops, *pairs])
    chains = {completion.modes.component[first] for first, *_ in classes}
    if len(chains) < len(classes) or not all(vector in generated for vector in needed):
        raise GsimError(
            "The state on these qubits is not known to be Gaussian. Take a block of neighbours; if "
            "the state has no definite parity, take one at an end of the chain."
        )
    modes = [mode for own in classes for mode in own]
    fixed = len(inner_loops) - len(generated.relations)
    return modes, (len(vectors) - len(modes)) / 2 - fixed


def _impurity(term: Gaussian) -> Array:
    """The root of 1 + Γ²."""
    roots = np.sqrt((1 - term.means) * (1 + term.means))
    return np.eye(len(term.frame)) - (term.frame * np.repeat(1 - roots, 2)) @ term.frame.T
