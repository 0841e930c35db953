"""The last steps of L-BFGS and the changes of the gradient, as rows: first S, and then Y."""

from typing import Any, NamedTuple

import jax
import numpy as np

from gsim_jax._preprocess import Array, compiler
from gsim_jax._training.control import dot, namespace, overwritten
from gsim_jax._training.convergence import Point

#: The pairs of a step and a change that are kept. The newest takes the slot of the oldest.
SLOTS = 10
#: From this many parameters on, the time of a step goes into reading the rows.
_PACKED_FROM = 8192
#: A loss is stiff if its second derivatives differ by more than this factor.
_STIFF_FROM = 1e4
#: This many entries of a vector are taken past all rows, while they are in cache.
_BLOCK = 2048
_SMALLEST = float(np.finfo(float).tiny)

_kernel = compiler(fastmath={"reassoc", "contract"})


class Pair(NamedTuple):
    """The products of a step s and a change y."""

    curvature: Any  # s · y
    change_squared: Any  # y · y


def blank_history(grad: Any) -> "PlainHistory | PackedHistory":
    shape = (2 * SLOTS, grad.size)
    if isinstance(grad, np.ndarray) and grad.size >= _PACKED_FROM:
        return PackedHistory(np.zeros(shape, np.float32), np.zeros(2 * SLOTS))
    return PlainHistory(namespace(grad).zeros(shape, grad.dtype))


class PlainHistory(NamedTuple):
    rows: Any

    def with_pair(self, slot: Any, old: Point, new: Point) -> tuple["PlainHistory", Pair]:
        """The history with the step from `old` to `new`. The old one must not be used again."""
        step = new.parameters - old.parameters
        change = new.grad - old.grad
        rows = overwritten(self.rows, slot, step)
        rows = overwritten(rows, SLOTS + slot, change)
        return PlainHistory(rows), Pair(dot(step, change), dot(change, change))

    def products(self, vector: Any) -> Any:
        """The inner product of each row with the vector."""
        with jax.default_matmul_precision("highest"):
            return self.rows @ vector

    def combination(self, weights: Any, factor: Any, vector: Any) -> Any:
        """The weighted sum of the rows, plus a multiple of the vector."""
        with jax.default_matmul_precision("highest"):
            return weights @ self.rows + factor * vector


class PackedHistory(NamedTuple):
    """The same in half the memory: each row is its length times a unit vector in float32.

    The rows only suggest a direction, so their rounding is in no result. But it would slow the
    descent of a stiff loss, so they get the gradient's precision once the loss proves to be one.
    """

    units: Array
    lengths: Array
    #: The least and the greatest second derivative of the loss that any pair has shown.
    softest: float = np.inf
    stiffest: float = 0.0

    def with_pair(self, slot: Any, old: Point, new: Point) -> tuple["PackedHistory", Pair]:
        sums = _pair_products(old.parameters, new.parameters, old.grad, new.grad)
        step_squared, curvature, change_squared = sums
        history = self._widened_if_stiff(sums, new.grad.dtype)
        _store(history, slot, old.parameters, new.parameters, np.sqrt(step_squared))
        _store(history, SLOTS + slot, old.grad, new.grad, np.sqrt(change_squared))
        number = new.grad.dtype.type
        return history, Pair(number(curvature), number(change_squared))

    def products(self, vector: Array) -> Array:
        return (self.lengths * _products(self.units, vector)).astype(vector.dtype)

    def combination(self, weights: Array, factor: Any, vector: Array) -> Array:
        total = np.empty_like(vector)
        _combine(self.units, self.lengths * weights, float(factor), vector, total)
        return total

    def _widened_if_stiff(self, sums: tuple[float, float, float], dtype: Any) -> "PackedHistory":
        step_squared, curvature, change_squared = sums
        if not (curvature > 0 and step_squared > 0):
            return self
        softest = min(self.softest, curvature / step_squared)
        stiffest = max(self.stiffest, change_squared / curvature)
        is_stiff = stiffest > _STIFF_FROM * softest
        units = self.units.astype(dtype, copy=False) if is_stiff else self.units
        return PackedHistory(units, self.lengths, softest, stiffest)


def _store(history: PackedHistory, row: Any, old: Array, new: Array, length: float) -> None:
    """Put `new - old`, which has this length, in a row."""
    has_direction = 0 < length < np.inf
    history.lengths[row] = length if has_direction else 0.0
    if has_direction:
        _scale_difference(old, new, 1 / length, history.units[row])


@_kernel
def _pair_products(x0: Array, x1: Array, g0: Array, g1: Array) -> tuple[float, float, float]:
    """s · s, s · y and y · y, for the step s = x1 - x0 and the change y = g1 - g0."""
    step_squared = curvature = change_squared = 0.0
    for i in range(len(x0)):
        step = np.float64(x1[i] - x0[i])
        change = np.float64(g1[i] - g0[i])
        step_squared += step * step
        curvature += step * change
        change_squared += change * change
    return step_squared, curvature, change_squared


@compiler()  # Reordering would scale before it subtracts, and lose the digits of a short step.
def _scale_difference(old: Array, new: Array, factor: float, out: Array) -> None:
    for i in range(len(out)):
        out[i] = (new[i] - old[i]) * factor


@_kernel
def _products(rows: Array, vector: Array) -> Array:
    """rows @ vector. Each block is scaled, and summed in the precision of the rows."""
    products = np.zeros(len(rows))
    unit = np.empty(_BLOCK, rows.dtype)
    for begin in range(0, len(vector), _BLOCK):
        part = vector[begin : begin + _BLOCK]
        size = 0.0
        for i in range(len(part)):
            size += abs(part[i])
        if size < _SMALLEST:
            continue
        factor = 1 / size
        for i in range(len(part)):
            unit[i] = part[i] * factor
        for slot in range(SLOTS):
            step = rows[slot, begin : begin + _BLOCK]
            change = rows[SLOTS + slot, begin : begin + _BLOCK]
            along_step = along_change = rows.dtype.type(0)
            for i in range(len(part)):
                along_step += step[i] * unit[i]
                along_change += change[i] * unit[i]
            products[slot] += size * along_step
            products[SLOTS + slot] += size * along_change
    return products


@_kernel
def _combine(rows: Array, weights: Array, factor: float, vector: Array, out: Array) -> None:
    """Set `out` to weights @ rows + factor * vector."""
    for i in range(len(out)):
        total = factor * vector[i]
        for row in range(2 * SLOTS):  # a constant count, so that the loop is unrolled
            total += weights[row] * rows[row, i]
        out[i] = total
