"""Bad input to a model is refused with its cause, and a huge size before it is built."""

import numpy as np
import pytest

import gsim_jax as gs
from tests.generators import HEISENBERG

HUGE = 10**10
#: What the message says, and the call that gives it.
BAD_INPUT = {
    "is zero": lambda: gs.encoder([0, 0], 4, 2),
    "finite": lambda: gs.encoder([1, np.inf], 4, 2),
    "real": lambda: gs.encoder([1, 1j], 4, 2),
    "sector only 6": lambda: gs.encoder(np.ones(7), 4, 2),
    "open chain": lambda: gs.prepare_ground_state(" + ".join(HEISENBERG[:9])),
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_bad_input_is_refused_with_its_cause(message):
    with pytest.raises(gs.GsimError, match=message):
        BAD_INPUT[message]()


TOO_LARGE = {
    "excitations": lambda: gs.uccsd("10" * 100),
    "uccsd qubits": lambda: gs.uccsd("1" + "0" * 50_000),
    "encoder qubits": lambda: gs.encoder([1], HUGE, 0),
    "encoder sector": lambda: gs.encoder([1], 10**6, 500_000),
    "encoder labels": lambda: gs.encoder([1], 10**6, 1),
    "encoder controls": lambda: gs.encoder([1], 20_000, 19_999),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_huge_circuit_is_refused(name):
    with pytest.raises(gs.TooLargeError, match="limit"):
        TOO_LARGE[name]()


def test_a_ground_energy_out_of_reach_says_what_is_in_reach():
    with pytest.raises(gs.TooLargeError, match="free fermions, or sectors"):
        gs.ground_energy(" + ".join(HEISENBERG))


@pytest.mark.parametrize("function", [gs.ground_energy, gs.states.ground])
def test_a_refusal_names_no_argument_that_the_function_lacks(function):
    with pytest.raises(gs.TooLargeError, match="matrix: ") as refusal:
        function(" + ".join(HEISENBERG) + " + X0")
    assert "max_dim" not in str(refusal.value)
