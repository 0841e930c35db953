"""The Numba kernels and the XLA path, each beside a plain twin."""

import jax
import numpy as np
import pytest
import scipy.special

import gsim_jax as gs
from gsim_jax._engine.kernel import blocks, trig
from tests.dense import angles, check, ising, total
from tests.small_chain import OBSERVABLE, RHO, STATE, energy


def test_many_unlike_gates_share_one_loop_in_xla():
    terms = ["X0", "Z0 Z1", "X1", "Z1 Z2", "X2"]
    generators = []
    for k in range(6):
        generators += [f"X{k % 4}", total(terms[: 2 + k % 4])]
    check(generators, (STATE, RHO), OBSERVABLE, method="strings", backend="xla")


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


def test_sincos_and_bessel_match_the_libraries():
    x = np.concatenate(
        [angles(2000) * 10.0 ** np.linspace(-9, 9, 2000), np.arange(-9, 9) * np.pi / 4]
    )
    sin, cos = np.empty((2, len(x)))
    trig.sincos(x, sin, cos, len(x))
    np.testing.assert_allclose([sin, cos], [np.sin(x), np.cos(x)], rtol=0, atol=3e-16)
    for z in (0.0, 1e-10, 2e-9, -1e-4, 0.7, -20.0, 64.0):
        found = blocks.bessel(z)
        np.testing.assert_allclose(
            np.pad(found, (0, 200 - len(found))),
            scipy.special.jv(np.arange(200), z),
            rtol=0,
            atol=3e-15,
        )


@pytest.mark.parametrize("platform", ["cpu", "cuda"])
@pytest.mark.parametrize(
    "method", ["majorana", "strings", "cycles", "orbits", "schur", "mggm", "sector"]
)
def test_the_xla_path_lowers_without_callbacks(method, platform):
    hops = gs.cycle("XX", 3) + gs.cycle("YY", 3)
    noise = gs.depolarizing(0.1) if method == "cycles" else None
    observable = hops if method == "majorana" else gs.cycle("X", 3)
    circuit = gs.Circuit([gs.cycle("Z", 3), hops], 2, noise)
    f = gs.expectation(circuit, gs.states.plus(3), observable, method=method, backend="xla")
    export = jax.export.export(jax.jit(jax.value_and_grad(f)), platforms=[platform])
    text = export(angles((2, 2))).mlir_module()
    assert "stablehlo.while" in text and "custom_call" not in text


def test_the_numba_path_does_use_a_callback():
    assert "custom_call" in jax.jit(energy(backend="numba")).lower(angles((2, 8))).as_text()
