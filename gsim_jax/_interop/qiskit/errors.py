"""Errors that are both a `GsimError` and a `QiskitError`, so that either handler catches them."""

import contextlib
import functools
from collections.abc import Iterator

from gsim_jax._preprocess import GsimError, TooLargeError, require


@functools.cache
def _error_class(base: type[GsimError]) -> type[GsimError]:
    qiskit_error = require("qiskit.exceptions", "qiskit").QiskitError
    return type(base.__name__, (qiskit_error, base), {"__str__": lambda self: self.message})


@contextlib.contextmanager
def as_qiskit_errors() -> Iterator[None]:
    """Raise each `GsimError` inside the block as a `QiskitError` too."""
    try:
        yield
    except GsimError as error:
        base = TooLargeError if isinstance(error, TooLargeError) else GsimError
        raise _error_class(base)(str(error)) from None
