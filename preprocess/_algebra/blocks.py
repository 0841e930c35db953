"""A proof that an algebra is the whole su(d) on each of some invariant subspaces.

It works on the generators' matrices in the spin blocks or in a Hamming-weight sector, so it reaches
sizes that Gaussian elimination does not. If the roots that `spectra` finds connect d eigenvectors
of a random element, the algebra contains su(d) on their span. If no generator leads out of that
span, this su(d) is an ideal.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, dense_components, groups
from .._base.matrices import Hermitian
from .._operators.operator import Operator
from .._spaces.sector import Sector
from .._spaces.spins import spin_matrices
from .._states.base import State
from .algebra import Algebra, Coordinates
from .spanned import SpannedAlgebra
from .spectra import RandomElements, gap_counts

#: The most states in a sector for which the proof is tried.
MAX_BLOCK = 3000
#: A coupling above the first is non-zero, and one below the second is rounding.
_COUPLED = 1e-6
_UNCOUPLED = 1e-8


class SpinLayout:
    """The spin blocks of permutation-symmetric operators on n qubits, from the largest spin down.

    `sides` are their dimensions 2j + 1, and `shares` are their multiplicities divided by 2^n.
    """

    name = "orbits"

    def __init__(self, n: int) -> None:
        self.n = n
        self.log2_trace = n
        self.sides = list(range(n + 1, 0, -2))
        self.shares = [
            math.comb(n + 1, (n + 1 - d) // 2) * d / ((n + 1) * 2**n) for d in self.sides
        ]

    def matrices(self, operators: Sequence[Operator]) -> Hermitian:
        return spin_matrices(operators, self.n, [side - 1 for side in self.sides])

    def densities(self, state: State) -> list[Array]:
        """Return the state's matrix in each spin block, divided by that block's share."""
        blocks = state.spin_blocks()
        return [
            blocks.get(d - 1, np.zeros((d, d))) / share for d, share in zip(self.sides, self.shares)
        ]


class SectorLayout:
    """A single block, spanned by the bit strings of one Hamming weight."""

    name = "mggm"
    log2_trace = 0

    def __init__(self, sector: Sector) -> None:
        self.sector = sector
        self.n = sector.n
        self.sides = [sector.size]
        self.shares = [1.0]

    def matrices(self, operators: Sequence[Operator]) -> Hermitian:
        """Return the operators' matrices on the sector, up to a multiple of the identity."""
        return self.sector.matrices(operators, conserve=True)[0]

    def densities(self, state: State) -> list[Array]:
        return [self.sector.density_matrix(state)]


BlockLayout = SpinLayout | SectorLayout


class InvariantSubspace(NamedTuple):
    """An invariant subspace of one block, spanned by orthonormal `columns`."""

    block: int
    columns: Array

    @property
    def side(self) -> int:
        return self.columns.shape[1]

    def restrict(self, blocks: Coordinates) -> Array:
        """Restrict a block-diagonal operator to the subspace, as a matrix of shape (side, side)."""
        return self.columns.conj().T @ blocks[self.block] @ self.columns


class BlockAlgebra(Algebra):
    """The direct sum of su(d) on each of `su_subspaces`, and a centre.

    `subspaces` lists all invariant subspaces. Each row of `central` is an element of the centre, as
    a combination of their normalised projectors. Only the basis and the structure constants need
    Gaussian elimination, which `eliminate(self)` runs on demand.
    """

    def __init__(
        self,
        layout: BlockLayout,
        subspaces: list[InvariantSubspace],
        su_subspaces: list[InvariantSubspace],
        central: Array,
        eliminate: Callable[[Algebra], Algebra],
    ) -> None:
        self.dim = len(central) + sum(subspace.side**2 - 1 for subspace in su_subspaces)
        self.n_qubits = layout.n
        self.family = layout.name
        self.log2_trace = layout.log2_trace
        if len(su_subspaces) == 1 and not len(central):
            self.simple_name = f"su({su_subspaces[0].side})"
        self._layout = layout
        self._subspaces = subspaces
        self._su_subspaces = su_subspaces
        self._central = central
        self._eliminate = eliminate

    @functools.cached_property
    def eliminated(self) -> Algebra:
        """The same algebra with an explicit basis, found by Gaussian elimination."""
        return self._eliminate(self)

    @property
    def basis(self) -> Sequence[Operator]:
        return self.eliminated.basis

    def structure_constants(self) -> sp.coo_array:
        return self.eliminated.structure_constants()

    def split(self) -> tuple[Algebra, list[Algebra]]:
        subalgebra = functools.partial(BlockAlgebra, self._layout, self._subspaces)
        center = subalgebra([], self._central, lambda _: self.eliminated.center)
        return center, [
            subalgebra([subspace], self._central[:0], self._eliminated_ideal)
            for subspace in self._su_subspaces
        ]

    def _eliminated_ideal(self, ideal: Algebra) -> Algebra:
        """Find this ideal in `eliminated`, by comparing the g-purities of a random operator."""
        whole = self.eliminated
        if ideal.dim == whole.dim:
            return whole
        assert isinstance(whole, SpannedAlgebra)
        rows = np.arange(whole.space.size)
        probe = whole.space.element(rows, np.random.default_rng(0).normal(size=len(rows)))
        purity = ideal.purity(probe)
        candidates = [other for other in whole.ideals if other.dim == ideal.dim]
        return min(candidates, key=lambda other: abs(other.purity(probe) - purity))

    def coordinates(self, x: State | Operator) -> list[Array]:
        if isinstance(x, State):
            return self._layout.densities(x)
        matrices = self._layout.matrices([x])
        return [matrices.dense(0, block, side) for block, side in enumerate(self._layout.sides)]

    def squared_norm(self, coordinates: Coordinates) -> float:
        total = 0.0
        for subspace in self._su_subspaces:
            traceless = _traceless(subspace.restrict(coordinates))
            total += self._layout.shares[subspace.block] * float(np.linalg.norm(traceless)) ** 2
        if len(self._central):
            means = [np.trace(p.restrict(coordinates)).real / p.side for p in self._subspaces]
            on_projectors = _projector_norms(self._layout, self._subspaces) * means
            total += np.sum((self._central @ on_projectors) ** 2)
        return float(total)

    def contains(self, x: State | Operator, generators: list[Operator]) -> bool:
        blocks = self.coordinates(x)
        varying = [_traceless(matrix) for matrix in blocks]
        outside = [matrix.astype(complex) for matrix in varying]
        for subspace in self._subspaces:
            outside[subspace.block] -= (
                subspace.columns @ subspace.restrict(varying) @ subspace.columns.conj().T
            )
        return all(
            np.linalg.norm(rest) <= _rounding(matrix) for rest, matrix in zip(outside, blocks)
        )


