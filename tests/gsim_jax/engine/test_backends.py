"""The CPU kernels and the XLA path, each beside a plain twin."""

import sys

import jax
import numpy as np
import pytest

import gsim_jax as gs
from preprocess._methods.registry import METHODS
from tests.dense import angles, check, ising, total
from tests.small_chain import OBSERVABLE, RHO, STATE, energy, expected


@pytest.mark.slow
def test_many_unlike_gates_share_one_loop_in_xla():
    terms = ["X0", "Z0 Z1", "X1", "Z1 Z2", "X2"]
    generators = []
    for k in range(6):
        generators += [f"X{k % 4}", total(terms[: 2 + k % 4])]
    check(generators, (STATE, RHO), OBSERVABLE, method="strings", backend="xla")


@pytest.mark.slow
def test_wide_deep_and_threaded_sweeps_match_another_method():
    fields, bonds = ising(131)
    circuit = gs.Circuit(fields + bonds, 40)
    state = gs.states.bits("01" * 65 + "0")

    def value_and_grad(**options):
        f = gs.expectation(circuit, state, total(fields + bonds), **options)
        return jax.value_and_grad(f)(angles(circuit.shape))

    value, grad = value_and_grad(method="majorana", backend="numba")
    for options in ({"method": "majorana", "backend": "xla"}, {"method": "strings"}):
        other_value, other_grad = value_and_grad(**options)
        np.testing.assert_allclose(other_value, value, atol=1e-11)
        np.testing.assert_allclose(other_grad, grad, atol=1e-11)
    assert np.abs(grad).max() > 0.1


@pytest.mark.parametrize("platform", ["cpu", "cuda"])
@pytest.mark.parametrize("method", METHODS)
def test_the_xla_path_lowers_without_callbacks(method, platform):
    hops = gs.cycle("XX", 3) + gs.cycle("YY", 3)
    noise = gs.depolarizing(0.1) if method == "cycles" else None
    observable = hops if method == "majorana" else gs.cycle("X", 3)
    circuit = gs.Circuit([gs.cycle("Z", 3), "X0 X1" if method == "lightcone" else hops], 2, noise)
    f = gs.expectation(circuit, gs.states.plus(3), observable, method=method, backend="xla")
    export = jax.export.export(jax.jit(jax.value_and_grad(f)), platforms=[platform])
    text = export(angles((2, 2))).mlir_module()
    assert "stablehlo.while" in text and "custom_call" not in text


@pytest.mark.parametrize("method", METHODS)
def test_the_kernel_gives_way_to_xla_on_a_gpu(method):
    hops = gs.cycle("XX", 3) + gs.cycle("YY", 3)
    gates = ["X0 X1", "Z0"] if method == "lightcone" else [gs.cycle("Z", 3), hops]
    f = gs.expectation(
        gs.Circuit(gates, 2), gs.states.plus(3), hops, method=method, backend="numba"
    )
    traced = jax.jit(jax.value_and_grad(f)).trace(angles((2, 2)))
    assert "callback" in traced.lower().as_text()
    assert "custom_call" not in traced.lower(lowering_platforms=("cuda",)).as_text()


def test_the_kernel_runs_on_the_cpu_of_a_machine_with_a_gpu(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    with pytest.raises(gs.GsimError, match="default_device"):
        energy(backend="numba")
    assert energy(400).backend == "xla"
    for cpu in (jax.devices("cpu")[0], "cpu"):
        with jax.default_device(cpu):
            assert energy(400).backend == "numba"
            theta = angles((2, 8))
            np.testing.assert_allclose(energy(backend="numba")(theta), expected([theta])[0][0])


@pytest.mark.parametrize("method", ["majorana", "vector"])
@pytest.mark.parametrize("has_float64", [True, False])
def test_the_kernel_runs_without_the_experimental_callback(method, has_float64, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax.experimental.buffer_callback", None)
    thetas = angles((3, 2, 8)).astype(np.float32).astype(float)
    with jax.enable_x64(has_float64):
        f = energy(method=method, backend="numba")
        found = jax.jit(jax.vmap(jax.value_and_grad(f)))(thetas)
    for own, wanted in zip(found, expected(thetas)):
        np.testing.assert_allclose(own, wanted, atol=1e-11 if has_float64 else 1e-6)


def test_the_numba_path_does_use_a_callback():
    assert "custom_call" in jax.jit(energy(backend="numba")).lower(angles((2, 8))).as_text()
