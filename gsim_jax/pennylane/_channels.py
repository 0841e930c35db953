"""PennyLane's Pauli channels as steps."""

from typing import Any

import pennylane as qml

from gsim_jax._interop.steps import CHANNEL, Step
from gsim_jax.pennylane._checks import (
    Refusal,
    builtin_name,
    checked,
    is_variable,
    known_value,
    unsupported,
)

_X, _Y, _Z = (1, 0), (1, 1), (0, 1)
_NO_PROBABILITY = Refusal("A channel with this parameter", "it must lie between 0 and 1")


class Channels:
    """Channels of one kind whose parameter is one object share their list of traced rates."""

    def __init__(self) -> None:
        self._rates: dict[tuple[str, int], tuple[Any, list[Any]]] = {}

    def step(self, op: Any, qubits: tuple[int, ...]) -> tuple[Step, Any]:
        errors = errors_of(op)
        p = op.data[-1]
        if getattr(p, "ndim", 0):
            raise unsupported(f"{op.name} with a batch of rates", "map over them with jax.vmap")
        if not is_variable(p):
            known = checked(known_value(p), _is_no_probability, _NO_PROBABILITY)
            rate = float(_rate(op.name, float(known)))
            return Step(CHANNEL, tuple((error, rate) for error in errors), qubits), None
        if (op.name, id(p)) not in self._rates:
            rate = _rate(op.name, checked(p, _is_no_probability, _NO_PROBABILITY))
            self._rates[op.name, id(p)] = p, [rate] * len(errors)
        content = tuple((error, None) for error in errors)
        return Step(CHANNEL, content, qubits), self._rates[op.name, id(p)][1]


def _is_no_probability(p: Any) -> Any:
    return (p < 0) | (p > 1) | (p != p)


def errors_of(op: Any) -> list[tuple[int, int]]:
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


def _rate(name: str, p: Any) -> Any:
    if name == "PhaseDamping":
        return p / (2 + 2 * qml.math.sqrt(1 - p))
    return p / 3 if name == "DepolarizingChannel" else p
