"""The JAX function behind a tape's structure, callable on JAX, Autograd and NumPy values."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from autograd.extend import defvjp_argnum, primitive

import gsim_jax as gs
from gsim_jax._circuits.angles import check_angles
from gsim_jax._engine.constants import constant
from gsim_jax._engine.precision import Evaluator
from gsim_jax._functions.function import make_request
from gsim_jax._preprocess import Operator, represent_heisenberg, weight_leak
from gsim_jax.pennylane._operators import Key, operator_of


class Structure(NamedTuple):
    """All of a tape but its angles. Tapes with equal structures share one compiled function."""

    n: int
    generators: tuple[Key, ...]
    #: Amplitudes if `is_vector`, or else Bloch vectors. None if those are an argument too.
    state: bytes | None
    is_vector: bool
    observables: tuple[Key, ...]
    #: The qubits of each list of probabilities that is read from a sector.
    marginals: tuple[tuple[int, ...], ...]


class Function:
    """A jitted function of arrays. Off JAX it runs in float64, as PennyLane's own devices do."""

    def __init__(self, function: Callable[..., jax.Array], method: str = "") -> None:
        self.method = method
        self.on_jax = jax.jit(function)

        @primitive
        def on_numpy(*args: Any) -> np.ndarray:
            with jax.enable_x64():
                return np.array(self.on_jax(*(np.asarray(arg, float) for arg in args)))

        @functools.cache
        def pullback(k: int) -> Function:
            """The derivative by argument k. It is a Function, so it has derivatives too."""

            def backward(cotangent: jax.Array, *args: jax.Array) -> jax.Array:
                _, vjp = jax.vjp(function, *args)
                return vjp(cotangent)[k]

            return Function(backward)

        def autograd_rule(k: int, _outputs: Any, args: Any, _keywords: Any) -> Callable[..., Any]:
            return lambda cotangent: pullback(k).on_numpy(cotangent, *args)

        defvjp_argnum(on_numpy, autograd_rule)
        self.on_numpy: Callable[..., Any] = on_numpy


def build(structure: Structure, options: dict[str, Any]) -> Function:
    """From flat angles to the means of the observables, followed by each of the marginals."""
    circuit = _circuit(structure.generators)
    observables = [operator_of(key) for key in structure.observables]
    if structure.state is None:
        return _of_bloch_vectors(circuit, observables, structure.n, options)
    if structure.is_vector:
        state = gs.states.vector(np.frombuffer(structure.state, complex))
    else:
        state = gs.states.product(np.frombuffer(structure.state).reshape(-1, 3))
    parts: list[Any] = []
    if structure.marginals:
        if any(map(weight_leak, circuit.generators)):
            raise gs.GsimError("The gates do not conserve the Hamming weight.")
        parts.append(_Marginals(gs.probabilities(circuit, state, **options), structure.marginals))
    if observables:
        parts.insert(0, gs.expectation(circuit, state, observables, **options))

    def function(angles: jax.Array) -> jax.Array:
        theta = angles.reshape(circuit.shape)
        return jnp.concatenate([part(theta) for part in parts])

    return Function(function, parts[0].method)


class _Marginals:
    """The distributions on some sets of qubits, end to end, from that on a sector's bit strings."""

    def __init__(self, probabilities: Any, qubit_sets: Sequence[tuple[int, ...]]) -> None:
        self.method = probabilities.method
        self._probabilities = probabilities
        self._qubit_sets = qubit_sets
        self._bits = np.array([list(map(int, label)) for label in probabilities.labels])

    def __call__(self, theta: jax.Array) -> jax.Array:
        joint = self._probabilities(theta)
        return jnp.concatenate([self._marginal(joint, qubits) for qubits in self._qubit_sets])

    def _marginal(self, joint: jax.Array, qubits: tuple[int, ...]) -> jax.Array:
        place_values = 1 << np.arange(len(qubits))[::-1]
        outcomes = self._bits[:, list(qubits)] @ place_values
        return jax.ops.segment_sum(joint, constant(outcomes), 2 ** len(qubits))


def _circuit(keys: tuple[Key, ...]) -> gs.Circuit:
    """The gates as the most layers that they repeat in."""
    period = _period(keys)
    layer = [operator_of(key) for key in keys[:period]]
    return gs.Circuit(layer, len(keys) // period)


def _period(keys: tuple[Key, ...]) -> int:
    """The length of the shortest list that gives `keys` by repetition, and at least 1."""
    for length in range(1, len(keys)):
        if len(keys) % length == 0 and keys[length:] == keys[:-length]:
            return length
    return max(len(keys), 1)


def _of_bloch_vectors(
    circuit: gs.Circuit, observables: list[Operator], n: int, options: dict[str, Any]
) -> Function:
    """Evolve the observables, then evaluate their strings on a product state that may be traced."""
    request = make_request(circuit, gs.states.zeros(n), observables, options["max_dim"])
    representation, letters = represent_heisenberg(request)
    evaluator = Evaluator(representation, options["diff"], options["backend"])

    def function(angles: jax.Array, bloch: jax.Array) -> jax.Array:
        angles = check_angles(angles.reshape(circuit.shape), circuit.shape)
        coefficients = evaluator.run((angles,), None, None)
        # Each qubit's means of I, X, Y and Z. A string's mean is the product over its letters.
        identity = jnp.ones((n, 1), angles.dtype)
        table = jnp.concatenate([identity, bloch.astype(angles.dtype)], axis=1)
        means = table.ravel()[constant(letters)].prod(axis=1)
        return jnp.matmul(means, coefficients, precision="highest")

    return Function(function, representation.method)
