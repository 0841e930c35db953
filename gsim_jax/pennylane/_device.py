"""The device: it answers PennyLane's protocol, and runs each tape by a cached function."""

import functools
import itertools
from collections.abc import Sequence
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
from gsim_jax.pennylane._operators import numbered
from gsim_jax.pennylane._preparation import bloch_vectors
from gsim_jax.pennylane._readings import readings
from gsim_jax.pennylane._tapes import is_expanded, validate_and_expand

_CACHED_STRUCTURES = 64
#: The device serves each of these values of `diff_method` by backpropagation.
_GRADIENT_METHODS = ("best", "backprop", "adjoint", "device")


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
        has_shots = circuit is not None and bool(circuit.shots)
        return (
            execution_config.gradient_method in _GRADIENT_METHODS
            and interface not in ("torch", "tf")
            and not has_shots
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
        """The results of an expanded tape, by the first of its readings that has a method."""
        if not tape.measurements:
            return ()
        wires = numbered(self.wires or _in_order(tape.wires) or [0])
        refusal = None
        for reading in readings(tape, wires):
            function = self._function(reading.structure())
            if isinstance(function, GsimError):
                refusal = function
                continue
            bloch = [bloch_vectors(reading.preparation, wires)] if reading.state is None else []
            self.last_method = function.method
            outputs = _call(function, [gate.angles for gate in reading.gates], *bloch)
            return reading.measurements.results(outputs)
        if refusal is None:
            raise unsupported("StatePrep with traced amplitudes", "give them as a NumPy array")
        raise NoMethodError(f"This circuit is not supported on gsim.jax. {refusal}")


def _in_order(wires: Any) -> list[Any]:
    """Ascending if the wires are 0 to n - 1, and otherwise as they come."""
    return sorted(wires) if set(wires) == set(range(len(wires))) else list(wires)


def _call(function: Function, angles: list[Any], *bloch: Any) -> Any:
    """The function's outputs, in the array library of its arguments."""
    interface = qml.math.get_interface(*angles, *bloch)
    library = {"jax": jnp, "autograd": qml.numpy}.get(interface, np)
    flat = real_part(_flattened(angles, library), NOT_UNITARY)
    if interface == "jax":
        return function.on_jax(flat, *bloch)
    return function.on_numpy(flat, *bloch)


def _flattened(angles: list[Any], library: Any) -> Any:
    """Numbers and arrays as one vector of floats. A run of numbers takes only one operation."""
    pieces = []
    for dimensions, group in itertools.groupby(angles, key=qml.math.ndim):
        if dimensions:
            pieces += [library.ravel(array) for array in group]
        else:
            pieces.append(library.stack(list(group)))
    if not pieces:
        return library.zeros(0)
    return library.concatenate([piece * 1.0 for piece in pieces])
