"""Operators, bases and structure constants, in NumPy and Numba. It never imports JAX.

The modules of this folder are loaded once, under a name that a user's own `preprocess` cannot take.
This file only gives them their public name, so both packages have the same classes.
"""

import importlib as _importlib
import importlib.util as _util
import pkgutil as _pkgutil
import sys as _sys
from importlib.machinery import ModuleSpec as _ModuleSpec
from types import ModuleType as _ModuleType

_HOME = "gsim_jax._preprocess"


class _SameModules:
    """Finds each private module of this package as the one that is loaded under `_HOME`."""

    def find_spec(
        self, fullname: str, path: object = None, target: object = None
    ) -> _ModuleSpec | None:
        is_ours = fullname.startswith(f"{__name__}._") and _sys.modules.get(__name__) is _THIS
        home = _HOME + fullname.removeprefix(__name__)
        if is_ours and (home.rpartition(".")[0] in _sys.modules) and _util.find_spec(home):
            return _ModuleSpec(fullname, self, loader_state=home)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: _ModuleSpec) -> None:
        """Python makes an empty module, which `exec_module` replaces."""

    def exec_module(self, module: _ModuleType) -> None:
        assert module.__spec__ is not None
        _sys.modules[module.__name__] = _importlib.import_module(module.__spec__.loader_state)


_THIS = _sys.modules[__name__]
_importlib.import_module(_HOME)
_sys.meta_path.insert(0, _SameModules())

# A user's folder of this name with no __init__.py ranks below this package. Keep its modules.
__path__ = _pkgutil.extend_path(__path__, __name__)

from ._base.lazy import cannot_defer as _cannot_defer  # noqa: E402

if _cannot_defer(globals()):
    from ._interface.public import (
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
