"""Minimise a loss: one run in a Python loop, or many in one compiled loop."""

import contextlib
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.jax_extensions.interrupts import raises_keyboard_interrupt
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import GsimError, check_size, tools, warn, whole_number
from gsim_jax._training.control import EitherArray
from gsim_jax._training.convergence import Point, RunRecord
from gsim_jax._training.parameters import as_arrays, count_runs, split_by_run
from gsim_jax._training.reuse import Reused
from gsim_jax._training.sharding import sharded
from gsim_jax._training.stepper import TrainingStepper

if TYPE_CHECKING:
    import optax

#: The most losses that `train_many` sets aside room for, over all runs.
MAX_HISTORY = 100_000_000
#: The most angles in a circuit that we build and train. L-BFGS keeps some twenty copies of them.
MAX_ANGLES = 2_000_000
_SECONDS_BETWEEN_UPDATES = 0.1


class TrainResult(NamedTuple):
    """The best finite parameters, their loss, and the loss before each step and after the last."""

    theta: PyTree
    #: A float from `train`, and an array with an entry for each run from `train_many`.
    loss: Any
    history: EitherArray
    #: Likewise a bool or an array.
    converged: Any


def train(
    loss: Callable[[PyTree], jax.Array],
    theta: PyTree,
    *,
    optimizer: "optax.GradientTransformation | None" = None,
    steps: int = 2000,
    tol: float | None = None,
    progress: bool | None = None,
    callback: Callable[[int, PyTree, float], object] | None = None,
) -> TrainResult:
    """Minimise a scalar JAX function of an array or pytree, by L-BFGS unless told otherwise.

    It converges when ten steps move the loss by less than `tol` times its size or its total
    drop, and the gradient shows a minimum there. The default is 1e-12, or rounding in float32.
    NaN and Ctrl-C end it with a warning. `callback(step, theta, loss)` runs at each step and
    stops the run by returning True.
    """
    _check_problem(loss, theta)
    steps = whole_number(steps, "steps")
    stepper = TrainingStepper(loss, as_arrays(theta), optimizer, _checked_tol(tol), traced=False)
    return _run(stepper, steps, progress, callback)


def _run(
    stepper: TrainingStepper,
    steps: int,
    progress: bool | None,
    callback: Callable[[int, PyTree, float], object] | None,
) -> TrainResult:
    """Follow `_descend` until it ends, the steps are used up, or the user stops it."""
    history: list[float] = []
    best = None
    best_loss = math.inf
    converged = False
    last_update = 0.0
    with (
        tools.progress_bar(progress, total=steps, desc="training", unit=" steps") as bar,
        _deferred_interrupt() as interrupted,
    ):
        try:
            for count, (point, record, converged) in enumerate(_descend(stepper)):  # noqa: B007
                value = float(point.value)
                best = record.best_parameters
                best_loss = min(best_loss, value)
                history.append(value)
                if time.monotonic() > last_update + _SECONDS_BETWEEN_UPDATES:
                    bar.set_postfix_str(f"loss {best_loss:.12g}", refresh=False)
                    last_update = time.monotonic()
                bar.update(1 if count else 0)  # the start is no step
                if callback is not None:
                    present = stepper.layout.theta(point.parameters)
                    if callback(count, present, value):
                        break
                if interrupted() and not converged:
                    raise KeyboardInterrupt
                if count == steps:
                    break
        except KeyboardInterrupt:
            if not history:
                raise
            warn("Training was interrupted; keeping the best parameters.")
        bar.set_postfix_str(f"loss {best_loss:.12g}", refresh=False)
    return TrainResult(stepper.layout.theta(best), best_loss, np.array(history), converged)


def _descend(stepper: TrainingStepper) -> Iterator[tuple[Point, RunRecord, bool]]:
    """Yield each finite point, the record up to it, and whether the run has converged there."""
    point, state = stepper.begin()
    value = float(point.value)
    if not math.isfinite(value):
        raise GsimError(f"The loss is {value} at the starting theta; start from finite values.")
    record = stepper.criterion.begin(point)
    previous = point
    count = 0
    while math.isfinite(value):
        record, converged, finished = stepper.judge(record, point, previous)
        yield point, record, bool(converged)
        if finished:
            return
        previous = point
        point, state = stepper.advance(point, state)
        value = float(point.value)
        count += 1
    warn(f"The loss became {value} at step {count}; keeping the best finite parameters.")


