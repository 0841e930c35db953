"""The files that hold compiled code. The cache saves time, and is never needed."""

import contextlib
import contextvars
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

#: A file begins with the SHA-256 digest of its remainder, so that damaged code is never run.
_CHECKSUM_BYTES = 32
_MUST_WRITE = contextvars.ContextVar("must_write", default=False)


def cache_folder() -> Path:
    """Return a folder in NUMBA_CACHE_DIR if that is set, and otherwise in the user's cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "gsim-jax")
    import platformdirs  # noqa: PLC0415

    return platformdirs.user_cache_path("gsim-jax", appauthor=False)


def kernel_prefix(function: Callable[..., object]) -> str:
    """Return how the names of a Numba kernel's files begin."""
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}-"


def has_cached(prefix: str) -> bool:
    """Whether the name of any file in the cache begins in this way."""
    try:
        return any(name.startswith(prefix) for name in os.listdir(cache_folder()))
    except (OSError, RuntimeError):
        return False


def read_cached(name: str) -> bytes | None:
    """Return what was stored under this file name, or None if there is no intact file."""
    try:
        content = (cache_folder() / name).read_bytes()
    except (OSError, RuntimeError):  # the second if there is no home folder
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


def write_cached(name: str, payload: bytes) -> None:
    """Store bytes under this file name atomically. A failure is usually ignored."""
    ignored = () if _MUST_WRITE.get() else (OSError, RuntimeError)
    with contextlib.suppress(*ignored):
        path = cache_folder() / name
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{path.name}.{os.urandom(16).hex()}")
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def failed_writes_raised() -> Iterator[None]:
    """Within this context, `write_cached` raises OSError if it fails."""
    token = _MUST_WRITE.set(True)
    try:
        yield
    finally:
        _MUST_WRITE.reset(token)
