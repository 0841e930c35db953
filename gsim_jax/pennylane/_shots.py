"""The results of a tape's measurements from a finite number of shots."""

import functools
from collections.abc import Hashable, Sequence
from typing import Literal, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from jax.experimental import io_callback
from pennylane import measurements as kinds
from pennylane.measurements import MeasurementProcess, Shots
from pennylane.typing import Result, TensorLike
from pennylane.wires import Wires

from gsim_jax._interop.steps import MAX_DENSE_QUBITS
from gsim_jax._preprocess import Array
from gsim_jax.pennylane._checks import (
    NOT_HERMITIAN,
    is_compiling,
    known_value,
    real_part,
    unsupported,
)
from gsim_jax.pennylane._eigenvalues import FactoredMeasurement, MeasurementBasis
from gsim_jax.pennylane._operators import TooManyStringsError, too_many_strings
from gsim_jax.pennylane._projectors import Word, Words, has_projector, merged, word_means, words_of
from gsim_jax.pennylane._run import TapeRun

_KEEP_SAMPLES = kinds.SampleMP | kinds.CountsMP | kinds.ProbabilityMP

_NumpySeed: TypeAlias = (
    int
    | Sequence[int]
    | Array
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)
#: A JAX key, "global" for NumPy's global generator, or anything that seeds a NumPy generator.
SeedLike: TypeAlias = jax.Array | Literal["global"] | _NumpySeed


class Seeds:
    """Gives a new key for each tape, from a JAX key or from anything that seeds NumPy."""

    def __init__(self, seed: SeedLike) -> None:
        self._key = seed if isinstance(seed, jax.Array) and jnp.ndim(seed) + _is_key(seed) else None
        if isinstance(seed, str) and seed == "global":
            seed = np.random.randint(2**31)
        self._rng = np.random.default_rng(None if self._key is not None else cast(_NumpySeed, seed))
        self._taken = 0

    def restart(self) -> None:
        """Rewind a JAX key, which as on `default.qubit` gives each execution the same samples."""
        self._taken = 0

    def next_key(self, tracers: list[jax.Array]) -> jax.Array:
        """Return a new random key.

        Compiled code asks the host for it at each call, or it would repeat its samples. That
        callback depends on the tracers, so that `jax.vmap` repeats it for each member of a batch.
        """
        if self._key is not None:
            self._taken += 1
            with jax.ensure_compile_time_eval():
                return jax.random.fold_in(self._key, self._taken)
        if tracers or is_compiling():
            shape = jax.ShapeDtypeStruct((2,), np.uint32)
            data = io_callback(self._key_data, shape, *map(jax.lax.stop_gradient, tracers))
        else:
            data = self._key_data()
        return jax.random.wrap_key_data(data, impl="threefry2x32")

    def _key_data(self, *_: object) -> np.ndarray:
        return self._rng.integers(2**32, size=2, dtype=np.uint32)


def _is_key(value: jax.Array) -> bool:
    return jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)


def sampled(
    run: TapeRun, measurements: Sequence[MeasurementProcess], shots: Shots, seeds: Seeds
) -> list[list[Result]]:
    """Return the result of each measurement for each entry of the shot vector.

    Measurements whose bases agree share their samples. Each term of an expectation value has shots
    of its own, whose statistics follow from its exact value with no bit strings.
    """
    data = [value for mp in measurements if mp.obs is not None for value in mp.obs.data]
    tracers = run.tracers + [value for value in data if isinstance(value, jax.core.Tracer)]
    keys = jax.random.split(seeds.next_key(tracers), len(measurements) + 1)
    keeps_samples = any(isinstance(mp, _KEEP_SAMPLES) for mp in measurements)
    results: dict[int, list[Result]] = {}
    means = {}
    groups: list[_MeasurementGroup] = []
    for index, mp in enumerate(measurements):
        if isinstance(mp, kinds.ClassicalShadowMP | kinds.ShadowExpvalMP):
            results[index] = _shadows(run, mp, shots, seeds.next_key([]))
        elif _is_mean_of_terms(mp, keeps_samples):
            try:
                means[index] = words_of(mp.obs, run.wires)
            except TooManyStringsError:
                raise too_many_strings(mp.obs) from None
        elif not any(group.try_add(index, mp) for group in groups):
            groups.append(_MeasurementGroup(list(run.wires)))
            groups[-1].try_add(index, mp)
    for group, key in zip(groups, keys):
        results |= group.results(run, key, shots)
    if means:
        results |= _means(run, means, keys[-1], shots)
    return [results[index] for index in range(len(measurements))]


def _is_mean_of_terms(mp: MeasurementProcess, keeps_samples: bool) -> bool:
    """Tell whether the measurement is an expectation value that is estimated term by term.

    A single word is not if the tape also returns samples, because it must then agree with them.
    """
    if not isinstance(mp, kinds.ExpectationMP) or mp.obs is None:
        return False
    is_sum = isinstance(mp.obs, qml.ops.Sum) or (
        len(mp.obs.pauli_rep or ()) > 1 and mp.obs.name != "Hadamard"
    )
    is_word = len(mp.obs.pauli_rep or ()) == 1 or (
        len(mp.wires) > MAX_DENSE_QUBITS and has_projector(mp.obs)
    )
    return is_sum or (is_word and not keeps_samples)


