"""The overlap tr(ρ σ) of sums of Gaussian states.

A Gaussian target σ is proportional to Π (1 + λ B) over its pairs of normal modes, where λ is the
mean of the pair's bilinear B. The mean of that product in a Gaussian state ρ is one Pfaffian.
"""

import math

import numpy as np
import scipy.sparse as sp

from ..._base.limits import check_entries
from ..._ir.measurements import ProbabilityPick
from ..._ir.problem import Problem
from ..._ir.questions import TargetOverlaps
from ..._ir.representation import Representation
from .extension import ExtendedModes, reachable_strings, span_of, supports
from .gaussian import find_gaussian_problem, outside_the_modes
from .minors import Minor
from .terms import by_sector, sectors_of


def overlap(problem: Problem, question: TargetOverlaps) -> Representation:
    """Measure the overlap of each state with each target.

    tr(ρ σ) is the sum of <P>_ρ <P>_σ / 2^n over all Pauli strings P. So only the strings that can
    have a mean in both must be products of the modes.
    """
    of_targets = span_of(supports(question.targets), problem.n).basis()
    shared = reachable_strings(problem, problem.states).intersection(of_targets)

    def write(extended: ExtendedModes) -> None:
        if not all(vector in extended.group for vector in shared):
            raise outside_the_modes("A string that the state and the target share", extended)

    gaussian, _ = find_gaussian_problem(problem, write, targets=question.targets)
    extended = gaussian.extended
    sectors = sectors_of(gaussian.states[: len(problem.states)])
    targets = gaussian.states[len(problem.states) :]
    # The loops add up to a projector on the sector. Each relation lists every string twice.
    doublings = len(extended.loops) - len(extended.relations) - problem.n

    located = []
    widths = [0] * len(sectors)
    for item, target in enumerate(targets):
        for block, terms in enumerate(by_sector(target, sectors)):
            for term in terms:
                columns = range(widths[block], widths[block] + term.normal_modes.shape[1])
                located.append((item, block, columns, term))
                widths[block] = columns.stop
    shape = (len(sectors), extended.modes.count, max(*widths, 2))
    check_entries(math.prod(shape), problem.max_dim, "The targets' modes")

    start = np.zeros(shape)
    minors = []
    for _, block, columns, term in located:
        scales = np.stack([term.means, np.ones_like(term.means)], axis=1).ravel()
        start[block][:, columns] = term.normal_modes * scales
        log_scale = term.log_weight + doublings * math.log(2)
        minors.append(Minor(block, columns, np.ones_like(term.means), log_scale))
    signs = [term.sign for *_, term in located]
    indices = (np.array([item for item, *_ in located], int), np.arange(len(located)))
    minors = minors or [Minor(0, ())]
    matrix = sp.coo_array((signs, indices), (len(targets), len(minors)))
    overlaps = gaussian.of_pfaffians(sectors, start, minors, matrix)
    return overlaps.then(len(targets), ProbabilityPick(0, np.arange(len(targets))))
