"""Pauli channels and their rates."""

import jax
import numpy as np
import pytest

import gsim_jax as gs


@pytest.mark.slow
def test_noise_rates_can_be_differentiated():
    def value(p):
        circuit = gs.Circuit(["X0"], 3, gs.depolarizing(p))
        return gs.expectation(circuit, gs.states.zeros(1), "Z0")(np.full((3, 1), 0.1))

    for p in (0.0, 0.2, 0.75):
        assert float(jax.grad(value)(p)) == pytest.approx(-4 * (1 - 4 * p / 3) ** 2 * np.cos(0.6))
    assert np.isnan(jax.jit(value)(1.5))


#: What the message says, and the call that gives it.
BAD_INPUT = {
    "between 0 and 1, not -0.1": lambda: gs.depolarizing(-0.1),
    "between 0 and 1, not 1.5": lambda: gs.depolarizing(1.5),
    "between 0 and 1, not nan": lambda: gs.pauli_channel(0, np.nan, 0),
    "add up to 1.2": lambda: gs.pauli_channel(0.4, 0.4, 0.4),
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_a_rate_that_is_no_probability_is_refused(message):
    with pytest.raises(gs.GsimError, match=message):
        BAD_INPUT[message]()


def after_channels(first, second, n, method="auto"):
    """The mean of Z, with the error X0 at two rates and Y0 at 0.05, and so on for each qubit."""
    channels = [gs.channel({f"X{q}": first, f"Y{q}": 0.05, f"-X{q}": second}) for q in range(n)]
    circuit = gs.sequence(gs.Circuit([gs.cycle("X", n)]), *channels)
    f = gs.expectation(circuit, gs.states.zeros(n), gs.orbit(0, 0, 1, n), method=method)
    return f((np.zeros((1, 1)),))


def test_the_rates_of_a_string_and_its_negative_add_up():
    circuit = gs.sequence(gs.channel({"X0": 0.1, "-X0": 0.2}))
    assert gs.expectation(circuit, gs.states.zeros(1), "Z0")(()) == pytest.approx(0.4)


@pytest.mark.slow(but="schur")
@pytest.mark.parametrize("method", ["strings", "lightcone", "orbits", "schur"])
def test_a_repeated_error_keeps_the_symmetry_of_the_channels(method):
    assert after_channels(0.1, 0.2, 3, method) == pytest.approx(0.3)


def test_traced_rates_of_a_repeated_error_add_up():
    both = jax.jit(jax.value_and_grad(lambda p, q: after_channels(p, q, 3, "orbits"), (0, 1)))
    value, gradient = both(0.1, 0.2)
    np.testing.assert_allclose([value, *gradient], [0.3, -2, -2])
    assert np.isnan(both(-0.1, 0.2)[0])


def test_a_rate_may_equal_the_total_of_an_earlier_repeated_string():
    parts = [gs.channel({"X0": 0.125, "-X0": 0.125}), gs.channel({"Y0": 0.25, "-Y0": 0.125})]
    f = gs.expectation(gs.sequence(gs.Circuit(["Z0"]), *parts), gs.states.zeros(1), "Z0")
    assert f((np.zeros((1, 1)),)) == pytest.approx(0.5 * 0.25)
