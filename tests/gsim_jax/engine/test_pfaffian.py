"""Pfaffians and their derivatives at every rank, against the sum over pairings."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from gsim_jax._engine.measurements.pfaffian import nested_pfaffians, pfaffian


def by_pairings(matrix):
    if not len(matrix):
        return 1.0
    minors = ([j for j in range(1, len(matrix)) if j != k] for k in range(1, len(matrix)))
    return sum(
        (-1) ** k * matrix[0, k + 1] * by_pairings(matrix[np.ix_(rest, rest)])
        for k, rest in enumerate(minors)
    )


def antisymmetric(size, rank, seed):
    left, right = np.random.default_rng(seed).normal(size=(2, size, rank // 2)) / size**0.25
    return left @ right.T - right @ left.T


def number(scaled):
    return scaled.value * jnp.exp(scaled.log)


@pytest.mark.slow(but="6")
@pytest.mark.parametrize("rank", [0, 2, 4, 6, 8, 10])
def test_the_value_and_two_derivatives_at_every_rank(rank):
    matrix, direction = antisymmetric(10, rank, 0), antisymmetric(10, 10, 1)
    points = np.linspace(-1, 1, 6)
    values = [by_pairings(matrix + t * direction) for t in points]
    wanted = np.polynomial.polynomial.polyfit(points, values, 5)[:3] * [1, 1, 2]

    def f(t):
        return number(pfaffian(matrix + t * direction))

    found = [jax.jit(g)(0.0) for g in (f, jax.grad(f), jax.hessian(f))]
    np.testing.assert_allclose(found, wanted, atol=1e-11)


def test_a_congruence_multiplies_it_by_the_determinant():
    basis = np.random.default_rng(0).normal(size=(150, 150)) / 1000
    value, log = jax.jit(pfaffian)(basis @ np.kron(np.eye(75), [[0, 1], [-1, 0]]) @ basis.T)
    sign, wanted = np.linalg.slogdet(basis)
    assert np.sign(value) == sign
    np.testing.assert_allclose(log + np.log(abs(value)), wanted, rtol=1e-11)


@pytest.mark.slow(but="12")
@pytest.mark.parametrize("rank", [0, 6, 10, 12, 14, 16])
def test_nested_minors_of_a_singular_core(rank):
    matrix, direction = antisymmetric(20, 20, 0), antisymmetric(20, 20, 1)
    matrix[:16, :16] = antisymmetric(16, rank, 2)
    picks = np.array([[-1, -1, -1, -1], [1, 3, -1, -1], [0, 1, 2, 3]], np.int32)

    def alone(t):
        rows = [np.r_[:16, 16 + own[own >= 0]] for own in picks]
        return jnp.stack([number(pfaffian((matrix + t * direction)[np.ix_(r, r)])) for r in rows])

    def nested(t):
        return number(nested_pfaffians(matrix + t * direction, picks))

    np.testing.assert_allclose(
        *(jax.jvp(jax.jit(f), (0.0,), (1.0,)) for f in (nested, alone)), atol=1e-10
    )
