"""Joining many arrays is a concatenation, under every transformation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec

from gsim_jax._engine.joining import joined

SHAPES = [(2, 3), (0, 4), (1,), (2, 1, 2), (2, 3), ()] * 3


def arrays(count, *batch):
    rng = np.random.default_rng(count)
    return [rng.normal(size=(*batch, *shape)) for shape in SHAPES[:count]]


def loss(join):
    return lambda arrays: jnp.sin(jnp.cumsum(join(arrays))).sum()


def plain(arrays):
    return jnp.concatenate([array.ravel() for array in arrays])


def assert_same(transform, *arguments):
    found, wanted = (jax.jit(transform(loss(join)))(*arguments) for join in (joined, plain))
    for ours, theirs in zip(*map(jax.tree.leaves, (found, wanted)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-13)


@pytest.mark.parametrize("count", [8, 9, 18])
def test_the_value_and_the_gradient(count):
    assert_same(jax.value_and_grad, arrays(count))


def test_second_derivatives_by_one_of_the_arrays():
    first, *others = arrays(9)
    assert_same(lambda f: jax.jacrev(jax.jacrev(lambda x: f([x, *others]))), first)
    assert_same(lambda f: jax.hessian(lambda x: f([x, *others])), first)


def test_vmap_over_some_of_the_arrays():
    axes = [0] * 5 + [None] * 4
    assert_same(lambda f: jax.vmap(jax.grad(f), (axes,)), arrays(5, 3) + arrays(9)[5:])


def test_a_gradient_inside_shard_map_where_only_one_array_varies():
    mesh = jax.make_mesh((1,), ("x",), (jax.sharding.AxisType.Auto,))
    specs = [PartitionSpec("x")] + [PartitionSpec()] * 8

    def transform(f):
        summed = jax.shard_map(
            lambda own: jax.lax.psum(f(own), "x"),
            mesh=mesh,
            in_specs=(specs,),
            out_specs=PartitionSpec(),
        )
        return jax.grad(summed)

    assert_same(transform, arrays(9))


def test_export_with_a_symbolic_batch():
    (size,) = jax.export.symbolic_shape("b")
    shapes = [jax.ShapeDtypeStruct((size, *shape), float) for shape in SHAPES[:9]]
    exported = jax.export.export(jax.jit(jax.vmap(jax.grad(loss(joined)))))(shapes)
    wanted = jax.vmap(jax.grad(loss(plain)))(arrays(9, 2))
    np.testing.assert_allclose(plain(exported.call(arrays(9, 2))), plain(wanted), atol=1e-13)
