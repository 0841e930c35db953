"""Moves thresholds while a draw runs, and sees on which side of each the code goes.

The functions that read a threshold are compiled again with a witness. It stands around each
comparison with the threshold, and notes whether that held. A threshold that is in no comparison,
such as the size of a batch, counts as crossed when it is read with its moved value.
"""

import ast
import contextlib
import functools
import gc
import importlib.util
import inspect
import sys
from types import CodeType, FunctionType
from unittest import mock

import numpy as np

from gsim_jax._preprocess import kernels
from tests.differential.thresholds import MOVABLE

WITNESS = "_witness_"


def module_of(name):
    """The module that holds a threshold, or None where that is not installed."""
    path = name.rpartition(".")[0]
    if ".pennylane." in path and importlib.util.find_spec("pennylane") is None:
        return None
    try:
        return importlib.import_module(f"gsim_jax._{path}" if path.startswith("prep") else path)
    except ModuleNotFoundError:  # an older release lacks it; `test_thresholds.py` sees a wrong name
        return None


@functools.cache
def readers():
    """For each module, the thresholds that it defines or imports, by their names there."""
    found = {}
    # A module that was first imported during a draw would keep a moved value.
    parts = ("_preprocess", "_engine", "_circuits", "_functions", "_interop", "_storage")
    kernels.every_kernel(*(f"gsim_jax.{part}" for part in parts))
    homes = {name: module_of(name) for name in MOVABLE}
    ours = [own for path, own in sys.modules.items() if path.startswith("gsim_jax.")]
    for name, home in homes.items():
        constant = name.rpartition(".")[2]
        if hasattr(home, constant):
            value = getattr(home, constant)
            importers = [own for own in ours if vars(own).get(constant) is value]
            for module in [home] if constant.startswith("_") else importers:
                if not _is_in_kernel(constant, module):
                    found.setdefault(module, {})[constant] = name
    return found


def _is_in_kernel(constant, module):
    """Numba would compile a moved value in, and keep it on disk."""
    defined = [own for own in vars(module).values() if callable(own)]
    compiled = [own.function for own in defined if isinstance(own, kernels.Kernel)]
    compiled += [own for own in defined if hasattr(own, "is_inlined")]
    return any(constant in code.co_names for own in compiled for code in _codes(own.__code__))


class _Witnessed(ast.NodeTransformer):
    def __init__(self, names):
        self.names = names
        self.compared = names | {
            MOVABLE[own].via: own for own in names.values() if MOVABLE[own].via
        }

    def visit_Compare(self, node):
        used = {own.id for own in ast.walk(node) if isinstance(own, ast.Name)}
        for name in sorted({self.compared[own] for own in used & self.compared.keys()}):
            node = self._around(node, name)
        return node

    def visit_Name(self, node):
        is_read = isinstance(node.ctx, ast.Load) and node.id in self.names
        is_batch = is_read and MOVABLE[self.names[node.id]].is_batch
        return self._around(node, self.names[node.id]) if is_batch else node

    def _around(self, node, name):
        call = ast.Call(ast.Name(WITNESS, ast.Load()), [ast.Constant(name), node], [])
        return ast.fix_missing_locations(ast.copy_location(call, node))


def _codes(code):
    yield code
    for own in code.co_consts:
        if isinstance(own, CodeType):
            yield from _codes(own)


@functools.cache
def _replacements():
    """Each function that reads a threshold, and its code with the witnesses."""
    codes = {}
    for module, names in readers().items():
        tree = _Witnessed(names).visit(ast.parse(inspect.getsource(module)))
        for code in _codes(compile(tree, module.__file__, "exec", dont_inherit=True)):
            if any(WITNESS in own.co_names for own in _codes(code)):
                codes[module.__name__, code.co_qualname, code.co_firstlineno] = code
    found = []
    for own in gc.get_referrers(*map(vars, readers())):
        if isinstance(own, FunctionType):
            key = own.__globals__["__name__"], own.__code__.co_qualname, own.__code__.co_firstlineno
            if key in codes:
                found.append((own, codes[key]))
    return found


@contextlib.contextmanager
def crossing(moved):
    """Gives a set that fills with pairs of a threshold's name and a side, True or False."""
    sides = set()

    def witness(name, value):
        if MOVABLE[name].is_batch:
            sides.add((name, name in moved))
        elif isinstance(value, bool | np.bool_ | np.ndarray):
            sides.update((name, bool(own)) for own in np.unique(value))
        return value

    with contextlib.ExitStack() as stack:
        for module, names in readers().items():
            stack.enter_context(mock.patch.object(module, WITNESS, witness, create=True))
            for constant, name in names.items():
                if name in moved:
                    stack.enter_context(mock.patch.object(module, constant, MOVABLE[name].moved_to))
        for function, code in _replacements():
            stack.callback(setattr, function, "__code__", function.__code__)
            function.__code__ = code
        yield sides
