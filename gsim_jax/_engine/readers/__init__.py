"""Running the `readouts` of a representation, in plain JAX."""

from collections.abc import Callable, Sequence
from typing import Any

import jax

from gsim_jax._engine.readers import amplitudes, gaussian, tables
from gsim_jax._preprocess import readouts

#: Each takes its read-out, what came before, and the indices of some states or None for all.
_READERS: dict[type, Callable[..., jax.Array]] = {
    readouts.Covariances: gaussian.covariances,
    readouts.Pfaffians: gaussian.pfaffians,
    readouts.ModeEntropy: gaussian.entropy,
    readouts.Projections: amplitudes.projections,
    readouts.StringMeans: amplitudes.string_means,
    readouts.Schmidt: amplitudes.schmidt,
    readouts.SpinEntropy: amplitudes.spin_entropy,
    readouts.Tomography: tables.tomography,
    readouts.Combination: tables.combination,
    readouts.Constant: tables.with_constant,
    readouts.Chances: tables.chances,
}


def read(steps: Sequence[Any], value: jax.Array, batch: jax.Array | None) -> jax.Array:
    """All steps but the drawing of samples, which needs a key."""
    has_pfaffians = len(steps) > 1 and isinstance(steps[1], readouts.Pfaffians)
    if has_pfaffians and value.shape[2] > value.shape[1]:
        # Each target of an overlap brings its own columns, and no minor mixes two targets.
        value = gaussian.pfaffians_of_columns(steps[0], steps[1], value, batch)
        steps = steps[2:]
    for step in steps:
        if not isinstance(step, readouts.Draws):
            value = _READERS[type(step)](step, value, batch)
    return value
