"""Permutation symmetry in the compact picture: one block of size 2j + 1 for each spin j."""

from ..common.method import ANY_NOISE, Method, Role
from .answers import answer
from .blocks import NAME, fisher, plan

METHOD = Method(
    name=NAME,
    plan=plan,
    noise=ANY_NOISE,
    role_without_noise=Role.KNOWN_COST,
    role_with_noise=Role.LAST_RESORT,
    takes_projectors=True,
    answer=answer,
    fisher=fisher,
)
