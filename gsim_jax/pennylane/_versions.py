"""A clear error where PennyLane asks JAX for a function that newer versions no longer have."""

import functools
import warnings
from typing import Any

import jax
import pennylane as qml
from pennylane.exceptions import DeviceError

_REMOVED = "is_concrete"


class UnfitJaxError(DeviceError, AttributeError):
    """It is still an `AttributeError`, so code that only tests for the function is unaffected."""


@functools.cache
def explain_unfit_jax() -> None:
    """Reword the failed look-up itself, since a QNode reaches it before it calls on its device.

    Nothing changes with a JAX that has the function.
    """
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        if hasattr(jax.core, _REMOVED):
            return
    find = vars(jax.core).get("__getattr__")

    def explaining(name: str) -> Any:
        if name == _REMOVED:
            raise UnfitJaxError(
                f"JAX {jax.__version__} has no jax.core.{name}, which PennyLane {qml.__version__} "
                'needs to trace a QNode. Run `pip install ".[pennylane]"` in the gsim-jax folder, '
                "which installs a JAX that PennyLane supports."
            )
        if find is None:
            raise AttributeError(f"module 'jax.core' has no attribute {name!r}")
        return find(name)

    vars(jax.core)["__getattr__"] = explaining
