"""Bad arguments to the functions of a circuit are refused with their cause."""

import numpy as np
import pytest

import gsim_jax as gs
from tests.dense import ising

PLUS = gs.states.plus(3)
CHAIN = gs.Circuit(sum(ising(3), []))


def expect(generators, observable="Z0", **options):
    return gs.expectation(gs.Circuit(generators), PLUS, observable, **options)


#: What the message says, and the call that gives it.
BAD_INPUT = {
    "not Hermitian": lambda: expect(["X0"], observable="X0 Y0"),
    "qubit 3, outside": lambda: expect(["X3"]),
    "orbit on 2 qubits": lambda: expect([gs.orbit(1, 0, 0, 2)]),
    r"shape \(5,\).*\(1, 5\)": lambda: gs.expectation(CHAIN, PLUS, "X0")(np.zeros(5)),
    "theta must be real": lambda: gs.expectation(CHAIN, PLUS, "X0")(np.zeros((1, 5), complex)),
    "list of states": lambda: gs.expectation(CHAIN, PLUS, "X0")(np.zeros((1, 5)), np.array([0])),
    "gs.Circuit": lambda: gs.expectation(["X0"], PLUS, "X0"),
    "gs.states": lambda: gs.expectation(CHAIN, "010", "X0"),
    "one size": lambda: gs.expectation(CHAIN, [PLUS, gs.states.plus(4)], "X0"),
    "observables is empty": lambda: gs.expectation(CHAIN, PLUS, []),
    "diff must": lambda: expect(["X0"], diff="forward"),
    "backend must": lambda: expect(["X0"], backend="gpu"),
    "cannot differentiate the CPU": lambda: expect(["X0"], diff="autodiff", backend="numba"),
    "no amplitudes": lambda: gs.amplitudes(gs.Circuit([]), gs.states.product([[0, 0, 0.5]])),
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_bad_input_is_refused_with_its_cause(message):
    with pytest.raises(gs.GsimError, match=message):
        BAD_INPUT[message]()
