"""Compiled code that outlasts one call of `train`, and is never out of date.

A loss may read a global, an attribute or an array that has changed since the last call, so being
the same object proves nothing. Every call therefore traces it again, which is cheap, and takes the
earlier code only if the trace is the same. The arrays that the loss captured are arguments of that
code, so they may change, and the code does not keep them alive.
"""

import weakref
from collections.abc import Callable, Hashable
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Var, jaxpr_as_fun
from jax.stages import Traced, Wrapped

from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._training.fingerprint import fingerprint

#: The most programs kept for one loss, and the most losses. The least recently used go first.
_MOST_PROGRAMS = 8
_MOST_LOSSES = 32

K = TypeVar("K")
V = TypeVar("V")


class CompiledFunction(Protocol):
    """What `jax.jit` and `Reused` both return."""

    def __call__(self, *args: PyTree) -> PyTree: ...

    def eval_shape(self, *args: PyTree) -> PyTree: ...


#: `jax.jit`, or `Reused` with its loss filled in.
Compiler: TypeAlias = Callable[..., CompiledFunction]


class _LossCache(NamedTuple):
    """The programs of one loss. The weak reference removes the cache when the loss dies."""

    owner: weakref.ref[object]
    programs: dict[Hashable, Wrapped]


#: By the identity of the loss, which need not be hashable.
_caches: dict[int, _LossCache] = {}


class Reused:
    """Like `jax.jit(function)`, but its code is cached with `loss`, for any equal function."""

    def __init__(
        self,
        loss: object,
        function: Callable[..., PyTree],
        donate_argnums: int | tuple[int, ...] = (),
    ) -> None:
        self._loss = loss
        self._jitted = jax.jit(function, donate_argnums=donate_argnums)
        self._donated = donate_argnums
        self._calls: dict[Hashable, Callable[..., PyTree]] = {}

    def __call__(self, *args: PyTree) -> PyTree:
        leaves, structure = jax.tree.flatten(args)
        signature = (structure, *map(jax.typeof, leaves))
        if signature not in self._calls:
            self._calls[signature] = self._prepare(args)
        return self._calls[signature](*args)

    def eval_shape(self, *args: PyTree) -> PyTree:
        return self._jitted.eval_shape(*args)

    def _prepare(self, args: tuple[PyTree, ...]) -> Callable[..., PyTree]:
        """Return the function to call for such arguments: a cached one, or else plain `jit`."""
        if jax.config.jax_disable_jit or _has_tracers(args):  # type: ignore[attr-defined]
            return self._jitted
        traced = self._jitted.trace(*args)
        try:
            return self._cached_call(traced, args) or self._jitted
        except Exception:  # JAX may change the inside of a trace. Then each run compiles anew.
            return self._jitted

    def _cached_call(
        self, traced: Traced, args: tuple[PyTree, ...]
    ) -> Callable[..., PyTree] | None:
        """Return the trace as a call of a cached program, or None if it closes over tracers."""
        jaxpr = traced.jaxpr.jaxpr
        captured = list(traced.jaxpr.consts)
        if len(jaxpr.invars) != len(jax.tree.leaves(args)) or _has_tracers(captured):
            return None
        passed = list(map(_as_argument, captured, jaxpr.constvars))
        built_in = [array if given is None else None for array, given in zip(captured, passed)]
        leaves = [jax.tree.leaves(argument) for argument in args]
        opened = _with_constants_as_arguments(jaxpr)

        def build() -> Wrapped:
            program = _program(opened, built_in, self._donated)
            program.trace(*leaves, passed)  # so that it fails here, if at all
            return program

        key = fingerprint((opened, built_in, self._donated, list(map(len, leaves))))
        program = _cached_program(self._loss, key, build)
        structure = jax.tree.structure(traced.out_info)
        return lambda *args: jax.tree.unflatten(
            structure, program(*map(jax.tree.leaves, args), passed)
        )


def _with_constants_as_arguments(jaxpr: Jaxpr) -> Jaxpr:
    """Return the same equations, with the captured arrays as the first inputs."""
    inputs = [*jaxpr.constvars, *jaxpr.invars]
    names = jaxpr.debug_info.with_unknown_names()
    return jaxpr.replace(constvars=[], invars=inputs, debug_info=names)


def _program(jaxpr: Jaxpr, built_in: list[object], donated: int | tuple[int, ...]) -> Wrapped:
    """Wrap a jaxpr from `_with_constants_as_arguments` in `jax.jit`.

    The result takes a list of leaves for each argument, and then a list of the captured arrays.
    Each captured array is either in that list or in `built_in`, and is None in the other.
    """

    def run(*lists: list[jax.Array]) -> PyTree:
        *arguments, passed = lists
        captured = [fixed if fixed is not None else given for fixed, given in zip(built_in, passed)]
        return jaxpr_as_fun(ClosedJaxpr(jaxpr, []))(*captured, *jax.tree.leaves(arguments))

    return jax.jit(run, donate_argnums=donated)


def _has_tracers(tree: PyTree) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _as_argument(array: object, variable: Var) -> object:
    """Return a captured array in the form in which it is passed, or None if it must be built in."""
    if getattr(array, "committed", False):  # it would tie the other arguments to its devices
        return None
    if hasattr(array, "__array__") and not isinstance(array, jax.Array):
        # A copy, so that a change in place during the run cannot falsify its record.
        array = jax.device_put(np.array(array))
    return array if jax.typeof(array) == variable.aval else None


def _cached_program(loss: object, key: Hashable, build: Callable[[], Wrapped]) -> Wrapped:
    """Return the program that the loss has under this key, or else build and cache one."""
    try:
        programs = _programs_of(loss)
        program = programs.pop(key, None)
    except TypeError:  # the loss takes no weak reference, or a part of its trace has no hash
        return build()
    program = build() if program is None else program
    _put_last(programs, key, program, _MOST_PROGRAMS)
    return program


def _programs_of(loss: object) -> dict[Hashable, Wrapped]:
    """Return the cached programs of a loss by their keys, and mark the loss as recently used."""
    owner = getattr(loss, "__self__", loss)  # a method is a new object each time it is named
    identity = id(owner)
    forget = _caches.pop
    cache = forget(identity, None)
    if cache is None:
        cache = _LossCache(weakref.ref(owner, lambda _: forget(identity, None)), {})
    _put_last(_caches, identity, cache, _MOST_LOSSES)
    return cache.programs


def _put_last(entries: dict[K, V], key: K, value: V, most: int) -> None:
    """Append an entry, and drop the oldest ones until at most `most` are left."""
    entries[key] = value
    for oldest in list(entries)[:-most]:
        entries.pop(oldest, None)
