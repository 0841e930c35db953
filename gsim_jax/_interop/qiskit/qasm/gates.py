"""The gates that a program need not define, and the modifiers of a gate."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from gsim_jax._interop.qiskit.templates import Template, real_power
from gsim_jax._interop.qiskit.translation import standard_gates, standard_template
from gsim_jax._interop.steps import (
    PHASE,
    RotationStep,
    Steps,
    controlled,
    inverse,
    power,
    scaled,
)
from gsim_jax._preprocess import GsimError

#: Qiskit's names for the gates that OpenQASM calls otherwise.
_ALIASES = {
    "U": "u",
    "CX": "cx",
    "phase": "p",
    "cphase": "cp",
    "rc3x": "rcccx",
    "c3sqrtx": "c3sx",
}
#: A power of these multiplies the angle, as in Qiskit, whatever branch that lies on.
_ROTATIONS = ("rx", "ry", "rz", "p", "phase", "cp", "cphase")


class Modifier(NamedTuple):
    """ctrl or negctrl with the number of controls, pow with its exponent, or inv."""

    name: str
    argument: float = 1

    @property
    def controls(self) -> int:
        return int(self.argument) if self.name in ("ctrl", "negctrl") else 0


def library_gate(name: str, version: int) -> Template:
    """Return a gate that a program may use without defining it.

    All of Qiskit's standard gates count, since it writes rzz, ecr and others as if the include
    files had them.
    """
    if (template := _library_gate(name, version)) is None:
        raise GsimError(f"The gate {name!r} has no definition.")
    return template


@functools.lru_cache(maxsize=256)
def _library_gate(name: str, version: int) -> Template | None:
    if name == "gphase":
        # Version 2 has no such gate. PennyLane writes its GlobalPhase so, which is exp(-iφ).
        return Template(1, None, [(RotationStep(scaled(PHASE, 1 if version == 2 else -1), ()), 0)])
    if name == "id":
        return Template(0, None, [])
    if name in ("u0", "delay"):
        return Template(1, 1, [])
    if name in ("c3x", "c4x"):
        controls = tuple(range(int(name[1])))
        flip = standard_template("x").steps_for([], (len(controls),))
        return Template(0, len(controls) + 1, controlled(flip, controls, [1] * len(controls)))
    name = _ALIASES.get(name, name)
    return standard_template(name) if name in standard_gates() else None


def modified(
    steps: Steps, name: str, modifiers: Sequence[Modifier], qubits: tuple[int, ...]
) -> Steps:
    """Apply modifiers to the steps of a gate. `name` is that of a library gate, or else empty.

    The first modifier is the outermost, and its controls are the first of the qubits.
    """
    first = sum(modifier.controls for modifier in modifiers)
    is_rotation = name in _ROTATIONS
    for modifier in reversed(modifiers):
        if count := modifier.controls:
            first -= count
            values = [modifier.name == "ctrl"] * count
            steps = controlled(steps, qubits[first : first + count], values)
            # Qiskit writes a phase gate with one control as cp.
            name = "cp" if name in ("p", "phase") and modifier == Modifier("ctrl") else ""
            is_rotation = is_rotation and name == "cp"
        elif modifier.name == "inv":
            steps = inverse(steps)
        elif is_rotation:
            steps = [powered for step in steps for powered in power([step], modifier.argument)]
        else:
            steps = real_power(steps, modifier.argument, qubits[first:])
    return steps
