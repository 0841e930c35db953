"""`lie_closure`, which picks a basis family and a way to find the dynamical Lie algebra in it.

Free fermions at a fixed Hamming weight are first reduced to one particle. Single Pauli strings
close by bit arithmetic. For sums, a proof from small matrices is tried first: `blocks` gives the
algebra itself, and `free_fermion_bound` a lower bound on its dimension. What is left goes to
Gaussian elimination modulo primes.
"""

import contextlib
import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

from .._base.checks import whole_number
from .._base.errors import TooLargeError
from .._base.limits import MAX_DIM, check_size
from .._base.packed import pack
from .._base.progress import Bar, progress_bar
from .._formats.operators import hermitian_list
from .._operators.conservation import require_conserved_weight
from .._operators.operator import Operator, OperatorLike, qubit_count, without_identity
from .._operators.symmetry import is_permutation_symmetric, on_ring, require_symmetric
from .._operators.terms import is_plain
from .._spaces.bases import check_basis, make_sector, make_space
from .._spaces.space import Space
from .._spaces.strings import StringSpace
from .algebra import Algebra
from .blocks import MAX_BLOCK, BlockLayout, SectorLayout, SpinLayout, prove_blocks
from .coefficients import (
    Summand,
    closest_values,
    simplified,
    split_into_summands,
    without_rounded_zeros,
)
from .free_fermion_bound import free_fermion_bound
from .ideals import split_by_roots
from .one_particle import OneParticleAlgebra, find_fermions
from .spanned import SpannedAlgebra, empty_algebra
from .string_closure import close_strings
from .sum_closure import close_sums

#: The default limit on the distinct labels in a closure of sums.
MAX_TERMS = 500_000
#: Up to this many coordinates, elimination is quick, and no block structure is looked for.
_SMALL = 150


@dataclass(frozen=True)
class _ClosureRequest:
    """The checked arguments of `lie_closure`."""

    generators: list[Operator]
    n: int
    basis: str
    weight: int | None
    max_dim: int
    max_terms: int
    progress: bool | None

    def space(self) -> Space:
        """Return a new space for sums, or raise GsimError if the generators lack its symmetry."""
        return make_space(
            self.basis, self.generators, self.n, self.weight, self.max_terms, "max_terms"
        )

    def bar(self) -> AbstractContextManager[Bar]:
        delay = 0 if self.progress else 2
        return progress_bar(self.progress, desc="closure", unit=" dimensions", delay=delay)


def lie_closure(
    generators: Iterable[OperatorLike],
    *,
    n_qubits: int | None = None,
    weight: int | None = None,
    max_dim: int = MAX_DIM,
    max_terms: int = MAX_TERMS,
    basis: str = "auto",
    progress: bool | None = None,
) -> Algebra:
    """Return the dynamical Lie algebra of the generators, up to a global phase.

    Rounding never adds to its dimension. `weight` restricts it to that Hamming-weight sector.
    `max_terms` limits the distinct strings, cycles or orbits in the elements of a closure of sums.
    `basis` forces a basis family.
    """
    operators = [without_identity(g) for g in hermitian_list(generators, "generator", or_skew=True)]
    n = qubit_count(operators, n_qubits)
    operators = [without_rounded_zeros(g) if len(g) > 1 else g for g in operators]
    request = _ClosureRequest(
        operators,
        n,
        _best_basis(operators, n, weight) if basis == "auto" else basis,
        None if weight is None else whole_number(weight, "weight"),
        whole_number(max_dim, "max_dim", 1),
        whole_number(max_terms, "max_terms", 1),
        progress,
    )
    check_basis(request.basis, weight)
    return _find(request, may_use_one_particle=basis == "auto")


def _find(request: _ClosureRequest, may_use_one_particle: bool) -> Algebra:
    """Compute the algebra, and record this call as the way to unpickle it."""
    algebra = _close_on_one_particle(request) if may_use_one_particle else None
    if algebra is None:
        algebra = _close(request)
    algebra.recipe = (_find, (request, may_use_one_particle))
    return algebra


