"""The device."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import no_sampling, validate_device_wires

from gsim_jax._engine.simulator import check_options
from gsim_jax._preprocess import MAX_DIM, GsimError
from gsim_jax.pennylane._checks import (
    NOT_UNITARY,
    NoMethodError,
    as_device_errors,
    real_part,
    unsupported,
)
from gsim_jax.pennylane._functions import Function, Structure, build
from gsim_jax.pennylane._gates import gates_of, merged
from gsim_jax.pennylane._measurements import Measurements
from gsim_jax.pennylane._preparation import bloch_vectors, constant_state, split
from gsim_jax.pennylane._tapes import is_expanded, validate_and_expand

_CACHED_STRUCTURES = 64


@simulator_tracking
@single_tape_support
class GsimDevice(Device):
    """`qml.device("gsim.jax", wires=...)`: exact expval, var and probs, for JAX and Autograd.

    `method`, `diff`, `backend` and `max_dim` are those of `gs.expectation`. After a run,
    `last_method` names the method that was used.
    """

    def __init__(
        self,
        wires: Any = None,
        shots: Any = None,
        *,
        method: str = "auto",
        diff: str = "reversible",
        backend: str = "auto",
        max_dim: int = MAX_DIM,
    ) -> None:
        check_options(diff, backend)
        super().__init__(wires=wires, shots=shots)
        self._options = {"method": method, "diff": diff, "backend": backend, "max_dim": max_dim}
        self._function = functools.lru_cache(_CACHED_STRUCTURES)(self._build)
        self.last_method: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy compiles its own functions."""
        return {name: value for name, value in vars(self).items() if name != "_function"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._function = functools.lru_cache(_CACHED_STRUCTURES)(self._build)

    @property
    def name(self) -> str:
        return "gsim.jax"

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        """It differentiates in the caller's own framework, which PennyLane calls backprop."""
        if execution_config is None:
            return True
        interface = getattr(execution_config.interface, "value", execution_config.interface)
        ours = execution_config.gradient_method in ("best", "backprop", "adjoint", "device")
        return (
            ours
            and interface not in ("torch", "tf")
            and not (circuit is not None and circuit.shots)
        )

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> Any:
        config = ExecutionConfig() if config is None else config
        if not self.supports_derivatives(config, circuit):
            return config
        return replace(
            config,
            gradient_method="backprop",
            use_device_gradient=True,
            grad_on_execution=False,
            use_device_jacobian_product=False,
        )

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(no_sampling, name=self.name)
        pipeline.add_transform(validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        pipeline.add_transform(validate_and_expand)
        return pipeline

    def execute(self, circuits: Sequence[Any], execution_config: Any = None) -> tuple[Any, ...]:
        with qml.QueuingManager.stop_recording(), as_device_errors():
            return tuple(self._execute(tape) for tape in circuits)

    def _execute(self, tape: Any) -> Any:
        """A tape that comes straight from the user goes through the pipeline first."""
        if is_expanded(tape):
            return self._run(tape)
        tapes, postprocess = self.preprocess_transforms()((tape,))
        return postprocess(tuple(self._run(part) for part in tapes))[0]

    def _build(self, structure: Structure) -> Function | GsimError:
        """A failure is kept too, so that no call searches for a method twice."""
        try:
            return build(structure, self._options)
        except GsimError as error:
            return error.with_traceback(None)

    def _run(self, tape: Any) -> Any:
        if not tape.measurements:
            return ()
        wires = {wire: k for k, wire in enumerate(self.wires or _in_order(tape.wires) or [0])}
        errors = []
        for first, rest, state, measurements in _readings(tape, wires):
            gates = merged([gate for op in rest for gate in gates_of(op, wires)])
            generators = tuple(key for gate in gates for key in gate.generators)
            structure = Structure(
                len(wires),
                generators,
                None if state is None else state.tobytes(),
                state is not None and state.ndim == 1,
                tuple(measurements.observables),
                tuple(measurements.marginals),
            )
            function = self._function(structure)
            if isinstance(function, GsimError):
                errors.append(function)
                continue
            bloch = [bloch_vectors(first, wires)] if state is None else []
            self.last_method = function.method
            return measurements.results(_call(function, [gate.angles for gate in gates], *bloch))
        if not errors:
            raise unsupported("StatePrep with traced amplitudes", "give them as a NumPy array")
        raise NoMethodError(f"This circuit is not supported on gsim.jax. {errors[-1]}")


def _in_order(wires: Any) -> list[Any]:
    return sorted(wires) if set(wires) == set(range(len(wires))) else list(wires)


def _readings(
    tape: Any, wires: dict[Any, int]
) -> Iterator[tuple[list[Any], list[Any], np.ndarray | None, Measurements]]:
    """Ways to read a tape, as (preparation, gates, constant state, measurements), best first.

    Leading rotations are gates, or else make a state that is an argument. Only as a last resort are
    they fixed in the state, because then new angles need new preprocessing.
    """
    narrow, wide = split(tape.operations, False), split(tape.operations, True)
    has_vector = any(isinstance(op, qml.StatePrep) for op in narrow[0])
    angles_in_state = any(
        op.num_params and len(op.wires) == 1 and not isinstance(op, qml.BasisState)
        for op in narrow[0]
    )
    probabilities = any(isinstance(mp, qml.measurements.ProbabilityMP) for mp in tape.measurements)

    def constant(first: list[Any], rest: list[Any]) -> Iterator[Any]:
        if (state := constant_state(first, wires)) is not None:
            for in_sector in (True, False)[not probabilities :]:
                yield first, rest, state, Measurements(tape.measurements, wires, in_sector)

    if not angles_in_state:
        yield from constant(*narrow)
    if not has_vector and any(op.num_params for op in wide[0]):
        yield *wide, None, Measurements(tape.measurements, wires, False)
    if angles_in_state or len(wide[0]) > len(narrow[0]):
        yield from constant(*wide)


def _call(function: Function, angles: list[Any], *bloch: Any) -> Any:
    interface = qml.math.get_interface(*angles, *bloch)
    xp = jnp if interface == "jax" else qml.numpy if interface == "autograd" else np
    pieces = [xp.zeros(0)]
    for dimensions, group in itertools.groupby(angles, key=qml.math.ndim):
        run = list(group)
        pieces += [xp.ravel(array) for array in run] if dimensions else [xp.stack(run)]
    flat = xp.concatenate([piece * 1.0 for piece in pieces[len(pieces) > 1 :]])
    flat = real_part(flat, NOT_UNITARY)
    return (function.on_jax if interface == "jax" else function.on_numpy)(flat, *bloch)
