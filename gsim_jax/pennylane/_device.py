"""The device, which implements PennyLane's protocol and runs each tape by cached functions."""

import contextlib
from collections.abc import Hashable, Sequence
from dataclasses import replace

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.default_qubit import stopping_condition
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import decompose, null_postprocessing, validate_device_wires
from pennylane.exceptions import DeviceError, WireError
from pennylane.measurements import ShotsLike
from pennylane.operation import Operator as QmlOperator
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.typing import PostprocessingFn, Result, ResultBatch, TensorLike
from pennylane.wires import Wires, WiresLike

from gsim_jax._interop.runner import Runner
from gsim_jax._preprocess import MAX_DIM, GsimError
from gsim_jax.pennylane._batches import may_run_as_one, split_batch
from gsim_jax.pennylane._checks import HiddenBatchError, as_device_errors
from gsim_jax.pennylane._derivatives import Derivatives, nested
from gsim_jax.pennylane._dynamic import allocate_wires, is_dynamic, settle_leading_measurements
from gsim_jax.pennylane._gates import check_operation
from gsim_jax.pennylane._measurements import ExactResults, check_measurement
from gsim_jax.pennylane._operators import numbered
from gsim_jax.pennylane._run import TapeRun
from gsim_jax.pennylane._shots import SeedLike, Seeds, sampled
from gsim_jax.pennylane._versions import warn_of_unfit_jax

#: The device serves each of these values of `diff_method` by backpropagation.
_GRADIENT_METHODS = ("best", "backprop", "adjoint", "device")


