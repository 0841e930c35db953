"""The ways to read a tape as a state, gates and measurements."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from gsim_jax.pennylane._functions import Structure
from gsim_jax.pennylane._gates import Gates, gates_of, merged
from gsim_jax.pennylane._measurements import Measurements
from gsim_jax.pennylane._operators import Wires
from gsim_jax.pennylane._preparation import Split, constant_state, split


class Reading(NamedTuple):
    """One way to read a tape."""

    n: int
    #: The operations that make the state.
    preparation: list[Any]
    #: Bloch vectors or amplitudes, or None if the state is an argument of the compiled function.
    state: np.ndarray | None
    gates: list[Gates]
    measurements: Measurements

    def structure(self) -> Structure:
        return Structure(
            n=self.n,
            generators=tuple(key for gate in self.gates for key in gate.generators),
            state=None if self.state is None else self.state.tobytes(),
            is_vector=self.state is not None and self.state.ndim == 1,
            observables=tuple(self.measurements.observables),
            marginals=tuple(self.measurements.marginals),
        )


def readings(tape: Any, wires: Wires) -> Iterator[Reading]:
    """The readings of an expanded tape, best first. Each is made only when it is asked for.

    Leading rotations are gates, or else make a state that is an argument. Only as a last resort are
    they fixed in the state, because then new angles need new preprocessing.
    """
    narrow = split(tape.operations, with_rotations=False)
    wide = split(tape.operations, with_rotations=True)
    has_vector = any(isinstance(op, qml.StatePrep) for op in narrow.preparation)
    angles_in_state = any(map(_has_angle_on_one_wire, narrow.preparation))
    if not angles_in_state:
        yield from _with_constant_state(tape, narrow, wires)
    if not has_vector and any(op.num_params for op in wide.preparation):
        yield _reading(tape, wide, wires, state=None, in_sector=False)
    if angles_in_state or len(wide.preparation) > len(narrow.preparation):
        yield from _with_constant_state(tape, wide, wires)


def _has_angle_on_one_wire(op: Any) -> bool:
    return op.num_params > 0 and len(op.wires) == 1 and not isinstance(op, qml.BasisState)


def _with_constant_state(tape: Any, parts: Split, wires: Wires) -> Iterator[Reading]:
    """Probabilities come from a sector if the circuit keeps one, and else from strings of Z's."""
    state = constant_state(parts.preparation, wires)
    if state is None:
        return
    if any(isinstance(mp, qml.measurements.ProbabilityMP) for mp in tape.measurements):
        yield _reading(tape, parts, wires, state, in_sector=True)
    yield _reading(tape, parts, wires, state, in_sector=False)


def _reading(
    tape: Any, parts: Split, wires: Wires, state: np.ndarray | None, in_sector: bool
) -> Reading:
    measurements = Measurements(tape.measurements, wires, in_sector)
    gates = merged([gate for op in parts.gates for gate in gates_of(op, wires)])
    return Reading(len(wires), parts.preparation, state, gates, measurements)
