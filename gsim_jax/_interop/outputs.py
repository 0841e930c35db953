"""What can be asked of a program, and the compiled function from its values to that real array."""

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.sequence import Imported
from gsim_jax._engine.constants import constant
from gsim_jax._engine.measurements.tables import walsh_hadamard
from gsim_jax._functions.entropy import entropy
from gsim_jax._functions.expectation import expectation
from gsim_jax._functions.function import CircuitFunction
from gsim_jax._functions.probabilities import amplitudes, probabilities
from gsim_jax._functions.sampler import sampler
from gsim_jax._interop.assembly import Program, circuit_of
from gsim_jax._interop.encoding import with_traced_start
from gsim_jax._interop.options import RunOptions
from gsim_jax._interop.steps import OperatorKey
from gsim_jax._preprocess import GsimError, Operator, State, bits, check_size, tensor, vector, zeros

#: With a traced start, probabilities come from the Z strings on at most so many qubits.
_MAX_STRING_QUBITS = 8
#: On more qubits than the first number, and up to the second, the list of all probabilities is
#: filled from those of a sector of fixed Hamming weight, if the circuit has one.
_MAX_LISTED_QUBITS = 18
_MAX_SPREAD_QUBITS = 24


@dataclass(frozen=True)
class ExpectationsOutput:
    """The expectation value of each observable, as (observables,)."""

    observables: tuple[OperatorKey, ...]


@dataclass(frozen=True)
class ProbabilitiesOutput:
    """The probabilities of these bit strings on these qubits, or by default of all 2^k."""

    qubits: tuple[int, ...]
    outcomes: tuple[str, ...] | None = None


@dataclass(frozen=True)
class EntropyOutput:
    """The entropy of these qubits in nats: von Neumann's at order 1, and otherwise Rényi's."""

    qubits: tuple[int, ...]
    order: int


@dataclass(frozen=True)
class SamplesOutput:
    """Samples of all qubits as (shots, n). Its function also takes a random key and the shots."""


@dataclass(frozen=True)
class ColumnsOutput:
    """The columns of the circuit's unitary in which all but these k qubits start in |0>.

    The shape is (2, 2^k, 2^n): the real or imaginary part, the initial bits of these qubits, and
    the final bits of all. With no qubits, the one column is the final state.
    """

    qubits: tuple[int, ...]


Output: TypeAlias = (
    ExpectationsOutput | ProbabilitiesOutput | EntropyOutput | SamplesOutput | ColumnsOutput
)


class InitialAmplitudes(NamedTuple):
    """A state vector on the qubits from `first` on, as hashable bytes. The others are in |0>."""

    first: int
    amplitudes: bytes


class Compiled(NamedTuple):
    """A function of a program's values, and the name of the method that it uses."""

    function: Callable[..., jax.Array]
    method: str
    #: The number of entries in the largest array that one call is known to hold.
    size: int = 1


def build(
    program: Program, start: InitialAmplitudes | None, output: Output, options: RunOptions
) -> Compiled:
    """Preprocess a program for one output. With no `start`, it begins in |0...0>."""
    n = program.n
    circuit = circuit_of(program)
    state = _state(start, n)
    keywords = options._asdict()
    f: CircuitFunction
    match output:
        case ColumnsOutput(qubits):
            return _columns(circuit, n, state, qubits, options)
        case ExpectationsOutput(keys):
            f = expectation(circuit, state, [Operator(dict(key)) for key in keys], **keywords)
        case ProbabilitiesOutput(qubits, outcomes):
            if outcomes is None and len(qubits) > _MAX_LISTED_QUBITS:
                with contextlib.suppress(GsimError):
                    return _from_sector(circuit, state, qubits, options)
            f = probabilities(circuit, state, qubits, outcomes, **keywords)
        case EntropyOutput(qubits, order):
            f = entropy(circuit, state, qubits, order, **keywords)
        case SamplesOutput():
            f = sampler(circuit, state, **keywords)

    def function(values: jax.Array, *key_and_shots: jax.Array | int) -> jax.Array:
        # The only leaves of f are the indices of its channels' traced probabilities.
        return jax.tree.map(lambda index: values[int(index)], f)(values, *key_and_shots)

    static = (2,) if isinstance(output, SamplesOutput) else ()
    return Compiled(jax.jit(function, static_argnums=static), f.method, _size(f))


