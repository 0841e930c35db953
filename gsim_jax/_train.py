"""Minimising a loss with Optax."""

import contextlib
import math
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

from gsim_jax._sharding import sharded
from preprocess._common import GsimError, progress_bar, whole_number

#: The loss has converged when it has hardly moved over this many steps.
_WINDOW = 10


class TrainResult(NamedTuple):
    """The best finite parameters, their loss, and the loss before each step and after the last."""

    theta: Any
    loss: Any
    history: Any
    converged: Any


class _Stepper:
    """One optimiser step. Only the floating-point leaves of the parameters are trained."""

    def __init__(
        self, loss: Callable[[Any], Any], theta: Any, optimizer: Any, tol: float | None
    ) -> None:
        if not callable(loss):
            raise GsimError("loss must be a function of theta, such as one from gs.expectation.")
        if tol is not None and not tol >= 0:
            raise GsimError(f"tol must be zero or more, not {tol!r}.")
        theta = jax.tree.map(
            lambda x: jnp.asarray(x) if isinstance(x, float | np.ndarray) else x, theta
        )
        if eqx.is_array(theta) and not eqx.is_inexact_array(theta):
            theta = theta.astype(float)
        self.start, self._rest = eqx.partition(theta, eqx.is_inexact_array)
        if not jax.tree.leaves(self.start):
            raise GsimError("theta holds no floating-point numbers to train.")
        self.loss = lambda parameters: loss(self.whole(parameters))
        self.optimizer = optax.with_extra_args_support(
            optax.lbfgs() if optimizer is None else optimizer
        )
        self._tol = tol

    def whole(self, parameters: Any) -> Any:
        return eqx.combine(parameters, self._rest)

    def begin(self, parameters: Any) -> tuple[Any, Any, float]:
        """The parameters and the optimiser's state, with the types that a step returns, and tol."""
        out = jax.eval_shape(self.loss, parameters)
        if getattr(out, "shape", None) != () or not jnp.issubdtype(out.dtype, jnp.floating):
            raise GsimError(f"The loss must return one real number, not {out}; sum or average it.")
        both = parameters, self.optimizer.init(parameters)
        parameters, state = jax.tree.map(lambda x: jnp.array(x, jnp.result_type(x)), both)
        default = max(1e-12, 2 * float(jnp.finfo(out.dtype).eps))
        return parameters, state, default if self._tol is None else self._tol

    def __call__(self, parameters: Any, state: Any) -> tuple[Any, Any, jax.Array, jax.Array]:
        """The next parameters and state, the present loss, and whether its gradient is zero."""
        if all(optax.tree.get(state, name) is not None for name in ("value", "grad")):
            value, grad = optax.value_and_grad_from_state(self.loss)(parameters, state=state)
        else:
            value, grad = jax.value_and_grad(self.loss)(parameters)
        # Optax's line searches mix booleans and floats, which JAX's strict settings reject.
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            updates, state = self.optimizer.update(
                grad, state, parameters, value=value, grad=grad, value_fn=self.loss
            )
        finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(parameters)]).all()
        flat = ~jnp.stack([leaf.any() for leaf in jax.tree.leaves(grad)]).any()
        return (
            optax.apply_updates(parameters, updates),
            state,
            jnp.where(finite, value, jnp.nan),
            flat,
        )


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Turn the first Ctrl-C into a flag. Raised inside a callback, it would be lost to XLA."""
    caught: list[bool] = []
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield lambda: False
        return

    def handler(*_: Any) -> None:
        caught.append(True)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, handler)
    try:
        yield lambda: bool(caught)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _settled(recent: Any, first: Any, tol: float, xp: Any) -> Any:
    return xp.ptp(recent) < tol * xp.maximum(abs(recent[-1]), abs(first - recent[-1]))


def train(
    loss: Callable[[Any], Any],
    theta: Any,
    *,
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 2000,
    tol: float | None = None,
    progress: bool | None = None,
    callback: Callable[[int, Any, float], Any] | None = None,
) -> TrainResult:
    """Minimise a scalar JAX function of an array or pytree, by L-BFGS unless told otherwise.

    It converges when ten steps move the loss by less than `tol` times its size or its total
    drop; the default is 1e-12, or rounding in float32. NaN and Ctrl-C end it with a warning.
    `callback(step, theta, loss)` runs at each step and stops the run by returning True.
    """
    steps, stepper = whole_number(steps, "steps"), _Stepper(loss, theta, optimizer, tol)
    parameters, state, tol = stepper.begin(stepper.start)
    step = jax.jit(stepper.__call__, donate_argnums=1)
    best, converged, shown = (math.inf, parameters), False, 0.0
    history: list[float] = []
    with (
        progress_bar(progress, total=steps, desc="training", unit=" steps") as bar,
        deferred_interrupt() as interrupted,
    ):
        try:
            for count in range(steps + 1):
                following, state, value, flat = step(parameters, state)
                if not math.isfinite(value := float(value)):
                    if not history:
                        raise GsimError(
                            f"The loss is {value} at the starting theta; start from finite values."
                        )
                    warnings.warn(
                        f"The loss became {value} at step {count}; "
                        "keeping the best finite parameters.",
                        stacklevel=2,
                    )
                    break
                history.append(value)
                best = (value, parameters) if value < best[0] else best
                recent = np.array(history[-_WINDOW - 1 :])
                converged = bool(flat or count >= _WINDOW and _settled(recent, history[0], tol, np))
                if time.monotonic() > shown + 0.1:
                    bar.set_postfix_str(f"loss {best[0]:.12g}", refresh=False)
                    shown = time.monotonic()
                bar.update(count > 0)
                if (
                    callback is not None
                    and callback(count, stepper.whole(parameters), value)
                    or converged
                ):
                    break
                if interrupted():
                    raise KeyboardInterrupt
                parameters = following
        except KeyboardInterrupt:
            if not history:
                raise
            warnings.warn("Training was interrupted; keeping the best parameters.", stacklevel=2)
        bar.set_postfix_str(f"loss {best[0]:.12g}", refresh=False)
    return TrainResult(stepper.whole(best[1]), best[0], np.array(history), converged)


def train_many(
    loss: Callable[[Any], Any],
    thetas: Any,
    *,
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 2000,
    tol: float | None = None,
    devices: Any = None,
) -> TrainResult:
    """Independent runs of `train` from each of `thetas`, compiled whole and spread over devices.

    Every field gets a leading axis of runs. A history is NaN after its run has stopped.
    """
    steps, stepper = whole_number(steps, "steps"), _Stepper(loss, thetas, optimizer, tol)

    def run(parameters: Any) -> tuple[Any, ...]:
        parameters, state, limit = stepper.begin(parameters)
        blank = jnp.full(
            steps + 1 + _WINDOW, jnp.nan, jax.eval_shape(stepper.loss, parameters).dtype
        )

        def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            count, parameters, state, best, least, history, _, _ = carry
            following, state, value, flat = stepper(parameters, state)
            better = jnp.isfinite(value) & (value < least)
            history = history.at[count + _WINDOW].set(value)
            recent = jax.lax.dynamic_slice_in_dim(history, count, _WINDOW + 1)
            converged = jnp.isfinite(value) & (
                flat | _settled(recent, history[_WINDOW], limit, jnp)
            )
            best, least = optax.tree.where(better, (parameters, value), (best, least))
            going = jnp.isfinite(value) & ~converged & (count < steps)
            return count + 1, following, state, best, least, history, converged, going

        first = (
            0,
            parameters,
            state,
            parameters,
            jnp.array(jnp.inf, blank.dtype),
            blank,
            False,
            True,
        )
        best, least, history, converged = jax.lax.while_loop(
            lambda carry: carry[-1], advance, first
        )[3:7]
        return best, least, history[_WINDOW:], converged

    best, *rest = sharded(run, batch_size=1, devices=devices)(stepper.start)
    return TrainResult(stepper.whole(best), *rest)
