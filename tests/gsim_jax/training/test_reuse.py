"""`train` compiles once for a loss and a shape, uses no stale code, and keeps nothing alive."""

import gc
import types
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import gsim_jax as gs
from gsim_jax._training import optimizers, reuse

CENTRE = 1.0


@pytest.fixture
def compilations():
    """A list that grows with each program that XLA compiles."""
    seen = []

    def listen(event, *_, **__):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


def cosine(backend):
    circuit = gs.Circuit(["X0"])
    return gs.expectation(circuit, gs.states.zeros(1), "Z0", backend=backend)


@pytest.mark.parametrize(
    "backend, optimizer", [("numba", lambda: None), ("xla", lambda: optax.sgd(0.2))]
)
def test_a_restart_compiles_nothing(compilations, backend, optimizer):
    energy = cosine(backend)
    gs.train(energy, np.full((1, 1), 1.0), optimizer=optimizer())
    assert compilations
    compilations.clear()
    result = gs.train(energy, np.full((1, 1), 2.0), optimizer=optimizer(), steps=99, tol=1e-13)
    assert not compilations and result.loss == pytest.approx(-1)


def test_new_data_of_the_same_shape_compiles_nothing(compilations):
    data = np.array([1.0, 2.0])

    def loss(x):
        return jnp.sum((x - data) ** 2)

    gs.train(loss, np.zeros(2))
    compilations.clear()
    data[:] = 3, 4
    np.testing.assert_allclose(gs.train(loss, np.zeros(2)).theta, [3, 4])
    assert not compilations


#: Each way for a loss to read a number from `box.value` when it is traced or run.
READERS = {
    "number": lambda box: box.value,
    "array": lambda box: jnp.asarray(np.full(3, box.value))[1],
    "branch": lambda box: jnp.cos(0.0) if box.value == 1 else jnp.sqrt(4.0),
    "inner jit": lambda box: jax.jit(lambda: jnp.asarray(np.full(3, box.value))[1])(),
    "loop": lambda box: jax.lax.fori_loop(0, int(box.value), lambda _, total: total + 1, 0.0),
    "callback": lambda box: jax.pure_callback(
        lambda value=box.value: np.float64(value), jax.ShapeDtypeStruct((), float)
    ),
}


@pytest.mark.parametrize("name", READERS)
def test_a_changed_loss_gives_the_new_result(name):
    box = types.SimpleNamespace()

    def loss(x):
        return (x - READERS[name](box)) ** 2

    for box.value in (1.0, 2.0, 1.0):
        assert float(gs.train(loss, 0.0).theta) == pytest.approx(box.value)


def test_a_changed_global_attribute_leaf_or_optimiser_gives_the_new_result(monkeypatch):
    class Model:
        weight = 1.0

        def loss(self, theta):
            return (theta["x"] - CENTRE * self.weight * len(theta["name"])) ** 2

    def one_step(name="a", rate=0.5):
        theta = {"x": 0.0, "name": name}
        return float(gs.train(model.loss, theta, optimizer=optax.sgd(rate), steps=1).theta["x"])

    model = Model()
    assert one_step() == 1
    monkeypatch.setitem(globals(), "CENTRE", 2.0)
    assert one_step() == 2
    model.weight = 3.0
    assert (one_step(), one_step(name="ab"), one_step(rate=0.25)) == (6, 12, 3)


def test_a_swapped_circuit_gives_the_new_result():
    def loss(theta):
        return energy(theta)

    for gate, wanted in [("X0", -1), ("Y0", -np.sqrt(2))]:
        circuit = gs.Circuit([gate])
        energy = gs.expectation(circuit, gs.states.zeros(1), "Z0 + X0", backend="numba")
        assert gs.train(loss, np.ones((1, 1))).loss == pytest.approx(wanted)


@pytest.mark.parametrize("backend", ["numba", "xla"])
def test_functions_that_differ_in_one_place_share_no_code(backend):
    def loss(theta):
        return energy(theta)

    for gate, state, observable, wanted in [
        ("X0", "0", "Z0", np.cos(0.6)),
        ("X0", "1", "Z0", -np.cos(0.6)),
        ("X0", "1", "Z0 + 1", 1 - np.cos(0.6)),
        ("2 X0", "1", "Z0 + 1", 1 - np.cos(1.2)),
        ("2 X0", "1", "Y0 + 1", 1 + np.sin(1.2)),
        ("-2 X0", "1", "Y0 + 1", 1 - np.sin(1.2)),
    ]:
        given = (gs.Circuit([gate]), gs.states.bits(state), observable)
        energy = gs.expectation(*given, backend=backend)
        assert gs.train(loss, np.full((1, 1), 0.3), steps=0).loss == pytest.approx(wanted)


@pytest.mark.parametrize("name", ["fingerprint", "jaxpr_as_fun", "_with_constants_as_arguments"])
def test_training_outlives_a_change_inside_jax(name, monkeypatch):
    def changed(*_):
        raise RecursionError

    monkeypatch.setattr(reuse, name, changed)
    for optimizer in (None, optax.sgd(0.5)):
        assert gs.train(lambda x: (x - 2) ** 2, 0.0, optimizer=optimizer).theta == pytest.approx(2)


def test_training_outlives_a_change_inside_optax(monkeypatch):
    monkeypatch.setattr(optimizers, "_closed_over", lambda _: {"update_fns": 1, "tx": 2})
    assert gs.train(lambda x: (x - 2) ** 2, 0.0, optimizer=optax.lbfgs()).theta == pytest.approx(2)


def test_many_runs_follow_a_changed_loss(monkeypatch):
    def loss(x):
        return (x - CENTRE) ** 2

    for centre in (1.0, 2.0):
        monkeypatch.setitem(globals(), "CENTRE", centre)
        result = gs.train_many(loss, np.zeros(2), optimizer=optax.sgd(0.5), steps=1)
        np.testing.assert_array_equal(result.theta, centre)


@pytest.mark.slow
def test_a_loss_takes_its_data_and_its_code_with_it():
    def trained_and_dropped():
        energy = cosine("numba")
        data = jnp.ones((1, 1))
        gs.train(lambda theta: energy(theta * data), np.ones((1, 1)), steps=1)
        gs.train(energy, np.ones((1, 1)), steps=1)
        return [weakref.ref(held) for held in (data, energy, energy.simulator.representation)]

    references = trained_and_dropped()
    for _ in range(3):  # each cache lets go only after the one before it
        gc.collect()
    assert [reference() for reference in references] == [None] * 3
