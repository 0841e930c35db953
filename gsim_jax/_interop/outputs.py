"""What can be asked of a program, each as one real array from its values."""

import contextlib
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import times
from gsim_jax._functions.entropy import entropy
from gsim_jax._functions.expectation import expectation
from gsim_jax._functions.probabilities import amplitudes, probabilities
from gsim_jax._functions.sampler import sampler
from gsim_jax._interop.assembly import Program, circuit_of
from gsim_jax._interop.encoding import with_traced_start
from gsim_jax._preprocess import GsimError, Operator, State, bits, check_size, tensor, vector, zeros

#: The kinds of output, each with its `arguments`:
#: - MEANS: the keys of the observables
#: - PROBABILITIES: the qubits, and the outcomes or None
#: - ENTROPY: the qubits and the order
#: - SAMPLES: none. Its function takes a key and the shots too.
#: - COLUMNS: some qubits. It has (real or imaginary, their bits at the start, all bits at the end).
MEANS, PROBABILITIES, ENTROPY, SAMPLES, COLUMNS = range(5)
#: With a traced start, probabilities come from the strings of Z's on at most so many qubits.
_MAX_STRING_QUBITS = 8
#: On more qubits than this, probabilities are spread from a sector's, up to the second number.
_MAX_LISTED_QUBITS = 18
_MAX_SPREAD_QUBITS = 24


class Output(NamedTuple):
    kind: int
    arguments: tuple[Any, ...] = ()


class Start(NamedTuple):
    """Complex amplitudes on the qubits from `first` on. The others are zero."""

    first: int
    amplitudes: bytes


class Compiled(NamedTuple):
    function: Callable[..., jax.Array]
    method: str


def build(
    program: Program, start: Start | None, output: Output, options: dict[str, Any]
) -> Compiled:
    n = program.n
    circuit = circuit_of(program)
    state = _state(start, n)
    kind, arguments = output
    f: Any
    if kind == COLUMNS:
        return _columns(circuit, n, state, arguments, options)
    if kind == MEANS:
        f = expectation(circuit, state, [Operator(dict(key)) for key in arguments], **options)
    elif kind == PROBABILITIES:
        if arguments[1] is None and len(arguments[0]) > _MAX_LISTED_QUBITS:
            with contextlib.suppress(GsimError):
                return _from_sector(circuit, state, arguments[0], options)
        f = probabilities(circuit, state, *arguments, **options)
    elif kind == ENTROPY:
        f = entropy(circuit, state, *arguments, **options)
    else:
        f = sampler(circuit, state, **options)

    def function(values: jax.Array, *others: Any) -> jax.Array:
        """The function's only leaves are the places of its rates."""
        return jax.tree.map(lambda place: values[int(place)], f)(values, *others)

    return Compiled(jax.jit(function, static_argnums=(2,) if kind == SAMPLES else ()), f.method)


def build_with_traced_start(
    program: Program, leading: list[int], output: Output, options: dict[str, Any]
) -> Compiled:
    kind, arguments = output
    if kind == MEANS:
        observables = [Operator(dict(key)) for key in arguments]
        means, method = with_traced_start(program, leading, observables, options)
        return Compiled(jax.jit(means), method)
    if kind != PROBABILITIES or len(arguments[0]) > _MAX_STRING_QUBITS:
        raise GsimError("Only means are read from a state whose gates are traced.")
    masks = itertools.product(*((0, 1 << qubit) for qubit in arguments[0]))
    observables = [Operator({(0, sum(own), 0): 1.0}) for own in masks]
    means, method = with_traced_start(program, leading, observables, options)
    transform = scipy.linalg.hadamard(len(observables)) / len(observables)
    if arguments[1] is not None:
        transform = transform[[int(outcome, 2) for outcome in arguments[1]]]
    return Compiled(jax.jit(lambda v: times(constant(transform, v.dtype), means(v))), method)


def _state(start: Start | None, n: int) -> State:
    if start is None:
        return zeros(n)
    own = vector(np.frombuffer(start.amplitudes, complex))
    sizes = (start.first, n - start.first - own.n_qubits)
    before, after = ([zeros(size)] if size else [] for size in sizes)
    return tensor([*before, own, *after])


def _columns(
    circuit: Any, n: int, state: State, qubits: tuple[int, ...], options: dict[str, Any]
) -> Compiled:
    check_size(2**n, options["max_dim"], "The state would have {} amplitudes")
    rows = np.zeros((2 ** len(qubits), n), int)
    rows[:, list(qubits)] = list(itertools.product((0, 1), repeat=len(qubits)))
    states = list(map(bits, rows)) if qubits else [state]
    if options["method"] not in ("sector", "vector"):
        options = {**options, "method": "auto"}
    f = amplitudes(circuit, states, **options)
    index = np.array([int(label, 2) for label in f.labels])

    def function(values: jax.Array) -> jax.Array:
        found = f(values)
        parts = jnp.stack([found.real, found.imag])
        return jnp.zeros((2, len(states), 2**n), parts.dtype).at[..., constant(index)].set(parts)

    return Compiled(jax.jit(function), f.method)


def _from_sector(
    circuit: Any, state: State, qubits: tuple[int, ...], options: dict[str, Any]
) -> Compiled:
    """Most entries are zeros then, which need no labels."""
    check_size(len(qubits), _MAX_SPREAD_QUBITS, "Probabilities are wanted on {} qubits", None)
    options = {**options, "method": "sector"}
    f = probabilities(circuit, state, **options)
    index = np.array([int("".join(label[qubit] for qubit in qubits), 2) for label in f.labels])

    def function(values: jax.Array) -> jax.Array:
        return jax.ops.segment_sum(f(values), constant(index), 2 ** len(qubits))

    return Compiled(jax.jit(function), f.method)
