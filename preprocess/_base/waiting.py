"""A line on a terminal that says what a long wait is for."""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Iterator

#: A wait is announced once it has lasted this many seconds.
_PATIENCE = 2.0
#: Waits with a pause of fewer seconds between them count as one.
_PAUSE = 1.0


def on_terminal() -> bool:
    """Whether standard error is a terminal."""
    try:
        return sys.stderr is not None and sys.stderr.isatty()
    except (AttributeError, ValueError):  # a stand-in for a stream, or a closed one
        return False


class _Notice:
    """The waits under way in any thread, and the line that names the latest of them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._reasons: list[str] = []
        self._shown = ""
        self._began = self._ended = -math.inf
        self._timer: threading.Timer | None = None

    def begin(self, reason: str) -> None:
        with self._lock:
            now = time.monotonic()
            if not self._reasons and now - self._ended > _PAUSE:
                self._began = now
            self._reasons.append(reason)
            if self._shown:
                self._show(reason)
            elif self._timer is None:
                self._timer = threading.Timer(self._began + _PATIENCE - now, self._lose_patience)
                self._timer.daemon = True
                self._timer.start()

    def end(self, reason: str) -> None:
        with self._lock:
            self._reasons.remove(reason)
            self._ended = time.monotonic()
            if self._shown:
                self._show(self._reasons[-1] if self._reasons else "")
            if not self._reasons and self._timer is not None:
                self._timer.cancel()
                self._timer = None

    def _lose_patience(self) -> None:
        with self._lock:
            if self._timer is threading.current_thread():
                self._show(self._reasons[-1])

    def _show(self, reason: str) -> None:
        """Write over the line that is shown. An empty reason leaves it blank."""
        line = f"gsim-jax: {reason} ..." if reason else ""
        with contextlib.suppress(OSError, ValueError):
            sys.stderr.write(f"\r{' ' * len(self._shown)}\r{line}")
            sys.stderr.flush()
        self._shown = line


_NOTICE = _Notice()


@contextlib.contextmanager
def announce_wait(reason: str) -> Iterator[None]:
    """Show `reason`, such as "compiling kernels", on a terminal while this block takes long.

    The line is erased when the block ends. Nothing is written to a pipe or a file.
    """
    if not on_terminal():
        yield
        return
    _NOTICE.begin(reason)
    try:
        yield
    finally:
        _NOTICE.end(reason)
