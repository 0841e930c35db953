"""The overlap of Gaussian states: the mean of Π (1 + λ B) over the target's normal modes."""

import math

import numpy as np
import scipy.sparse as sp

from ..._base.limits import check_entries
from ..._ir.measurements import ProbabilityPick
from ..._ir.problem import Problem
from ..._ir.questions import TargetOverlaps
from ..._ir.representation import Representation
from .completion import Completion, reach, span_of, supports
from .gaussian import find_setting, outside_the_modes
from .minors import Minor
from .terms import by_sector, sectors_of


def overlap(problem: Problem, question: TargetOverlaps) -> Representation:
    """tr(ρ σ) is the sum of <P>_ρ <P>_σ / 2^n, over the strings that both can have."""
    of_targets = span_of(supports(question.targets), problem.n).basis()
    shared = reach(problem, problem.states).intersection(of_targets)

    def write(completion: Completion) -> None:
        if not all(vector in completion.group for vector in shared):
            raise outside_the_modes("A string that the state and the target share", completion)

    setting, _ = find_setting(problem, write, targets=question.targets)
    completion = setting.completion
    sectors = sectors_of(setting.states[: len(problem.states)])
    targets = setting.states[len(problem.states) :]
    # The loops add up to a projector on the sector. Each relation lists every string twice.
    doublings = len(completion.loops) - len(completion.relations) - problem.n

    placed = []
    widths = [0] * len(sectors)
    for item, target in enumerate(targets):
        for part, terms in enumerate(by_sector(target, sectors)):
            for term in terms:
                columns = range(widths[part], widths[part] + term.frame.shape[1])
                placed.append((item, part, columns, term))
                widths[part] = columns.stop
    shape = (len(sectors), completion.modes.count, max(*widths, 2))
    check_entries(math.prod(shape), problem.max_dim, "The targets' modes")

    start = np.zeros(shape)
    minors = []
    for _, part, columns, term in placed:
        scales = np.stack([term.means, np.ones_like(term.means)], axis=1).ravel()
        start[part][:, columns] = term.frame * scales
        log_scale = term.log_weight + doublings * math.log(2)
        minors.append(Minor(part, columns, np.ones_like(term.means), log_scale))
    signs = [term.sign for *_, term in placed]
    places = (np.array([item for item, *_ in placed], int), np.arange(len(placed)))
    minors = minors or [Minor(0, ())]
    matrix = sp.coo_array((signs, places), (len(targets), len(minors)))
    overlaps = setting.of_pfaffians(sectors, start, minors, matrix)
    return overlaps.then(len(targets), ProbabilityPick(0, np.arange(len(targets))))