@simulator_tracking
@single_tape_support
class GsimDevice(Device):
    """`qml.device("gsim.jax", wires=...)`, for JAX, Autograd and PyTorch.

    `method`, `diff`, `backend` and `max_dim` are those of `gs.expectation`, and `seed` is that of
    `default.qubit`. After a run, `last_method` names the method for that circuit.
    """

    def __init__(
        self,
        wires: WiresLike | None = None,
        shots: ShotsLike | None = None,
        *,
        method: str = "auto",
        diff: str = "reversible",
        backend: str = "auto",
        max_dim: int = MAX_DIM,
        seed: SeedLike = "global",
    ) -> None:
        warn_of_unfit_jax()
        self._runner = Runner(method, diff, backend, max_dim)
        self._seeds = Seeds(seed)
        super().__init__(wires=wires, shots=shots)

    @property
    def name(self) -> str:
        return "gsim.jax"

    @property
    def last_method(self) -> str | None:
        return self._runner.last_method

    @last_method.setter
    def last_method(self, method: str | None) -> None:
        self._runner.last = method

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        """Accept derivatives without shots. They run in the caller's framework, as backprop."""
        if execution_config is None:
            return True
        has_shots = bool(self.shots if circuit is None else circuit.shots)
        return execution_config.gradient_method in _GRADIENT_METHODS and not has_shots

    def supports_jvp(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        return self.supports_derivatives(execution_config, circuit)

    def supports_vjp(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        return self.supports_derivatives(execution_config, circuit)

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """Choose backpropagation for every gradient method that the device serves itself."""
        config = ExecutionConfig() if config is None else config
        if not self.supports_derivatives(config, circuit):
            # Traced values come in as they are, since JAX must not run inside its own callback.
            is_jax = str(getattr(config.interface, "value", config.interface)).startswith("jax")
            return replace(config, convert_to_numpy=not is_jax or config.derivative_order > 1)
        return replace(
            config,
            gradient_method="backprop",
            use_device_gradient=True,
            grad_on_execution=False,
            use_device_jacobian_product=False,
        )

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        """Return the transforms that resolve dynamic wires and validate a tape."""
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(allocate_wires, self.wires)
        pipeline.add_transform(settle_leading_measurements)
        if execution_config and execution_config.mcm_config.mcm_method == "deferred":
            pipeline.add_transform(qml.defer_measurements)
        pipeline.add_transform(_validate)
        pipeline.add_transform(validate_device_wires, self.wires, name=self.name)
        return pipeline

    def execute(
        self, circuits: QuantumScriptBatch, execution_config: ExecutionConfig | None = None
    ) -> ResultBatch:
        self._seeds.restart()
        return tuple(self._execute(tape) for tape in circuits)

    def compute_derivatives(
        self, circuits: QuantumScriptBatch, execution_config: ExecutionConfig | None = None
    ) -> ResultBatch:
        return tuple(Derivatives(tape, self._execute).jacobian() for tape in circuits)

    def compute_jvp(
        self,
        circuits: QuantumScriptBatch,
        tangents: Sequence[Sequence[TensorLike]],
        execution_config: ExecutionConfig | None = None,
    ) -> ResultBatch:
        pairs = zip(circuits, tangents, strict=True)
        return tuple(Derivatives(tape, self._execute).jvp(tangent) for tape, tangent in pairs)

    def compute_vjp(
        self,
        circuits: QuantumScriptBatch,
        cotangents: ResultBatch,
        execution_config: ExecutionConfig | None = None,
    ) -> ResultBatch:
        pairs = zip(circuits, cotangents, strict=True)
        return tuple(Derivatives(tape, self._execute).vjp(cotangent) for tape, cotangent in pairs)

    def _execute(self, tape: QuantumScript) -> Result:
        """Run any tape. One that comes straight from the user may still need the transforms."""
        with qml.QueuingManager.stop_recording(), as_device_errors():
            has_its_wires = not self.wires or self.wires.contains_wires(tape.wires)
            if has_its_wires and not is_dynamic(tape):
                return self._run(tape)
            tapes, postprocess = self.preprocess_transforms()((tape,))
            return postprocess(tuple(map(self._run, tapes)))[0]

    def _run(self, tape: QuantumScript) -> Result:
        """Run a tape that has been through the transforms, or needs none.

        A batch that is refused as a whole is split, so that each row finds its method or its error.
        """
        if tape.batch_size is not None and may_run_as_one(tape):
            with contextlib.suppress(DeviceError, GsimError), self._seeds.unless_failed():
                return self._results(tape)
        try:
            return self._row_by_row(tape)
        except HiddenBatchError:  # a template's batch shows in its gates, and shares the rows
            if (gates := _decomposed(tape)).batch_size is None:
                raise
            return self._execute(gates) if tape.batch_size is None else self._row_by_row(gates)

    def _row_by_row(self, tape: QuantumScript) -> Result:
        if tape.batch_size is None:
            return self._results(tape)
        tapes, stack = split_batch(tape)
        return stack(tuple(map(self._results, tapes)))

    def _results(self, tape: QuantumScript) -> Result:
        measurements = tape.measurements
        if not measurements:
            return ()
        for mp in measurements:
            check_measurement(mp, bool(tape.shots))
        run = self._translated(tape)
        if not tape.shots:
            return nested(ExactResults(run).results(measurements))
        by_entry = tuple(map(nested, zip(*sampled(run, measurements, tape.shots, self._seeds))))
        return by_entry if tape.shots.has_partitioned_shots else by_entry[0]

    def _translated(self, tape: QuantumScript) -> TapeRun:
        """Translate the tape's gates, on the device's wires or else on those that it implies."""
        if self.wires:
            return TapeRun(tape, numbered(self.wires), self._runner)
        with contextlib.suppress(WireError):
            return TapeRun(tape, numbered(_implied_wires(tape) or [0]), self._runner)
        # A template leaves one of its wires idle or uses another, and only its gates count.
        tape = _decomposed(tape)
        return TapeRun(tape, numbered(_implied_wires(tape) or [0]), self._runner)


@qml.transform
def _validate(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    """Refuse what its class alone rules out. All else shows when the tape is translated."""
    for op in {type(op): op for op in tape.operations}.values():
        check_operation(op)
    for mp in tape.measurements:
        check_measurement(mp, bool(tape.shots))
    return (tape,), null_postprocessing


def _implied_wires(tape: QuantumScript) -> list[Hashable]:
    """Order a tape's wires as `default.qubit` does, for a device that has none of its own.

    The wires of the gates come in order of first use, and then those that are only measured. If
    these two groups are 0 to k - 1 and k to n - 1, all are in ascending order. The order shows
    only in a measurement of all wires.
    """
    if all(mp.wires for mp in tape.measurements):
        return sorted(tape.wires) if _is_standard(tape.wires) else list(tape.wires)
    tape = _decomposed(tape)
    used = Wires.all_wires([op.wires for op in tape.operations])
    measured = Wires.all_wires([mp.wires for mp in tape.measurements])
    wires = used + (set(measured) - set(used))
    return sorted(wires) if _is_standard(used) and _is_standard(wires) else list(wires)


def _decomposed(tape: QuantumScript) -> QuantumScript:
    """Decompose the tape as far as `default.qubit` does."""

    def is_primitive(op: QmlOperator) -> bool:
        return stopping_condition(op) or not op.has_decomposition

    return decompose(tape, is_primitive, name="gsim.jax")[0][0]


def _is_standard(wires: Wires) -> bool:
    """Tell whether the wires are 0 to n - 1, in any order."""
    return set(wires) == set(range(len(wires)))
