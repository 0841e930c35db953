"""Versioned files, written atomically. An archive is a .npz of plain arrays and a JSON header."""

import contextlib
import json
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from preprocess._common import Array, GsimError
from preprocess._files import naming

#: Raise this when a stored layout changes, migrate the older one on reading, and keep a file of
#: each version in tests/stored.
FORMAT_VERSION = 1


@contextlib.contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that replaces `path` only once it is complete and on disk."""
    with naming(path):
        target = Path(path).resolve()
        partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
        try:
            with open(partial, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    with atomic(path) as file:
        file.write(
            json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1).encode() + b"\n"
        )


def write_archive(
    path: str | os.PathLike[str], kind: str, header: dict[str, Any], arrays: dict[str, Any]
) -> None:
    text = json.dumps({"format": f"gsim-jax {kind}", "format_version": FORMAT_VERSION, **header})
    with atomic(path) as file:
        np.savez_compressed(
            file, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays
        )


@contextlib.contextmanager
def read_archive(
    path: str | os.PathLike[str], kind: str
) -> Iterator[tuple[dict[str, Any], dict[str, Array]]]:
    """The header and the arrays. Any fault in using them is reported as damage to the file."""
    with naming(path), open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(arrays.pop("header").tobytes())
            if header["format_version"] > FORMAT_VERSION:
                raise GsimError(
                    f"the file has format version {header['format_version']}, and this release "
                    f"reads up to {FORMAT_VERSION}. Upgrade gsim-jax."
                )
            if header["format"] != f"gsim-jax {kind}":
                raise GsimError(f"the file is a {header['format']}, not a {kind}.")
            yield header, arrays
        except GsimError:
            raise
        except Exception as error:  # zipfile, zlib, json and NumPy each have their own kinds
            raise GsimError(
                f"the file is empty, cut short, damaged or no gsim-jax {kind} "
                f"({type(error).__name__}). Restore it, or make it again."
            ) from None