def _close_on_one_particle(request: _ClosureRequest) -> Algebra | None:
    """Return the algebra of free fermions at a fixed weight, from their one-particle matrices.

    The result is None if the generators are not quadratic, or if the sector is no larger than that
    of one particle.
    """
    if request.weight is None or not 1 < request.weight < request.n - 1:
        return None
    require_conserved_weight(request.generators)
    found = find_fermions(request.generators, request.n, request.weight)
    if found is None:
        return None
    fermions, one_particle = found
    return OneParticleAlgebra(_close(replace(request, generators=one_particle, weight=1)), fermions)


def _are_single_strings(generators: list[Operator]) -> bool:
    return all(len(generator) <= 1 and is_plain(generator) for generator in generators)


def _best_basis(generators: list[Operator], n: int, weight: int | None) -> str:
    """Name the basis family that uses the most symmetry of the generators."""
    if weight is not None:
        return "mggm"
    if _are_single_strings(generators):
        return "strings"
    if all(is_permutation_symmetric(generator, n) for generator in generators):
        return "orbits"
    return "cycles" if on_ring(generators, n) else "strings"


def _close(request: _ClosureRequest) -> Algebra:
    """Compute the algebra in the requested basis family, by the cheapest way that applies."""
    if request.basis == "strings" and _are_single_strings(request.generators):
        return _close_single_strings(request.generators, request)
    layout = _large_layout(request)
    generators = simplified(request.generators, request.n)
    summands = split_into_summands(generators, request.n)

    if layout is not None and generators:
        smallest, gap = closest_values(summands)
        may_split = smallest > 1e-4 and gap > 1e-6
        algebra = prove_blocks(
            layout, generators, may_split, lambda proved: _eliminate(summands, request, proved.dim)
        )
        if algebra is not None:
            check_size(algebra.dim, request.max_dim, "The algebra has {} dimensions")
            return algebra

    at_least = 0
    if request.basis == "strings" and 1 < len(generators) < len(summands):
        at_least = free_fermion_bound(generators, request.n)
        check_size(at_least, request.max_dim, "The algebra has at least {} dimensions")
    return _eliminate(summands, request, at_least)


def _large_layout(request: _ClosureRequest) -> BlockLayout | None:
    """Return the generators' symmetry blocks if elimination would be slow, and otherwise None."""
    if request.basis == "orbits":
        require_symmetric(request.generators, request.n)
        check_size(request.n, 500, "The orbit basis on {} qubits is too large", None)
        return SpinLayout(request.n) if math.comb(request.n + 3, 3) > _SMALL else None
    if request.basis == "mggm":
        sector = make_sector(request.generators, request.n, request.weight, MAX_DIM)
        return SectorLayout(sector) if _SMALL < sector.size**2 <= MAX_BLOCK**2 else None
    return None


def _close_single_strings(generators: list[Operator], request: _ClosureRequest) -> Algebra:
    """Return the algebra of generators that are single Pauli strings."""
    space = StringSpace(request.n, request.max_dim)
    labels = pack(((x, z) for generator in generators for x, z, _ in generator.by_term), request.n)
    with request.bar() as bar:
        return close_strings(space, labels, bar)


def _eliminate(summands: list[Summand], request: _ClosureRequest, at_least: int) -> Algebra:
    """Return the algebra with an explicit basis, given a proved lower bound on its dimension.

    Taking each summand as a generator of its own gives an algebra that contains this one, and that
    is sparse and free of irrationals. If its dimension equals the lower bound, the two are the
    same.
    """
    if at_least and len(summands) > len({summand.generator for summand in summands}):
        separate = [summand.signs for summand in summands]
        with contextlib.suppress(TooLargeError):
            if request.basis == "strings" and _are_single_strings(separate):
                envelope = _close_single_strings(separate, request)
            else:
                envelope = _span(split_into_summands(separate, request.n), request, 0, at_least)
            if envelope.dim == at_least:
                return envelope
    return _span(summands, request, at_least, request.max_dim)


def _span(
    summands: list[Summand], request: _ClosureRequest, at_least: int, at_most: int
) -> Algebra:
    """Close the sums by elimination, and raise TooLargeError past the dimension `at_most`."""
    space = request.space()
    with request.bar() as bar:
        dim, find_span = close_sums(space, summands, at_least, at_most, bar)
    # What is asked of the finished algebra is limited by max_dim too.
    space.max_dim = max(space.max_dim, request.max_dim)
    space.limit_name = "max_dim"
    return SpannedAlgebra(space, dim, find_span, split_by_roots) if dim else empty_algebra(space)
