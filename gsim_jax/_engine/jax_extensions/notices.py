"""Say on a terminal that a long wait is for XLA's compiler.

A user's own `jax.jit` compiles after our code has returned, so this listens to the events that JAX
reports through `jax.monitoring`.
"""

import contextlib
import functools
import threading

import jax

from gsim_jax._preprocess import tools

_COMPILING = "/jax/core/compile/backend_compile_duration"


class _Waits(threading.local):
    def __init__(self) -> None:
        self.open = contextlib.ExitStack()


_waits = _Waits()


def announce_compilations() -> None:
    """From now on, announce each slow compilation. In a pipe, JAX is left as it is."""
    if tools.on_terminal():
        _listen()


@functools.cache
def _listen() -> None:
    jax.monitoring.register_scalar_listener(_begin)
    jax.monitoring.register_event_duration_secs_listener(_end)


def _begin(event: str, value: float, **_: object) -> None:
    if event == _COMPILING:
        _waits.open.enter_context(tools.announce_wait("Waiting for XLA to compile"))


def _end(event: str, duration_secs: float, **_: object) -> None:
    if event == _COMPILING:
        _waits.open.close()