def _traceless(block: Array) -> Array:
    return block - np.trace(block) / len(block) * np.eye(len(block))


def _rounding(block: Array) -> float:
    """Bound the rounding error of projecting a block. A large constant in it adds only little."""
    return float(_UNCOUPLED * np.linalg.norm(_traceless(block)) + 1e-13 * np.linalg.norm(block))


def _projector_norms(layout: BlockLayout, subspaces: list[InvariantSubspace]) -> Array:
    """Return the norm of the projector onto each subspace, with its block's multiplicity."""
    return np.sqrt([layout.shares[subspace.block] * subspace.side for subspace in subspaces])


def prove_blocks(
    layout: BlockLayout,
    generators: list[Operator],
    may_split: bool,
    eliminate: Callable[[Algebra], Algebra],
) -> Algebra | None:
    """Return the algebra as a `BlockAlgebra`, or None if that form cannot be proved.

    Without `may_split`, the proof also fails if a block seems to have several invariant subspaces,
    since a very weak coupling between them would look like rounding.
    """
    elements = RandomElements(layout.matrices(generators), len(generators), layout.sides)
    if isinstance(layout, SectorLayout) and _nearly_cancels(generators, elements.scale):
        return None
    spectra = elements.spectra(16 if len(layout.sides) > 1 else 3)  # spins mix slowly
    counts = gap_counts([values for values, _ in spectra])
    subspaces: list[InvariantSubspace] = []
    for block, probe in enumerate(elements.combination()):
        vectors = spectra[block][1]
        coupling = np.abs(vectors.conj().T @ probe @ vectors)
        group = dense_components((counts[block] == 1) & (coupling > _COUPLED))
        across = coupling[group[:, None] != group]
        if across.size and (not may_split or across.max() > _UNCOUPLED):
            return None
        subspaces += [InvariantSubspace(block, vectors[:, members]) for members in groups(group)]
    central = _center_basis(layout, subspaces, elements)
    if central is None:
        return None
    su_subspaces = [subspace for subspace in subspaces if subspace.side > 1]
    return BlockAlgebra(layout, subspaces, su_subspaces, central, eliminate)


def _nearly_cancels(generators: list[Operator], largest_entries: Array) -> bool:
    """Whether so little is left of some generator on the sector that rounding would show in it."""
    for generator, entry in zip(generators, largest_entries):
        if 0 < entry < 1e-4 * max((abs(value) for value, _ in generator.terms()), default=0.0):
            return True
    return False


def _center_basis(
    layout: BlockLayout, subspaces: list[InvariantSubspace], elements: RandomElements
) -> Array | None:
    """Return the centre as orthonormal rows (dimension, subspaces), or None if in doubt.

    It is spanned by the generators' traces on the subspaces, without the global phase.
    """
    norms = _projector_norms(layout, subspaces)
    means = np.stack([elements.means(*subspace) for subspace in subspaces], axis=1)
    means -= (means @ norms**2 / np.sum(norms**2))[:, None]  # the global phase
    _, singular_values, directions = np.linalg.svd(means, full_matrices=False)
    if ((singular_values > 1e-12) & (singular_values < 1e-7)).any():
        return None
    columns, _ = np.linalg.qr((directions[singular_values > 1e-12] * norms).T)
    return columns.T
