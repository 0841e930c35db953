"""A proof that an algebra is all of su(d) on each of some blocks, for sizes past elimination.

Where the roots that the algebra must hold connect d eigenvectors of a random element, it holds
su(d) on those. If no generator leads out of such a set, that su(d) is an ideal of its own.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, groups, linked
from .._base.matrices import Hermitian
from .._operators.operator import Operator
from .._spaces.sector import Sector
from .._spaces.spins import spin_matrices
from .._states.base import State
from .algebra import Algebra
from .spanned import SpannedAlgebra
from .spectra import RandomElements, gap_counts

MAX_BLOCK = 3000
#: A coupling above the first is real, and one below the second is rounding.
_COUPLED = 1e-6
_UNCOUPLED = 1e-8


class SpinLayout:
    """The spin blocks. `shares` are their multiplicities over 2^n."""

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
        blocks = state.spin_blocks()
        return [
            blocks.get(d - 1, np.zeros((d, d))) / share for d, share in zip(self.sides, self.shares)
        ]


class SectorLayout:
    """One block: the bit strings of a Hamming weight."""

    name = "mggm"
    log2_trace = 0

    def __init__(self, sector: Sector) -> None:
        self.sector = sector
        self.n = sector.n
        self.sides = [sector.size]
        self.shares = [1.0]

    def matrices(self, operators: Sequence[Operator]) -> Hermitian:
        """The operators on the sector, up to a multiple of the identity."""
        return self.sector.matrices(operators, conserve=True)[0]

    def densities(self, state: State) -> list[Array]:
        vectors, weights = state.ensemble(self.sector.bits)
        return [(vectors * weights) @ vectors.conj().T]


Layout = SpinLayout | SectorLayout


class Piece(NamedTuple):
    """An invariant subspace: the number of its block, and orthonormal columns that span it."""

    part: int
    columns: Array

    @property
    def side(self) -> int:
        return self.columns.shape[1]

    def restrict(self, blocks: list[Array]) -> Array:
        return self.columns.conj().T @ blocks[self.part] @ self.columns


class BlockAlgebra(Algebra):
    """su(d) on each of `pieces`, and the `central` combinations of the projectors on `frame`.

    Only the basis and the structure constants need elimination. `eliminate` does that, given
    this algebra.
    """

    def __init__(
        self,
        layout: Layout,
        frame: list[Piece],
        pieces: list[Piece],
        central: Array,
        eliminate: Callable[[Algebra], Algebra],
    ) -> None:
        self.dim = len(central) + sum(piece.side**2 - 1 for piece in pieces)
        self.n_qubits = layout.n
        self.family = layout.name
        self.log2_trace = layout.log2_trace
        if len(pieces) == 1 and not len(central):
            self.simple_name = f"su({pieces[0].side})"
        self._layout = layout
        self._frame = frame
        self._pieces = pieces
        self._central = central
        self._eliminate = eliminate

    @functools.cached_property
    def eliminated(self) -> Algebra:
        """The same algebra, in coordinates."""
        return self._eliminate(self)

    @property
    def basis(self) -> Sequence[Operator]:
        return self.eliminated.basis

    def structure_constants(self) -> sp.coo_array:
        return self.eliminated.structure_constants()

    def split(self) -> tuple[Algebra, list[Algebra]]:
        part = functools.partial(BlockAlgebra, self._layout, self._frame)
        center = part([], self._central, lambda _: self.eliminated.center)
        return center, [part([piece], self._central[:0], self._twin) for piece in self._pieces]

    def _twin(self, ideal: Algebra) -> Algebra:
        """The same ideal in coordinates: the one with the same share of a random operator."""
        whole = self.eliminated
        if ideal.dim == whole.dim:
            return whole
        assert isinstance(whole, SpannedAlgebra)
        rows = np.arange(whole.space.size)
        probe = whole.space.element(rows, np.random.default_rng(0).normal(size=len(rows)))
        share = ideal.purity(probe)
        candidates = [other for other in whole.ideals if other.dim == ideal.dim]
        return min(candidates, key=lambda other: abs(other.purity(probe) - share))

    def coordinates(self, x: State | Operator) -> list[Array]:
        if isinstance(x, State):
            return self._layout.densities(x)
        matrices = self._layout.matrices([x])
        return [matrices.dense(0, part, side) for part, side in enumerate(self._layout.sides)]

    def squared_norm(self, coordinates: list[Array]) -> float:
        total = 0.0
        for piece in self._pieces:
            traceless = _traceless(piece.restrict(coordinates))
            total += self._layout.shares[piece.part] * float(np.linalg.norm(traceless)) ** 2
        if len(self._central):
            means = [np.trace(p.restrict(coordinates)).real / p.side for p in self._frame]
            on_projectors = _projector_norms(self._layout, self._frame) * means
            total += np.sum((self._central @ on_projectors) ** 2)
        return float(total)

    def holds(self, x: State | Operator, generators: list[Operator]) -> bool:
        blocks = self.coordinates(x)
        varying = [_traceless(block) for block in blocks]
        outside = [block.astype(complex) for block in varying]
        for piece in self._frame:
            outside[piece.part] -= piece.columns @ piece.restrict(varying) @ piece.columns.conj().T
        return all(np.linalg.norm(rest) <= _rounding(block) for rest, block in zip(outside, blocks))


def _traceless(block: Array) -> Array:
    return block - np.trace(block) / len(block) * np.eye(len(block))


def _rounding(block: Array) -> float:
    """What a projection may leave of a block by error. A large constant in it adds only little."""
    return float(_UNCOUPLED * np.linalg.norm(_traceless(block)) + 1e-13 * np.linalg.norm(block))


def _projector_norms(layout: Layout, frame: list[Piece]) -> Array:
    return np.sqrt([layout.shares[piece.part] * piece.side for piece in frame])


def prove_blocks(
    layout: Layout,
    generators: list[Operator],
    may_split: bool,
    eliminate: Callable[[Algebra], Algebra],
) -> Algebra | None:
    """The algebra, or None if it is not of this form beyond doubt.

    Without `may_split`, a block that seems to fall into invariant subspaces is not trusted to.
    """
    elements = RandomElements(layout.matrices(generators), len(generators), layout.sides)
    if isinstance(layout, SectorLayout) and _nearly_cancels(generators, elements.scale):
        return None
    spectra = elements.spectra(16 if len(layout.sides) > 1 else 3)  # spins mix slowly
    counts = gap_counts([values for values, _ in spectra])
    frame: list[Piece] = []
    for part, probe in enumerate(elements.combination()):
        vectors = spectra[part][1]
        coupling = np.abs(vectors.conj().T @ probe @ vectors)
        group = linked((counts[part] == 1) & (coupling > _COUPLED))
        across = coupling[group[:, None] != group]
        if across.size and (not may_split or across.max() > _UNCOUPLED):
            return None
        frame += [Piece(part, vectors[:, members]) for members in groups(group)]
    central = _central_part(layout, frame, elements)
    if central is None:
        return None
    pieces = [piece for piece in frame if piece.side > 1]
    return BlockAlgebra(layout, frame, pieces, central, eliminate)


def _nearly_cancels(generators: list[Operator], largest_entries: Array) -> bool:
    """Whether so little is left of some generator on the sector that rounding would show in it."""
    for generator, entry in zip(generators, largest_entries):
        if 0 < entry < 1e-4 * max((abs(value) for value, _ in generator.terms()), default=0.0):
            return True
    return False


def _central_part(layout: Layout, frame: list[Piece], elements: RandomElements) -> Array | None:
    """Orthonormal rows spanning the generators' traces on the pieces; None if in doubt."""
    norms = _projector_norms(layout, frame)
    means = np.stack([elements.means(*piece) for piece in frame], axis=1)
    means -= (means @ norms**2 / np.sum(norms**2))[:, None]  # the global phase
    _, strengths, directions = np.linalg.svd(means, full_matrices=False)
    if ((strengths > 1e-12) & (strengths < 1e-7)).any():
        return None
    columns, _ = np.linalg.qr((directions[strengths > 1e-12] * norms).T)
    return columns.T
