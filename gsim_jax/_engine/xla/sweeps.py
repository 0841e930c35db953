"""The sweeps of one segment of compiled gates on XLA, and the choice of a way to run them.

Costs are those of a value with its gradient. Their unit is one multiply-add on one entry.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax

from gsim_jax._engine.sweeps import TwoWaySweeps, Undone
from gsim_jax._engine.xla.brickwork import Brickwork, brickworks
from gsim_jax._engine.xla.diamond_sweeps import DiamondSweeps
from gsim_jax._engine.xla.diamond_tables import Cut, cuts_of, diamond_tables
from gsim_jax._engine.xla.stepping import XlaStepper
from gsim_jax._engine.xla.whole import ArraySweeps, WholeMatrixSweeps
from gsim_jax._preprocess import Representation, lowering

#: Single steps compile fastest. So they keep all work below this cost, about five milliseconds,
#: and all work that diamonds would not speed up by this factor.
_LEAST_COST = 2**26
_LEAST_GAIN = 1.25
#: No narrower array repays the making of diamonds.
_LEAST_COLUMNS = 8
#: The costs for one entry: of a single step there and back; of a level of diamonds, or a step of
#: their bricks; of moving it with its row; and of moving it alone.
_STEP = 46
_LEVEL = 100
_ROW_MOVE = 4
_ENTRY_MOVE = 14
#: What each matrix adds to the cost of XLA's own product of two stacks.
_MATRIX = 2500


class XlaSweeps(TwoWaySweeps):
    """Runs the gates step by step, or multiplied out into matrices if that is faster."""

    def __init__(
        self, representation: Representation, compiled: lowering.CompiledGates, layers: int
    ) -> None:
        super().__init__(representation)
        stepper = XlaStepper(compiled, representation.start)
        self.chosen = _cheapest(stepper, compiled, representation.start.shape, layers)

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        return self.chosen.forward(theta, x)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        return self.chosen.backward(theta, x, y)

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        return self.chosen.gradient(theta, x, y)


class _Plan(NamedTuple):
    """One way to run the gates as diamonds."""

    cost: float
    brickwork: Brickwork
    cut: Cut
    conjugates: bool


def _cheapest(
    stepper: XlaStepper, compiled: lowering.CompiledGates, shape: tuple[int, ...], layers: int
) -> ArraySweeps:
    blocks, height, columns = shape
    stepping = layers * stepper.rows_per_layer * columns * _STEP
    if stepping < _LEAST_COST:
        return stepper
    # The whole matrix leaves a square array to sweep, and takes three products.
    if 2 * height <= columns and 3 * blocks * height**2 * columns < stepping / 2:
        return WholeMatrixSweeps(_cheapest(stepper, compiled, (blocks, height, height), layers))
    if compiled.basis_changes or len(compiled.expansions.row) or columns < _LEAST_COLUMNS:
        return stepper
    plans = [
        plan
        for brickwork in brickworks(compiled.givens, blocks, height, layers)
        for cut in cuts_of(brickwork, layers)
        for plan in _plans(brickwork, cut, columns)
    ]
    best = min(plans, key=lambda plan: plan.cost, default=None)
    if best is None or best.cost * _LEAST_GAIN >= stepping:
        return stepper
    tables = diamond_tables(compiled.givens, best.brickwork, best.cut, layers)
    return DiamondSweeps(tables, best.conjugates)


def _plans(brickwork: Brickwork, cut: Cut, columns: int) -> Iterator[_Plan]:
    """Yield the plan that carries the array and its cotangent back, and the one that conjugates."""
    rows = cut.groups * cut.tiers * cut.rows
    making = rows * cut.side * (brickwork.steps + cut.levels) * _LEVEL
    sweep = rows * columns * (cut.side + _ROW_MOVE)
    # The product of the array with its cotangent runs on one thread, and so counts twice.
    yield _Plan(making + 5 * sweep + rows / cut.side * _MATRIX, brickwork, cut, conjugates=False)
    if cut.rows**2 < 2**31:  # its entries have indices of 32 bits
        conjugation = rows * (cut.rows + 2 * cut.side) * (cut.side + _ENTRY_MOVE)
        outer = cut.rows**2 * (columns / 2 + _ENTRY_MOVE)
        yield _Plan(making + sweep + conjugation + outer, brickwork, cut, conjugates=True)
