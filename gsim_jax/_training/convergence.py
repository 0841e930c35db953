"""The record of a run, and when it has converged.

A loss that has settled proves nothing: the optimiser may stand still, or a large constant may
hide its progress. So the gradient must agree, in one of two ways. Either it has all but vanished,
or it turns round within a short step downhill, which puts a minimum that near. Neither depends on
the optimiser or on a constant in the loss.
"""

import math
import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._training.control import branch, namespace, select

#: The loss has settled when it has hardly moved over this many steps.
WINDOW = 10
#: The drop from a far start counts for at most this, or it would dwarf all later progress.
_LARGEST_DROP = 100.0


class Point(NamedTuple):
    """Parameters with their own loss and gradient."""

    parameters: Any
    value: Any
    grad: Any


class Record(NamedTuple):
    """What the verdict needs of the points so far."""

    best: Any
    least: Any
    first: Any
    #: The losses of the last WINDOW + 1 points, the newest last; NaN before the start.
    recent: Any
    #: The largest entry of any gradient, and of any parameters.
    steepest: Any
    widest: Any
    #: The steps until the next probe is allowed, so that probes cost little.
    wait: Any


class Verdict(NamedTuple):
    """On the newest point."""

    #: The gradient is zero, or the loss has settled and the gradient has all but vanished.
    stationary: Any
    #: The loss has settled, and only a probe can tell whether a minimum is near.
    needs_probe: Any
    #: The point is as good as the best, so what holds for it holds for the result.
    at_best: Any
    #: Neither the loss nor the gradient changed in the last step, nor the loss in the window.
    frozen: Any


class Criterion(NamedTuple):
    """`tol` bounds changes of the loss. `precision` bounds the gradient and the way left to go."""

    tol: float
    precision: float
    #: The relative spacing of the parameters.
    eps: float

    @classmethod
    def of(cls, tol: float | None, loss_dtype: Any, eps: float) -> "Criterion":
        """Near a minimum the loss is quadratic, so the precision goes as the root of `tol`."""
        default = max(1e-12, 2 * float(jnp.finfo(loss_dtype).eps))
        tol = default if tol is None else tol
        return cls(tol, min(4 * math.sqrt(max(tol, default)), 0.1), eps)

    def begin(self, point: Point) -> Record:
        xp = namespace(point.value)
        zero = xp.zeros_like(point.value)
        recent = xp.full(WINDOW + 1, xp.nan, zero.dtype)
        wait = xp.zeros((), xp.int32)
        return Record(point.parameters, point.value, point.value, recent, zero, zero, wait)

    def observe(self, record: Record, point: Point, previous: Point) -> tuple[Record, Verdict]:
        """Add a point to the record, and judge it."""
        xp = namespace(point.value)
        slope = xp.asarray(_largest(point.grad))
        finite = xp.isfinite(point.value)
        # A tie goes to the later point: rounding may hide what it has gained.
        better = finite & (point.value <= record.least)
        record = record._replace(
            best=select(better, point.parameters, record.best),
            least=select(better, point.value, record.least),
            recent=xp.append(record.recent[1:], point.value),
            steepest=xp.maximum(record.steepest, slope),
            widest=xp.maximum(record.widest, xp.asarray(_largest(point.parameters))),
        )
        settled = self._has_settled(record)
        vanished = slope <= self.precision * xp.minimum(record.steepest, 1.0)
        stationary = finite & ((slope == 0) | settled & vanished)
        needs_probe = settled & ~stationary & (record.wait == 0)
        wait = xp.where(needs_probe, WINDOW - 1, xp.maximum(record.wait - 1, 0))
        is_level = xp.ptp(record.recent) == 0
        frozen = branch(is_level, lambda: _has_same_gradient(point, previous), lambda: is_level)
        verdict = Verdict(stationary, needs_probe, self._is_at_best(record), frozen)
        return record._replace(wait=wait), verdict

    def probe(self, record: Record, point: Point) -> Any:
        """The parameters a short step downhill, and at least far enough to survive rounding."""
        short = self.precision * namespace(point.value).minimum(record.widest, 1.0)
        slope = _largest(point.grad)

        def move(leaf: Any, grad: Any) -> Any:
            return leaf - namespace(leaf).maximum(short, 2 * self.eps * abs(leaf)) * (grad / slope)

        return jax.tree.map(move, point.parameters, point.grad)

    def _has_settled(self, record: Record) -> Any:
        xp = namespace(record.recent)
        size = abs(record.recent[-1])
        drop = abs(record.first - record.recent[-1])
        steady = xp.ptp(record.recent) < self.tol * xp.maximum(size, drop)
        gain = record.recent[0] - record.recent[-1]
        return steady & (gain <= self.tol * xp.maximum(size, xp.minimum(drop, _LARGEST_DROP)))

    def _is_at_best(self, record: Record) -> Any:
        xp = namespace(record.recent)
        drop = record.first - record.least
        jitter = 4 * self.tol * xp.maximum(abs(record.least), drop)
        slack = xp.maximum(self.precision * xp.minimum(drop, _LARGEST_DROP), jitter)
        return record.recent[-1] - record.least <= slack


def turns_round(point: Point, probed: Point) -> Any:
    """Whether the way downhill from `point` leads uphill at `probed`."""
    slope = _largest(point.grad)
    # Scaled first, since the product of two small gradients may underflow.
    products = jax.tree.map(
        lambda here, there: ((here / slope) * (there / slope)).sum(), point.grad, probed.grad
    )
    return namespace(point.value).asarray(sum(jax.tree.leaves(products))) <= 0


def all_finite(tree: Any) -> jax.Array:
    return jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(tree)]).all()


def _has_same_gradient(point: Point, previous: Point) -> Any:
    change = jax.tree.map(operator.sub, point.grad, previous.grad)
    return namespace(point.value).asarray(_largest(change)) == 0


def _largest(tree: Any) -> Any:
    """The largest magnitude of any entry; NaN if one is not finite, so that no test passes."""
    if not isinstance(tree, np.ndarray):
        return _largest_on_device(jax.tree.leaves(tree))
    largest = np.maximum(tree.max(initial=0), -tree.min(initial=0))
    return np.where(np.isfinite(largest), largest, np.nan)


@jax.jit
def _largest_on_device(leaves: list[jax.Array]) -> jax.Array:
    largest = jnp.stack([abs(leaf).max(initial=0) for leaf in leaves]).max()
    return jnp.where(all_finite(leaves), largest, jnp.nan)
