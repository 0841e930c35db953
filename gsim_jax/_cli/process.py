"""A command's surroundings: its streams, its signals and its exit status.

It imports only the standard library, so that it is in place before anything slow is loaded.
"""

import contextlib
import errno
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TextIO

_BAD_INPUT = 2
_OUTPUT_FAILED = 1
#: What a shell reports for a program that SIGPIPE ended.
_BROKEN_PIPE = 141
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")
#: Signals closer than this are one request: `timeout` and process groups deliver theirs twice.
_SECONDS_TO_REPEAT = 1.0


class Stopped(BaseException):
    """A signal ended the command. It is no KeyboardInterrupt, which `train` would absorb."""


class Signals:
    """Ends a command on Ctrl-C, SIGTERM or SIGHUP: at once, or at a safe point while `held`.

    An exception from a handler can be lost, or turned into another, inside an import, a compiler
    or a callback from XLA. So a command that owns its process exits from the handler itself.
    """

    def __init__(self, name: str, owns_process: bool) -> None:
        #: The number of the first signal received, or 0.
        self.received = 0
        #: What to tell the user after "interrupted".
        self.advice = ""
        self._name = name
        self._owns_process = owns_process
        self._held = False
        self._first_time = 0.0
        self._cleanup: Callable[[], None] = lambda: None

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        """Handle the signals, but for those that the caller ignores, as `nohup` does."""
        previous = {}
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name, None) for name in _STOP_SIGNALS):
                if number and signal.getsignal(number) not in (signal.SIG_IGN, None):
                    previous[number] = signal.signal(number, self._handle)
        try:
            yield
        finally:
            for number, handler in previous.items():
                # The default action ends the interpreter's shutdown without a traceback.
                quiet = self._owns_process and handler is signal.default_int_handler
                signal.signal(number, signal.SIG_DFL if quiet else handler)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Within this context a signal is only noted in `received`, unless a second one follows."""
        self._held = True
        try:
            yield
        finally:
            self._held = False

    @contextlib.contextmanager
    def cleaning_up(self, cleanup: Callable[[], None]) -> Iterator[None]:
        """Call `cleanup` before an exit from the handler, which skips every `finally`."""
        self._cleanup = cleanup
        try:
            yield
        finally:
            self._cleanup = lambda: None

    def message(self) -> str:
        """Return the line for standard error after an interruption."""
        return f"\n{self._name}: interrupted. {self.advice}".rstrip() + "\n"

    def status(self) -> int:
        """Return the exit status after an interruption, which is 128 plus the signal's number."""
        return 128 + (self.received or signal.SIGINT)

    def _handle(self, number: int, _: object) -> None:
        if not self.received:
            self.received = number
            self._first_time = time.monotonic()
        if self._held and time.monotonic() < self._first_time + _SECONDS_TO_REPEAT:
            return
        if not self._owns_process:
            raise Stopped
        try:
            self._cleanup()
            os.write(2, self.message().encode())  # the handler may have interrupted sys.stderr
        finally:
            os._exit(self.status())


class _Stream:
    """A text stream that never raises. It keeps its first `failure`, and is silent after it."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        if text and self.failure is None:
            try:
                self._write(text)
            except OSError as error:
                self.failure = error
                self._discard()
        return len(text)

    def flush(self) -> None:
        """Each write is flushed already."""

    def isatty(self) -> bool:
        return self._stream is not None and not self._stream.closed and self._stream.isatty()

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)

    def _write(self, text: str) -> None:
        if self._stream is None or self._stream.closed:
            raise OSError(errno.EBADF, "standard output is closed")
        encoding = self._stream.encoding or "utf-8"
        self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        self._stream.flush()

    def _discard(self) -> None:
        """Send what is still buffered nowhere, or Python would fail on it again at exit."""
        is_standard = self._stream in (sys.__stdout__, sys.__stderr__)
        if is_standard and self._stream is not None:
            with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


def run_command(
    name: str,
    command: Callable[[Signals], None],
    bad_input: tuple[type[Exception], ...],
    owns_process: bool,
    reword: Callable[[str], str] = str,
) -> int:
    """Run `command`, and return its exit status.

    An error of a type in `bad_input` is printed with no traceback. A warning is printed as one
    line, after `reword` is applied to its text. If the command `owns_process`, a signal exits the
    process.
    """
    signals = Signals(name, owns_process)
    output: Any = _Stream(sys.stdout)
    errors: Any = _Stream(sys.stderr)
    _fill_closed_descriptors()
    with (
        signals.installed(),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(errors),
        warnings.catch_warnings(),
    ):
        warnings.showwarning = lambda text, *_, **__: errors.write(
            f"{name}: warning: {reword(str(text))}\n"
        )
        try:
            command(signals)
        except bad_input as error:
            errors.write(f"{name}: {error}\n")
            return _BAD_INPUT
        except MemoryError:
            errors.write(f"{name}: the problem does not fit in this machine's memory.\n")
            return _BAD_INPUT
        except (Stopped, KeyboardInterrupt):
            errors.write(signals.message())
            return signals.status()
        except SystemExit:  # from argparse, after the help or a complaint
            if output.failure is None:
                raise
    return _status_of_output(name, output.failure, errors)


def _status_of_output(name: str, failure: OSError | None, errors: _Stream) -> int:
    """Return the exit status of a command that finished, though its output may have been lost."""
    if failure is None:
        return 0
    if isinstance(failure, BrokenPipeError):
        return _BROKEN_PIPE
    errors.write(f"{name}: cannot write the output: {failure.strerror}.\n")
    return _OUTPUT_FAILED


def _fill_closed_descriptors() -> None:
    """Open the null device on any closed standard stream.

    Otherwise a file of ours would get that stream's descriptor, and the text meant for it.
    """
    descriptor = os.open(os.devnull, os.O_RDWR)
    while descriptor <= 2:
        descriptor = os.open(os.devnull, os.O_RDWR)
    os.close(descriptor)
