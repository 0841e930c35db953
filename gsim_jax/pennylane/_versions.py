"""A warning where PennyLane needs a function that the installed JAX no longer has."""

import warnings

import jax
import pennylane as qml

from gsim_jax._preprocess import warn

#: The releases of PennyLane that are known to call `jax.core.is_concrete`.
_NEED_IS_CONCRETE = ("0.45.",)


def warn_of_unfit_jax() -> None:
    """Warn and name the fix. No error could, since a QNode fails before it calls its device."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        is_missing = not hasattr(jax.core, "is_concrete")
    if is_missing and qml.__version__.startswith(_NEED_IS_CONCRETE):
        warn(
            f"PennyLane {qml.__version__} cannot run a QNode under jax.jit or jax.vmap with JAX "
            f'{jax.__version__}, on any device. Run `pip install ".[pennylane]"` in the gsim-jax '
            "folder, which installs a JAX that it supports."
        )
