"""PennyLane's Pauli channels as steps."""

import pennylane as qml
from pennylane.operation import Operator as QmlOperator
from pennylane.typing import TensorLike

from gsim_jax._interop.steps import ChannelStep, StepValue
from gsim_jax.pennylane._checks import (
    UnsupportedCase,
    builtin_name,
    checked,
    is_variable,
    known_value,
    unsupported,
)

_X, _Y, _Z = (1, 0), (1, 1), (0, 1)
_NO_PROBABILITY = UnsupportedCase("A channel with this parameter", "it must lie between 0 and 1")


class Channels:
    """Translates channels. Those of one kind and one traced parameter share their values."""

    def __init__(self) -> None:
        # Each entry keeps its parameter alive, so that no other object takes its id.
        self._traced: dict[tuple[str, int], tuple[TensorLike, list[TensorLike]]] = {}

    def step(self, op: QmlOperator, qubits: tuple[int, ...]) -> tuple[ChannelStep, StepValue]:
        """Return the channel's step and its value, which is None if the parameter is constant."""
        errors = tuple(errors_of(op))
        p = op.data[-1]
        if getattr(p, "ndim", 0):
            raise unsupported(f"{op.name} with a batch of rates", "map over them with jax.vmap")
        if not is_variable(p):
            known = checked(known_value(p), _is_no_probability, _NO_PROBABILITY)
            probability = float(_error_probability(op.name, float(known)))
            return ChannelStep(errors, probability, qubits), None
        if (op.name, id(p)) not in self._traced:
            probability = _error_probability(
                op.name, checked(p, _is_no_probability, _NO_PROBABILITY)
            )
            self._traced[op.name, id(p)] = p, [probability] * len(errors)
        return ChannelStep(errors, None, qubits), self._traced[op.name, id(p)][1]


def _is_no_probability(p: TensorLike) -> TensorLike:
    return (p < 0) | (p > 1) | (p != p)


def errors_of(op: QmlOperator) -> list[tuple[int, int]]:
    """Return a Pauli channel's errors as masks (x, z) on its own wires. Others are refused."""
    if builtin_name(op) == "PauliError":
        word = op.hyperparameters.get("operators") or op.data[0]
        x, z = (sum((a in letters) << k for k, a in enumerate(word)) for letters in ("XY", "YZ"))
        return [(x, z)]
    known = {
        "BitFlip": [_X],
        "PhaseFlip": [_Z],
        "PhaseDamping": [_Z],
        "DepolarizingChannel": [_X, _Y, _Z],
    }
    if builtin_name(op) not in known:
        fix = f"use PennyLane's PauliError or its {', '.join(known)}"
        raise unsupported(f"The channel {op.name}", fix)
    return known[op.name]


def _error_probability(name: str, p: TensorLike) -> TensorLike:
    """Return the probability of each error from the channel's parameter.

    Phase damping is a phase flip with the probability (1 - √(1 - p)) / 2, written here in a form
    that keeps its digits for a small p.
    """
    if name == "PhaseDamping":
        return p / (2 + 2 * qml.math.sqrt(1 - p))
    return p / 3 if name == "DepolarizingChannel" else p
