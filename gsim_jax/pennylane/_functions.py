"""The JAX function behind a tape's structure, callable on JAX, Autograd and NumPy values."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from autograd.extend import defvjp_argnum, primitive

import gsim_jax as gs
from gsim_jax._circuits.circuit import check_angles
from gsim_jax._engine.constants import constant
from gsim_jax._functions.function import make_evaluator, make_problem
from gsim_jax._preprocess import Operator, represent_heisenberg
from gsim_jax.pennylane._gates import Key


class Structure(NamedTuple):
    """All of a tape but its angles. `state` is None if the Bloch vectors are an argument too."""

    n: int
    generators: tuple[Key, ...]
    state: bytes | None
    is_vector: bool
    observables: tuple[Key, ...]
    marginals: tuple[tuple[int, ...], ...]


class Function:
    """A jitted function of arrays. Off JAX it runs in float64, as PennyLane's own devices do."""

    def __init__(self, function: Callable[..., jax.Array], method: str = "") -> None:
        self.method, self.on_jax = method, jax.jit(function)

        @primitive
        def on_numpy(*args: Any) -> np.ndarray:
            with jax.enable_x64():
                return np.array(self.on_jax(*(np.asarray(arg, float) for arg in args)))

        @functools.cache
        def pullback(k: int) -> Function:
            return Function(lambda g, *args: jax.vjp(function, *args)[1](g)[k])

        defvjp_argnum(on_numpy, lambda k, _, args, __: lambda g: pullback(k).on_numpy(g, *args))
        self.on_numpy: Callable[..., Any] = on_numpy


def _circuit(keys: tuple[Key, ...]) -> gs.Circuit:
    """The gates as the most layers that they repeat in."""
    count = len(keys)
    period = next((p for p in range(1, count) if count % p == 0 and keys[p:] == keys[:-p]), count)
    return gs.Circuit([Operator(dict(key)) for key in keys[:period]], count // max(period, 1))


def build(structure: Structure, options: dict[str, Any]) -> Function:
    circuit, observables = (
        _circuit(structure.generators),
        [Operator(dict(key)) for key in structure.observables],
    )
    if structure.state is None:
        return _of_bloch_vectors(circuit, observables, structure.n, options)
    if structure.is_vector:
        state = gs.states.vector(np.frombuffer(structure.state, complex))
    else:
        state = gs.states.product(np.frombuffer(structure.state).reshape(-1, 3))
    parts: list[Any] = []
    if structure.marginals:
        chances = gs.probabilities(circuit, state, **options)
        bits = np.array([list(map(int, label)) for label in chances.labels])
        parts = [chances]
    if observables:
        parts.insert(0, gs.expectation(circuit, state, observables, **options))

    def function(angles: jax.Array) -> jax.Array:
        outputs = [part(angles.reshape(circuit.shape)) for part in parts]
        if structure.marginals:
            joint = outputs.pop()
            for qubits in structure.marginals:
                outcome = bits[:, list(qubits)] @ (1 << np.arange(len(qubits))[::-1])
                outputs.append(jax.ops.segment_sum(joint, constant(outcome), 2 ** len(qubits)))
        return jnp.concatenate(outputs)

    return Function(function, parts[0].method)


def _of_bloch_vectors(
    circuit: gs.Circuit, observables: list[Operator], n: int, options: dict[str, Any]
) -> Function:
    """Evolve the observables, then evaluate their strings on a product state that may be traced."""
    problem = make_problem(circuit, gs.states.zeros(n), observables, options["max_dim"])
    representation, letters = represent_heisenberg(problem)
    evaluator = make_evaluator(circuit, representation, options["diff"], options["backend"])

    def function(angles: jax.Array, bloch: jax.Array) -> jax.Array:
        angles = check_angles(angles.reshape(circuit.shape), circuit.shape)
        coefficients = evaluator.run(angles, None, None)
        table = jnp.concatenate(
            [jnp.ones((n, 1), angles.dtype), bloch.astype(angles.dtype)], axis=1
        )
        means = table.ravel()[constant(letters)].prod(axis=1)
        return jnp.matmul(means, coefficients, precision="highest")

    return Function(function, representation.method)
