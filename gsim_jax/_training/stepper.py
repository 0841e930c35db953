"""The compiled pieces of one training step, which `train` and `train_many` share."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import optax

from gsim_jax._preprocess import GsimError
from gsim_jax._training.convergence import Criterion, Point, Record, all_finite, turns_round
from gsim_jax._training.optimizers import Optimizer, refusing_failures
from gsim_jax._training.parameters import Layout


class Stepper:
    """Moves from point to point. It depends on the shapes of the trained leaves, not on values."""

    def __init__(
        self, loss: Callable[[Any], Any], theta: Any, optimizer: Any, tol: float | None
    ) -> None:
        self._user_loss = loss
        self._user_optimizer = optimizer
        self.loss_dtype = _loss_dtype(loss, theta)
        self.layout = Layout(theta, self.loss_dtype)
        self.criterion = Criterion.of(tol, self.loss_dtype, self.layout.eps)
        self._optimizer = Optimizer(optimizer, self._loss, self.layout.parameters(theta))
        #: The default L-BFGS has no schedule, so once it stands still it does so for ever.
        self.stops_when_frozen = optimizer is None
        self.evaluate = jax.jit(self._evaluate)
        self.observe = jax.jit(self.criterion.observe)
        self._update = jax.jit(self._move, donate_argnums=1)

    def begin(self, theta: Any) -> tuple[Point, Any]:
        """The first point, and the optimiser's state with the types that a step returns."""
        point = self.evaluate(self.layout.parameters(theta))
        with refusing_failures(self._user_optimizer):
            state = self._optimizer.init(point.parameters)
            # Copies, since a step overwrites the state and it may hold the parameters.
            state = jax.tree.map(lambda leaf: jnp.array(leaf, jnp.result_type(leaf)), state)
            _, following = jax.eval_shape(self._update, point, state)
        structure: Any = jax.tree.structure(state)
        if structure == jax.tree.structure(following):
            state = jax.tree.map(_cast_like, state, following)
        return point, state

    def advance(self, point: Point, state: Any) -> tuple[Point, Any]:
        """One step of the optimiser. The old state must not be used again."""
        moved, state = self._update(point, state)
        return (moved if isinstance(moved, Point) else self.evaluate(moved)), state

    def minimum_is_near(self, record: Record, point: Point) -> jax.Array:
        """Whether the gradient turns round within a short step. It costs one gradient."""
        return turns_round(point, self.evaluate(self.criterion.probe(record, point)))

    def _loss(self, parameters: Any) -> jax.Array:
        return jnp.asarray(self._user_loss(self.layout.theta(parameters)), self.layout.dtype)

    def _evaluate(self, parameters: Any) -> Point:
        return _point(parameters, *jax.value_and_grad(self._loss)(parameters))

    def _move(self, point: Point, state: Any) -> tuple[Any, Any]:
        """The next point if a line search has evaluated it, or else its parameters; the state."""
        parameters, state = self._optimizer.update(*point, state)
        if jax.tree.map(jnp.shape, parameters) != jax.tree.map(jnp.shape, point.parameters):
            raise ValueError("its updates do not have the shapes of the parameters")
        search = self._optimizer.final_search(state)
        if search is None:
            return parameters, state
        # A search that gives up stays where it was, but may keep the loss of its last trial.
        value, grad = optax.tree.where(
            search.learning_rate == 0, (point.value, point.grad), (search.value, search.grad)
        )
        return _point(parameters, value, grad), state


def _point(parameters: Any, value: jax.Array, grad: Any) -> Point:
    """A point. Parameters that are not finite have no loss."""
    return Point(parameters, jnp.where(all_finite(parameters), value, jnp.nan), grad)


def _cast_like(leaf: jax.Array, model: Any) -> jax.Array:
    return leaf if leaf.dtype == model.dtype else leaf.astype(model.dtype)


def _loss_dtype(loss: Callable[[Any], Any], theta: Any) -> Any:
    trained, fixed = eqx.partition(theta, eqx.is_inexact_array)
    out = jax.eval_shape(lambda leaves: loss(eqx.combine(leaves, fixed)), trained)
    if getattr(out, "shape", None) != () or not jnp.issubdtype(out.dtype, jnp.floating):
        raise GsimError(f"The loss must return one real number, not {out}; sum or average it.")
    return out.dtype
