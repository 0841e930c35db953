"""Merge each run of collective rotations into one, which needs a single change of basis.

A product of rotations is Rz(a) Ry(b) Rz(c) for its Euler angles, and Rz needs no change of basis.
But at b = 0 and π these angles have no derivative, since all three then move the product only
about z and y. So a run becomes four factors, Rz(a) Ry(b) Rx(ε) Rz(c). The engine always finds
angles with ε = 0, and uses that factor only for its derivatives. It is compiled as an expansion,
which costs nothing at the angle zero, and whose derivative is one sparse product.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._ir.gates import Couplings, join
from .._ir.representation import Representation
from .collective import SpinOperators, rotation_axes, spin_operators
from .program import CompiledGates, compile_program, in_acting_order

#: A factor is worth merging if its average row lies in a basis change with this many rows or more.
_LEAST_SIDE = 6


class MergedGates(NamedTuple):
    """A layer in which each run of collective rotations is one rotation.

    The angles of `program` are those of the layer's gates, and then c, ε, b and a for each run.
    """

    program: CompiledGates
    #: Rotation k of run r is exp(θ n · J), with θ the angle of gate[r, k] and n = axis[r, k].
    #: Rotations with n = 0 pad the runs to one length.
    gate: Array
    axis: Array
    #: Whether a run begins in one layer and ends in the next. There is then one more layer, and
    #: each has the angles of the gates twice: its own, and those of the layer before.
    is_staggered: bool

    def shape_of_angles(self, layers: int, gates: int) -> tuple[int, int]:
        """Return the shape of the program's angles, from that of the gates' angles."""
        return layers + self.is_staggered, gates * (1 + self.is_staggered) + 4 * len(self.gate)


def merged_gates(
    representation: Representation,
    couplings: Couplings,
    plain: CompiledGates,
    shape: tuple[int, int],
) -> MergedGates | None:
    """Merge the rotations of a layer, or return None if that saves no large basis change.

    `plain` is its `program_of`, and its angles have the `shape` (layers, gates).
    """
    layers, gates = shape
    is_costly = _has_large_basis_changes(plain)
    if is_costly.sum() < 2:
        return None
    couplings = in_acting_order(representation, couplings)
    size = math.prod(representation.start.shape[:2])
    factors = len(is_costly)
    pairs = ((factor, (factor + 1) % factors) for factor in np.flatnonzero(is_costly).tolist())
    spin = next(filter(None, (spin_operators(couplings, pair, size) for pair in pairs)), None)
    if spin is None:
        return None
    axes = rotation_axes(couplings, spin)
    is_collective = ~np.isnan(axes[:, 0])

    def runs_of(order: Array) -> list[Array]:
        edges = np.flatnonzero(np.diff(is_collective[order])) + 1
        pieces = (run for run in np.split(order, edges) if is_collective[run[0]])
        return [run for run in pieces if is_costly[run].sum() > 1]

    def cost(late: int) -> int:
        """Count the basis changes, if so many last factors move to the front of the next layer."""
        runs = runs_of(np.roll(np.arange(factors), late))
        saved = sum(is_costly[run].sum() - 1 for run in runs)
        return (layers + (late > 0)) * (is_costly.sum() - saved)

    late = min(0, int(np.argmin(is_collective[::-1])), key=cost)
    order = np.roll(np.arange(factors), late)
    runs = runs_of(order)
    if not runs:
        return None
    angle = couplings.angle + gates * (np.arange(factors) >= factors - late)
    gate = np.zeros((len(runs), max(map(len, runs))), int)
    axis = np.zeros((*gate.shape, 3))
    for number, run in enumerate(runs):
        gate[number, : len(run)] = angle[run]
        axis[number, : len(run)] = axes[run]
    first_angle = 2 * gates if late else gates
    program = _compile(couplings._replace(angle=angle), order, runs, spin, first_angle)
    return MergedGates(program, gate, axis, is_staggered=late > 0)


def _has_large_basis_changes(program: CompiledGates) -> Array:
    """Return a mask of the factors that are worth merging."""
    rows, entries = np.zeros((2, len(program.givens.angle)))
    for matrix, factor, _ in program.basis_changes:
        np.add.at(rows, factor, len(matrix))
        np.add.at(entries, factor, matrix.size)
    return (rows > 0) & (entries >= _LEAST_SIDE * rows)


def _compile(
    couplings: Couplings, order: Array, runs: list[Array], spin: SpinOperators, first_angle: int
) -> CompiledGates:
    """Compile the factors in this order, with Jz, Jx, Jy and Jz in the place of each run."""
    width = np.ones(len(order), int)
    for run in runs:
        width[run] = 0
        width[run[0]] = 4
    place = np.empty_like(width)
    place[order] = np.cumsum(width[order]) - width[order]
    starts = place[[run[0] for run in runs]]

    angle = np.empty(width.sum(), int)
    angle[place[width == 1]] = couplings.angle[width == 1]
    angle[(starts[:, None] + np.arange(4)).ravel()] = first_angle + np.arange(4 * len(runs))

    def copies(matrix: sp.csr_array, offset: int) -> list[tuple[Array, ...]]:
        upper = sp.triu(matrix, format="coo")
        return [(start + offset, upper.row, upper.col, upper.data) for start in starts]

    kept = couplings.select(width[couplings.factor] == 1)
    pieces: list[tuple[Array, ...]] = [(place[kept.factor], kept.row, kept.col, kept.value)]
    pieces += copies(spin.z, 0) + copies(spin.y, 2) + copies(spin.z, 3)
    givens, basis_changes, expansions = compile_program(join(angle, pieces), spin.z.shape[0])

    # The rates of Jy are the numbers m. Without their rounding, all blocks share their sines.
    rates = np.where(
        np.isin(givens.factor, starts + 2), np.rint(2 * givens.value) / 2, givens.value
    )
    givens = givens._replace(value=rates).select(rates > 0)
    return CompiledGates(givens, basis_changes, join(angle, [expansions[1:], *copies(spin.x, 1)]))
