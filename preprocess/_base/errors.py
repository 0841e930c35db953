"""The two errors, warnings, and optional libraries that may be missing."""

import importlib
import inspect
import os
import warnings
from pathlib import Path
from types import ModuleType


class GsimError(ValueError):
    """Bad input. The message names the cause and the fix."""


class TooLargeError(GsimError):
    """The work would pass a size limit."""

    #: By at least what factor the size passes its limit, where that is known.
    _excess: float | None = None


def warn(message: str) -> None:
    """Issue a UserWarning at the line of the user's program that called into this project."""
    root = Path(__file__).parents[2]
    ours = tuple(f"{root / package}{os.sep}" for package in ("preprocess", "gsim_jax"))
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(ours):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise a GsimError that says what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise GsimError(
            f"This needs {name}, which could not be imported ({error}). Run `pip install {name}`, "
            f'or `pip install ".[{extra}]"` in the gsim-jax folder.'
        ) from error
