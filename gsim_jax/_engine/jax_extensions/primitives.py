"""Operations that JAX transforms by rules that we state, all held by one JAX primitive.

This is the one module of the engine that uses `jax.extend` and `jax.interpreters`.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax.core import AbstractValue
from jax.extend.core import Primitive, jaxpr_as_fun
from jax.extend.mlir.dialects import stablehlo
from jax.interpreters import ad, batching, mlir

from gsim_jax._engine.jax_extensions.pytrees import PyTree

#: A function from some arrays to a list of arrays.
FlatFunction = Callable[..., Sequence[jax.Array]]
#: For each argument, the axis that `vmap` maps over, or None.
Axes = tuple[int | None, ...]
#: What `jax.jvp` returns for a `FlatFunction`.
ResultsAndTangents = tuple[Sequence[jax.Array], Sequence[jax.Array]]

_Result = TypeVar("_Result")


class Operation(ABC):
    """A function of arrays that JAX does not look into until it compiles it."""

    #: The abstract values of its results.
    types: Sequence[AbstractValue]

    def __call__(self, *arguments: jax.Array) -> list[jax.Array]:
        return _primitive.bind(*arguments, operation=self)

    def __repr__(self) -> str:
        return type(self).__name__

    @abstractmethod
    def implementation(self, has_host: bool) -> FlatFunction:
        """Return the function to compile. Only with `has_host` may it call back into Python."""

    def jvp(
        self, arguments: Sequence[jax.Array], tangents: dict[int, jax.Array]
    ) -> ResultsAndTangents:
        """Return the results and their tangents, given those of some arguments by their index."""
        return jvp_at(self.implementation(has_host=False), arguments, tangents)

    def transpose(
        self,
        cotangents: list[jax.Array],
        known: dict[int, jax.Array],
        linear: dict[int, AbstractValue],
    ) -> dict[int, jax.Array]:
        """Return the cotangents of the `linear` arguments. Each dictionary is by argument index."""
        raise NotImplementedError(f"{self} is not linear.")

    @abstractmethod
    def vmap(self, arguments: Sequence[jax.Array], axes: Axes) -> Sequence[jax.Array]:
        """Return the results under `vmap`, each with the mapped axis first."""

    def is_float64_inside(self) -> bool:
        """Tell whether JAX must have float64 switched on to compile it."""
        return False


class TreeAdapter:
    """Lets an operation on flat lists stand for functions that take and return PyTrees."""

    def __init__(self, arguments: Sequence[PyTree]) -> None:
        self.leaves, structure = jax.tree.flatten(tuple(arguments))
        self._structures = [structure]

    def flat(self, function: Callable[..., PyTree]) -> FlatFunction:
        """Return the function as one from the leaves of the arguments to those of its result."""
        structures = self._structures  # the function outlives the trace, so it must hold no leaf

        def on_leaves(*leaves: jax.Array) -> list[jax.Array]:
            results, structure = jax.tree.flatten(
                function(*jax.tree.unflatten(structures[0], leaves))
            )
            structures[1:] = [structure]
            return results

        return on_leaves

    def result(self, leaves: Sequence[jax.Array]) -> PyTree:
        """Rebuild the result of the function that was traced last, from its leaves."""
        return jax.tree.unflatten(self._structures[1], leaves)


def traced(
    function: FlatFunction, arguments: Sequence[jax.Array]
) -> tuple[FlatFunction, Sequence[AbstractValue]]:
    """Trace a function on such arguments, and return it with its results' abstract values."""
    jaxpr = jax.make_jaxpr(function)(*arguments)
    return jaxpr_as_fun(jaxpr), jaxpr.out_avals


def with_fixed(function: FlatFunction, fixed: dict[int, jax.Array], count: int) -> FlatFunction:
    """Fix some of `count` arguments by their index, and return the function of the others."""

    def of_the_rest(*values: jax.Array) -> Sequence[jax.Array]:
        rest = iter(values)
        return list(function(*(fixed[k] if k in fixed else next(rest) for k in range(count))))

    return of_the_rest


def jvp_at(
    function: FlatFunction, arguments: Sequence[jax.Array], tangents: dict[int, jax.Array]
) -> ResultsAndTangents:
    """Apply `jax.jvp` by the arguments whose indices are in `tangents`, in ascending order."""
    fixed = {k: argument for k, argument in enumerate(arguments) if k not in tangents}
    varying = [arguments[k] for k in tangents]
    return jax.jvp(with_fixed(function, fixed, len(arguments)), varying, list(tangents.values()))


