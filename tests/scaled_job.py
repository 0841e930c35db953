"""What test_sharding.py runs on each layout. Arguments: devices, processes, rank, port."""

import json
import sys

import jax
import numpy as np

devices, processes, rank, port = map(int, sys.argv[1:])
jax.config.update("jax_num_cpu_devices", devices)
jax.config.update("jax_enable_x64", True)
if processes > 1:
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address,
        processes,
        rank,
        cluster_detection_method="deactivate",
        coordinator_bind_address=address,
    )

import gsim_jax as gs  # noqa: E402

circuit = gs.Circuit(["X0", "X1", "X2", "Z0 Z1", "Z1 Z2"], 2)
thetas = np.random.default_rng(0).uniform(-3, 3, (5, *circuit.shape))
energy = gs.expectation(circuit, gs.states.plus(3), "Z0 Z1 + Z1 Z2 - X1", backend="numba")
data = gs.expectation(
    circuit, [gs.states.bits(f"{k:03b}") for k in range(7)], "Z0 Z1", backend="xla"
)


def data_loss(theta):
    return (gs.sharded(lambda k: data(theta, k[None])[0])(np.arange(7)) ** 2).sum()


results = [
    *gs.sample_variance(energy, circuit, jax.random.key(0), samples=23, batch_size=4),
    gs.train_many(energy, thetas, steps=5).history,
    *jax.jit(jax.value_and_grad(data_loss))(thetas[0]),
]
print(
    json.dumps(
        {"devices": jax.device_count(), "results": [np.asarray(r).tolist() for r in results]}
    )
)
