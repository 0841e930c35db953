"""The results of a tape's measurements from a finite number of shots."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from jax.experimental import io_callback
from pennylane import measurements as kinds

from gsim_jax._programs.outputs import MEANS, Output
from gsim_jax.pennylane._checks import (
    NOT_HERMITIAN,
    is_compiling,
    known_value,
    real_part,
    unsupported,
)
from gsim_jax.pennylane._operators import pauli_terms
from gsim_jax.pennylane._run import Run

_KEEP_SAMPLES = kinds.SampleMP | kinds.CountsMP | kinds.ProbabilityMP


class Seeds:
    """Gives a new key for each tape, from a JAX key or from anything that seeds NumPy."""

    def __init__(self, seed: Any) -> None:
        self._key = seed if isinstance(seed, jax.Array) and jnp.ndim(seed) + _is_key(seed) else None
        if isinstance(seed, str) and seed == "global":
            seed = np.random.randint(2**31)
        self.rng = np.random.default_rng(None if self._key is not None else seed)

    def next_key(self, is_traced: bool) -> jax.Array:
        """Compiled code must ask the host at each call, or it would repeat its samples."""
        if self._key is not None:
            with jax.ensure_compile_time_eval():
                self._key, key = jax.random.split(self._key)
            return key
        shape = jax.ShapeDtypeStruct((2,), np.uint32)
        words: Any = io_callback(self._words, shape) if is_traced else self._words()
        return jax.random.wrap_key_data(words, impl="threefry2x32")

    def _words(self) -> np.ndarray:
        return self.rng.integers(2**32, size=2, dtype=np.uint32)


def _is_key(value: jax.Array) -> bool:
    return jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)


def sampled(run: Run, measurements: Sequence[Any], shots: Any, seeds: Seeds) -> list[list[Any]]:
    """For each measurement, its result in each entry of the shot vector.

    Measurements whose bases agree share their samples. The terms of a mean have shots of their own,
    which need only their exact means.
    """
    is_compiled = is_compiling() or isinstance(run.values, jax.core.Tracer)
    keys = jax.random.split(seeds.next_key(is_compiled), len(measurements) + 1)
    keeps_samples = any(isinstance(mp, _KEEP_SAMPLES) for mp in measurements)
    results: dict[int, list[Any]] = {}
    means = {}
    groups: list[_Group] = []
    for number, mp in enumerate(measurements):
        if isinstance(mp, kinds.ClassicalShadowMP | kinds.ShadowExpvalMP):
            results[number] = _shadows(run, mp, shots, seeds)
        elif _is_mean_of_terms(mp, keeps_samples):
            means[number] = pauli_terms(mp.obs, run.wires)
        elif not any(group.takes(number, mp) for group in groups):
            groups.append(_Group(list(run.wires)))
            groups[-1].takes(number, mp)
    for group, key in zip(groups, keys):
        results |= group.results(run, key, shots)
    if means:
        results |= _means(run, means, keys[-1], shots)
    return [results[number] for number in range(len(measurements))]


def _is_mean_of_terms(mp: Any, keeps_samples: bool) -> bool:
    if not isinstance(mp, kinds.ExpectationMP) or mp.obs is None:
        return False
    is_sum = isinstance(mp.obs, qml.ops.Sum) or (
        len(mp.obs.pauli_rep or ()) > 1 and mp.obs.name != "Hadamard"
    )
    return is_sum or (
        mp.obs.pauli_rep is not None and len(mp.obs.pauli_rep) == 1 and not keeps_samples
    )


def _means(run: Run, terms_of: dict[int, Any], key: jax.Array, shots: Any) -> dict[int, list[Any]]:
    strings = list(dict.fromkeys(string for terms in terms_of.values() for _, string in terms))
    exact = run.outputs(Output(MEANS, tuple(((string, 1.0),) for string in strings or [(0, 0, 0)])))
    if isinstance(exact, jax.core.Tracer) or isinstance(key, jax.core.Tracer):
        estimates: Any = _estimates(exact, key, tuple(shots))
    else:
        with jax.enable_x64():
            estimates = np.array(_estimates(known_value(exact), key, tuple(shots)))
    place = {string: number for number, string in enumerate(strings)}
    results = {}
    for number, terms in terms_of.items():
        weights = real_part(qml.math.stack([value for value, _ in terms] or [0.0]), NOT_HERMITIAN)
        own = np.array([place[string] for _, string in terms] or [0])
        results[number] = [qml.math.dot(row[own], weights * 1.0) for row in estimates]
    return results


@functools.partial(jax.jit, static_argnums=2)
def _estimates(means: jax.Array, key: jax.Array, shots: tuple[int, ...]) -> jax.Array:
    """A row for each number of shots."""
    counts = jnp.array(shots, means.dtype)[:, None]
    chances = jnp.clip((1 + jax.lax.stop_gradient(means)) / 2, 0.0, 1.0)[None]
    return 2 * jax.random.binomial(key, counts, chances, dtype=means.dtype) / counts - 1


def _shadows(run: Run, mp: Any, shots: Any, seeds: Seeds) -> list[Any]:
    """Each shot has a basis of its own, so these need the state vector."""
    state = known_value(run.state())
    if state is None:
        raise unsupported("A classical shadow under jax.jit", "call the QNode without it")
    own, order = mp.map_wires(dict(run.wires)), qml.wires.Wires(range(len(run.wires)))
    return [own.process_state_with_shots(state, order, count, rng=seeds.rng) for count in shots]


class _Group:
    """Measurements that turn their common wires by the same gates."""

    def __init__(self, all_wires: list[Any]) -> None:
        self._all_wires = all_wires
        self._members: dict[int, Any] = {}
        self._gates_on: dict[Any, list[Any]] = {}
        self._rotations: list[Any] = []

    def takes(self, number: int, mp: Any) -> bool:
        """Add the measurement if it fits."""
        if mp.obs is not None and not mp.obs.has_diagonalizing_gates:
            raise unsupported(f"Sampling {mp.obs.name}", "it has no diagonalizing gates")
        gates = mp.diagonalizing_gates()
        wires = mp.wires if mp.wires or mp.obs is not None else self._all_wires
        own = {wire: [gate for gate in gates if wire in gate.wires] for wire in wires}
        if any(self._gates_on.get(wire, wanted) != wanted for wire, wanted in own.items()):
            return False
        self._rotations += [gate for gate in gates if gate.wires[0] not in self._gates_on]
        self._gates_on |= own
        self._members[number] = mp
        return True

    def results(self, run: Run, key: jax.Array, shots: Any) -> dict[int, list[Any]]:
        wires = [wire for wire in self._all_wires if wire in self._gates_on] or self._all_wires[:1]
        bits = run.samples(wires, self._rotations, key, shots.total_shots)
        order = qml.wires.Wires(wires)
        return {
            number: [mp.process_samples(bits[begin:end], order) for begin, end in shots.bins()]
            for number, mp in self._members.items()
        }
