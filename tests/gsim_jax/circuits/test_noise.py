"""Pauli channels and their rates."""

import jax
import numpy as np
import pytest

import gsim_jax as gs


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
