"""Kernels: loops that run in Python while their work is small, and compiled once that repays.

Numba takes a third of a second to load and seconds to compile, and most set-ups need less than that
in all. So a kernel begins in Python, and counts the time that it expects to take there. The count
comes from the sizes of the arguments and from no clock, so a program that runs again compiles
nothing new. Both ways give the same result to the last bit.

Python's arithmetic on NumPy's scalars differs from Numba's, which widens every integer to 64 bits.
A kernel therefore widens a narrower one itself wherever a sum or a product could overflow.
"""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeAlias, TypeVar

import numpy as np

from .cache_files import has_cached, kernel_prefix
from .kernel_types import converter

#: A kernel is compiled once it would have spent more microseconds than this in Python.
_COMPILED_FROM = 1_000_000
#: Code from the cache is used once all kernels together would have spent more than this.
_LOADED_FROM = 200_000

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])
#: A twin calls this with the microseconds that its next step will take. It may raise `TooSlow`.
Spend: TypeAlias = Callable[[float], None]

#: Every kernel of the modules that have been imported.
KERNELS: "list[Kernel[..., Any]]" = []
_LOCK = threading.RLock()


class TooSlow(Exception):
    """The compiled kernel takes over. A twin must have changed nothing when it lets this pass."""


class Kernel(Generic[_Arguments, _Result]):
    """A function with a compiled form and a twin in Python. See `kernel`."""

    #: The microseconds that all kernels have asked to spend in Python.
    _spent_by_all = 0.0

    def __init__(
        self,
        function: Callable[_Arguments, _Result],
        twin: Callable[..., _Result],
        writes: tuple[str, ...],
    ) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._twin = twin
        self._writes = writes
        self._code: Callable[..., _Result] | None = None
        self._spent = 0.0
        self._has_tried_cache = False

    def __call__(self, *arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        converters = zip(self._converters, arguments, strict=True)
        converted = [convert(argument) for convert, argument in converters]
        if self._code is None:
            try:
                with np.errstate(all="ignore"):  # as in compiled code
                    return self._twin(self._spend, *converted, **named)
            except TooSlow:
                pass
        return self.compiled()(*converted, **named)

    def compiled(self) -> Callable[..., _Result]:
        """Return the machine code, from the cache if it is there. It checks no argument's type."""
        if self._code is None:
            self.store()
        assert self._code is not None
        return self._code

    def store(self) -> None:
        """Take the machine code from the cache, or else compile it and put it there."""
        from .machine_code import compile_kernel, load_kernel  # noqa: PLC0415

        with _LOCK:
            self._code = load_kernel(self.function) or compile_kernel(self.function)

    @functools.cached_property
    def _converters(self) -> list[Callable[[Any], Any]]:
        parameters = inspect.signature(self.function).parameters
        return [converter(own.annotation, name in self._writes) for name, own in parameters.items()]

    def _spend(self, microseconds: float) -> None:
        self._spent += microseconds
        Kernel._spent_by_all += microseconds
        if Kernel._spent_by_all > _LOADED_FROM and not self._has_tried_cache:
            self._has_tried_cache = True
            self._load()
        if self._code is not None or self._spent > _COMPILED_FROM:
            raise TooSlow

    def _load(self) -> None:
        """Take the machine code from the cache, if it is there. Only then is Numba imported."""
        if has_cached(kernel_prefix(self.function)):
            from .machine_code import load_kernel  # noqa: PLC0415

            with _LOCK:
                self._code = self._code or load_kernel(self.function)


def kernel(
    *,
    cost: Callable[..., float] | None = None,
    twin: Callable[..., Any] | None = None,
    writes: tuple[str, ...] = (),
) -> Callable[[Callable[_Arguments, _Result]], Kernel[_Arguments, _Result]]:
    """Make a kernel of a function whose arguments are annotated as in `kernel_types`.

    Give one of two ways to run it in Python. With `cost`, the function itself runs, and `cost`
    estimates its microseconds from the same arguments. A `twin` is a quicker function that takes a
    `Spend` before those arguments. `writes` names the arguments that are changed in place.
    """

    def decorate(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
        def itself(spend: Spend, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> _Result:
            assert cost is not None
            spend(float(cost(*arguments)))
            return function(*arguments, **_)

        made = Kernel(function, twin or itself, writes)
        KERNELS.append(made)
        return made

    return decorate


def subroutine(function: _Function) -> _Function:
    """Let kernels call this function. It must create no array, and return none."""
    vars(function)["is_inlined"] = False
    return function


def inlined(function: _Function) -> _Function:
    """Make a `subroutine` that is compiled into each of its callers, which saves a costly call."""
    vars(function)["is_inlined"] = True
    return function
