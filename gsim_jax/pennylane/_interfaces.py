"""Calling a JAX function on the values of JAX, NumPy, Autograd or PyTorch."""

import functools
import itertools
import weakref
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from autograd.extend import defvjp_argnum, primitive

from gsim_jax._preprocess import require
from gsim_jax.pennylane._checks import NOT_UNITARY, is_compiling, is_torch, real_part

JaxFunction = Callable[..., jax.Array]

_PULLBACKS: weakref.WeakKeyDictionary[Any, dict[int, JaxFunction]] = weakref.WeakKeyDictionary()


def flattened(values: list[Any]) -> Any:
    """Numbers and arrays as one real vector. A run of numbers takes only one operation."""
    one_of_each = {type(value): value for value in values}.values()
    if all(isinstance(value, float) for value in one_of_each):
        return np.array(values, float)
    interface = qml.math.get_interface(*one_of_each)
    if interface == "torch":
        return real_part(_flattened_for_torch(values), NOT_UNITARY)
    library = {"jax": jnp, "autograd": qml.numpy}.get(interface, np)
    pieces = []
    for dimensions, group in itertools.groupby(values, lambda value: getattr(value, "ndim", 0)):
        if dimensions:
            pieces += [library.ravel(array) for array in group]
        else:
            pieces.append(library.array(list(group)))
    return real_part(library.concatenate([piece * 1.0 for piece in pieces]), NOT_UNITARY)


def _flattened_for_torch(values: list[Any]) -> Any:
    torch = require("torch", "pennylane")
    tensors = [own if torch.is_tensor(own) else torch.tensor(np.asarray(own)) for own in values]
    flat = torch.cat([tensor.cpu().reshape(-1) for tensor in tensors])
    return flat if flat.is_complex() else flat.double()


def call(function: JaxFunction, values: Any) -> Any:
    """In the library of the values. Off JAX it runs in float64, as PennyLane's own devices do."""
    if isinstance(values, jax.Array) or is_compiling():
        return function(jnp.asarray(values))
    if is_torch(values):
        return _torch_function().apply(function, values)
    return _on_numpy(function, values)


@primitive
def _on_numpy(function: JaxFunction, *arguments: Any) -> np.ndarray:
    with jax.enable_x64():
        return np.array(function(*(np.asarray(own, float) for own in arguments)))


def _autograd_rule(number: int, _: Any, arguments: Any, __: Any) -> Callable[..., Any]:
    function, *arrays = arguments
    return lambda cotangent: _on_numpy(_pullback(function, number - 1), cotangent, *arrays)


defvjp_argnum(_on_numpy, _autograd_rule)


def _pullback(function: JaxFunction, number: int) -> JaxFunction:
    """The derivative by one argument, from the cotangent and all arguments. It has its own too."""
    known = _PULLBACKS.setdefault(function, {})
    reference: Any = weakref.ref(function)  # so that the entry does not keep its key alive

    def backward(cotangent: jax.Array, *arguments: jax.Array) -> jax.Array:
        return jax.vjp(reference(), *arguments)[1](cotangent)[number]

    if number not in known:
        known[number] = jax.jit(backward)
    return known[number]


@functools.cache
def _torch_function() -> Any:
    torch = require("torch", "pennylane")

    def forward(context: Any, function: JaxFunction, *tensors: Any) -> Any:
        context.function = function
        context.save_for_backward(*tensors)
        return torch.from_numpy(_on_numpy(function, *(own.detach().numpy() for own in tensors)))

    def backward(context: Any, cotangent: Any) -> tuple[Any, ...]:
        tensors = context.saved_tensors
        pullbacks = (_pullback(context.function, number) for number in range(len(tensors)))
        return None, *(kind.apply(own, cotangent, *tensors) for own in pullbacks)

    methods = {"forward": staticmethod(forward), "backward": staticmethod(backward)}
    kind: Any = type("GsimFunction", (torch.autograd.Function,), methods)
    return kind
