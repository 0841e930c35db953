"""Permutation-symmetric circuits, in the spin blocks of Schur–Weyl duality.

A symmetric operator on n qubits is block-diagonal in the total spin j = n/2, n/2 - 1, ..., and acts
alike on all copies of one spin. So one block of size 2j + 1 for each j is enough, which makes about
n²/4 amplitudes in all. A state in the span of the Dicke states needs only n + 1.

Without noise, the eigenvectors of the states' blocks evolve in the Schrödinger picture. Noise mixes
the spins, so whole matrices evolve then. In both cases the observables evolve instead, in the
Heisenberg picture, if that is less work.
"""

from ..._ir.questions import (
    Expectations,
    FisherMatrix,
    OutcomeProbabilities,
    ProjectorExpectations,
    Samples,
    SubsystemEntropy,
    TargetOverlaps,
)
from ..common.structures import PERMUTATION
from ..method import ANY_NOISE, Method, Role
from .answers import plan_state_question
from .blocks import plan_expectations, plan_fisher

METHOD = Method(
    name="schur",
    planners={
        Expectations: plan_expectations,
        ProjectorExpectations: plan_expectations,
        FisherMatrix: plan_fisher,
        OutcomeProbabilities: plan_state_question,
        Samples: plan_state_question,
        TargetOverlaps: plan_state_question,
        SubsystemEntropy: plan_state_question,
    },
    structure=PERMUTATION,
    noise=ANY_NOISE,
    role=Role.SYMMETRY,
    role_with_noise=Role.LAST_RESORT,
)