def train_many(
    loss: Callable[[PyTree], jax.Array],
    thetas: PyTree,
    *,
    optimizer: "optax.GradientTransformation | None" = None,
    steps: int = 2000,
    tol: float | None = None,
    devices: Sequence[jax.Device] | None = None,
) -> TrainResult:
    """Independent runs of `train` from each of `thetas`, compiled whole and spread over devices.

    Every field gets a leading axis of runs. A history is NaN after its run has stopped. An array
    that is not trained is split among the runs if it has one row for each, and shared otherwise.
    """
    _check_problem(loss, thetas)
    steps = whole_number(steps, "steps")
    tol = _checked_tol(tol)
    thetas = as_arrays(thetas)
    runs = count_runs(thetas)
    what = f"Ask for fewer steps or runs: {runs:,} runs of {steps:,} steps would record {{}} losses"
    check_size(runs * (steps + 1), MAX_HISTORY, what, None)
    rows, shared = split_by_run(thetas, runs)

    def run(row: PyTree) -> TrainResult:
        theta = eqx.combine(row, shared)
        result = _compiled_run(TrainingStepper(loss, theta, optimizer, tol, traced=True), steps)
        return result._replace(theta=eqx.filter(result.theta, eqx.is_inexact_array))

    result = Reused(loss, sharded(run, batch_size=1, devices=devices))(rows)
    if not isinstance(result.loss, jax.core.Tracer):
        failed = np.flatnonzero(~np.isfinite(result.loss))
        if failed.size:
            warn(
                f"The loss is not finite at the start of {failed.size} of {runs} runs, first in "
                f"run {failed[0]}. Start from finite values, or pick the best with nanargmin."
            )
    return result._replace(theta=eqx.combine(result.theta, thetas))


class _TrainingCarry(NamedTuple):
    """What the compiled loop carries from one point to the next."""

    step: int | jax.Array
    point: Point
    previous: Point
    state: PyTree
    record: RunRecord
    history: jax.Array
    converged: bool | EitherArray
    running: bool | EitherArray


def _compiled_run(stepper: TrainingStepper, steps: int) -> TrainResult:
    """Do the run of `_descend` as one JAX loop. The history has the shape (steps + 1,)."""

    def judge(loop: _TrainingCarry) -> _TrainingCarry:
        record, converged, finished = stepper.judge(loop.record, loop.point, loop.previous)
        return loop._replace(
            record=record,
            history=loop.history.at[loop.step].set(loop.point.value),
            converged=converged,
            running=jnp.isfinite(loop.point.value) & ~finished & (loop.step < steps),
        )

    def judge_and_advance(loop: _TrainingCarry) -> _TrainingCarry:
        loop = judge(loop)
        point, state = stepper.advance(loop.point, loop.state)
        return loop._replace(step=loop.step + 1, point=point, previous=loop.point, state=state)

    point, state = stepper.begin()
    blank = jnp.full(steps + 1, jnp.nan, point.value.dtype)
    record = stepper.criterion.begin(point)
    first = _TrainingCarry(0, point, point, state, record, blank, converged=False, running=True)
    last = jax.lax.while_loop(lambda loop: loop.running, judge_and_advance, first)
    return TrainResult(
        stepper.layout.theta(last.record.best_parameters),
        last.record.best_loss.astype(stepper.loss_dtype),
        last.history.astype(stepper.loss_dtype),
        last.converged,
    )


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Catch the first Ctrl-C, and yield a function that tells whether it has come.

    A KeyboardInterrupt that is raised inside a callback from XLA would be lost.
    """
    caught: list[bool] = []
    main = threading.current_thread() is threading.main_thread()
    previous = signal.getsignal(signal.SIGINT)
    if not main or not raises_keyboard_interrupt(previous):
        yield lambda: False
        return

    def handler(*_: object) -> None:
        caught.append(True)
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, handler)
    try:
        yield lambda: bool(caught)
    finally:
        signal.signal(signal.SIGINT, previous)


def _checked_tol(tol: float | None) -> float | None:
    if tol is None:
        return None
    if np.ndim(tol) or np.asarray(tol).dtype.kind not in "fiu" or not tol >= 0:
        raise GsimError(f"tol must be zero or more, not {tol!r}.")
    return float(tol)


def _check_problem(loss: object, theta: PyTree) -> None:
    if not callable(loss):
        raise GsimError("loss must be a function of theta, such as one from gs.expectation.")
    optax = sys.modules.get("optax")  # slow to import, and without it there are none
    if optax is not None and isinstance(theta, optax.LookaheadParams):
        raise GsimError(
            "Pass plain parameters, not LookaheadParams; the slow copy is kept for you."
        )
