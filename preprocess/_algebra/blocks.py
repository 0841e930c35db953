"""A proof that an algebra is all of su(d) on each of some blocks, for sizes past elimination.

If a gap λ_a - λ_b in the spectrum of an element occurs only once, and a generator couples those
two eigenvectors, the algebra holds the whole su(2) on them. Where such pairs connect d
eigenvectors, it holds su(d) on those, as an ideal of its own.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from preprocess._algebra.algebra import Algebra
from preprocess._common import Array
from preprocess._families.hilbert import Hermitian
from preprocess._families.schur import spin_matrices
from preprocess._families.weights import Sector
from preprocess._operators.operator import Operator
from preprocess._program import groups
from preprocess._representation import linked
from preprocess._states.base import State

MAX_BLOCK = 3000
#: Turns magnify rounding by their angle, which must stay far below what tells two gaps apart.
_LONGEST_TURN, _SAME_GAP = 300, 1e-9


class SpinLayout:
    """The spin blocks. `shares` are their multiplicities over 2^n."""

    name = "orbits"

    def __init__(self, n: int) -> None:
        self.n, self.sides = n, list(range(n + 1, 0, -2))
        self.shares = [
            math.comb(n + 1, (n + 1 - d) // 2) * d / ((n + 1) * 2**n) for d in self.sides
        ]

    def log2_trace(self) -> int:
        return self.n

    def matrices(self, operators: Sequence[Operator]) -> Hermitian:
        return spin_matrices(operators, self.n, [side - 1 for side in self.sides])

    def densities(self, state: State) -> list[Array]:
        blocks = state._spin_blocks()
        return [
            blocks.get(d - 1, np.zeros((d, d))) / share for d, share in zip(self.sides, self.shares)
        ]


class SectorLayout:
    name = "mggm"

    def __init__(self, sector: Sector) -> None:
        self.sector, self.n, self.sides, self.shares = sector, sector.n, [sector.size], [1.0]

    def log2_trace(self) -> int:
        return 0

    def matrices(self, operators: Sequence[Operator]) -> Hermitian:
        return self.sector.matrices(operators)[0]

    def densities(self, state: State) -> list[Array]:
        vectors, weights = state._ensemble(self.sector.bits)
        return [(vectors * weights) @ vectors.conj().T]


Layout = SpinLayout | SectorLayout
#: A block of a layout, and orthonormal columns that span an invariant subspace of it.
Piece = tuple[int, Array]


class BlockAlgebra(Algebra):
    """su(d) on each of `pieces`, and the `central` combinations of the projectors on `frame`.

    Only the basis and the structure constants need coordinates; `explicit` works those out.
    """

    def __init__(
        self,
        layout: Layout,
        frame: list[Piece],
        pieces: list[Piece],
        central: Array,
        explicit: Callable[[], Algebra],
    ) -> None:
        self._family, self._frame, self._pieces, self._central = layout, frame, pieces, central
        self._explicit = functools.cache(explicit)
        self.dim = len(central) + sum(columns.shape[1] ** 2 - 1 for _, columns in pieces)
        self.n_qubits, self._quick = layout.n, True
        self._simple = (
            f"su({pieces[0][1].shape[1]})" if len(pieces) == 1 and not len(central) else ""
        )

    @property
    def _space(self) -> Any:  # type: ignore[override]
        return self._explicit()._space

    @functools.cached_property
    def _span(self) -> sp.csr_array:
        return self._explicit()._span

    @functools.cached_property
    def _parts(self) -> tuple[Algebra, list[Algebra]]:
        def ideal(piece: Piece) -> Algebra:
            found: Algebra = BlockAlgebra(
                self._family, self._frame, [piece], self._central[:0], lambda: self._twin(found)
            )
            return found

        center = BlockAlgebra(
            self._family, self._frame, [], self._central, lambda: self._explicit().center
        )
        return center, sorted(map(ideal, self._pieces), key=lambda found: -found.dim)

    def _twin(self, ideal: Algebra) -> Algebra:
        """The same ideal in coordinates: the one with the same share of a random operator."""
        whole = self._explicit()
        if ideal.dim == whole.dim:
            return whole
        rows = np.arange(whole._space.size)
        probe = whole._space.element(rows, np.random.default_rng(0).normal(size=len(rows)))
        target = ideal.purity(probe)
        return min(
            (i for i in whole.ideals if i.dim == ideal.dim),
            key=lambda i: abs(i.purity(probe) - target),
        )

    def _coordinates(self, x: State | Operator) -> list[Array]:
        if isinstance(x, State):
            return self._family.densities(x)
        matrices = self._family.matrices([x])
        return [matrices.dense(0, part, side) for part, side in enumerate(self._family.sides)]

    def _weight(self, coordinates: list[Array]) -> float:
        total = 0.0
        for part, columns in self._pieces:
            block = columns.conj().T @ coordinates[part] @ columns
            total += (
                self._family.shares[part]
                * np.linalg.norm(block - np.trace(block) / len(block) * np.eye(len(block))) ** 2
            )
        if len(self._central):
            means = [np.vdot(c, coordinates[part] @ c).real / c.shape[1] for part, c in self._frame]
            total += np.sum(
                (self._central @ (_root_traces(self._family, self._frame) * means)) ** 2
            )
        return float(total)

    def _holds(self, x: State | Operator, generators: list[Operator]) -> bool:
        blocks = self._coordinates(x)
        rest = [block.astype(complex) for block in blocks]
        for part, c in self._frame:
            rest[part] -= c @ (c.conj().T @ blocks[part] @ c) @ c.conj().T
        return all(
            np.linalg.norm(r) <= 1e-8 * np.linalg.norm(block) for r, block in zip(rest, blocks)
        )


def _root_traces(layout: Layout, frame: list[Piece]) -> Array:
    return np.sqrt([layout.shares[part] * columns.shape[1] for part, columns in frame])


def prove_blocks(
    layout: Layout, generators: list[Operator], may_split: bool, explicit: Callable[[], Algebra]
) -> Algebra | None:
    """The algebra, or None if it is not of this form beyond doubt.

    Without `may_split`, a block that seems to fall into invariant subspaces is not trusted to.
    """
    rng, sides, count = np.random.default_rng(0), layout.sides, len(generators)
    entries = layout.matrices(generators)
    scale = np.zeros(count)
    np.maximum.at(scale, entries.item, np.abs(entries.value))
    entries = entries._replace(value=entries.value / np.where(scale, scale, 1.0)[entries.item])

    def combination() -> list[Array]:
        weights = rng.uniform(0.5, 1.5, count) * rng.choice([-1, 1], count) / math.sqrt(count)
        mixed = entries._replace(item=0 * entries.item, value=entries.value * weights[entries.item])
        return [mixed.dense(0, part, side) for part, side in enumerate(sides)]

    element = combination()
    # Turn it by random gates, to leave any symmetry that a plain sum has. Spins mix slowly.
    for _ in range(16 if len(sides) > 1 else 3):
        for part, (turn, extra) in enumerate(zip(combination(), combination())):
            values, vectors = scipy.linalg.eigh(turn, driver="evd")
            gate = (
                vectors * np.exp(1j * min(4 * sides[0], _LONGEST_TURN) * values)
            ) @ vectors.conj().T
            element[part] = gate @ element[part] @ gate.conj().T + extra
    spectra = [scipy.linalg.eigh(block, driver="evd") for block in element]
    gaps = [np.abs(values[:, None] - values) for values, _ in spectra]
    known = np.sort(np.concatenate([[0.0], *(gap[np.triu_indices(len(gap), 1)] for gap in gaps)]))
    frame: list[Piece] = []
    for part, ((_, vectors), gap, probe) in enumerate(zip(spectra, gaps, combination())):
        low, high = np.searchsorted(
            known, [gap - _SAME_GAP * known[-1], gap + _SAME_GAP * known[-1]], "left"
        )
        coupling = np.abs(vectors.conj().T @ probe @ vectors)
        group = linked((high - low == 1) & (low > 0) & (coupling > 1e-6))
        if group.any() and (not may_split or coupling[group[:, None] != group].max() > 1e-8):
            return None
        frame += [(part, vectors[:, members]) for members in groups(group)]
    if (central := _central_part(layout, frame, entries, count)) is None:
        return None
    return BlockAlgebra(
        layout, frame, [piece for piece in frame if piece[1].shape[1] > 1], central, explicit
    )


def _central_part(
    layout: Layout, frame: list[Piece], entries: Hermitian, count: int
) -> Array | None:
    """Orthonormal rows spanning the generators' traces on the pieces; None if in doubt."""
    means, root = np.zeros((count, len(frame))), _root_traces(layout, frame)
    for k, (part, columns) in enumerate(frame):
        item, _, row, col, value = (column[entries.part == part] for column in entries)
        projector = (columns @ columns.conj().T)[col, row]
        means[:, k] = (
            np.bincount(item, (value * projector).real * (1 + (row != col)), count)
            / columns.shape[1]
        )
    means -= (means @ root**2 / np.sum(root**2))[:, None]
    _, strengths, directions = np.linalg.svd(means, full_matrices=False)
    if ((strengths > 1e-12) & (strengths < 1e-7)).any():
        return None
    return np.linalg.qr((directions[strengths > 1e-12] * root).T)[0].T