def tangent_of(function: FlatFunction, count: int, varying: Sequence[int]) -> FlatFunction:
    """Return the results' tangents as a function of `count` arguments and of some tangents."""
    return lambda *own: jvp_at(function, own[:count], dict(zip(varying, own[count:])))[1]


def zeros_of(abstract_value: AbstractValue) -> jax.Array:
    return ad.zeros_like_aval(abstract_value)


def batch_size(arguments: Sequence[jax.Array], axes: Axes) -> int:
    """Return the length of the mapped axis. In an exported program it may be symbolic."""
    return next(array.shape[axis] for array, axis in zip(arguments, axes) if axis is not None)


def batched_in_front(arguments: Sequence[jax.Array], axes: Axes, size: int) -> list[jax.Array]:
    """Move the mapped axis to the front. An array that has none is repeated along it."""
    return [
        jnp.broadcast_to(array, (size, *array.shape))
        if axis is None
        else jnp.moveaxis(array, axis, 0)
        for array, axis in zip(arguments, axes)
    ]


def default_platform() -> str:
    """Return where JAX runs new work, which `jax.default_device` can change."""
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.default_backend() if device is None else getattr(device, "platform", device)


def _with_precision(
    operation: Operation, function: Callable[..., _Result], *arguments: object
) -> _Result:
    if not operation.is_float64_inside():
        return function(*arguments)
    with jax.enable_x64(True):
        return function(*arguments)


def _evaluate(*arguments: jax.Array, operation: Operation) -> Sequence[jax.Array]:
    function = operation.implementation(has_host=default_platform() == "cpu")
    return _with_precision(operation, function, *arguments)


def _lower(
    context: mlir.LoweringRuleContext, *arguments: mlir.ir.Value, operation: Operation, on_cpu: bool
) -> Sequence[mlir.ir.Value]:
    """Lower an operation to MLIR.

    An exported program cannot call the host. If JAX no longer tells whether it is exporting, we
    assume that it is.
    """
    parameters = getattr(context.module_context, "lowering_parameters", None)
    has_host = on_cpu and not getattr(parameters, "for_export", True)
    if operation.is_float64_inside() and getattr(context, "dim_var_values", None):
        # With float64 on, JAX expects the symbolic sizes of an exported program in 64 bits.
        wide = mlir.ir.RankedTensorType.get((), mlir.ir.IntegerType.get_signless(64))
        sizes = [stablehlo.convert(wide, size) for size in context.dim_var_values]
        context = context.replace(dim_var_values=sizes)
    lowering = mlir.lower_fun(operation.implementation(has_host), multiple_results=True)
    return _with_precision(operation, lowering, context, *arguments)


def _jvp(
    arguments: Sequence[jax.Array], tangents: Sequence[jax.Array | ad.Zero], operation: Operation
) -> ResultsAndTangents:
    varying = {k: tangent for k, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)}
    return operation.jvp(arguments, varying)


def _transpose(
    cotangents: Sequence[jax.Array | ad.Zero], *arguments: jax.Array, operation: Operation
) -> list[jax.Array | None]:
    linear = {
        k: argument.aval for k, argument in enumerate(arguments) if ad.is_undefined_primal(argument)
    }
    known = {k: argument for k, argument in enumerate(arguments) if k not in linear}
    found = operation.transpose(list(map(ad.instantiate_zeros, cotangents)), known, linear)
    return [found[k] if k in linear else None for k in range(len(arguments))]


def _vmap(
    arguments: Sequence[jax.Array], axes: Sequence[int | None], operation: Operation
) -> tuple[Sequence[jax.Array], list[int]]:
    results = operation.vmap(arguments, tuple(axes))
    return results, [0] * len(results)


_primitive = Primitive("gsim")
_primitive.multiple_results = True
_primitive.def_impl(_evaluate)
_primitive.def_abstract_eval(lambda *_, operation: list(operation.types))
mlir.register_lowering(_primitive, functools.partial(_lower, on_cpu=False))
mlir.register_lowering(_primitive, functools.partial(_lower, on_cpu=True), platform="cpu")
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose
batching.primitive_batchers[_primitive] = _vmap
