"""Random numbers in NumPy are those of JAX."""

import jax
import numpy as np
import pytest
import scipy.stats

from gsim_jax._interop import keys, shots

SEED = 2**62 + 12345


def words(key):
    return jax.random.key_data(keys.for_jax(key)).tolist()


def test_keys_are_derived_as_in_jax():
    ours, theirs = keys.from_seed(SEED), jax.random.key(SEED)
    assert ours == keys.from_jax(theirs) == keys.from_jax(jax.random.PRNGKey(SEED))
    assert words(keys.fold_in(ours, 7)) == words(jax.random.fold_in(theirs, 7))
    assert words(keys.split(ours, 5, 3)) == words(jax.random.split(theirs, 5)[3])


def test_other_generators_stay_with_jax():
    assert isinstance(keys.from_jax(jax.random.key(0, impl="rbg")), jax.Array)
    with jax.threefry_partitionable(False):
        assert isinstance(keys.from_seed(1), jax.Array)


@pytest.mark.parametrize(
    "count, dtype", [(4, np.float64), (5, np.float32), (2**14 + 1, np.float64)]
)
def test_uniform_numbers_are_those_of_jax(count, dtype):
    wanted = jax.random.uniform(jax.random.key(SEED), (count,), dtype)
    found = keys.uniform(keys.from_seed(SEED), count, dtype)
    np.testing.assert_array_equal(found, np.asarray(wanted), strict=True)


def batch(count):
    return keys.HostKey(*np.random.default_rng(0).integers(2**32, size=(2, count), dtype=np.uint32))


def test_estimates_are_those_of_compiled_code_alone_and_in_a_batch():
    rng, key = np.random.default_rng(0), batch(20)
    exact = np.hstack([rng.uniform(-0.3, 0.3, (20, 2)), [[0, 1, -1, np.nan, 0.4]] * 20])
    arguments = (1, 25, 1000), (6, -1, -1, -1, -1, -1)
    compiled = jax.jit(lambda exact, key: shots.estimate_means(exact, key, *arguments))
    together = shots.estimate_means(exact, key, *arguments)
    for row, own, found in zip(exact, keys.rows_of(key), together):
        np.testing.assert_array_equal(shots.estimate_means(row, own, *arguments), found)
        np.testing.assert_allclose(compiled(row, keys.for_jax(own)), found, atol=1e-14)


def test_estimates_do_not_depend_on_the_last_bits():
    exact = np.tile([0.0, 0.5, 1.0, -0.8], (50, 1))
    below, above = (
        shots.estimate_means(exact + error, batch(50), (20, 40, 100), (-1,) * 4)
        for error in (-1e-15, 1e-15)
    )
    np.testing.assert_array_equal(below, above)


@pytest.mark.parametrize("count, p", [(30, 0.2), (60, 0.7)])
def test_binomial_samples_have_their_distribution(count, p):
    found = keys.binomial(keys.from_seed(1), np.full((1, 20_000), float(count)), p)[0]
    levels = np.arange(count)
    shares = (found[:, None] <= levels).mean(0)
    np.testing.assert_allclose(shares, scipy.stats.binom.cdf(levels, count, p), atol=0.015)


def test_bits_are_those_of_jax_and_a_nan_shows():
    table, key = np.array([[0.1, 0, 0.5, 0.4], [0.5, np.nan, 0, 0]]), batch(2)
    first, second = shots.sample_bits(table, key, 200)
    wanted = jax.random.choice(keys.for_jax(keys.rows_of(key)[0]), 4, (200,), p=table[0])
    np.testing.assert_array_equal(first @ [2, 1], wanted)
    assert (second == -1).all()
