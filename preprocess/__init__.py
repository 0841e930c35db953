"""Operators, bases and structure constants, in NumPy and Numba. It never imports JAX.

The modules of this folder are loaded once, under a name that a user's own `preprocess` cannot take.
This file only gives them their public name, so both packages have the same classes.
"""

import importlib as _importlib
import pkgutil as _pkgutil
import sys as _sys

_HOME = "gsim_jax._preprocess"

_importlib.import_module(_HOME)
for _name, _module in list(_sys.modules.items()):
    if _name.startswith(f"{_HOME}."):
        _sys.modules[__name__ + _name.removeprefix(_HOME)] = _module

# A user's folder of this name with no __init__.py ranks below this package. Keep its modules.
__path__ = _pkgutil.extend_path(__path__, __name__)

from ._interface.public import (  # noqa: E402
    GsimError,
    TooLargeError,
    adjoint_generators,
    cycle,
    exchange,
    excitation,
    lie_closure,
    orbit,
    pauli,
    rbs,
    read_operator,
    structure_constants,
)

__all__ = [
    "GsimError",
    "TooLargeError",
    "adjoint_generators",
    "cycle",
    "exchange",
    "excitation",
    "lie_closure",
    "orbit",
    "pauli",
    "rbs",
    "read_operator",
    "structure_constants",
]
