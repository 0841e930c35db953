"""Record the two rows that each Givens rotation meets, in one pass through the circuit.

They give the Fisher matrix of Gaussian states without a derivative of the array for each angle.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.angles import angles_of
from gsim_jax._engine.constants import constant, start_like
from gsim_jax._engine.fusion import earliest_steps
from gsim_jax._preprocess import Array, Representation, ir, lowering, measurements, tools

#: Angles with several rotations each are recorded while that makes at most this many in all.
_MAX_GIVENS = 3000

#: Takes all angles to the first and the second row of each rotation.
Recorder = Callable[[jax.Array], tuple[jax.Array, jax.Array]]


class _GivensLayer(NamedTuple):
    """One layer, as tables (steps, rotations that run at once). Padding has the rate 0."""

    segment: ir.Segment
    counts: tuple[int, ...]
    row: Array
    col: Array
    gate: Array
    rate: Array


def givens_recorder(representation: Representation) -> Recorder | None:
    """Return the recorder, or None unless the modes have one block and gates of a few rotations.

    It gives two arrays (angles, rotations of an angle, states, columns). The first is multiplied by
    the rotation's rate.
    """
    fisher = representation.measurement.first
    angles = representation.gates.schedule.angles
    if (
        not isinstance(fisher, measurements.GaussianFisher)
        or len(representation.start) > 1
        or not angles
    ):
        return None
    layers = []
    for step in representation.gates.schedule.steps:
        if (layer := _layer_of(representation, step)) is None:
            return None
        layers.append(layer)
    angle_of_entry = np.concatenate(
        [np.zeros(0, int), *(_angle_of_entries(layer, angles) for layer in layers)]
    )
    rotations = np.bincount(angle_of_entry, minlength=angles + 1)[:angles]
    if not 0 < angles * rotations.max() <= max(angles, _MAX_GIVENS):
        return None
    # For each angle, where its rotations stand in the record. Past the end there is a zero.
    indices = np.full((angles, rotations.max()), len(angle_of_entry))
    for members in tools.groups(angle_of_entry):
        if angle_of_entry[members[0]] < angles:
            indices[angle_of_entry[members[0]], : len(members)] = members

    def record(flat: jax.Array) -> tuple[jax.Array, jax.Array]:
        x = jnp.pad(start_like(representation, flat)[0], ((0, 1), (0, 0)))
        records = []
        for layer in layers:
            x, rows = _sweep(layer, flat, x)
            records.append(rows.reshape(-1, 2, *fisher.weights.shape[1:]))
        chosen = jnp.concatenate(records).at[constant(indices)].get(mode="fill", fill_value=0)
        return chosen[:, :, 0], chosen[:, :, 1]

    return record


def _layer_of(representation: Representation, step: ir.Step) -> _GivensLayer | None:
    """Tabulate a step that is layers of Givens rotations alone, or else return None."""
    step, counts = ir.unwrapped(step)
    if not isinstance(step, ir.Segment) or step.joint:
        return None
    size = representation.start.shape[1]
    compiled = lowering.compile_program(representation.gates.couplings.of(step.generators), size)
    givens = compiled.givens
    if compiled.basis_changes or len(compiled.expansions.row) or not len(givens.row):
        return None
    steps = tools.groups(earliest_steps(compiled, size)[givens.factor])
    index = np.full((len(steps), max(map(len, steps))), -1)
    for at, members in zip(index, steps):
        at[: len(members)] = members
    row, col = (np.append(ends, size)[index] for ends in (givens.row, givens.col))
    gate = givens.angle[givens.factor][index]
    return _GivensLayer(step, counts, row, col, gate, np.append(givens.value, 0.0)[index])


def _angle_of_entries(layer: _GivensLayer, angles: int) -> Array:
    """Return the index of the angle of each entry of the record. Padding counts as a fixed gate."""
    indices = ir.angle_indices(layer.segment, layer.counts)
    return np.where(layer.rate != 0, indices[:, layer.gate], angles).ravel()


def _sweep(layer: _GivensLayer, flat: jax.Array, x: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Return the array after all iterations of the layer, and the two rows of each rotation."""
    row = constant(layer.row)
    col = constant(layer.col)
    rate = constant(layer.rate, flat.dtype)
    theta = angles_of(layer.segment, layer.counts, flat).reshape(math.prod(layer.counts), -1)
    phases = (theta[:, constant(layer.gate)] * rate[None]).reshape(-1, rate.shape[1], 1)
    steps = jnp.arange(len(phases), dtype=jnp.int32) % len(rate)

    def rotate(x: jax.Array, inputs: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        at, cos, sin = inputs
        p = x[row[at]]
        q = x[col[at]]
        x = x.at[row[at]].set(cos * p + sin * q).at[col[at]].set(cos * q - sin * p)
        return x, jnp.stack([rate[at][:, None] * p, q], axis=1)

    return jax.lax.scan(rotate, x, (steps, jnp.cos(phases), jnp.sin(phases)))
