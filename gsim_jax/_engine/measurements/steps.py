"""Run the steps of a `Measurement`, each by the function for its type."""

from collections.abc import Callable, Sequence

import jax

from gsim_jax._engine.measurements import amplitudes, gaussian, tables
from gsim_jax._engine.measurements.on_kernel import KernelUse, pfaffians_of
from gsim_jax._preprocess import measurements

#: Each takes its step, the array before it, and the indices of some states or None for all.
_FUNCTIONS: dict[type, Callable[..., jax.Array]] = {
    measurements.Covariances: gaussian.covariances,
    measurements.ModeEntropy: gaussian.entropy,
    measurements.Projections: amplitudes.projections,
    measurements.StringMeans: amplitudes.string_means,
    measurements.StringCoefficients: lambda step, x, batch: x[0],
    measurements.Schmidt: amplitudes.schmidt,
    measurements.SpinEntropy: amplitudes.spin_entropy,
    measurements.Tomography: tables.tomography,
    measurements.LinearMap: tables.linear_map,
    measurements.Constant: tables.with_constant,
    measurements.ProbabilityPick: tables.probabilities,
}


def measure_array(
    first: measurements.ArrayMeasurement,
    steps: Sequence[measurements.Postprocessing],
    x: jax.Array,
    batch: jax.Array | None,
    use: KernelUse,
) -> jax.Array:
    """Take the final array x through a first step that is no form, and through the later steps."""
    if steps and isinstance(steps[0], measurements.Pfaffians):
        assert isinstance(first, measurements.Covariances)
        assert isinstance(steps[1], measurements.LinearMap)
        return postprocess(steps[2:], pfaffians_of(first, steps[0], steps[1], x, batch, use), batch)
    return postprocess(steps, _FUNCTIONS[type(first)](first, x, batch), batch)


def postprocess(
    steps: Sequence[measurements.Postprocessing], table: jax.Array, batch: jax.Array | None
) -> jax.Array:
    """Run all steps on a table with a row for each state, but for sampling, which needs a key."""
    for step in steps:
        if not isinstance(step, measurements.Sampling):
            table = _FUNCTIONS[type(step)](step, table, batch)
    return table
