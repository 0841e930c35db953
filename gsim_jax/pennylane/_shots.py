"""The results of a tape's measurements from a finite number of shots."""

import contextlib
from collections.abc import Hashable, Iterator, Sequence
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

from gsim_jax._interop import keys
from gsim_jax._interop.keys import HostKey, Key
from gsim_jax._interop.shots import estimate_means
from gsim_jax._interop.steps import MAX_DENSE_QUBITS
from gsim_jax._preprocess import Array
from gsim_jax.pennylane._checks import (
    NOT_HERMITIAN,
    HiddenBatchError,
    is_compiling,
    known_value,
    real_part,
    unsupported,
)
from gsim_jax.pennylane._eigenvalues import FactoredMeasurement, MeasurementBasis
from gsim_jax.pennylane._operators import TooManyStringsError, too_many_strings
from gsim_jax.pennylane._projectors import Word, Words, has_projector, merged, word_means, words_of
from gsim_jax.pennylane._run import TapeRun

_SHADOWS = kinds.ClassicalShadowMP | kinds.ShadowExpvalMP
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

    @contextlib.contextmanager
    def unless_failed(self) -> Iterator[None]:
        """Give back the keys that a block has taken, if it raises."""
        before = self._taken, self._rng.bit_generator.state
        try:
            yield
        except Exception:
            self._taken, self._rng.bit_generator.state = before
            raise

    def next_keys(self, rows: int, tracers: list[jax.Array]) -> HostKey:
        """Return as one batch the keys that so many tapes would get, if they are on the host."""
        found = [] if tracers or is_compiling() else [self.next_key([]) for _ in range(rows)]
        if not found or not isinstance(found[0], HostKey):
            raise HiddenBatchError
        return HostKey(*np.array(found, np.uint32).T)

    def next_key(self, tracers: list[jax.Array]) -> Key:
        """Return a new random key.

        Compiled code asks the host for it at each call, or it would repeat its samples. That
        callback depends on the tracers, so that `jax.vmap` repeats it for each member of a batch.
        """
        if self._key is not None:
            self._taken += 1
            return keys.fold_in(keys.from_jax(self._key), self._taken)
        if not tracers and not is_compiling():
            return keys.from_words(self._key_data().tolist())
        shape = jax.ShapeDtypeStruct((2,), np.uint32)
        data = io_callback(self._key_data, shape, *map(jax.lax.stop_gradient, tracers))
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
    if run.rows and any(isinstance(mp, _SHADOWS) for mp in measurements):
        raise HiddenBatchError
    key = seeds.next_keys(run.rows, tracers) if run.rows else seeds.next_key(tracers)
    count = len(measurements) + 1
    keeps_samples = any(isinstance(mp, _KEEP_SAMPLES) for mp in measurements)
    results: dict[int, list[Result]] = {}
    means = {}
    groups: list[_MeasurementGroup] = []
    for index, mp in enumerate(measurements):
        if isinstance(mp, _SHADOWS):
            results[index] = _shadows(run, mp, shots, seeds.next_key([]))
        elif _is_mean_of_terms(mp, keeps_samples):
            try:
                means[index] = words_of(mp.obs, run.wires)
            except TooManyStringsError:
                raise too_many_strings(mp.obs) from None
        elif not any(group.try_add(index, mp) for group in groups):
            groups.append(_MeasurementGroup(list(run.wires), run.has_small_state))
            groups[-1].try_add(index, mp)
    for index, group in enumerate(groups):
        results |= group.results(run, keys.split(key, count, index), shots)
    if means:
        results |= _means(run, means, keys.split(key, count, count - 1), shots)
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


def _means(run: TapeRun, sums: dict[int, Words], key: Key, shots: Shots) -> dict[int, list[Result]]:
    """Estimate each sum of words for each entry of the shot vector. The sums' keys are kept."""
    sums = {index: terms or [(0.0, Word(0, 0))] for index, terms in sums.items()}
    words = list(dict.fromkeys(word for terms in sums.values() for _, word in terms))
    projectors = [word._replace(x=0, z=0) for word in words]
    wanted = list(dict.fromkeys(words + [word for word in projectors if word.mask]))
    position = {word: index for index, word in enumerate(wanted)}
    exact = word_means(run, wanted)
    projector_indices = tuple(position[word] if word.mask else -1 for word in projectors)
    if not isinstance(exact, jax.core.Tracer):
        exact = np.asarray(known_value(exact))
    estimates = estimate_means(exact, key, tuple(shots), projector_indices)
    results = {}
    for index, terms in sums.items():
        terms = merged(terms)
        weights = real_part(qml.math.stack([value for value, _ in terms]), NOT_HERMITIAN)
        positions = np.array([position[word] for _, word in terms])
        results[index] = [
            qml.math.dot(estimates[..., entry, positions], weights * 1.0)
            for entry in range(shots.num_copies)
        ]
    return results


def _shadows(run: TapeRun, mp: MeasurementProcess, shots: Shots, key: Key) -> list[Result]:
    """Measure classical shadows on the state vector, since each shot has a basis of its own."""
    state = known_value(run.state())
    seed = known_value(jax.random.key_data(keys.for_jax(key)))
    if state is None or seed is None:
        what = "A classical shadow under jax.jit or jax.vmap"
        raise unsupported(what, "call the QNode without them")
    rng = np.random.default_rng(seed)
    order = Wires(list(run.wires))
    return [mp.process_state_with_shots(state, order, count, rng=rng) for count in shots]


class _MeasurementGroup:
    """Measurements that share their samples, since their bases agree on all common wires."""

    def __init__(self, all_wires: list[Hashable], has_small_state: bool) -> None:
        self._all_wires = all_wires
        self._has_small_state = has_small_state
        self._members: dict[int, MeasurementProcess | FactoredMeasurement] = {}
        self._basis = MeasurementBasis()

    def try_add(self, index: int, mp: MeasurementProcess) -> bool:
        """Add the measurement with this index on the tape. Return False if its basis differs."""
        if factors := FactoredMeasurement.of(mp, self._has_small_state):
            mp = factors
        elif mp.obs is not None and not mp.obs.has_diagonalizing_gates:
            raise unsupported(f"Sampling {mp.obs.name}", "it has no diagonalizing gates")
        wires = mp.wires if mp.wires or mp.obs is not None else self._all_wires
        if not self._basis.try_add(wires, mp.diagonalizing_gates()):
            return False
        self._members[index] = mp
        return True

    def results(self, run: TapeRun, key: Key, shots: Shots) -> dict[int, list[Result]]:
        """Sample once, and return each member's results by its index on the tape."""
        measured = self._basis.gates_on
        wires = [wire for wire in self._all_wires if wire in measured] or self._all_wires[:1]
        bits = run.samples(wires, self._basis.gates, key, shots.total_shots)
        order = Wires(wires)

        def processed(mp: MeasurementProcess | FactoredMeasurement, bits: TensorLike) -> Result:
            if bits.ndim == 2:
                return mp.process_samples(bits, order)
            rows = [mp.process_samples(row, order) for row in bits]
            return rows if isinstance(rows[0], dict) else qml.math.stack(rows)

        return {
            index: [processed(mp, bits[..., begin:end, :]) for begin, end in shots.bins()]
            for index, mp in self._members.items()
        }
