"""Versioned files, written atomically. An archive is a .npz of plain arrays and a JSON header."""

import contextlib
import glob
import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gsim_jax._preprocess import Array, GsimError, tools

#: A value of JSON. What a file holds has no known type until it is checked.
Json: TypeAlias = Any
Header: TypeAlias = dict[str, Json]

#: A file gets the first version whose layout can hold it, which older releases may read.
FIRST_VERSION = 1
#: Raise this when a stored layout changes, migrate the older one on reading, and keep a file of
#: each version in tests/stored. docs/architecture.md says what each holds.
LATEST_VERSION = 3


@contextlib.contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` only once it is complete and on disk.

    A symbolic link stays, and its target is replaced. A replaced file keeps its permissions.
    """
    with tools.naming(path):
        target = _writable_target(path)
        partial = target.with_name(f"{_partial_prefix(target)}{secrets.token_hex(4)}.partial")
        try:
            with open(partial, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with contextlib.suppress(OSError):  # a new file, or a disk without permissions
                shutil.copymode(target, partial)
            os.replace(partial, target)
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()


def remove_partials(path: Path) -> None:
    """Remove what killed writers of `path` left. No other process may be writing it."""
    target = Path(os.path.realpath(path))
    for partial in target.parent.glob(f"{glob.escape(_partial_prefix(target))}*partial"):
        with contextlib.suppress(OSError):
            partial.unlink()


def _partial_prefix(target: Path) -> str:
    """Return how the target's temporary files begin. A long name is cut, to leave room."""
    return f".{target.name[:48]}."


def _writable_target(path: str | os.PathLike[str]) -> Path:
    """Return the file that `path` leads to, or raise if a rename should not replace it."""
    if "\0" in os.fspath(path):
        raise GsimError("a file name cannot hold a null character.")
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise GsimError("this names a directory; add the name of a file.")
    if os.path.lexists(target):
        if not target.is_file():
            raise GsimError("this is a device, a pipe or a loop of links; name an ordinary file.")
        if not os.access(target, os.W_OK):
            raise GsimError("the file is read-only; make it writable, or choose another name.")
    return target


def write_json(path: Path, content: Header) -> None:
    """Write the content with its format version."""
    text = json.dumps({"format_version": FIRST_VERSION, **content}, indent=1)
    with atomic(path) as file:
        file.write(text.encode() + b"\n")


def write_archive(
    path: str | os.PathLike[str],
    kind: str,
    header: Header,
    arrays: Mapping[str, ArrayLike],
    version: int = FIRST_VERSION,
) -> None:
    """Write the arrays and the header. `kind` names what they are, for `read_archive` to check."""
    text = json.dumps({"format": f"gsim-jax {kind}", "format_version": version, **header})
    encoded = np.frombuffer(text.encode(), np.uint8)
    with atomic(path) as file:
        np.savez_compressed(file, allow_pickle=False, header=encoded, **arrays)


@contextlib.contextmanager
def read_archive(
    path: str | os.PathLike[str], kind: str
) -> Iterator[tuple[Header, dict[str, Array]]]:
    """Yield the header and the arrays. Any error in using them is reported as a damaged file."""
    with tools.naming(path), open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(arrays.pop("header").tobytes())
            _check_format(header, kind)
            yield header, arrays
        except GsimError:
            raise
        except KeyError as error:
            raise GsimError(
                f"the file is damaged or no gsim-jax {kind}: it lacks the entry {error}. "
                "Restore it, or make it again."
            ) from None
        except Exception as error:  # zipfile, zlib, json and NumPy each have their own kinds
            raise GsimError(
                f"the file is empty, cut short, damaged or no gsim-jax {kind} "
                f"({type(error).__name__}). Restore it, or make it again."
            ) from None


def _check_format(header: Header, kind: str) -> None:
    if header["format_version"] > LATEST_VERSION:
        raise GsimError(
            f"the file has format version {header['format_version']}, and this release "
            f"reads up to {LATEST_VERSION}. Upgrade gsim-jax."
        )
    if header["format"] != f"gsim-jax {kind}":
        raise GsimError(f"the file is a {header['format']}, not a {kind}.")
