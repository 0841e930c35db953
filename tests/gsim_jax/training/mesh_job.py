"""What test_sharding.py runs on four devices: our functions under a mesh of the user's."""

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P

import gsim_jax as gs
from gsim_jax._engine import simulator
from preprocess._compiler import program as _program
from tests import dense

GENERATORS = ["X0 + Z0 Z1 + 0.5 X1", "Z0"]
BITS = ["00", "01", "10", "11"]
THETAS = dense.angles((4, 1, 2))


def exact(theta, state=0):
    return dense.value_and_grad(GENERATORS, theta, np.diag(np.eye(4)[state]), "Y0")


def check(found, wanted):
    np.testing.assert_allclose(found, wanted, atol=1e-10)


def outputs_of(noise=None, **options):
    states = [gs.states.bits(bits) for bits in BITS]
    return gs.expectation(gs.Circuit(GENERATORS, 1, noise), states, "Y0", **options)


def check_gradients(outputs, mesh, damping=1.0):
    slopes = damping * np.array([exact(theta)[1] for theta in THETAS])
    total_slope = damping * sum(exact(THETAS[0], state)[1] for state in range(2))
    thetas = jax.device_put(THETAS, NamedSharding(mesh, P("a")))
    batch = jax.device_put(np.arange(2), NamedSharding(mesh, P("a")))
    gradients = jax.vmap(jax.grad(lambda theta: outputs(theta)[0]))

    @jax.shard_map(mesh=mesh, in_specs=(P("a"), P(), P("a")), out_specs=(P("a"), P()))
    def on_shares(thetas, shared, batch):
        total = jax.grad(lambda theta: jax.lax.psum(outputs(theta, batch).sum(), "a"))
        return gradients(thetas), total(shared)

    separate, total = jax.jit(on_shares)(thetas, THETAS[0], batch)
    check(separate, slopes)
    check(total, total_slope)
    with jax.set_mesh(mesh):
        check(jax.jit(gradients)(thetas), slopes)


def check_sharded(outputs, mesh):
    with jax.set_mesh(mesh):
        shared = jax.device_put(THETAS[0], P())
        by_angles = gs.sharded(lambda theta: outputs(theta)[0])(THETAS[:3])
        by_states = gs.sharded(lambda k: outputs(shared, k[None])[0])(np.arange(3))
    check(by_angles, [exact(theta)[0] for theta in THETAS[:3]])
    check(by_states, [exact(THETAS[0], state)[0] for state in range(3)])


def check_split_tangents(outputs, mesh):
    """The derivative of a jvp is right if the angles vary as its tangents do, or else refused."""

    def total_slope(prepare):
        @jax.shard_map(mesh=mesh, in_specs=(P(), P("a")), out_specs=P("a"))
        def slopes(theta, tangents):
            return jax.vmap(lambda own: jax.jvp(outputs, (prepare(theta),), (own,))[1][0])(tangents)

        return jax.jit(lambda theta: slopes(theta, THETAS).sum())

    step = 1e-6 * THETAS.sum(0)
    wanted = (exact(THETAS[0] + step)[1] - exact(THETAS[0] - step)[1]) / 2e-6
    found = jax.grad(total_slope(lambda theta: jax.lax.pcast(theta, "a", to="varying")))(THETAS[0])
    np.testing.assert_allclose(found, wanted, atol=1e-6)
    shared = total_slope(lambda theta: theta)
    check(shared(THETAS[0]), np.vdot(exact(THETAS[0])[1], THETAS.sum(0)))
    with np.testing.assert_raises_regex(gs.GsimError, "Let the angles vary"):
        jax.grad(shared)(THETAS[0])


def main():
    jax.config.update("jax_num_cpu_devices", 4)
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_disable_most_optimizations", True)
    # Take the paths of large arrays and of large blocks.
    simulator._LARGE = 0
    _program.SMALL_COMPONENT = 2
    _program.DENSE_BUDGET = 0
    explicit = jax.make_mesh((2, 2), ("a", "b"), (AxisType.Explicit,) * 2)
    auto = jax.make_mesh((2, 2), ("a", "b"), (AxisType.Auto,) * 2)
    kernel = outputs_of(backend="numba")
    check_gradients(kernel, explicit)
    check_gradients(outputs_of(gs.depolarizing(0.3), backend="xla"), explicit, damping=0.6)
    check_sharded(kernel, explicit)
    check_sharded(kernel, auto)
    check_split_tangents(kernel, auto)


if __name__ == "__main__":
    main()
