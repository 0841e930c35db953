"""The package `preprocess`, loaded from its folder under this module's name.

Users call their own scripts `preprocess`, so `gsim_jax` never imports that name. Giving this module
the sibling folder as its path makes the files there its submodules. They have this one name in
every process, which Numba's cache and pickles both record.
"""

# ruff: noqa: F403

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

__path__ = [str(Path(__file__).parent.parent / "preprocess")]

if TYPE_CHECKING:
    from preprocess._interface import *
    from preprocess._interface.public import *
else:
    _interface = importlib.import_module(f"{__name__}._interface")
    globals().update({name: getattr(_interface, name) for name in _interface.__all__})

    def __getattr__(name: str) -> object:
        """Load a released name on its first use."""
        if name not in _interface.public.__all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_interface.public, name)
