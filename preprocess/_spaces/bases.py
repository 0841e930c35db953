"""The basis families by name, with their adjoint representations and structure constants."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, sum_duplicate_entries
from .._base.checks import whole_number
from .._base.errors import GsimError
from .._base.limits import MAX_DIM
from .._base.waiting import announced
from .._formats.operators import hermitian_list
from .._operators.conservation import require_conserved_weight
from .._operators.operator import Operator, OperatorLike, qubit_count, without_identity
from .._operators.symmetry import (
    has_uniform_bulk,
    is_shift_invariant,
    on_ring,
    require_all,
    require_symmetric,
)
from .chain import ChainSpace
from .cycles import RingSpace
from .mggm import MggmSpace
from .orbits import OrbitSpace
from .sector import Sector
from .space import CompleteSpace, ElementName, Space, Terms, as_tensor
from .strings import StringSpace

BASES = ("strings", "cycles", "orbits", "mggm")


class AdjointGenerators(NamedTuple):
    """The name of each B_a, and for each generator H the Φ of i[H, B_a] = Σ Φ[a, b] B_b."""

    labels: Sequence[ElementName]
    matrices: list[sp.coo_array]


class StructureConstants(NamedTuple):
    """The name of each basis operator B_a, and the f of i[B_a, B_b] = Σ f[a, b, c] B_c."""

    labels: Sequence[ElementName]
    constants: sp.coo_array


def check_basis(basis: str, weight: int | None) -> None:
    """Raise GsimError unless the basis family exists, and has a weight exactly if it needs one."""
    if basis not in BASES:
        raise GsimError(f"Unknown basis {basis!r}; choose one of {', '.join(BASES)}.")
    if (basis == "mggm") != (weight is not None):
        raise GsimError('basis="mggm" needs a weight, and no other basis takes one.')


def make_sector(
    generators: Sequence[Operator],
    n: int,
    weight: int | None,
    max_dim: int,
    limit_name: str = "max_dim",
) -> Sector:
    """Return the sector of one Hamming weight, after the checks of `checked_weight`."""
    return Sector(n, [checked_weight(generators, n, weight)], max_dim, limit_name)


def checked_weight(generators: Sequence[Operator], n: int, weight: int | None) -> int:
    """Return the weight as an int, or raise GsimError if it is invalid or is not conserved."""
    checked = whole_number(weight, "weight")
    if checked > n:
        raise GsimError(
            f"The weight {weight} is more than the {n} qubits; lower it or pass n_qubits."
        )
    require_conserved_weight(generators)
    return checked


def make_space(
    basis: str,
    generators: Sequence[Operator],
    n: int,
    weight: int | None,
    max_dim: int,
    limit_name: str = "max_dim",
) -> Space:
    """Return a new space of this family, or raise GsimError if the generators lack its symmetry.

    Spaces of strings and cycles start empty. Those of orbits and MGGM matrices are complete.
    """
    check_basis(basis, weight)
    max_dim = whole_number(max_dim, limit_name, 1)
    if basis == "mggm":
        return MggmSpace(make_sector(generators, n, weight, max_dim, limit_name))
    if basis == "orbits":
        require_symmetric(generators, n)
        return OrbitSpace(n, max_dim, limit_name)
    if basis == "cycles":
        return cycle_space(generators, n, max_dim, limit_name)
    return StringSpace(n, max_dim, limit_name)


def _scales(space: Space) -> Array:
    """Return B_a / A_a for each row. Users see averages A_a, but normalised MGGM matrices."""
    return np.sqrt(space.sizes()) if isinstance(space, MggmSpace) else np.ones(space.size)


@announced("Building the adjoint representation")
def adjoint_generators(
    generators: Iterable[OperatorLike],
    basis: str,
    n_qubits: int | None = None,
    weight: int | None = None,
    *,
    max_dim: int = MAX_DIM,
) -> AdjointGenerators:
    """Return the basis labels, and each generator's sparse Φ in the adjoint representation.

    The full table of structure constants is not built. Strings and cycles are those that the
    generators reach from their own terms. Orbits and MGGM matrices are complete.
    """
    operators = hermitian_list(generators, "generator", or_skew=True)
    n = qubit_count(operators, n_qubits)
    space = make_space(basis, operators, n, weight, max_dim)
    terms = Terms(space, space.generator_terms(list(map(without_identity, operators))))
    space.index(terms.labels, grow=True)
    space.close(terms.labels)
    use, row, col, value = terms.spread(space.brackets(terms.labels, np.arange(space.size)))
    scale = _scales(space)
    value = value * terms.values[use] * scale[row] / scale[col]
    owner, row, col, value = sum_duplicate_entries(terms.owner[use], row, col, value, space.size)
    bounds = np.searchsorted(owner, np.arange(len(operators) + 1))
    pieces = (slice(low, high) for low, high in zip(bounds, bounds[1:]))
    matrices = [sp.coo_array((value[k], (row[k], col[k])), (space.size,) * 2) for k in pieces]
    return AdjointGenerators(space.names(), matrices)


@announced("Computing the structure constants")
def structure_constants(
    basis: str, n_qubits: int, weight: int | None = None, *, max_dim: int = MAX_DIM
) -> StructureConstants:
    """Return all structure constants of a complete basis, "orbits" or "mggm".

    The basis and its labels are those of `adjoint_generators`.
    """
    if basis not in ("orbits", "mggm"):
        raise GsimError(
            f'Only "orbits" and "mggm" are complete bases, not {basis!r}; for others use '
            "gs.lie_closure(generators).structure_constants()."
        )
    space = make_space(basis, [], whole_number(n_qubits, "n_qubits", 1), weight, max_dim)
    assert isinstance(space, CompleteSpace)
    constants = as_tensor(space.table(), (space.size,) * 3)
    return StructureConstants(space.names(), constants)


def cycle_space(
    generators: Sequence[Operator],
    n: int,
    max_dim: int,
    limit_name: str = "max_dim",
    names: Sequence[str] = (),
) -> Space:
    """Return a `RingSpace` if the generators wrap around a ring, and otherwise a `ChainSpace`.

    If one lacks translation symmetry, the GsimError calls it by its entry in `names`.
    """
    if on_ring(generators, n):
        return RingSpace(n, max_dim, limit_name)
    require_all(
        generators,
        lambda g: is_shift_invariant(g, n) or has_uniform_bulk(g, n),
        "translation",
        names,
    )
    return ChainSpace(n, max_dim, limit_name)
