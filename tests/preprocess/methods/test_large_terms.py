"""Huge constants, in generators and observables, must not round the rest away."""

import math

import jax
import numpy as np
import pytest

import gsim_jax as gs
from tests import dense
from tests.dense import angles, total

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
METHODS = ["majorana", "sector", "schur", "orbits", "mggm", "cycles", "strings"]
BIG = 2.0**40
NUMBER = gs.pauli("N0 + N1 + N2")
HOPS = gs.cycle("XX", 3) + gs.cycle("YY", 3)


def assert_same(f, theta, generators, rho, observable, rates=None, constant=0.0, tolerance=1e-12):
    value, gradient = jax.jit(jax.value_and_grad(f))(theta)
    wanted = dense.value_and_grad(generators, theta.astype(float), rho, observable, rates)
    np.testing.assert_allclose(value, wanted[0] + constant, rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(gradient, wanted[1], atol=10 * tolerance)


def test_an_identity_term_in_a_gate_changes_nothing_on_a_sector():
    circuit = gs.Circuit([gs.rbs(0, 1), "0.37 Z0 + 1e12"], 2)
    f = gs.expectation(circuit, gs.states.bits("10"), "Z0", method="sector")
    assert f(np.array([[0.3, 0.7], [0.2, 0.9]])) == pytest.approx(-0.569148378626, abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_the_number_operator_is_a_constant_in_every_method(method):
    symmetric = method in ("schur", "orbits", "cycles")
    generators = [HOPS, gs.cycle("ZZ", 3)] if symmetric else [gs.rbs(0, 1), gs.pauli("0.37 Z0")]
    observable = gs.cycle("XX", 3) if symmetric else gs.pauli("Z0 + X0 X1")
    circuit = gs.Circuit([g + 1e12 * NUMBER + 1e13 for g in generators], 2)
    state = gs.states.bits("100")
    rho = dense.pure(dense.bits_vector("100"))
    f = gs.expectation(circuit, state, observable + 1e12 * (NUMBER - 1), method=method)
    assert_same(f, angles((2, 2)), generators, rho, observable)


@pytest.mark.parametrize("method", ["schur", "orbits", "strings"])
def test_the_casimir_is_a_constant(method):
    casimir = total([gs.orbit(2, 0, 0, 4), gs.orbit(0, 2, 0, 4), gs.orbit(0, 0, 2, 4)])
    generators = [gs.orbit(0, 0, 2, 4), gs.orbit(0, 1, 0, 4)]
    circuit = gs.Circuit([g + BIG * casimir for g in generators], 2)
    state, rho = dense.random_state("plus", 4, None)
    f = gs.expectation(circuit, state, "X0" + BIG * (casimir - 1), method=method)
    assert_same(f, angles((2, 2)), generators, rho, "X0")


@pytest.mark.parametrize("method", ["mggm", "strings"])
def test_constants_cost_no_digits_under_noise_in_float32(method):
    generators = [gs.rbs(0, 1), gs.pauli("0.375 Z0")]
    large = [generators[0], generators[1] + BIG * gs.cycle("Z", 3)]
    circuit = gs.Circuit(large, 2, gs.pauli_channel(0, 0, 0.1))
    rho = dense.pure(dense.bits_vector("100"))
    with jax.enable_x64(False):
        f = gs.expectation(circuit, gs.states.bits("100"), "Z0 + 1e6", method=method)
        theta = angles((2, 2)).astype(np.float32)
        assert_same(f, theta, generators, rho, "Z0", (0, 0, 0.1), 1e6, 2e-7)


@pytest.mark.parametrize("dtype, tolerance", [("float64", 1e-13), ("float32", 1e-6)])
def test_amplitudes_keep_a_huge_phase(dtype, tolerance):
    generators = [gs.rbs(0, 1), gs.pauli("0.37 Z0")]
    theta = angles((1, 2)).astype(dtype)
    # 1e12 is 2^12 5^12, and its bits times an angle are each exact.
    bits = [2.0**k for k in range(40) if 10**12 >> k & 1]
    phase = math.prod(np.exp(-1j * bit * float(theta[0, 1])) for bit in bits) ** 2
    wanted = phase * dense.unitary(generators, theta.astype(float), 3)[[1, 2, 4], 4]
    circuit = gs.Circuit([generators[0], generators[1] + 1e12 * NUMBER + 1e12])
    with jax.enable_x64(dtype == "float64"):
        found = gs.amplitudes(circuit, gs.states.bits("100"))(theta)
    np.testing.assert_allclose(found, wanted, atol=tolerance)


def test_an_observable_that_is_only_a_constant_is_exact():
    circuit = gs.Circuit([HOPS, "3"])
    for method in METHODS[1:]:
        f = gs.expectation(circuit, gs.states.dicke(3, 1), 1e12 * NUMBER + 0.5, method=method)
        assert f(np.ones((1, 2))) == 1e12 + 0.5


def test_a_huge_term_hides_no_broken_symmetry():
    state = gs.states.bits("100")
    for generator in (1e12 * NUMBER + "1e-4 X0", 1e12 * HOPS + "0.5 X0"):
        with pytest.raises(gs.GsimError, match="does not conserve"):
            gs.expectation(gs.Circuit([generator]), state, "Z0", method="sector")
    circuit = gs.Circuit([1e12 * gs.cycle("X", 3) + "0.005 X0", gs.cycle("Z", 3)])
    with pytest.raises(gs.GsimError, match="lacks permutation"):
        gs.expectation(circuit, state, gs.cycle("Z", 3), method="schur")


def test_a_huge_term_that_cannot_be_taken_out_warns():
    f = gs.expectation(gs.Circuit(["1e12 X0 + Z0"]), gs.states.zeros(1), "Z0")
    assert f(np.array([[1e-12]])) == pytest.approx(np.cos(2))
    with pytest.warns(UserWarning, match="huge term loses digits"):
        f(np.array([[0.7]]))
