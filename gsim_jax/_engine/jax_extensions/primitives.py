"""Operations that JAX transforms by rules that we state, all held by one JAX primitive.

This is the one module of the engine that uses `jax.extend` and `jax.interpreters`.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive, jaxpr_as_fun
from jax.extend.mlir.dialects import stablehlo
from jax.interpreters import ad, batching, mlir

#: A function from some arrays to a list of arrays.
Flat = Callable[..., Sequence[jax.Array]]
#: For each argument, the axis that `vmap` maps over, or None.
Axes = tuple[int | None, ...]


class Operation(ABC):
    """A function of arrays that JAX does not look into until it compiles it."""

    #: The abstract values of its results.
    types: Sequence[Any]

    def __call__(self, *arguments: jax.Array) -> list[jax.Array]:
        return _primitive.bind(*arguments, operation=self)

    def __repr__(self) -> str:
        return type(self).__name__

    @abstractmethod
    def implementation(self, has_host: bool) -> Flat:
        """The function to compile. Only with `has_host` may it call back into Python."""

    def jvp(self, arguments: Sequence[jax.Array], tangents: dict[int, jax.Array]) -> Any:
        """The results and their tangents. `tangents` has the arguments that vary, by place."""
        return jvp_at(self.implementation(has_host=False), arguments, tangents)

    def transpose(
        self, cotangents: list[jax.Array], known: dict[int, jax.Array], linear: dict[int, Any]
    ) -> dict[int, jax.Array]:
        """The cotangents of the arguments in which it is linear, given their abstract values."""
        raise NotImplementedError(f"{self} is not linear.")

    @abstractmethod
    def vmap(self, arguments: Sequence[jax.Array], axes: Axes) -> Sequence[jax.Array]:
        """The results, each with the mapped axis first."""

    def is_float64_inside(self) -> bool:
        """Whether JAX must have float64 switched on to compile it."""
        return False


class Trees:
    """Lets an operation on flat lists stand for functions that take and return PyTrees."""

    def __init__(self, arguments: Any) -> None:
        self.leaves, structure = jax.tree.flatten(tuple(arguments))
        self._structures = [structure]

    def flat(self, function: Callable[..., Any]) -> Flat:
        structures = self._structures  # the function outlives the trace, so it must hold no leaf

        def on_leaves(*leaves: jax.Array) -> list[jax.Array]:
            results, structure = jax.tree.flatten(
                function(*jax.tree.unflatten(structures[0], leaves))
            )
            structures[1:] = [structure]
            return results

        return on_leaves

    def result(self, leaves: Sequence[jax.Array]) -> Any:
        """The leaves in the form of the result of the function that was traced last."""
        return jax.tree.unflatten(self._structures[1], leaves)


def traced(function: Flat, arguments: Sequence[jax.Array]) -> tuple[Flat, Sequence[Any]]:
    """The function as it acts on such arguments, and the abstract values of its results."""
    jaxpr = jax.make_jaxpr(function)(*arguments)
    return jaxpr_as_fun(jaxpr), jaxpr.out_avals


def with_fixed(function: Flat, fixed: dict[int, Any], count: int) -> Flat:
    """A function of `count` arguments, as one of those whose places are not in `fixed`."""

    def of_the_rest(*values: jax.Array) -> Sequence[jax.Array]:
        rest = iter(values)
        return list(function(*(fixed[k] if k in fixed else next(rest) for k in range(count))))

    return of_the_rest


def jvp_at(function: Flat, arguments: Sequence[jax.Array], tangents: dict[int, jax.Array]) -> Any:
    """`jax.jvp` by the arguments at the places in `tangents`, which ascend."""
    fixed = {k: argument for k, argument in enumerate(arguments) if k not in tangents}
    varying = [arguments[k] for k in tangents]
    return jax.jvp(with_fixed(function, fixed, len(arguments)), varying, list(tangents.values()))


def zeros_of(abstract_value: Any) -> jax.Array:
    return ad.zeros_like_aval(abstract_value)


def batch_size(arguments: Sequence[jax.Array], axes: Axes) -> Any:
    """The length of the mapped axis: an integer, or a symbol in an exported program."""
    return next(array.shape[axis] for array, axis in zip(arguments, axes) if axis is not None)


def batched_in_front(arguments: Sequence[jax.Array], axes: Axes, size: Any) -> list[jax.Array]:
    """The arrays with the mapped axis first. One that has no such axis is repeated along it."""
    return [
        jnp.broadcast_to(array, (size, *array.shape))
        if axis is None
        else jnp.moveaxis(array, axis, 0)
        for array, axis in zip(arguments, axes)
    ]


def default_platform() -> str:
    """Where JAX runs new work, which `jax.default_device` can change."""
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.default_backend() if device is None else getattr(device, "platform", device)


def _with_precision(operation: Operation, function: Callable[..., Any], *arguments: Any) -> Any:
    if not operation.is_float64_inside():
        return function(*arguments)
    with jax.enable_x64(True):
        return function(*arguments)


def _evaluate(*arguments: jax.Array, operation: Operation) -> Sequence[jax.Array]:
    function = operation.implementation(has_host=default_platform() == "cpu")
    return _with_precision(operation, function, *arguments)


def _lower(context: Any, *arguments: Any, operation: Operation, on_cpu: bool) -> Any:
    """An exported program must do without the host. So does any, if JAX no longer tells."""
    parameters = getattr(context.module_context, "lowering_parameters", None)
    has_host = on_cpu and not getattr(parameters, "for_export", True)
    if operation.is_float64_inside() and getattr(context, "dim_var_values", None):
        # With float64 on, JAX expects the symbolic sizes of an exported program in 64 bits.
        wide = mlir.ir.RankedTensorType.get((), mlir.ir.IntegerType.get_signless(64))
        sizes = [stablehlo.convert(wide, size) for size in context.dim_var_values]
        context = context.replace(dim_var_values=sizes)
    lowering = mlir.lower_fun(operation.implementation(has_host), multiple_results=True)
    return _with_precision(operation, lowering, context, *arguments)


def _jvp(arguments: Any, tangents: Any, operation: Operation) -> Any:
    varying = {k: own for k, own in enumerate(tangents) if not isinstance(own, ad.Zero)}
    return operation.jvp(arguments, varying)


def _transpose(cotangents: Any, *arguments: Any, operation: Operation) -> list[jax.Array | None]:
    linear = {k: own.aval for k, own in enumerate(arguments) if ad.is_undefined_primal(own)}
    known = {k: own for k, own in enumerate(arguments) if k not in linear}
    found = operation.transpose(list(map(ad.instantiate_zeros, cotangents)), known, linear)
    return [found[k] if k in linear else None for k in range(len(arguments))]


def _vmap(arguments: Any, axes: Any, operation: Operation) -> tuple[Any, list[int]]:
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
