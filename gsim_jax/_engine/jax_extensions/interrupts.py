"""Ctrl-C while XLA is running the CPU kernel.

An exception in a callback ends XLA's program, but reaches the caller as a `JaxRuntimeError`. So the
first use of the kernel replaces Python's default handler of SIGINT by one that acts the same, and
also has that error turned back into `KeyboardInterrupt`. A program's own handler is left alone.

Python runs handlers on the main thread alone, and XLA may keep that one waiting while a thread of
its own runs the callback. That thread learns of the signal from the byte that Python writes to its
wake-up socket, unless the program uses that socket itself. It then gives NaN at once, so that XLA
returns and the handler raises before the caller sees any result.
"""

import _thread
import atexit
import contextlib
import math
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from types import FrameType
from typing import NoReturn

import numpy as np

#: A thread that waits for the kernel polls for a signal this often.
POLL_SECONDS = 0.05
#: A byte counts only if the socket was seen empty this recently. Otherwise it may stem from a
#: signal that another handler has dealt with.
_FRESH_SECONDS = 1.0
#: An XLA program that still runs so long after a Ctrl-C is ended by an error.
_GRACE_SECONDS = 1.0


class _SignalState:
    #: When one of XLA's threads found a Ctrl-C that the main thread has not handled yet.
    missed_since: float | None = None
    #: The reading and the writing end.
    sockets: tuple[socket.socket, socket.socket] | None = None
    #: When the socket was last known to hold no unhandled SIGINT.
    seen_empty = -math.inf
    #: XLA's threads that are inside a callback, which they entered with the socket empty.
    busy: set[int] = set()


class _MissedInterrupt(KeyboardInterrupt):
    """Ends a callback on one of XLA's threads."""


def raises_keyboard_interrupt(handler: object) -> bool:
    """Tell whether this handler of SIGINT is Python's default one, or ours in its place."""
    return handler is signal.default_int_handler or handler is _handle


def watch() -> None:
    """Replace Python's default handler of SIGINT by ours. Only the main thread can do so."""
    is_main = threading.get_ident() == threading.main_thread().ident
    if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with contextlib.suppress(ValueError, OSError):  # in a subinterpreter, or with no sockets
            signal.signal(signal.SIGINT, _handle)
            _open_sockets()


def guarded(
    fill: Callable[..., None], _: object, results: list[object], *arguments: object
) -> None:
    """Run `fill` as a buffer callback, or give NaN if a Ctrl-C is waiting for XLA to return."""
    watch()
    outputs = list(map(np.asarray, results))
    try:
        check()
        with _listening():
            fill(outputs, list(map(np.asarray, arguments)))
    except _MissedInterrupt:
        since = _SignalState.missed_since
        if since is None or time.monotonic() > since + _GRACE_SECONDS:
            raise
        for output in outputs:
            output[...] = np.nan


@contextlib.contextmanager
def _listening() -> Iterator[None]:
    """Count any signal during a callback as new, though compiling may leave no time to look."""
    if not _is_on_xla_thread() or _SignalState.seen_empty == -math.inf:
        yield
        return
    _SignalState.busy.add(threading.get_ident())
    try:
        yield
    finally:
        _SignalState.seen_empty = time.monotonic()
        _SignalState.busy.discard(threading.get_ident())


def _is_on_xla_thread() -> bool:
    """Python calls a thread a dummy if it has not started that thread itself."""
    return threading.current_thread().name.startswith("Dummy-")


def check() -> None:
    """On one of XLA's threads, raise if the main thread is kept from handling a Ctrl-C."""
    if not _is_on_xla_thread():
        return
    if _SignalState.missed_since is None and _main_thread_misses_a_signal():
        _SignalState.missed_since = time.monotonic()
        _thread.interrupt_main()  # so the handler is certain to run, and to clear that
    if _SignalState.missed_since is not None:
        raise _MissedInterrupt


def _handle(_: int, frame: FrameType | None) -> NoReturn:
    """Raise `KeyboardInterrupt`, and inside a callback also in the code that called XLA."""
    _SignalState.missed_since = None
    _read_signals()
    caller = frame and _caller_of_xla(frame)
    if caller is not None and sys.gettrace() is None:
        # An exception from a frame's trace function replaces the one that the frame has just
        # met, and switches tracing off again. A debugger's own trace function is left alone.
        caller.f_trace = _interrupt
        sys.settrace(lambda *_: None)
    raise KeyboardInterrupt


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def _caller_of_xla(frame: FrameType) -> FrameType | None:
    """Return the stack frame that waits for XLA, if this one runs inside a callback from it."""
    caller = None
    for outer, _ in traceback.walk_stack(frame):
        is_jax = outer.f_globals.get("__name__", "").startswith("jax.")
        if is_jax and outer.f_code.co_name.endswith("wrapped_callback"):
            caller = outer.f_back
    return caller


def _main_thread_misses_a_signal() -> bool:
    """Tell whether a SIGINT has come, and the main thread is kept from running our handler."""
    is_ours = signal.getsignal(signal.SIGINT) is _handle
    is_recent = time.monotonic() < _SignalState.seen_empty + _FRESH_SECONDS
    is_fresh = is_ours and (is_recent or bool(_SignalState.busy))
    if is_fresh and signal.SIGINT in _read_signals(socket.MSG_PEEK):
        time.sleep(POLL_SECONDS)
        if signal.SIGINT in _read_signals(socket.MSG_PEEK):
            return True
    if not is_fresh:
        _read_signals()
    _SignalState.seen_empty = time.monotonic() if is_ours else -math.inf
    return False


def _read_signals(flags: int = 0) -> bytes:
    """Return the numbers of the signals that came since they were last read."""
    with contextlib.suppress(OSError):
        return _SignalState.sockets[0].recv(2**20, flags) if _SignalState.sockets else b""
    return b""


def _open_sockets() -> None:
    """Have Python write each signal to our socket, unless the program has set its own."""
    if _SignalState.sockets is None:
        _SignalState.sockets = socket.socketpair()
        for end in _SignalState.sockets:
            end.setblocking(False)
    previous = signal.set_wakeup_fd(_SignalState.sockets[1].fileno(), warn_on_full_buffer=False)
    if previous not in (-1, _SignalState.sockets[1].fileno()):
        signal.set_wakeup_fd(previous)
    _read_signals()


def _close_sockets() -> None:
    sockets, _SignalState.sockets = _SignalState.sockets, None
    if sockets is not None:
        if (previous := signal.set_wakeup_fd(-1)) != sockets[1].fileno():
            signal.set_wakeup_fd(previous)
        for end in sockets:
            end.close()


atexit.register(_close_sockets)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_sockets)  # or a child's signals would reach us
