"""What the two primitives share: their options, their jobs, and a PUB as a program."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np
from qiskit.primitives import PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.sampler_pub import SamplerPub

from gsim_jax._circuits.formulas import Formulas
from gsim_jax._interop.assembly import Program, split_values
from gsim_jax._interop.qiskit.errors import as_qiskit_errors
from gsim_jax._interop.qiskit.translation import check_circuit, translate
from gsim_jax._interop.runner import FEW_QUBITS, Runner
from gsim_jax._interop.steps import RotationStep, Steps, as_clifford, is_phase
from gsim_jax._preprocess import Array, GsimError

Seed: TypeAlias = int | np.random.Generator | None
_Pub = TypeVar("_Pub", EstimatorPub, SamplerPub)


class Primitive:
    """The base of the estimator and the sampler, with their seed and their compiled functions."""

    def __init__(self, seed: Seed, runner: Runner) -> None:
        self._seed = seed
        self._runner = runner

    @property
    def seed(self) -> Seed:
        return self._seed

    @property
    def last_method(self) -> str | None:
        """The method of the last PUB that ran."""
        return self._runner.last_method

    def _generator(self) -> np.random.Generator:
        """Return the random generator. As in Qiskit, an integer seed starts anew each time."""
        return np.random.default_rng(self._seed)

    def _submitted(self, run_pub: Callable[[_Pub], PubResult], pubs: list[_Pub]) -> PrimitiveJob:
        """Start a job that runs each PUB in float64."""

        def run() -> PrimitiveResult:
            with jax.enable_x64(), as_qiskit_errors():
                return PrimitiveResult([run_pub(pub) for pub in pubs], {"version": 2})

        job = PrimitiveJob(run)
        job._submit()  # noqa: SLF001 - Qiskit's own primitives start their jobs so
        return job


class BoundProgram(NamedTuple):
    """A program with its values, as (sets of parameters, program.size)."""

    program: Program
    values: Array
    #: The qubit that is measured into each classical bit.
    measured: dict[int, int]


def bind(pub: EstimatorPub | SamplerPub) -> BoundProgram:
    """Translate a PUB's circuit, and evaluate its angles for each set of parameters.

    Constant angles are values too, so that a circuit with other numbers is the same program. The
    exception is a Clifford angle on many qubits, which is fixed to show the structure.
    """
    circuit = pub.circuit
    check_circuit(circuit)
    parameters = list(circuit.parameters)
    steps, measured, _ = translate(circuit, parameters)  # resets do nothing to |0...0>
    kept: Steps = []
    for step, value in steps:
        may_fix = isinstance(value, float) and circuit.num_qubits > FEW_QUBITS
        clifford = as_clifford(step, value) if may_fix and isinstance(step, RotationStep) else None
        if not is_phase(step):
            kept.append((clifford, None) if clifford else (step, value))
    program, formulas = split_values(circuit.num_qubits, kept)
    theta = np.zeros((pub.parameter_values.size, len(parameters)))
    if parameters:
        theta[...] = pub.parameter_values.as_array(parameters).reshape(theta.shape)
    with np.errstate(all="ignore"):
        values = Formulas(formulas, len(parameters))(theta)
    if not np.isfinite(values).all():
        raise GsimError("These parameter values give an angle that is not a finite real number.")
    return BoundProgram(program, values, measured)
