"""`lie_closure`: the choice of a representation, and of the way that the rank is decided."""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from .._base.checks import whole_number
from .._base.errors import TooLargeError
from .._base.limits import MAX_DIM, check_size
from .._base.packed import pack
from .._base.progress import progress_bar
from .._formats.reading import hermitian_list
from .._operators.conservation import require_conserved_weight
from .._operators.operator import Operator, qubit_count, without_identity
from .._operators.symmetry import is_permutation_symmetric, on_ring, require_symmetric
from .._operators.terms import is_plain
from .._spaces.bases import check_basis, make_sector, make_space
from .._spaces.space import Space
from .._spaces.strings import StringSpace
from .algebra import Algebra
from .blocks import MAX_BLOCK, Layout, SectorLayout, SpinLayout, prove_blocks
from .coefficients import Part, closest_values, simplified, split_into_parts, without_dust
from .freebound import free_fermion_bound
from .ideals import split_by_roots
from .oneparticle import OneParticleAlgebra, find_fermions
from .paulis import close_strings
from .span import close_sums
from .spanned import SpannedAlgebra, empty_algebra

MAX_TERMS = 500_000
#: Up to this many coordinates, elimination is quick, and no block structure is looked for.
_SMALL = 150


@dataclass(frozen=True)
class _Request:
    """The checked arguments of `lie_closure`."""

    generators: list[Operator]
    n: int
    basis: str
    weight: int | None
    max_dim: int
    max_terms: int
    progress: bool | None

    def space(self) -> Space:
        """A new space for sums, if the generators have its symmetry."""
        return make_space(
            self.basis, self.generators, self.n, self.weight, self.max_terms, "max_terms"
        )

    def bar(self) -> Any:
        delay = 0 if self.progress else 2
        return progress_bar(self.progress, desc="closure", unit=" dimensions", delay=delay)


def lie_closure(
    generators: Iterable[Any],
    *,
    n_qubits: int | None = None,
    weight: int | None = None,
    max_dim: int = MAX_DIM,
    max_terms: int = MAX_TERMS,
    basis: str = "auto",
    progress: bool | None = None,
) -> Algebra:
    """The Lie algebra of the generators, up to a global phase. Rounding never adds to its rank.

    `weight` restricts it to that Hamming-weight sector. `max_terms` limits the distinct strings,
    cycles or orbits in the elements of a closure of sums. `basis` forces a basis family.
    """
    operators = [without_identity(g) for g in hermitian_list(generators, "generator", or_skew=True)]
    n = qubit_count(operators, n_qubits)
    operators = [without_dust(g) if len(g) > 1 else g for g in operators]
    request = _Request(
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


def _find(request: _Request, may_use_one_particle: bool) -> Algebra:
    algebra = _close_on_one_particle(request) if may_use_one_particle else None
    if algebra is None:
        algebra = _close(request)
    algebra.recipe = (_find, (request, may_use_one_particle))
    return algebra


def _close_on_one_particle(request: _Request) -> Algebra | None:
    """The algebra of free fermions on a sector with more states than one particle has."""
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
    if weight is not None:
        return "mggm"
    if _are_single_strings(generators):
        return "strings"
    if all(is_permutation_symmetric(generator, n) for generator in generators):
        return "orbits"
    return "cycles" if on_ring(generators, n) else "strings"


def _close(request: _Request) -> Algebra:
    """Count single strings. For sums, try a proof in a small representation before elimination."""
    if request.basis == "strings" and _are_single_strings(request.generators):
        return _count_strings(request.generators, request)
    layout = _large_layout(request)
    generators = simplified(request.generators, request.n)
    parts = split_into_parts(generators, request.n)

    if layout is not None and generators:
        smallest, gap = closest_values(parts)
        may_split = smallest > 1e-4 and gap > 1e-6
        algebra = prove_blocks(
            layout, generators, may_split, lambda proved: _eliminate(parts, request, proved.dim)
        )
        if algebra is not None:
            check_size(algebra.dim, request.max_dim, "The algebra has {} dimensions")
            return algebra

    at_least = 0
    if request.basis == "strings" and 1 < len(generators) < len(parts):
        at_least = free_fermion_bound(generators, request.n)
        check_size(at_least, request.max_dim, "The algebra has at least {} dimensions")
    return _eliminate(parts, request, at_least)


def _large_layout(request: _Request) -> Layout | None:
    """The blocks that the generators act on, if elimination would be slow."""
    if request.basis == "orbits":
        require_symmetric(request.generators, request.n)
        check_size(request.n, 500, "The orbit basis on {} qubits is too large", None)
        return SpinLayout(request.n) if math.comb(request.n + 3, 3) > _SMALL else None
    if request.basis == "mggm":
        sector = make_sector(request.generators, request.n, request.weight, MAX_DIM)
        return SectorLayout(sector) if _SMALL < sector.size**2 <= MAX_BLOCK**2 else None
    return None


def _count_strings(generators: list[Operator], request: _Request) -> Algebra:
    space = StringSpace(request.n, request.max_dim)
    labels = pack(((x, z) for generator in generators for x, z, _ in generator.by_term), request.n)
    with request.bar() as bar:
        return close_strings(space, labels, bar)


def _eliminate(parts: list[Part], request: _Request, at_least: int) -> Algebra:
    """The algebra in coordinates, given a dimension that it is proved to have at least.

    The parts, each as a generator of its own, give an algebra that holds this one, and that is
    sparse and free of irrationals. If it has no more than the proved dimension, it is the same.
    """
    if at_least and len(parts) > len({part.generator for part in parts}):
        separate = [part.signs for part in parts]
        with contextlib.suppress(TooLargeError):
            if request.basis == "strings" and _are_single_strings(separate):
                envelope = _count_strings(separate, request)
            else:
                envelope = _span(split_into_parts(separate, request.n), request, 0, at_least)
            if envelope.dim == at_least:
                return envelope
    return _span(parts, request, at_least, request.max_dim)


def _span(parts: list[Part], request: _Request, at_least: int, at_most: int) -> Algebra:
    space = request.space()
    with request.bar() as bar:
        dim, find_span = close_sums(space, parts, at_least, at_most, bar)
    # What is asked of the finished algebra is limited by max_dim too.
    space.max_dim = max(space.max_dim, request.max_dim)
    space.limit_name = "max_dim"
    return SpannedAlgebra(space, dim, find_span, split_by_roots) if dim else empty_algebra(space)
