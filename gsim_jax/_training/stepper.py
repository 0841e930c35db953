"""One training step and the verdict on it, which `train` and `train_many` share."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import GsimError
from gsim_jax._training.control import EitherArray, branch
from gsim_jax._training.convergence import (
    Criterion,
    Point,
    RunRecord,
    all_finite,
    gradient_reverses,
)
from gsim_jax._training.lbfgs import Lbfgs
from gsim_jax._training.parameters import FlatLayout, TreeLayout
from gsim_jax._training.reuse import Compiler, Reused

if TYPE_CHECKING:
    import optax

    from gsim_jax._training.optimizers import OptaxDescent


class Judgement(NamedTuple):
    """The record of a run up to its newest point, and whether the run ends there."""

    record: RunRecord
    converged: EitherArray
    #: Whether further steps are pointless.
    finished: EitherArray


class TrainingStepper:
    """Moves from point to point: inside a compiled loop if `traced`, and else from the host."""

    def __init__(
        self,
        loss: Callable[[PyTree], jax.Array],
        theta: PyTree,
        optimizer: "optax.GradientTransformation | None",
        tol: float | None,
        *,
        traced: bool,
    ) -> None:
        self._user_loss = loss
        self._traced = traced
        self.loss_dtype = _loss_dtype(loss, theta)
        # Parameters on an accelerator or on several devices stay there, with Optax's L-BFGS.
        self._is_flat = optimizer is None and (traced or _is_on_host(theta))
        self.layout = (FlatLayout if self._is_flat else TreeLayout)(theta, self.loss_dtype)
        self.criterion = Criterion.of(tol, self.loss_dtype, self.layout.eps)
        #: The default L-BFGS has no schedule, so once it stands still it does so for ever.
        self._stops_when_frozen = optimizer is None
        self._start = self.layout.parameters(theta)
        compiler: Compiler = jax.jit if traced else functools.partial(Reused, loss)
        self._value_and_grad = compiler(self._differentiate)
        self._descent: Lbfgs | OptaxDescent
        if self._is_flat:
            self._descent = Lbfgs(self._evaluate)
        else:
            from gsim_jax._training import optimizers  # noqa: PLC0415

            self._descent = optimizers.OptaxDescent(
                optimizer, self._loss, self._evaluate, self._start, compiler
            )

    @np.errstate(all="ignore")
    def begin(self) -> tuple[Point, PyTree]:
        """Return the first point, and the optimiser's state."""
        point = self._evaluate(self._start)
        return point, self._descent.begin(point)

    @np.errstate(all="ignore")
    def advance(self, point: Point, state: PyTree) -> tuple[Point, PyTree]:
        """Return the next point and state. The old state must not be used again."""
        point, state = self._descent.advance(point, state)
        return self._to_host(point), state

    @np.errstate(all="ignore")
    def judge(self, record: RunRecord, point: Point, previous: Point) -> Judgement:
        """Add a point to the record, and tell whether the run ends there."""
        record, verdict = self.criterion.observe(record, point, previous)
        stuck = verdict.frozen & self._stops_when_frozen
        stationary = branch(
            verdict.needs_probe | (stuck & ~verdict.stationary),
            lambda: self._minimum_is_near(record, point),
            lambda: verdict.stationary,
        )
        return Judgement(record, stationary & verdict.at_best, stationary | stuck)

    def _minimum_is_near(self, record: RunRecord, point: Point) -> EitherArray:
        """Whether the gradient reverses within a short step. It costs one gradient."""
        return gradient_reverses(point, self._evaluate(self.criterion.probe(record, point)))

    def _loss(self, parameters: PyTree) -> jax.Array:
        return jnp.asarray(self._user_loss(self.layout.theta(parameters)), self.layout.dtype)

    def _differentiate(self, parameters: PyTree) -> tuple[jax.Array, PyTree]:
        value, grad = jax.value_and_grad(self._loss)(parameters)
        if self._is_flat and not self._traced:
            return value, grad
        return jnp.where(all_finite(parameters), value, jnp.nan), grad

    def _evaluate(self, parameters: PyTree) -> Point:
        """Return the point at these parameters. Its loss is NaN if they are not all finite.

        NumPy parameters are checked here, with nothing to compile, and others in `_differentiate`.
        """
        point = self._to_host(Point(parameters, *self._value_and_grad(parameters)))
        if isinstance(parameters, np.ndarray) and not np.isfinite(parameters).all():
            return point._replace(value=point.value * np.nan)
        return point

    def _to_host(self, point: Point) -> Point:
        """Outside a trace, convert the point's loss to NumPy, and its gradient if it is flat."""
        if self._traced:
            return point
        grad = np.asarray(point.grad) if self._is_flat else point.grad
        return Point(point.parameters, np.asarray(point.value)[()], grad)


def _is_on_host(theta: PyTree) -> bool:
    """Whether all arrays are on the default device, that is a CPU, and no mesh is set."""
    device = jax.local_devices()[0]
    arrays = [leaf for leaf in jax.tree.leaves(theta) if isinstance(leaf, jax.Array)]
    is_plain = device.platform == "cpu" and jax.sharding.get_abstract_mesh().empty
    return is_plain and all(array.devices() == {device} for array in arrays)


def _loss_dtype(loss: Callable[[PyTree], jax.Array], theta: PyTree) -> np.dtype:
    """Return the dtype of the loss at `theta`. Raises GsimError unless it is one real number."""
    trained, fixed = eqx.partition(theta, eqx.is_inexact_array)
    out = jax.eval_shape(lambda leaves: loss(eqx.combine(leaves, fixed)), trained)
    if getattr(out, "shape", None) != () or not jnp.issubdtype(out.dtype, jnp.floating):
        raise GsimError(f"The loss must return one real number, not {out}; sum or average it.")
    return out.dtype
