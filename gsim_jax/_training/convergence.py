"""The record of a run, and when it has converged.

A loss that has settled proves nothing: the optimiser may stand still, or a large constant may
hide its progress. So the gradient must agree, in one of two ways. Either it has all but vanished,
or it reverses within a short step downhill, which puts a minimum that near. That trial step is
called a probe. Neither test depends on the optimiser or on a constant in the loss.
"""

import math
import operator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._training.control import EitherArray, branch, magnitude, namespace, select

#: The loss has settled when it has hardly moved over this many steps.
WINDOW = 10
#: The drop from a far start counts for at most this, or it would dwarf all later progress.
_LARGEST_DROP = 100.0


class Point(NamedTuple):
    """Parameters, with the loss and its gradient there."""

    parameters: PyTree
    value: EitherArray
    grad: PyTree


class RunRecord(NamedTuple):
    """What the test for convergence needs to know of the points so far."""

    best_parameters: PyTree
    best_loss: EitherArray
    first_loss: EitherArray
    #: The losses of the last WINDOW + 1 points, the newest last; NaN before the start.
    recent_losses: EitherArray
    #: The largest entry of any gradient, and of any parameters.
    largest_gradient: EitherArray
    largest_parameter: EitherArray
    #: The steps until the next probe is allowed, so that probes cost little.
    probe_wait: EitherArray


class Verdict(NamedTuple):
    """What the test for convergence says of the newest point. Each field is a boolean scalar."""

    #: The gradient is zero, or the loss has settled and the gradient has all but vanished.
    stationary: EitherArray
    #: The loss has settled, and only a probe can tell whether a minimum is near.
    needs_probe: EitherArray
    #: The point is as good as the best, so what holds for it holds for the result.
    at_best: EitherArray
    #: Neither the loss nor the gradient changed in the last step, nor the loss in the window.
    frozen: EitherArray


class Criterion(NamedTuple):
    """The test for convergence.

    `tol` bounds relative changes of the loss. `precision` bounds the gradient and the distance to
    the minimum.
    """

    tol: float
    precision: float
    #: The relative spacing of the parameters.
    eps: float

    @classmethod
    def of(cls, tol: float | None, loss_dtype: DTypeLike, eps: float) -> "Criterion":
        """Return the criterion for the user's `tol`, or for the default in this precision.

        Near a minimum the loss is quadratic, so `precision` goes as the square root of `tol`.
        """
        default = max(1e-12, 2 * float(jnp.finfo(loss_dtype).eps))
        tol = default if tol is None else tol
        return cls(tol, min(4 * math.sqrt(max(tol, default)), 0.1), eps)

    def begin(self, point: Point) -> RunRecord:
        """Return the record of a run that starts at this point, before the point is observed."""
        xp = namespace(point.value)
        zero = xp.zeros_like(point.value)
        recent_losses = xp.full(WINDOW + 1, xp.nan, zero.dtype)
        wait = xp.zeros((), xp.int32)
        return RunRecord(
            point.parameters, point.value, point.value, recent_losses, zero, zero, wait
        )

    def observe(
        self, record: RunRecord, point: Point, previous: Point
    ) -> tuple[RunRecord, Verdict]:
        """Return the record with this point added, and the verdict on the point."""
        xp = namespace(point.value)
        gradient_size = xp.asarray(_largest(point.grad))
        finite = xp.isfinite(point.value)
        # A tie goes to the later point: rounding may hide what it has gained.
        better = finite & (point.value <= record.best_loss)
        record = record._replace(
            best_parameters=select(better, point.parameters, record.best_parameters),
            best_loss=select(better, point.value, record.best_loss),
            recent_losses=xp.append(record.recent_losses[1:], point.value),
            largest_gradient=xp.maximum(record.largest_gradient, gradient_size),
            largest_parameter=xp.maximum(
                record.largest_parameter, xp.asarray(_largest(point.parameters))
            ),
        )
        settled = self._has_settled(record)
        vanished = gradient_size <= self.precision * xp.minimum(record.largest_gradient, 1.0)
        stationary = finite & ((gradient_size == 0) | settled & vanished)
        needs_probe = settled & ~stationary & (record.probe_wait == 0)
        wait = xp.where(needs_probe, WINDOW - 1, xp.maximum(record.probe_wait - 1, 0))
        is_level = xp.ptp(record.recent_losses) == 0
        frozen = branch(is_level, lambda: _has_same_gradient(point, previous), lambda: is_level)
        verdict = Verdict(stationary, needs_probe, self._is_at_best(record), frozen)
        return record._replace(probe_wait=wait), verdict

    def probe(self, record: RunRecord, point: Point) -> PyTree:
        """Return the parameters a short step downhill, at least far enough to survive rounding."""
        short = self.precision * namespace(point.value).minimum(record.largest_parameter, 1.0)
        gradient_size = _largest(point.grad)

        def move(leaf: EitherArray, grad: EitherArray) -> EitherArray:
            return leaf - namespace(leaf).maximum(short, 2 * self.eps * magnitude(leaf)) * (
                grad / gradient_size
            )

        return jax.tree.map(move, point.parameters, point.grad)

    def _has_settled(self, record: RunRecord) -> EitherArray:
        """Whether the recent losses differ by less than `tol` times the loss or its total drop."""
        xp = namespace(record.recent_losses)
        size = abs(record.recent_losses[-1])
        drop = abs(record.first_loss - record.recent_losses[-1])
        steady = xp.ptp(record.recent_losses) < self.tol * xp.maximum(size, drop)
        gain = record.recent_losses[0] - record.recent_losses[-1]
        return steady & (gain <= self.tol * xp.maximum(size, xp.minimum(drop, _LARGEST_DROP)))

    def _is_at_best(self, record: RunRecord) -> EitherArray:
        """Whether the newest loss is within the tolerances of the best one."""
        xp = namespace(record.recent_losses)
        drop = record.first_loss - record.best_loss
        jitter = 4 * self.tol * xp.maximum(abs(record.best_loss), drop)
        slack = xp.maximum(self.precision * xp.minimum(drop, _LARGEST_DROP), jitter)
        return record.recent_losses[-1] - record.best_loss <= slack


def gradient_reverses(point: Point, probed: Point) -> EitherArray:
    """Whether the direction that leads downhill from `point` leads uphill at `probed`."""
    gradient_size = _largest(point.grad)
    # Scaled first, since the product of two small gradients may underflow.
    products = jax.tree.map(
        lambda here, there: ((here / gradient_size) * (there / gradient_size)).sum(),
        point.grad,
        probed.grad,
    )
    return namespace(point.value).asarray(sum(jax.tree.leaves(products))) <= 0


def all_finite(tree: PyTree) -> jax.Array:
    return jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(tree)]).all()


def _has_same_gradient(point: Point, previous: Point) -> EitherArray:
    change = jax.tree.map(operator.sub, point.grad, previous.grad)
    return namespace(point.value).asarray(_largest(change)) == 0


def _largest(tree: PyTree) -> EitherArray:
    """Return the largest magnitude of any entry, or NaN, which passes no test, if not finite."""
    if not isinstance(tree, np.ndarray):
        return _largest_on_device(jax.tree.leaves(tree))
    largest = np.maximum(tree.max(initial=0), -tree.min(initial=0))
    return np.where(np.isfinite(largest), largest, np.nan)


@jax.jit
def _largest_on_device(leaves: list[jax.Array]) -> jax.Array:
    largest = jnp.stack([abs(leaf).max(initial=0) for leaf in leaves]).max()
    return jnp.where(all_finite(leaves), largest, jnp.nan)