def _means(
    run: TapeRun, sums: dict[int, Words], key: jax.Array, shots: Shots
) -> dict[int, list[Result]]:
    """Estimate each sum of words for each entry of the shot vector. The sums' keys are kept."""
    sums = {index: terms or [(0.0, Word(0, 0))] for index, terms in sums.items()}
    words = list(dict.fromkeys(word for terms in sums.values() for _, word in terms))
    projectors = [word._replace(x=0, z=0) for word in words]
    wanted = list(dict.fromkeys(words + [word for word in projectors if word.mask]))
    position = {word: index for index, word in enumerate(wanted)}
    exact = word_means(run, wanted)
    projector_indices = tuple(position[word] if word.mask else -1 for word in projectors)
    if isinstance(exact, jax.core.Tracer) or isinstance(key, jax.core.Tracer):
        estimates: TensorLike = _estimates(exact, key, tuple(shots), projector_indices)
    else:
        with jax.enable_x64():
            estimates = np.array(
                _estimates(known_value(exact), key, tuple(shots), projector_indices)
            )
    results = {}
    for index, terms in sums.items():
        terms = merged(terms)
        weights = real_part(qml.math.stack([value for value, _ in terms]), NOT_HERMITIAN)
        positions = np.array([position[word] for _, word in terms])
        results[index] = [qml.math.dot(row[positions], weights * 1.0) for row in estimates]
    return results


@functools.partial(jax.jit, static_argnums=(2, 3))
def _estimates(
    exact: jax.Array, key: jax.Array, shots: tuple[int, ...], projector_indices: tuple[int, ...]
) -> jax.Array:
    """Simulate the estimates of words from their exact values, as (entries of `shots`, words).

    A shot gives ±1, or 0 outside the word's projector, so the counts are binomial. `exact` begins
    with the words. `projector_indices` has for each the index in `exact` of its projector's
    probability, or -1 if it has no projector.
    """
    exact = jax.lax.stop_gradient(exact)
    counts = jnp.array(shots, exact.dtype)[:, None]
    means = exact[None, : len(projector_indices)]
    hits = counts
    if max(projector_indices) >= 0:
        key, other = jax.random.split(key)
        probabilities = jnp.clip(jnp.append(exact, 1.0)[np.array([projector_indices])], 0.0, 1.0)
        hits = jax.random.binomial(other, counts, probabilities, dtype=exact.dtype)
        means /= jnp.where(probabilities > 0, probabilities, 1.0)
    positive = jax.random.binomial(
        key, hits, jnp.clip((1 + means) / 2, 0.0, 1.0), dtype=exact.dtype
    )
    return (2 * positive - hits) / counts


def _shadows(run: TapeRun, mp: MeasurementProcess, shots: Shots, key: jax.Array) -> list[Result]:
    """Measure classical shadows on the state vector, since each shot has a basis of its own."""
    state = known_value(run.state())
    seed = known_value(jax.random.key_data(key))
    if state is None or seed is None:
        what = "A classical shadow under jax.jit or jax.vmap"
        raise unsupported(what, "call the QNode without them")
    rng = np.random.default_rng(seed)
    order = Wires(list(run.wires))
    return [mp.process_state_with_shots(state, order, count, rng=rng) for count in shots]


class _MeasurementGroup:
    """Measurements that share their samples, since their bases agree on all common wires."""

    def __init__(self, all_wires: list[Hashable]) -> None:
        self._all_wires = all_wires
        self._members: dict[int, MeasurementProcess | FactoredMeasurement] = {}
        self._basis = MeasurementBasis()

    def try_add(self, index: int, mp: MeasurementProcess) -> bool:
        """Add the measurement with this index on the tape. Return False if its basis differs."""
        if factors := FactoredMeasurement.of(mp):
            mp = factors
        elif mp.obs is not None and not mp.obs.has_diagonalizing_gates:
            raise unsupported(f"Sampling {mp.obs.name}", "it has no diagonalizing gates")
        wires = mp.wires if mp.wires or mp.obs is not None else self._all_wires
        if not self._basis.try_add(wires, mp.diagonalizing_gates()):
            return False
        self._members[index] = mp
        return True

    def results(self, run: TapeRun, key: jax.Array, shots: Shots) -> dict[int, list[Result]]:
        """Sample once, and return each member's results by its index on the tape."""
        measured = self._basis.gates_on
        wires = [wire for wire in self._all_wires if wire in measured] or self._all_wires[:1]
        bits = run.samples(wires, self._basis.gates, key, shots.total_shots)
        order = Wires(wires)
        return {
            index: [mp.process_samples(bits[begin:end], order) for begin, end in shots.bins()]
            for index, mp in self._members.items()
        }
