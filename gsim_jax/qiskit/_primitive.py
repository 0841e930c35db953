"""What the two primitives share: their options, their jobs, and a PUB as a program."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from qiskit.primitives import PrimitiveJob, PrimitiveResult

from gsim_jax._circuits.formulas import Formulas
from gsim_jax._interop.assembly import Program, separated
from gsim_jax._interop.qiskit.errors import as_qiskit_errors
from gsim_jax._interop.qiskit.translation import check_circuit, translate
from gsim_jax._interop.runner import FEW_QUBITS, Runner
from gsim_jax._interop.steps import FREE, as_clifford, is_phase
from gsim_jax._preprocess import Array, GsimError


class Primitive:
    def __init__(self, seed: Any, runner: Runner) -> None:
        self._seed = seed
        self._runner = runner

    @property
    def seed(self) -> Any:
        return self._seed

    @property
    def last_method(self) -> str | None:
        """The method of the last PUB that ran."""
        return self._runner.last_method

    def _generator(self) -> np.random.Generator:
        """As in Qiskit, an integer seed starts anew each time, and a Generator goes on."""
        return np.random.default_rng(self._seed)

    def _submitted(self, run_pub: Callable[[Any], Any], pubs: list[Any]) -> PrimitiveJob:
        """Results are in float64."""

        def run() -> PrimitiveResult:
            with jax.enable_x64(), as_qiskit_errors():
                return PrimitiveResult([run_pub(pub) for pub in pubs], {"version": 2})

        job = PrimitiveJob(run)
        job._submit()  # noqa: SLF001 - Qiskit's own primitives start their jobs so
        return job


class Bound(NamedTuple):
    """A program with a row of values for each set of parameters."""

    program: Program
    values: Array
    measured: dict[int, int]


def bound(pub: Any) -> Bound:
    """Numbers in the circuit are values too, so that a circuit bound anew is the same program."""
    circuit = pub.circuit
    check_circuit(circuit)
    parameters = list(circuit.parameters)
    steps, measured, _ = translate(circuit, parameters)  # from zeros, first resets do nothing
    kept = []
    for step, value in steps:
        may_fix = step.kind == FREE and isinstance(value, float) and circuit.num_qubits > FEW_QUBITS
        clifford = as_clifford(step, value) if may_fix else None
        if not is_phase(step):
            kept.append((clifford, None) if clifford else (step, value))
    program, formulas = separated(circuit.num_qubits, kept)
    theta = np.zeros((pub.parameter_values.size, len(parameters)))
    if parameters:
        theta[...] = pub.parameter_values.as_array(parameters).reshape(theta.shape)
    with np.errstate(all="ignore"):
        values = Formulas(formulas, len(parameters))(theta)
    if not np.isfinite(values).all():
        raise GsimError("These parameter values give an angle that is not a finite real number.")
    return Bound(program, values, measured)


def known_as(values: Array) -> Callable[[list[int]], Any]:
    """No value is differentiated, so any may be fixed in the state."""
    return lambda _: values
