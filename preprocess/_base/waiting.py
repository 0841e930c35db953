"""A line on a terminal that says what a long wait is for."""

import contextlib
import contextvars
import functools
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

#: A wait is announced once it has lasted this many seconds.
_PATIENCE = 2.0
#: Waits with a pause of fewer seconds between them count as one.
_PAUSE = 1.0
_USUAL_WIDTH = 80
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_IS_QUIET = contextvars.ContextVar("is_quiet", default=False)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Within this context, show only what a pipe would get."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def on_terminal() -> bool:
    """Whether standard error is a terminal, outside `quietly`."""
    try:
        return not _IS_QUIET.get() and sys.stderr is not None and sys.stderr.isatty()
    except (AttributeError, ValueError):  # a stand-in for a stream, or a closed one
        return False


class _Notice:
    """The waits under way in any thread, and the line that names the latest of them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._reasons: list[str] = []
        self._shown = ""
        self._is_due = False
        self._began = self._ended = -math.inf
        self._timer: threading.Timer | None = None

    def begin(self, reason: str) -> None:
        with self._lock:
            now = time.monotonic()
            if not self._reasons and now - self._ended > _PAUSE:
                self._began = now
            self._reasons.append(reason)
            if self._is_due:
                self._show(reason)
            elif self._timer is None:
                self._timer = threading.Timer(self._began + _PATIENCE - now, self._lose_patience)
                self._timer.daemon = True
                self._timer.start()

    def end(self, reason: str) -> None:
        with self._lock:
            self._reasons.remove(reason)
            self._ended = time.monotonic()
            if self._is_due:
                self._show(self._reasons[-1] if self._reasons else "")
            if not self._reasons and self._timer is not None:
                self._timer.cancel()
                self._timer = None
                self._is_due = False

    def _lose_patience(self) -> None:
        with self._lock:
            if self._timer is threading.current_thread():
                self._is_due = True
                self._show(self._reasons[-1])

    def _show(self, reason: str) -> None:
        """Write over the line that is shown. An empty reason leaves it blank."""
        line = f"gsim-jax: {reason} ..." if reason else ""
        width = _USUAL_WIDTH - 1
        with contextlib.suppress(OSError, ValueError):
            # A line that wrapped round could not be erased.
            width = (os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_WIDTH) - 1
        if line[:width] == self._shown:
            return
        with contextlib.suppress(OSError, ValueError):
            sys.stderr.write(f"\r{' ' * width}\r{line[:width]}")
            sys.stderr.flush()
        self._shown = line[:width]


_NOTICE = _Notice()


@contextlib.contextmanager
def announce_wait(reason: str) -> Iterator[None]:
    """Show `reason`, such as "Compiling kernels", on a terminal while this block takes long.

    The line is erased when the block ends. Nothing is written to a pipe or a file. An empty reason
    keeps the line free of those of outer blocks.
    """
    if not on_terminal():
        yield
        return
    _NOTICE.begin(reason)
    try:
        yield
    finally:
        _NOTICE.end(reason)


def announced(
    reason: str,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Run a function within `announce_wait`. Its warnings still point at the user's line."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @functools.wraps(function)
        def call(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
            with announce_wait(reason):
                return function(*arguments, **named)

        return call

    return decorate
