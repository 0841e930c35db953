"""Sample the variance of a loss and of its gradient over random angles, to find barren plateaus."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jax.typing import DTypeLike

from gsim_jax._circuits.periods import warn_of_long_periods
from gsim_jax._circuits.sequence import AnyCircuit, angle_count, check_circuit, from_flat
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._functions.expectation import split_constant
from gsim_jax._functions.function import CircuitFunction
from gsim_jax._preprocess import Array, GsimError, check_size, tools, warn, whole_number
from gsim_jax._training.sharding import sharded

#: A default batch holds about this many angles and propagated numbers on each device.
_BATCH_NUMBERS = 2**21
_MIN_BATCH = 2
_MAX_BATCH = 32
#: What a sample is taken to hold when the loss is not one of our functions.
_GUESSED_NUMBERS = 2**17
#: The limits on the samples, and on the numbers that a batch holds on each device.
MAX_SAMPLES = 100_000_000
_MAX_BATCH_NUMBERS = 500_000_000


class VarianceEstimate(NamedTuple):
    """Sample statistics, with the standard error of each variance. The gradient's are per angle."""

    mean: Array
    variance: Array
    error: Array
    #: These two have the structure of the angles. They are None with `gradient=False`.
    gradient_variance: PyTree
    gradient_error: PyTree


def sample_variance(
    loss: Callable[[PyTree], jax.Array],
    circuit: AnyCircuit,
    key: jax.Array,
    *,
    samples: int = 100,
    gradient: bool = True,
    batch_size: int | None = None,
    devices: Sequence[jax.Device] | None = None,
    progress: bool | None = None,
) -> VarianceEstimate:
    """Estimate the variance of `loss` over `circuit.random_parameters`.

    Sample k uses `jax.random.fold_in(key, k)`, so neither the batch size, which is for each
    device, nor the number of devices changes the result. It warns if those angles, which lie
    within ±π, cover less than half of a gate's period, as they do for an average over many qubits.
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
    warn_of_long_periods(loss.circuit if isinstance(loss, CircuitFunction) else circuit)

    def sample(index: jax.Array) -> tuple[jax.Array, ...]:
        theta = circuit.random_parameters(jax.random.fold_in(key, index))
        if not gradient:
            return (loss(theta),)
        value, grad = jax.value_and_grad(loss)(theta)
        return value, ravel_pytree(grad)[0]

    values, gradients = _accumulate(sample, samples, batch_size, devices, progress)
    mean, variance, error = values.statistics()
    _warn_if_rounded_away(mean, variance, values.dtype)
    if not gradient:
        return VarianceEstimate(mean + constant, variance, error, None, None)
    of_gradient = gradients.statistics()
    by_angle = (from_flat(circuit, flat) for flat in (of_gradient.variance, of_gradient.error))
    return VarianceEstimate(mean + constant, variance, error, *by_angle)


class _Statistics(NamedTuple):
    mean: Array
    variance: Array
    #: The standard error of the variance.
    error: Array


class _PowerSums:
    """Running sums of the first four powers, about the first sample so that little cancels."""

    def __init__(self) -> None:
        self.dtype = np.dtype(float)
        self._count = 0
        self._origin = np.zeros(())
        self._sums = np.zeros(())

    def add(self, samples: Array) -> None:
        """Add a batch of samples, which lie along the first axis."""
        self.dtype = samples.dtype
        for sample in np.asarray(samples, float):
            if not self._count:
                self._origin = sample
            shifted = sample - self._origin
            square = shifted * shifted
            self._sums = self._sums + np.stack([shifted, square, square * shifted, square * square])
            self._count += 1

    def statistics(self) -> _Statistics:
        """Return the mean, the unbiased variance, and the standard error of that variance.

        The variance s² of n samples has the variance (μ₄ - s⁴ (n - 3)/(n - 1)) / n, with μ₄ the
        fourth central moment.
        """
        n = self._count
        m1, m2, m3, m4 = self._sums / n
        variance = (m2 - m1**2) * n / (n - 1)
        fourth_central = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        spread = np.maximum(fourth_central - variance**2 * (n - 3) / (n - 1), 0.0)
        return _Statistics(self._origin + m1, variance, np.sqrt(spread / n))


def _accumulate(
    sample: Callable[[jax.Array], tuple[jax.Array, ...]],
    samples: int,
    batch_size: int,
    devices: Sequence[jax.Device] | None,
    progress: bool | None,
) -> tuple[_PowerSums, _PowerSums]:
    """Return the power sums of the value and, if `sample` returns one, of the gradient.

    All rounds have one size, so that only one is compiled. The last one's surplus is dropped.
    """
    device_count = len(jax.devices() if devices is None else devices)
    rounds = math.ceil(samples / (device_count * batch_size))
    round_size = math.ceil(samples / rounds)
    evaluate = sharded(sample, devices=devices)
    moments = (_PowerSums(), _PowerSums())
    with tools.progress_bar(progress, total=samples, desc="sampling", unit=" samples") as bar:
        for first in range(0, samples, round_size):
            outputs = evaluate(first + jnp.arange(round_size, dtype=jnp.uint32))
            wanted = min(round_size, samples - first)
            for moment, values in zip(moments, outputs):
                moment.add(np.asarray(values)[:wanted])
            bar.update(wanted)
    return moments


def _checked_batch_size(
    batch_size: int | None, loss: object, circuit: AnyCircuit, samples: int
) -> int:
    """Return the given batch size once it is checked, or by default one of moderate memory."""
    is_ours = isinstance(loss, CircuitFunction)
    propagated = cast(CircuitFunction, loss).simulator.representation.start.size if is_ours else 0
    numbers = propagated + angle_count(circuit)
    if batch_size is None:
        if not is_ours:
            numbers += _GUESSED_NUMBERS
        return min(max(_BATCH_NUMBERS // numbers, _MIN_BATCH), _MAX_BATCH)
    size = whole_number(batch_size, "batch_size", 1)
    advice = "Lower batch_size: a batch would hold {} numbers"
    check_size(min(size, samples) * numbers, _MAX_BATCH_NUMBERS, advice, None)
    return size


def _warn_if_rounded_away(mean: Array, variance: Array, dtype: DTypeLike) -> None:
    """Warn if the values are so far from zero that rounding adds to their variance or erases it."""
    if not jnp.issubdtype(dtype, jnp.floating):
        return
    step = float(jnp.finfo(dtype).eps) * np.abs(mean)
    if np.any((np.abs(mean) > 10) & (variance < (100 * step) ** 2)):
        warn(
            f"The loss varies so little about its mean that rounding in {dtype} loses digits of "
            "its variance. Take the constant out of the loss, or pass the function from "
            "gs.expectation itself."
        )
