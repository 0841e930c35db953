"""The variance of a loss and of its gradient over random angles, by sampling."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.circuit import Circuit, check_circuit
from gsim_jax._functions.expectation import split_constant
from gsim_jax._functions.function import CircuitFunction
from gsim_jax._preprocess import GsimError, check_size, progress_bar, warn, whole_number
from gsim_jax._training.sharding import sharded

#: A default batch holds about this many angles and propagated numbers on each device.
_BATCH_NUMBERS = 2**21
_MAX_BATCH = 32
#: The limits on the samples, and on the numbers that a batch holds on each device.
MAX_SAMPLES = 100_000_000
_MAX_BATCH_NUMBERS = 500_000_000


class VarianceEstimate(NamedTuple):
    """Sample statistics, with the standard error of each variance. The gradient's are per angle."""

    mean: Any
    variance: Any
    error: Any
    gradient_variance: Any
    gradient_error: Any


class _Moments:
    """Running sums of the first four powers, about the first sample so that little cancels."""

    def __init__(self) -> None:
        self.count, self.origin, self.sums = 0, np.zeros(()), np.zeros(())
        self.dtype = np.dtype(float)

    def add(self, samples: Any) -> None:
        self.dtype = samples.dtype
        for sample in np.asarray(samples, float):
            self.origin = self.origin if self.count else sample
            shifted = sample - self.origin
            square = shifted * shifted
            self.sums = self.sums + np.stack([shifted, square, square * shifted, square * square])
            self.count += 1

    def statistics(self) -> tuple[Any, Any, Any]:
        count, (m1, m2, m3, m4) = self.count, self.sums / self.count
        variance = (m2 - m1**2) * count / (count - 1)
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        spread = np.maximum(fourth - variance**2 * (count - 3) / (count - 1), 0.0)
        return self.origin + m1, variance, np.sqrt(spread / count)


def sample_variance(
    loss: Callable[[jax.Array], jax.Array],
    circuit: Circuit,
    key: jax.Array,
    *,
    samples: int = 100,
    gradient: bool = True,
    batch_size: int | None = None,
    devices: Any = None,
    progress: bool | None = None,
) -> VarianceEstimate:
    """Estimate the variance of `loss` over `circuit.random_parameters`.

    Sample k uses `jax.random.fold_in(key, k)`, so neither the batch size, which is for each
    device, nor the number of devices changes the result.
    """
    check_circuit(circuit)
    samples = whole_number(samples, "samples", 2)
    check_size(samples, MAX_SAMPLES, "Take fewer samples: {} were asked for", None)
    loss, constant = split_constant(loss)
    if gradient and jax.eval_shape(loss, circuit.random_parameters(key)).shape != ():
        raise GsimError(
            "The gradient needs a scalar loss; sum the outputs, or pass gradient=False."
        )
    batch_size = _checked_batch_size(batch_size, loss, circuit, samples)
    count = len(jax.devices() if devices is None else devices)
    rounds = math.ceil(samples / (count * batch_size))
    size = math.ceil(samples / rounds)

    def one(index: jax.Array) -> tuple[jax.Array, ...]:
        theta = circuit.random_parameters(jax.random.fold_in(key, index))
        return jax.value_and_grad(loss)(theta) if gradient else (loss(theta),)

    evaluate, moments = sharded(one, devices=devices), (_Moments(), _Moments())
    with progress_bar(progress, total=samples, desc="sampling", unit=" samples") as bar:
        for first in range(0, samples, size):
            for moment, values in zip(
                moments, evaluate(first + jnp.arange(size, dtype=jnp.uint32))
            ):
                moment.add(np.asarray(values)[: samples - first])
            bar.update(min(size, samples - first))
    slopes = moments[1].statistics()[1:] if gradient else (None, None)
    mean, variance, error = moments[0].statistics()
    _warn_if_rounded_away(mean, variance, moments[0].dtype)
    return VarianceEstimate(mean + constant, variance, error, *slopes)


def _checked_batch_size(batch_size: Any, loss: Any, circuit: Circuit, samples: int) -> int:
    known = isinstance(loss, CircuitFunction)
    held = loss.simulator.representation.start.size if known else 0
    numbers = held + math.prod(circuit.shape)
    if batch_size is None:
        guessed = numbers if known else numbers + _BATCH_NUMBERS // 16
        return min(max(_BATCH_NUMBERS // guessed, 2), _MAX_BATCH)
    size = whole_number(batch_size, "batch_size", 1)
    advice = "Lower batch_size: a batch would hold {} numbers"
    check_size(min(size, samples) * numbers, _MAX_BATCH_NUMBERS, advice, None)
    return size


def _warn_if_rounded_away(mean: Any, variance: Any, dtype: Any) -> None:
    """Values far from zero are rounded coarsely, which adds to their variance or erases it."""
    if not jnp.issubdtype(dtype, jnp.floating):
        return
    step = float(jnp.finfo(dtype).eps) * np.abs(mean)
    if np.any((np.abs(mean) > 10) & (variance < (100 * step) ** 2)):
        warn(
            f"The loss varies so little about its mean that rounding in {dtype} loses digits of "
            "its variance. Take the constant out of the loss, or pass the function from "
            "gs.expectation itself."
        )
