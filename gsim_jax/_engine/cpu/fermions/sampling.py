"""Sample Gaussian states on the host. A key gives the bits that it gives on XLA."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.cpu.fermions import random_keys
from gsim_jax._engine.cpu.fermions.conditioning import MEASURE_PAIRS, STRIP, ShotJob, Shots
from gsim_jax._engine.cpu.fermions.wide_numbers import wide_numbers
from gsim_jax._engine.cpu.llvm.records import pack
from gsim_jax._engine.cpu.scratch import carve
from gsim_jax._engine.cpu.threads import even_shares, run_on_threads, stop_flag, thread_count
from gsim_jax._engine.jax_extensions import interrupts
from gsim_jax._engine.jax_extensions.callbacks import call_host
from gsim_jax._preprocess import Array, measurements

#: Shots that need about this many random numbers in all are taken together.
_AT_ONCE = 2**16
#: From this many updates of entries on, work is worth handing to another thread.
_THREAD_WORTHY = 2_000_000


def sample_modes(
    step: measurements.ModeSampling,
    shots: int,
    covariances: jax.Array,
    states: jax.Array,
    key: jax.Array,
) -> jax.Array:
    """Return bits (states, shots, qubits) as floats, for the states with these indices.

    `covariances` is (states, terms, blocks, modes, modes). A state with a NaN there gets -1.
    """
    result = jax.ShapeDtypeStruct((len(states), shots, len(step.decoding)), jnp.float32)
    arguments = [covariances, states, jax.random.key_data(key)]
    return call_host(functools.partial(_fill, step), [result], arguments, "broadcast_all")[0]


def _fill(step: measurements.ModeSampling, results: list[Array], arguments: list[Array]) -> None:
    """Take the shots of all states, and of all elements of any `vmap`, as one list."""
    covariances, states, key = arguments
    shots, qubits = results[0].shape[-2:]
    bits = results[0].reshape(-1, qubits)
    states = states.astype(int) % len(step.weights.signs)
    words = random_keys.split((key[..., :1], key[..., 1:]), states)
    high, low = (word.ravel() for word in words)
    signs, logs = (array.reshape(len(array), -1)[states.ravel()] for array in step.weights)
    logs = np.where(signs == 0, -np.inf, logs)
    terms = logs.shape[1]
    if step.jointly:
        weights = wide_numbers(signs, logs - logs.max(1, keepdims=True))
    else:
        weights = wide_numbers(1.0, np.zeros(logs.shape))
    modes = covariances.shape[-1]
    pairs, strips = min(modes // 2, qubits), -(-modes // STRIP)
    padded = np.zeros((logs.size, 2 * pairs, strips * STRIP))
    padded[..., :modes] = covariances.reshape(-1, modes, modes)[:, : 2 * pairs]
    decoding = step.decoding.astype(np.float32)

    count = max(_AT_ONCE // (qubits + terms), thread_count())
    for first in range(0, len(bits), count):
        interrupts.check()
        state, shot = np.divmod(np.arange(first, min(first + count, len(bits))), shots)
        keys = random_keys.split((high[state], low[state]), shot)
        term_keys, bit_keys = zip(*random_keys.split(keys, np.arange(2)[:, None]))
        first_term = (state * terms).astype(np.int64)
        if terms > 1 and not step.jointly:
            first_term += random_keys.categorical(term_keys, logs[state])
        found = random_keys.uniform(bit_keys, qubits)
        of_terms = (padded, weights, pairs, strips, first_term, terms if step.jointly else 1)
        _measure(Shots(*of_terms, found, qubits, stop_flag()))
        found[:, pairs:] = found[:, pairs:] < 0.5
        bits[first : first + count] = (found.astype(np.float32) @ decoding).astype(np.int32) & 1
    results[0][np.isnan(covariances).any((-4, -3, -2, -1))] = -1


def _measure(shots: Shots[Array, int]) -> None:
    """Run the kernel on these shots, which threads divide."""
    kernel = MEASURE_PAIRS.compiled(None)
    packed = pack(shots)
    count = len(shots.bits)
    size = shots.terms * shots.strips * shots.pairs * 2 * STRIP
    updates = count * size * (shots.pairs + STRIP) / 3
    threads = min(thread_count(), count) if updates >= _THREAD_WORTHY else 1

    def run_share(first: int, end: int) -> None:
        kernel(packed, pack(ShotJob(first, end, *carve(size, 2 * shots.terms))))

    run_on_threads(run_share, even_shares(count, threads), shots.stop, updates)
