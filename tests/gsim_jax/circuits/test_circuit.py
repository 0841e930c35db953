"""A circuit checks its generators and its number of layers."""

import pytest

import gsim_jax as gs

#: What the message says, and the call that gives it.
BAD_INPUT = {
    "generator .* not Hermitian": lambda: gs.Circuit(["1j X0"]),
    "as a list": lambda: gs.Circuit("X0 + X1"),
    "layers": lambda: gs.Circuit(["X0"], 1.5),
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_a_bad_circuit_is_refused_with_its_cause(message):
    with pytest.raises(gs.GsimError, match=message):
        BAD_INPUT[message]()
