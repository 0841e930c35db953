"""Ctrl-C while XLA is running the Numba kernel.

XLA turns any exception of a callback into a `JaxRuntimeError`. So the first use of the kernel
replaces Python's default handler of SIGINT by one that acts the same, except inside our callbacks.
There it lets the kernel stop early, and raises `KeyboardInterrupt` once XLA has returned. The
results of that call are NaN, and the exception keeps them from the caller. A handler that the
program has set itself is left alone.

Python runs handlers on the main thread alone, and XLA may keep that one waiting while a thread of
its own runs the callback. That thread learns of the signal from the byte that Python writes to its
wake-up socket, unless the program uses that socket itself.
"""

import _thread
import atexit
import contextlib
import enum
import math
import os
import signal
import socket
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

import numpy as np

#: A thread that waits for the kernel looks for a signal this often.
SECONDS_BETWEEN_LOOKS = 0.05
#: A byte is news only if the socket was seen empty this recently. Otherwise it may stem from a
#: signal that another handler has dealt with.
_SECONDS_OF_NEWS = 1.0


class _Doing(enum.Enum):
    """What the main thread is doing inside a callback."""

    NOTHING = enum.auto()
    #: Work such as compiling, which an exception may end at any point.
    PREPARING = enum.auto()
    #: Other threads may be writing to XLA's buffers, so the callback must not end yet.
    RUNNING = enum.auto()


class _State:
    doing = _Doing.NOTHING
    #: Whether a Ctrl-C is waiting for XLA to return.
    is_pending = False
    #: The reading and the writing end.
    sockets: tuple[socket.socket, socket.socket] | None = None
    seen_empty = -math.inf


class _SignalAgain:
    """Sends SIGINT when it is dropped. A call would run the handler again before it has ended."""

    __del__ = staticmethod(_thread.interrupt_main)


def raises_keyboard_interrupt(handler: Any) -> bool:
    """Whether this handler of SIGINT is Python's default one, or ours in its place."""
    return handler is signal.default_int_handler or handler is _handle


def watch() -> None:
    """Take the place of Python's default handler. Only the main thread can."""
    if _is_main() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with contextlib.suppress(ValueError, OSError):  # in a subinterpreter, or with no sockets
            signal.signal(signal.SIGINT, _handle)
            _open_sockets()


def guarded(fill: Callable[..., None], _: Any, results: list[Any], *arguments: Any) -> None:
    """A buffer callback that runs `fill`, and gives NaN if a Ctrl-C has ended that early."""
    watch()
    outputs = list(map(np.asarray, results))
    try:
        with _doing(_Doing.PREPARING):
            check()
            fill(outputs, list(map(np.asarray, arguments)))
    except KeyboardInterrupt:
        if not _State.is_pending:
            raise
        for output in outputs:
            output[...] = np.nan
    if _State.is_pending and _is_main():
        _State.doing = _Doing.NOTHING
        _thread.interrupt_main()


def running() -> contextlib.AbstractContextManager[None]:
    """Inside, a Ctrl-C raises nothing by itself. Call `check` to learn of it."""
    return _doing(_Doing.RUNNING)


def check() -> None:
    """Raise KeyboardInterrupt if the main thread's call is to end."""
    if not _is_main():
        if _is_programs_thread():
            return
        if not _State.is_pending and _main_thread_misses_a_signal():
            _State.is_pending = True
            _thread.interrupt_main()  # so the handler is certain to run, and to clear that
    if _State.is_pending:
        raise KeyboardInterrupt


def _handle(_: int, frame: FrameType | None) -> _SignalAgain | None:
    _State.is_pending = True
    if _State.doing is _Doing.RUNNING:
        return None
    if _State.doing is _Doing.PREPARING:
        _State.doing = _Doing.NOTHING
    elif frame is not None and _is_in_callback(frame):
        return _SignalAgain()
    else:
        _State.is_pending = False
        _read_signals()
    raise KeyboardInterrupt


def _is_in_callback(frame: FrameType) -> bool:
    """Whether the frame belongs to `guarded`, or to the code with which JAX calls it."""
    is_jax = True
    for outer, _ in traceback.walk_stack(frame):
        module = outer.f_globals.get("__name__", "")
        is_jax = is_jax and module.startswith("jax.")
        if outer.f_code is guarded.__code__ or (is_jax and module.endswith(".buffer_callback")):
            return True
    return False


@contextlib.contextmanager
def _doing(doing: _Doing) -> Iterator[None]:
    if not _is_main():
        yield
        return
    before = _State.doing
    try:
        _State.doing = doing
        yield
    finally:
        _State.doing = before


def _is_main() -> bool:
    return threading.get_ident() == threading.main_thread().ident


def _is_programs_thread() -> bool:
    """Python gives a thread that it did not start, as XLA's are, a name of this form."""
    return not threading.current_thread().name.startswith("Dummy-")


def _main_thread_misses_a_signal() -> bool:
    """Whether a SIGINT has come, and the main thread is kept from running our handler."""
    is_ours = signal.getsignal(signal.SIGINT) is _handle
    is_news = is_ours and time.monotonic() < _State.seen_empty + _SECONDS_OF_NEWS
    if is_news and signal.SIGINT in _read_signals(socket.MSG_PEEK):
        time.sleep(SECONDS_BETWEEN_LOOKS)
        if signal.SIGINT in _read_signals(socket.MSG_PEEK):
            return True
    if not is_news:
        _read_signals()
    _State.seen_empty = time.monotonic() if is_ours else -math.inf
    return False


def _read_signals(flags: int = 0) -> bytes:
    """The numbers of the signals that came since they were last read."""
    with contextlib.suppress(OSError):
        return _State.sockets[0].recv(2**20, flags) if _State.sockets else b""
    return b""


def _open_sockets() -> None:
    if _State.sockets is None:
        _State.sockets = socket.socketpair()
        for end in _State.sockets:
            end.setblocking(False)
    previous = signal.set_wakeup_fd(_State.sockets[1].fileno(), warn_on_full_buffer=False)
    if previous not in (-1, _State.sockets[1].fileno()):
        signal.set_wakeup_fd(previous)
    _read_signals()


def _close_sockets() -> None:
    sockets, _State.sockets = _State.sockets, None
    if sockets is not None:
        if (previous := signal.set_wakeup_fd(-1)) != sockets[1].fileno():
            signal.set_wakeup_fd(previous)
        for end in sockets:
            end.close()


atexit.register(_close_sockets)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_sockets)  # or a child's signals would reach us
