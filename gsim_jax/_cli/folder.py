"""A lock on an output folder, so that only one run at a time writes to it."""

import contextlib
import errno
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from gsim_jax._preprocess import GsimError, tools, warn
from gsim_jax._storage.archive import remove_partials

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class FolderLock:
    """An exclusive lock for writing these files in a folder, which is made if need be.

    It is the operating system's lock on the file `.NAME.lock`, so it ends with the process,
    however that dies. The file itself means nothing, and the next holder removes it.
    """

    def __init__(self, folder: Path, name: str, files: Sequence[str]) -> None:
        self._folder = folder
        self._path = folder / f".{name}.lock"
        self._files = [folder / file for file in files]
        self._descriptor: int | None = None
        self._made: list[Path] = []

    def __enter__(self) -> Self:
        with tools.naming(self._folder):
            while self._descriptor is None:
                self._make_folder()
                self._descriptor = self._try_to_lock()
        self._remove_partials()
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        """Unlock, and remove half-written files and any folder that was made and is still empty."""
        if self._descriptor is None:
            return
        descriptor = self._descriptor
        self._descriptor = None
        self._remove_partials()
        # POSIX must remove the file while it is locked. Windows cannot while it is open.
        if sys.platform == "win32":
            os.close(descriptor)
        with contextlib.suppress(OSError):
            self._path.unlink()
        if sys.platform != "win32":
            os.close(descriptor)
        for folder in self._made:
            with contextlib.suppress(OSError):
                folder.rmdir()

    def _make_folder(self) -> None:
        ancestors = (self._folder, *self._folder.parents)
        self._made = [path for path in ancestors if not path.exists()]
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            raise NotADirectoryError(errno.ENOTDIR, os.strerror(errno.ENOTDIR)) from None

    def _try_to_lock(self) -> int | None:
        """Return the locked file's descriptor, or None if its last holder has just removed it."""
        descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
        except (BlockingIOError, PermissionError):
            os.close(descriptor)
            raise GsimError(
                "another run is using this folder. Wait for it, or choose another --out."
            ) from None
        except OSError:
            warn(f"{self._folder} is on a disk without locks; start no second run in it.")
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                return descriptor
        os.close(descriptor)
        return None

    def _remove_partials(self) -> None:
        for file in self._files:
            remove_partials(file)
