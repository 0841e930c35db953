"""Refusals that handlers of either library's error catch."""

import contextlib
import functools
from collections.abc import Iterator

from gsim_jax._preprocess import GsimError, TooLargeError, require


@functools.cache
def _error_class(base: type[GsimError]) -> type[GsimError]:
    theirs = require("qiskit.exceptions", "qiskit").QiskitError
    return type(base.__name__, (theirs, base), {"__str__": lambda self: self.message})


@contextlib.contextmanager
def as_qiskit_errors() -> Iterator[None]:
    try:
        yield
    except GsimError as error:
        base = TooLargeError if isinstance(error, TooLargeError) else GsimError
        raise _error_class(base)(str(error)) from None
