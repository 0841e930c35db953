"""The device's errors, and checks on numbers that JAX, Autograd or PyTorch may be tracing."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from autograd.tracer import getval, isbox
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator as QmlOperator
from pennylane.typing import TensorLike

from gsim_jax._preprocess import GsimError, TooLargeError
from gsim_jax.pennylane._tensors import is_torch, is_traced_by_torch, numbers_of

#: A norm this close to one differs from it by no more than rounding in float32.
NORM_SLACK = 2e-6
#: An imaginary part of this many roundings of the largest number is itself rounding.
_ROUNDINGS = 16
#: The simulator's own messages speak of its options and of numbered qubits.
_IN_PENNYLANES_TERMS = (
    'Options such as method and max_dim go to qml.device("gsim.jax", ...). '
    "Qubits are numbered from 0 in the order of the device's wires."
)


class UnsupportedCase(NamedTuple):
    """The arguments of `unsupported`, for a check that may fail later."""

    what: str
    fix: str


NOT_UNITARY = UnsupportedCase("A gate with a real exponent or a complex angle", "it is not unitary")
NOT_HERMITIAN = UnsupportedCase("An observable with a complex coefficient", "it is not Hermitian")


class UnsupportedError(DeviceError, GsimError):
    """The simulator refused the circuit. Handlers of either library's error catch it."""


class NoMethodError(UnsupportedError, TooLargeError):
    """No exact method fits the circuit."""


class HiddenBatchError(DeviceError):
    """A batch cannot run as one, or a template holds a batch of angles but does not say so."""

    def __str__(self) -> str:
        return str(unsupported("A batch inside this operation", "map over it with jax.vmap"))


def unsupported(what: str, fix: str) -> DeviceError:
    """Return the error that says what cannot run and what to do about it.

    It is no subclass, because PennyLane's device suite skips a test only on this very type.
    """
    return DeviceError(f"{what} is not supported on gsim.jax: {fix}.")


@contextlib.contextmanager
def as_device_errors() -> Iterator[None]:
    """Raise each `GsimError` inside the block as a `DeviceError` too."""
    try:
        yield
    except DeviceError:
        raise
    except GsimError as error:
        error_class = NoMethodError if isinstance(error, TooLargeError) else UnsupportedError
        message = f"This circuit is not supported on gsim.jax. {error}\n{_IN_PENNYLANES_TERMS}"
        raise error_class(message) from None


def builtin_name(op: QmlOperator) -> str:
    """Return the operator's name, or "" for a user's class, which may mean something else by it."""
    return op.name if type(op).__module__.startswith("pennylane.") else ""


def is_variable(value: TensorLike) -> bool:
    """Whether JAX, Autograd or PyTorch is tracing the value, so that it is no constant."""
    if isinstance(value, float):
        return False
    is_traced = isinstance(value, jax.core.Tracer) or isbox(value)
    return is_traced or (is_torch(value) and is_traced_by_torch(value))


def is_compiling() -> bool:
    """Whether this runs under `jax.jit`, where even a function of constants is traced."""
    return isinstance(jax.lax.stop_gradient(0.0), jax.core.Tracer)


def is_complex(value: TensorLike) -> bool:
    return value.is_complex() if is_torch(value) else np.iscomplexobj(value)


def known_value(value: TensorLike) -> np.ndarray | None:
    """Return the numbers in `value`, even under `grad`. Under `jit` or `vmap`, return None."""
    if isinstance(value, jax.core.Tracer):
        value = value.to_concrete_value() if hasattr(value, "to_concrete_value") else None
    if is_torch(value):
        numbers = numbers_of(value)
        return numbers if numbers.ndim == value.ndim else None
    return None if value is None else np.asarray(getval(value))


def checked(
    value: TensorLike, is_bad: Callable[[TensorLike], TensorLike], case: UnsupportedCase
) -> TensorLike:
    """Return `value`, and raise the error of `case` if `is_bad(value)`.

    Known numbers are checked at once. For others the check runs with the compiled code, provided
    that the returned value is used.
    """
    if is_torch(value):
        members = list(numbers_of(value).reshape(-1, *value.shape)) if value.numel() else []
    elif (known := known_value(value)) is not None:
        members = [known]
    else:
        return eqx.error_if(value, is_bad(value), str(unsupported(*case)))
    if any(map(is_bad, members)):
        raise unsupported(*case)
    return value


def real_part(value: TensorLike, case: UnsupportedCase) -> TensorLike:
    """Return the real part, and refuse an imaginary one. A real `value` stays the same object."""
    if not is_complex(value):
        return value
    return qml.math.real(checked(value, _has_imaginary_part, case))


def is_not_unitary(matrix: TensorLike) -> TensorLike:
    return (abs(matrix @ matrix.conj().T - np.eye(len(matrix))) > NORM_SLACK).any()


def is_unnormalised(rows: TensorLike) -> TensorLike:
    """Whether the norm of any row is not one."""
    squared_norms = (abs(rows) ** 2).sum(axis=1)
    return (abs(squared_norms - 1) > NORM_SLACK).any()


def _has_imaginary_part(array: TensorLike) -> TensorLike:
    rounding = _ROUNDINGS * jnp.finfo(array.dtype).eps * abs(array.real).max(initial=0.0)
    return (abs(array.imag) > rounding).any()
