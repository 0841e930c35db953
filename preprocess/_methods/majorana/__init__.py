"""Free fermions, or matchgate circuits, as rotations of Majorana modes.

Under the Jordan–Wigner transformation, or a more general one that `search` finds, each term of a
generator is a bilinear B_ab = i γ_a γ_b. A gate then rotates the m modes by a matrix in SO(m), with
m = 2n on a chain of n qubits. The dynamical Lie algebra lies in so(m), but the basis here is only
the m modes. Conserved strings, such as the parity on a ring, may set the signs of some terms. Each
sector of their values is then a block with its own rotation.

- `short_products` measures products of a few modes, by Wick's theorem past two. It propagates the
  normal modes of the states in the Schrödinger picture, or those of quadratic observables in the
  Heisenberg picture if they are fewer.
- `long_strings`, `measurement`, `overlap` and `entropy` need sums of Gaussian states. They
  propagate the measured modes in the Heisenberg picture, as `gaussian` describes.
"""

from collections.abc import Callable

from ..._base.errors import GsimError
from ..._base.limits import check_entries, check_size
from ..._ir.problem import Problem
from ..._ir.questions import (
    Expectations,
    FisherMatrix,
    OutcomeProbabilities,
    ProjectorExpectations,
    Samples,
    SubsystemEntropy,
    TargetOverlaps,
)
from ..._ir.representation import Representation
from ..._operators.terms import expanded_size
from ..method import FrameUse, Method, Plan, Role, Structure, givens_cost
from .entropy import entropy
from .long_strings import long_strings
from .measurement import outcomes, samples
from .overlap import overlap
from .search import as_fermions, misfits
from .short_products import plan_fisher, plan_short_products
from .terms import NotGaussianError

_MAX_LONG_STRINGS = 1_000_000


def plan_expectations(problem: Problem) -> Plan:
    """Expand short products of modes by Wick's theorem if possible, and else use Pfaffians."""
    if problem.projectors:
        return _plan_pfaffians(problem)
    try:
        short = plan_short_products(problem)
    except GsimError:
        return _plan_pfaffians(problem)

    def build() -> Representation:
        try:
            return short.build()
        except NotGaussianError:
            return long_strings(problem)

    return Plan(short.cost, build)


def _plan_pfaffians(problem: Problem) -> Plan:
    terms = sum(map(expanded_size, problem.observables)) + len(problem.projectors)
    check_size(terms, _MAX_LONG_STRINGS, "The observables have {} strings", None)
    return _gaussian_plan(problem, lambda: long_strings(problem), terms)


def plan_state_question(problem: Problem) -> Plan:
    question = problem.question
    if isinstance(question, OutcomeProbabilities):
        pfaffians, pairs = len(question.rows), len(question.zs)
        return _gaussian_plan(problem, lambda: outcomes(problem, question), pfaffians, pairs)
    if isinstance(question, Samples):
        return _gaussian_plan(problem, lambda: samples(problem, question))
    if isinstance(question, TargetOverlaps):
        return _gaussian_plan(problem, lambda: overlap(problem, question))
    assert isinstance(question, SubsystemEntropy)
    return _gaussian_plan(problem, lambda: entropy(problem, question))


def _gaussian_plan(
    problem: Problem,
    build: Callable[[], Representation],
    pfaffians: int = 1,
    pairs: int | None = None,
) -> Plan:
    """Plan for so many Pfaffians on so many pairs of modes, which default to n.

    Raise GsimError unless the gates are free fermions.
    """
    fermions = as_fermions(problem.with_observables([]))
    check_entries(fermions.modes.count**2, problem.max_dim, "The states' covariances")
    pairs = pairs or problem.n
    return Plan(givens_cost(len(fermions.gates), 2 * pairs), build, pfaffians * pairs**3 / 4)


METHOD = Method(
    name="majorana",
    planners={
        Expectations: plan_expectations,
        ProjectorExpectations: plan_expectations,
        FisherMatrix: plan_fisher,
        OutcomeProbabilities: plan_state_question,
        Samples: plan_state_question,
        TargetOverlaps: plan_state_question,
        SubsystemEntropy: plan_state_question,
    },
    structure=Structure("free fermions", misfits),
    frame_use=FrameUse.IF_SHORT,
    role=Role.FREE_FERMIONS,
)
