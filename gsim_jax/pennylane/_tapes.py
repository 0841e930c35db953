"""The last step of the device's pipeline, after which a tape holds only what the device runs."""

import weakref
from typing import Any

import pennylane as qml
from pennylane.devices.default_qubit import stopping_condition
from pennylane.devices.preprocess import decompose, null_postprocessing

from gsim_jax.pennylane._checks import as_device_errors
from gsim_jax.pennylane._expansion import expanded
from gsim_jax.pennylane._measurements import check_measurement, is_probs_on_wires

#: The tapes that `validate_and_expand` has made. A copy may have been changed, so it is not here.
_EXPANDED: weakref.WeakSet[Any] = weakref.WeakSet()


@qml.transform
def validate_and_expand(tape: Any) -> Any:
    with qml.QueuingManager.stop_recording(), as_device_errors():
        operations = expanded(tape.operations)
        measurements = [
            qml.probs(_implied_wires(tape)) if _is_on_all_wires(mp) else mp
            for mp in tape.measurements
        ]
    for mp in measurements:
        check_measurement(mp)
    result = tape.copy(operations=operations, measurements=measurements)
    _EXPANDED.add(result)
    return (result,), null_postprocessing


def is_expanded(tape: Any) -> bool:
    return tape in _EXPANDED


def _is_on_all_wires(mp: Any) -> bool:
    return is_probs_on_wires(mp) and not mp.wires


def _implied_wires(tape: Any) -> Any:
    """What `qml.probs()` means on a device with no wires, by the rule of `default.qubit`.

    The wires of the gates come in order of first use, and then those that are only measured. If
    these two groups are 0 to k - 1 and k to n - 1, all are in ascending order.
    """
    (tape,), _ = decompose(tape, stopping_condition, name="gsim.jax")
    used = qml.wires.Wires.all_wires([op.wires for op in tape.operations])
    measured = qml.wires.Wires.all_wires([mp.wires for mp in tape.measurements])
    wires = used + (set(measured) - set(used))
    is_standard = all(set(group) == set(range(len(group))) for group in (used, wires))
    return sorted(wires) if is_standard else wires
