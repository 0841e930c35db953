"""The history of L-BFGS: its last steps s, and the change y of the gradient over each.

They are the rows of one array of shape (2 SLOTS, parameters): first the matrix S of the steps, and
then the matrix Y of the changes.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax.typing import DTypeLike

from gsim_jax._engine.cpu.kernel import long_vectors
from gsim_jax._preprocess import Array
from gsim_jax._training.control import EitherArray, dot, namespace, overwritten
from gsim_jax._training.convergence import Point

#: The pairs of a step and a change that are kept. The newest takes the slot of the oldest.
SLOTS = 10
#: From this many parameters on, the time of a step goes into reading the rows.
_PACKED_FROM = 8192
#: A loss is stiff if its second derivatives differ by more than this factor.
_STIFF_FROM = 1e4


class Pair(NamedTuple):
    """The inner products of a step s and the change y of the gradient."""

    curvature: EitherArray  # s · y
    change_squared: EitherArray  # y · y


def blank_history(grad: EitherArray) -> "PlainHistory | PackedHistory":
    """Return a history of zeros for gradients like this one. A large one on the host is packed."""
    shape = (2 * SLOTS, grad.size)
    if isinstance(grad, np.ndarray) and grad.size >= _PACKED_FROM:
        return PackedHistory(np.zeros(shape, np.float32), np.zeros(2 * SLOTS))
    return PlainHistory(namespace(grad).zeros(shape, grad.dtype))


class PlainHistory(NamedTuple):
    """The rows as they are, in the precision of the gradient."""

    rows: EitherArray

    def with_pair(self, slot: EitherArray, old: Point, new: Point) -> tuple["PlainHistory", Pair]:
        """Put the step from `old` to `new` in a slot, and return the history and the products.

        The old history must not be used again.
        """
        step = new.parameters - old.parameters
        change = new.grad - old.grad
        rows = overwritten(self.rows, slot, step)
        rows = overwritten(rows, SLOTS + slot, change)
        return PlainHistory(rows), Pair(dot(step, change), dot(change, change))

    def products(self, vector: EitherArray) -> EitherArray:
        """Return the inner product of each row with the vector, as (2 SLOTS,)."""
        with jax.default_matmul_precision("highest"):
            return self.rows @ vector

    def combination(
        self, weights: EitherArray, factor: EitherArray, vector: EitherArray
    ) -> EitherArray:
        """Return weights @ rows + factor * vector."""
        with jax.default_matmul_precision("highest"):
            return weights @ self.rows + factor * vector


class PackedHistory(NamedTuple):
    """A `PlainHistory` in half the memory: each row is a length times a unit vector in float32.

    The rows only suggest a direction, so their rounding is in no result. But it would slow the
    descent of a stiff loss, so they get the gradient's precision once the loss proves to be one.
    """

    #: The shapes are (2 SLOTS, parameters) and (2 SLOTS,).
    unit_rows: Array
    lengths: Array
    #: The least and the greatest second derivative of the loss that any pair has shown.
    least_curvature: float = np.inf
    most_curvature: float = 0.0

    def with_pair(self, slot: EitherArray, old: Point, new: Point) -> tuple["PackedHistory", Pair]:
        sums = long_vectors.pair_products(old.parameters, new.parameters, old.grad, new.grad)
        step_squared, curvature, change_squared = sums
        history = self._widened_if_stiff(sums, new.grad.dtype)
        _store(history, slot, old.parameters, new.parameters, np.sqrt(step_squared))
        _store(history, SLOTS + slot, old.grad, new.grad, np.sqrt(change_squared))
        number = new.grad.dtype.type
        return history, Pair(number(curvature), number(change_squared))

    def products(self, vector: Array) -> Array:
        products = long_vectors.row_products(self.unit_rows, vector)
        return (self.lengths * products).astype(vector.dtype)

    def combination(self, weights: Array, factor: EitherArray, vector: EitherArray) -> Array:
        return long_vectors.row_combination(
            self.unit_rows, self.lengths * weights, float(factor), np.asarray(vector)
        )

    def _widened_if_stiff(self, sums: list[float], dtype: DTypeLike) -> "PackedHistory":
        """Record the curvatures that a pair shows, and cast the rows to `dtype` if they are stiff.

        `sums` holds s · s, s · y and y · y.
        """
        step_squared, curvature, change_squared = sums
        if not (curvature > 0 and step_squared > 0):
            return self
        least_curvature = min(self.least_curvature, curvature / step_squared)
        most_curvature = max(self.most_curvature, change_squared / curvature)
        is_stiff = most_curvature > _STIFF_FROM * least_curvature
        unit_rows = self.unit_rows.astype(dtype, copy=False) if is_stiff else self.unit_rows
        return PackedHistory(unit_rows, self.lengths, least_curvature, most_curvature)


def _store(history: PackedHistory, row: EitherArray, old: Array, new: Array, length: float) -> None:
    """Put `new - old`, which has this length, in a row."""
    has_direction = 0 < length < np.inf
    history.lengths[row] = length if has_direction else 0.0
    if has_direction:
        long_vectors.scale_difference(old, new, 1 / length, history.unit_rows[row])
