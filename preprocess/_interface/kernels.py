"""What a kernel outside this package is made with, and the list of all kernels."""

import importlib
import pkgutil
from typing import Any

from .._base.compiling import KERNELS, Kernel, kernel
from .._base.kernel_types import Flags, Ints

__all__ = ["Flags", "Ints", "every_kernel", "kernel"]


def every_kernel(*packages: str) -> "list[Kernel[..., Any]]":
    """Import all modules of these packages, and return their kernels."""
    for package in packages:
        path = importlib.import_module(package).__path__
        for module in pkgutil.walk_packages(path, f"{package}."):
            importlib.import_module(module.name)
    inside = tuple(f"{package}." for package in packages)
    return [own for own in KERNELS if own.function.__module__.startswith(inside)]
