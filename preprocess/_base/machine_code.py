"""Compile a kernel with Numba. No other module imports Numba, and this one is imported late."""

import inspect
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import lower_builtin, register_jitable, type_callable

from .kernel_cache import globals_of, load, save
from .kernel_types import array_form
from .waiting import announce_wait
from .words import lowest_bit, popcount

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
_registered: set[Callable[..., object]] = set()


def load_kernel(function: Callable[..., Any]) -> Callable[..., Any] | None:
    """Return the function's machine code if the cache has it."""
    loaded = load(function, _signature(function))
    return None if loaded is None else loaded.entry_point


def compile_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile the function for its annotated types, store it in the cache, and return its code."""
    signature = _signature(function)
    with announce_wait("Compiling kernels, which later runs will find in the cache"):
        _register_subroutines(function)
        compiled = numba.njit(signature, **_OPTIONS)(function)
    save(function, signature, compiled.overloads[signature])
    return compiled.overloads[signature].entry_point


def _signature(function: Callable[..., object]) -> tuple[numba.types.Type, ...]:
    parameters = inspect.signature(function).parameters.values()
    return tuple(_numba_type(parameter.annotation) for parameter in parameters)


def _numba_type(annotation: Any) -> numba.types.Type:
    if form := array_form(annotation):
        dtype, axes = form
        return numba.types.Array(numba.from_dtype(dtype), axes, "C")
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    fields = [_numba_type(field) for field in annotation.__annotations__.values()]
    return numba.types.BaseTuple.from_types(fields, annotation)


def _register_subroutines(function: Callable[..., object]) -> None:
    """Tell Numba of the subroutines that a function calls. They need no counts of references."""
    for used in globals_of(function):
        if inspect.isfunction(used) and hasattr(used, "is_inlined") and used not in _registered:
            _registered.add(used)
            options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
            register_jitable(forceinline=used.is_inlined, **options)(used)
            _register_subroutines(used)


def _as_instruction(function: Callable[..., int], emit: Callable[[Any, Any], Any]) -> None:
    """Compile a function of one word as what `emit` makes of an LLVM builder and that word."""
    type_callable(function)(lambda _: lambda word: numba.int64 if word == numba.uint64 else None)
    lower_builtin(function, numba.uint64)(lambda _, builder, __, words: emit(builder, words[0]))


_as_instruction(popcount, lambda builder, word: builder.ctpop(word))
_as_instruction(lowest_bit, lambda builder, word: builder.cttz(word, ir.IntType(1)(0)))
