"""Permutation symmetry in the compact picture: one block of size 2j + 1 for each spin j."""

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
from .answers import answer
from .blocks import fisher, plan

METHOD = Method(
    name="schur",
    planners={
        Expectations: plan,
        ProjectorExpectations: plan,
        FisherMatrix: fisher,
        OutcomeProbabilities: answer,
        Samples: answer,
        TargetOverlaps: answer,
        SubsystemEntropy: answer,
    },
    structure=PERMUTATION,
    noise=ANY_NOISE,
    role=Role.SYMMETRY,
    role_with_noise=Role.LAST_RESORT,
)