def build_with_traced_start(
    program: Program, leading: list[int], output: Output, options: RunOptions
) -> Compiled:
    """Preprocess a program whose `leading` gates prepare a traced product state.

    That gives only expectation values. Probabilities on k qubits follow from those of the Z
    strings, as p(b) = Σ_s (-1)^(b·s) <Z^s> / 2^k.
    """
    if isinstance(output, ExpectationsOutput):
        observables = [Operator(dict(key)) for key in output.observables]
        means, method, size = with_traced_start(program, leading, observables, options)
        return Compiled(jax.jit(means), method, size)
    if not isinstance(output, ProbabilitiesOutput) or len(output.qubits) > _MAX_STRING_QUBITS:
        raise GsimError("A state whose gates are traced gives only expectation values.")
    masks = map(sum, itertools.product(*((0, 1 << qubit) for qubit in output.qubits)))
    observables = [Operator({(0, mask, 0): 1.0}) for mask in masks]
    means, method, size = with_traced_start(program, leading, observables, options)
    k, outcomes = len(output.qubits), output.outcomes
    index = None if outcomes is None else np.array([int(outcome, 2) for outcome in outcomes])

    def function(values: jax.Array) -> jax.Array:
        every = walsh_hadamard(means(values)[None], k)[0] / 2**k
        return every if index is None else every[constant(index)]

    return Compiled(jax.jit(function), method, size)


def _size(f: CircuitFunction) -> int:
    representation = f.simulator.representation
    return max(representation.start.size, representation.measurement.outputs)


def _state(start: InitialAmplitudes | None, n: int) -> State:
    if start is None:
        return zeros(n)
    prepared = vector(np.frombuffer(start.amplitudes, complex))
    sizes = (start.first, n - start.first - prepared.n_qubits)
    before, after = ([zeros(size)] if size else [] for size in sizes)
    return tensor([*before, prepared, *after])


def _columns(
    circuit: Imported, n: int, state: State, qubits: tuple[int, ...], options: RunOptions
) -> Compiled:
    """Build a `ColumnsOutput`. Amplitudes outside the basis of the method are zeros."""
    check_size(2**n, options.max_dim, "The state would have {} amplitudes")
    rows = np.zeros((2 ** len(qubits), n), int)
    rows[:, list(qubits)] = list(itertools.product((0, 1), repeat=len(qubits)))
    states = list(map(bits, rows)) if qubits else [state]
    if options.method not in ("sector", "vector"):
        options = options._replace(method="auto")
    f = amplitudes(circuit, states, **options._asdict())
    index = np.array([int(label, 2) for label in f.labels])

    def function(values: jax.Array) -> jax.Array:
        found = f(values)
        parts = jnp.stack([found.real, found.imag])
        return jnp.zeros((2, len(states), 2**n), parts.dtype).at[..., constant(index)].set(parts)

    return Compiled(jax.jit(function), f.method, 2 * len(states) << n)


def _from_sector(
    circuit: Imported, state: State, qubits: tuple[int, ...], options: RunOptions
) -> Compiled:
    """Build all 2^k probabilities from those in a sector, with no labels for the many zeros."""
    check_size(len(qubits), _MAX_SPREAD_QUBITS, "Probabilities are wanted on {} qubits", None)
    options = options._replace(method="sector")
    f = probabilities(circuit, state, **options._asdict())
    index = np.array([int("".join(label[qubit] for qubit in qubits), 2) for label in f.labels])

    def function(values: jax.Array) -> jax.Array:
        return jax.ops.segment_sum(f(values), constant(index), 2 ** len(qubits))

    return Compiled(jax.jit(function), f.method, max(_size(f), 2 ** len(qubits)))
