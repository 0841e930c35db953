"""The two rows of each plane at the time when it turns, from one pass through the circuit."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.angles import angles_of
from gsim_jax._engine.constants import constant, start_like
from gsim_jax._engine.fusion import earliest_steps
from gsim_jax._preprocess import (
    Array,
    Representation,
    Segment,
    angle_indices,
    compile_program,
    groups,
    measurements,
    unwrapped,
)

#: Angles with several planes each are recorded while that makes at most this many planes in all.
_MAX_PLANES = 3000

Recorder = Callable[[jax.Array], tuple[jax.Array, jax.Array]]


class _Table(NamedTuple):
    """One layer, with a line for each set of planes that turn at once. Padding has the rate 0."""

    segment: Segment
    counts: tuple[int, ...]
    row: Array
    col: Array
    gate: Array
    rate: Array


def plane_recorder(representation: Representation) -> Recorder | None:
    """For modes in one sector whose gates are a few planes each; otherwise None.

    It takes all angles to two arrays (angle, plane, state, column). The first is times the rate.
    """
    fisher = representation.measurement.first
    angles = representation.gates.schedule.angles
    if (
        not isinstance(fisher, measurements.GaussianFisher)
        or len(representation.start) > 1
        or not angles
    ):
        return None
    tables = []
    for step in representation.gates.schedule.steps:
        if (table := _table_of(representation, step)) is None:
            return None
        tables.append(table)
    owners = np.concatenate([np.zeros(0, int), *(_owners(table, angles) for table in tables)])
    planes = np.bincount(owners, minlength=angles + 1)[:angles]
    if not 0 < angles * planes.max() <= max(angles, _MAX_PLANES):
        return None
    # For each angle, where its planes stand in the record. Past the end there is a zero.
    places = np.full((angles, planes.max()), len(owners))
    for own in groups(owners):
        if owners[own[0]] < angles:
            places[owners[own[0]], : len(own)] = own

    def record(flat: jax.Array) -> tuple[jax.Array, jax.Array]:
        x = jnp.pad(start_like(representation, flat)[0], ((0, 1), (0, 0)))
        records = []
        for table in tables:
            x, rows = _sweep(table, flat, x)
            records.append(rows.reshape(-1, 2, *fisher.weights.shape[1:]))
        chosen = jnp.concatenate(records).at[constant(places)].get(mode="fill", fill_value=0)
        return chosen[:, :, 0], chosen[:, :, 1]

    return record


def _table_of(representation: Representation, step: Any) -> _Table | None:
    step, counts = unwrapped(step)
    if not isinstance(step, Segment) or step.joint:
        return None
    size = representation.start.shape[1]
    program = compile_program(representation.gates.couplings.of(step.generators), size)
    planes = program.planes
    if program.frames or len(program.expansions.row) or not len(planes.row):
        return None
    lines = groups(earliest_steps(program, size)[planes.factor])
    index = np.full((len(lines), max(map(len, lines))), -1)
    for line, own in zip(index, lines):
        line[: len(own)] = own
    row, col = (np.append(ends, size)[index] for ends in (planes.row, planes.col))
    gate = planes.angle[planes.factor][index]
    return _Table(step, counts, row, col, gate, np.append(planes.value, 0.0)[index])


def _owners(table: _Table, angles: int) -> Array:
    """The angle of each entry of the record. Padding counts as a fixed gate."""
    places = angle_indices(table.segment, table.counts)
    return np.where(table.rate != 0, places[:, table.gate], angles).ravel()


def _sweep(table: _Table, flat: jax.Array, x: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The array after the table's layers, and the rows of each of their planes."""
    row = constant(table.row)
    col = constant(table.col)
    rate = constant(table.rate, flat.dtype)
    theta = angles_of(table.segment, table.counts, flat).reshape(math.prod(table.counts), -1)
    turns = (theta[:, constant(table.gate)] * rate[None]).reshape(-1, rate.shape[1], 1)
    lines = jnp.arange(len(turns), dtype=jnp.int32) % len(rate)

    def turn(x: jax.Array, own: Any) -> tuple[jax.Array, jax.Array]:
        line, cos, sin = own
        p = x[row[line]]
        q = x[col[line]]
        x = x.at[row[line]].set(cos * p + sin * q).at[col[line]].set(cos * q - sin * p)
        return x, jnp.stack([rate[line][:, None] * p, q], axis=1)

    return jax.lax.scan(turn, x, (lines, jnp.cos(turns), jnp.sin(turns)))
