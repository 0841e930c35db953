"""Check that the resets at the start of an imported circuit change nothing.

A reset is not unitary and is never simulated, so its qubit must already be in |0>.
"""

import numpy as np

from gsim_jax._circuits.noise import PauliChannel
from gsim_jax._circuits.outline import noises, outline_of
from gsim_jax._circuits.sequence import AnyCircuit, Imported, Part, Sequence, visits
from gsim_jax._preprocess import GsimError, State, circuits, tools

#: A Bloch vector this close to that of |0> differs from it by rounding.
_ROUNDING = 1e-14
#: The Bloch vectors of this many qubits are computed at once.
_BATCH = 1000
#: The mask with every bit set.
_EVERY_QUBIT = -1
_ADVICE = (
    "A reset is supported only where it changes nothing. Leave it out, and write Qiskit's "
    "prepare_state for initialize if you mean the unitary gate."
)


def check_resets(circuit: AnyCircuit, states: list[State]) -> None:
    """Raise GsimError unless each reset qubit starts in |0>, and nothing earlier may flip it."""
    if not _has_resets(circuit):
        return
    qubits: set[int] = set()
    flipped = 0
    earlier: list[Part] = []
    for part, path, repeats, is_end in visits(circuit):
        if is_end or 0 in repeats:
            continue
        if isinstance(part, Sequence):
            if (part.repeat or 0) > 1 and _has_resets(part):
                earlier.append(part)  # all of a loop comes before its second iteration
            continue
        if isinstance(part, Imported) and part.resets:
            flipped |= _flipped(Sequence(tuple(earlier), None))
            earlier.clear()
            for qubit in part.resets:
                if flipped >> qubit & 1:
                    raise GsimError(
                        f"Part {path[1:]} resets or initialises qubit {qubit}, which an earlier "
                        f"gate or error may have flipped. {_ADVICE}"
                    )
            qubits.update(part.resets)
        earlier.append(part)
    for state in states:
        _require_zeros(state, sorted(qubit for qubit in qubits if qubit < state.n_qubits))


def _has_resets(circuit: AnyCircuit) -> bool:
    parts = circuit.flattened[0] if isinstance(circuit, Sequence) else [circuit]
    return any(isinstance(part, Imported) and part.resets for part in parts)


def _flipped(circuit: Sequence) -> int:
    """Return the mask of the qubits on which a generator or an error has an X or a Y."""
    for noise in noises(circuit):
        if isinstance(noise, PauliChannel):
            px, py, _ = noise.rates
            if not all(isinstance(rate, float) and rate == 0 for rate in (px, py)):
                return _EVERY_QUBIT
    mask = 0
    for operator in circuits.operators_of(outline_of(circuit).instructions):
        if any(p + q for p, q, _ in operator.by_orbit):
            return _EVERY_QUBIT
        for x, _, _ in operator.by_term:
            mask |= x
    return mask


def _require_zeros(state: State, qubits: list[int]) -> None:
    """Raise GsimError unless the state has all these qubits in |0>."""
    for first in range(0, len(qubits), _BATCH):
        some = qubits[first : first + _BATCH]
        paulis = ((x << q, z << q) for q in some for x, z in ((1, 0), (1, 1), (0, 1)))
        bloch = state.expect(tools.pack(paulis, state.n_qubits)).reshape(-1, 3)
        distances = np.abs(bloch - np.array([[0, 0, 1]])).max(axis=1)
        if distances.max() > _ROUNDING:
            raise GsimError(
                f"The circuit resets or initialises qubit {some[distances.argmax()]}, which is "
                f"not |0> in the state. {_ADVICE}"
            )
