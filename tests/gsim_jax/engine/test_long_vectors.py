"""The kernels of L-BFGS, against NumPy."""

import numpy as np
import pytest

from gsim_jax._engine.cpu.kernel import long_vectors


@pytest.mark.parametrize("length", [1, 8, 43])
@pytest.mark.parametrize("vectors, matrix", [("f8", "f4"), ("f4", "f4"), ("f8", "f8")])
def test_each_operation_is_numpys_in_float64(length, vectors, matrix):
    rng = np.random.default_rng(length)
    x0, x1, g0, g1 = given = rng.normal(size=(4, length)).astype(vectors)
    rows, weights = rng.normal(size=(20, length)).astype(matrix), rng.normal(size=20)
    wide = given.astype(float)
    step, change = wide[1] - wide[0], wide[3] - wide[2]
    expected = [step @ step, step @ change, change @ change]
    np.testing.assert_allclose(long_vectors.pair_products(x0, x1, g0, g1), expected, atol=1e-12)
    np.testing.assert_allclose(long_vectors.row_products(rows, x0), rows @ wide[0], atol=1e-12)

    combined = long_vectors.row_combination(rows, weights, 0.3, x0)
    assert combined.dtype == vectors
    expected = weights @ rows + 0.3 * wide[0]
    np.testing.assert_allclose(combined, expected, atol=30 * np.finfo(vectors).eps)

    expected = rows.copy()
    expected[4] = step * 0.7
    long_vectors.scale_difference(x0, x1, 0.7, rows[4])
    np.testing.assert_array_equal(rows, expected)


@pytest.mark.parametrize("vector", [np.zeros(5), np.zeros(6, np.float16), np.zeros(6, int)])
def test_a_vector_that_the_kernel_would_misread_is_refused(vector):
    with pytest.raises(TypeError):
        long_vectors.row_products(np.zeros((20, 6)), vector)
