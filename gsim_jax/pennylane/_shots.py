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

from gsim_jax._interop.steps import MAX_DENSE_QUBITS
from gsim_jax.pennylane._checks import (
    NOT_HERMITIAN,
    is_compiling,
    known_value,
    real_part,
    unsupported,
)
from gsim_jax.pennylane._eigenvalues import Basis, Factors
from gsim_jax.pennylane._operators import TooManyStringsError, too_many_strings
from gsim_jax.pennylane._projectors import Word, Words, has_projector, merged, word_means, words_of
from gsim_jax.pennylane._run import Run

_KEEP_SAMPLES = kinds.SampleMP | kinds.CountsMP | kinds.ProbabilityMP


class Seeds:
    """Gives a new key for each tape, from a JAX key or from anything that seeds NumPy."""

    def __init__(self, seed: Any) -> None:
        self._key = seed if isinstance(seed, jax.Array) and jnp.ndim(seed) + _is_key(seed) else None
        if isinstance(seed, str) and seed == "global":
            seed = np.random.randint(2**31)
        self._rng = np.random.default_rng(None if self._key is not None else seed)
        self._taken = 0

    def restart(self) -> None:
        """As on `default.qubit`, a JAX key gives the same samples in each execution."""
        self._taken = 0

    def next_key(self, tracers: list[jax.Array]) -> jax.Array:
        """Compiled code must ask the host at each call, or it would repeat its samples.

        The call depends on the tracers, so that `jax.vmap` repeats it for each member of a batch.
        """
        if self._key is not None:
            self._taken += 1
            with jax.ensure_compile_time_eval():
                return jax.random.fold_in(self._key, self._taken)
        if tracers or is_compiling():
            shape = jax.ShapeDtypeStruct((2,), np.uint32)
            words = io_callback(self._words, shape, *map(jax.lax.stop_gradient, tracers))
        else:
            words = self._words()
        return jax.random.wrap_key_data(words, impl="threefry2x32")

    def _words(self, *_: Any) -> np.ndarray:
        return self._rng.integers(2**32, size=2, dtype=np.uint32)


def _is_key(value: jax.Array) -> bool:
    return jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)


def sampled(run: Run, measurements: Sequence[Any], shots: Any, seeds: Seeds) -> list[list[Any]]:
    """For each measurement, its result in each entry of the shot vector.

    Measurements whose bases agree share their samples. The terms of a mean have shots of their own,
    which need only their exact means.
    """
    data = [own for mp in measurements if mp.obs is not None for own in mp.obs.data]
    tracers = run.tracers + [own for own in data if isinstance(own, jax.core.Tracer)]
    keys = jax.random.split(seeds.next_key(tracers), len(measurements) + 1)
    keeps_samples = any(isinstance(mp, _KEEP_SAMPLES) for mp in measurements)
    results: dict[int, list[Any]] = {}
    means = {}
    groups: list[_Group] = []
    for number, mp in enumerate(measurements):
        if isinstance(mp, kinds.ClassicalShadowMP | kinds.ShadowExpvalMP):
            results[number] = _shadows(run, mp, shots, seeds.next_key([]))
        elif _is_mean_of_terms(mp, keeps_samples):
            try:
                means[number] = words_of(mp.obs, run.wires)
            except TooManyStringsError:
                raise too_many_strings(mp.obs) from None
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
    is_word = len(mp.obs.pauli_rep or ()) == 1 or (
        len(mp.wires) > MAX_DENSE_QUBITS and has_projector(mp.obs)
    )
    return is_sum or (is_word and not keeps_samples)


def _means(run: Run, sums: dict[int, Words], key: jax.Array, shots: Any) -> dict[int, list[Any]]:
    sums = {number: own or [(0.0, Word(0, 0))] for number, own in sums.items()}
    words = list(dict.fromkeys(word for own in sums.values() for _, word in own))
    projectors = [word._replace(x=0, z=0) for word in words]
    wanted = list(dict.fromkeys(words + [word for word in projectors if word.mask]))
    place = {word: number for number, word in enumerate(wanted)}
    exact = word_means(run, wanted)
    inside = tuple(place[word] if word.mask else -1 for word in projectors)
    if isinstance(exact, jax.core.Tracer) or isinstance(key, jax.core.Tracer):
        estimates: Any = _estimates(exact, key, tuple(shots), inside)
    else:
        with jax.enable_x64():
            estimates = np.array(_estimates(known_value(exact), key, tuple(shots), inside))
    results = {}
    for number, own in sums.items():
        own = merged(own)
        weights = real_part(qml.math.stack([value for value, _ in own]), NOT_HERMITIAN)
        places = np.array([place[word] for _, word in own])
        results[number] = [qml.math.dot(row[places], weights * 1.0) for row in estimates]
    return results


@functools.partial(jax.jit, static_argnums=(2, 3))
def _estimates(
    exact: jax.Array, key: jax.Array, shots: tuple[int, ...], inside: tuple[int, ...]
) -> jax.Array:
    """Of the first means, with a row for each number of shots.

    A shot gives ±1, or 0 outside the word's projector. `inside` has the place of that projector's
    own mean, or -1 if there is none.
    """
    exact = jax.lax.stop_gradient(exact)
    counts = jnp.array(shots, exact.dtype)[:, None]
    means = exact[None, : len(inside)]
    hits = counts
    if max(inside) >= 0:
        key, other = jax.random.split(key)
        shares = jnp.clip(jnp.append(exact, 1.0)[np.array([inside])], 0.0, 1.0)
        hits = jax.random.binomial(other, counts, shares, dtype=exact.dtype)
        means /= jnp.where(shares > 0, shares, 1.0)
    ups = jax.random.binomial(key, hits, jnp.clip((1 + means) / 2, 0.0, 1.0), dtype=exact.dtype)
    return (2 * ups - hits) / counts


def _shadows(run: Run, mp: Any, shots: Any, key: jax.Array) -> list[Any]:
    """Each shot has a basis of its own, so these need the state vector."""
    state = known_value(run.state())
    seed = known_value(jax.random.key_data(key))
    if state is None or seed is None:
        what = "A classical shadow under jax.jit or jax.vmap"
        raise unsupported(what, "call the QNode without them")
    rng = np.random.default_rng(seed)
    order = qml.wires.Wires(list(run.wires))
    return [mp.process_state_with_shots(state, order, count, rng=rng) for count in shots]


class _Group:
    """Measurements that turn their common wires by the same gates."""

    def __init__(self, all_wires: list[Any]) -> None:
        self._all_wires = all_wires
        self._members: dict[int, Any] = {}
        self._basis = Basis()

    def takes(self, number: int, mp: Any) -> bool:
        """Add the measurement if it fits."""
        if factors := Factors.of(mp):
            mp = factors
        elif mp.obs is not None and not mp.obs.has_diagonalizing_gates:
            raise unsupported(f"Sampling {mp.obs.name}", "it has no diagonalizing gates")
        wires = mp.wires if mp.wires or mp.obs is not None else self._all_wires
        if not self._basis.takes(wires, mp.diagonalizing_gates()):
            return False
        self._members[number] = mp
        return True

    def results(self, run: Run, key: jax.Array, shots: Any) -> dict[int, list[Any]]:
        measured = self._basis.gates_on
        wires = [wire for wire in self._all_wires if wire in measured] or self._all_wires[:1]
        bits = run.samples(wires, self._basis.gates, key, shots.total_shots)
        order = qml.wires.Wires(wires)
        return {
            number: [mp.process_samples(bits[begin:end], order) for begin, end in shots.bins()]
            for number, mp in self._members.items()
        }
