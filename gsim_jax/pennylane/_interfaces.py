"""Calling a JAX function on the values of JAX, NumPy, Autograd or PyTorch."""

import dataclasses
import functools
import itertools
import weakref
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from autograd.extend import defvjp_argnum, primitive

from gsim_jax._preprocess import require
from gsim_jax.pennylane._checks import NOT_UNITARY, is_compiling, real_part
from gsim_jax.pennylane._tensors import is_torch, numbers_of, torch_function

JaxFunction = Callable[..., jax.Array]
#: Makes one function from another, with these further arguments.
Change = tuple[Callable[..., JaxFunction], tuple[Hashable, ...]]

_COMPILED: weakref.WeakKeyDictionary[JaxFunction, dict[tuple[Change, ...], JaxFunction]] = (
    weakref.WeakKeyDictionary()
)


def flattened(values: list[Any]) -> Any:
    """Numbers and arrays as one real vector. A run of numbers takes only one operation."""
    one_of_each = {type(value): value for value in values}.values()
    if all(isinstance(value, float) for value in one_of_each):
        return np.array(values, float)
    if any(map(is_torch, one_of_each)):
        return _flattened_for_torch(values)
    interface = qml.math.get_interface(*one_of_each)
    library = {"jax": jnp, "autograd": qml.numpy}.get(interface, np)
    pieces = []
    for dimensions, group in itertools.groupby(values, lambda value: getattr(value, "ndim", 0)):
        if dimensions:
            pieces += [library.ravel(array) for array in group]
        else:
            pieces.append(library.array(list(group)))
    return real_part(library.concatenate([piece * 1.0 for piece in pieces]), NOT_UNITARY)


def _flattened_for_torch(values: list[Any]) -> Any:
    """On the tensors' own device. PyTorch lets numbers on the CPU join those of any other."""
    torch = require("torch", "pennylane")
    tensors = [own if is_torch(own) else torch.tensor(np.asarray(own)) for own in values]
    device = max((tensor.device for tensor in tensors), key=lambda own: own.type != "cpu")
    if any(tensor.is_complex() for tensor in tensors):
        tensors = [real_part(tensor, NOT_UNITARY) for tensor in tensors]
    dtype = torch.float32 if device.type == "mps" else torch.float64  # Apple's GPU has no float64
    return torch.cat([tensor.to(device, dtype).reshape(-1) for tensor in tensors])


def call(function: JaxFunction, values: Any) -> Any:
    """In the library of the values. Off JAX it runs in float64, as PennyLane's own devices do."""
    if isinstance(values, jax.Array) or is_compiling():
        return function(jnp.asarray(values))
    if is_torch(values):
        return _on_torch().apply(_Derived(function), values)
    return _on_numpy(_Derived(function), values)


@dataclasses.dataclass(frozen=True)
class _Derived:
    """A function after some changes, such as differentiation. Each is compiled once."""

    root: JaxFunction
    changes: tuple[Change, ...] = ()

    def then(self, change: Callable[..., JaxFunction], *arguments: Hashable) -> "_Derived":
        return _Derived(self.root, (*self.changes, (change, arguments)))

    def compiled(self) -> JaxFunction:
        if not self.changes:
            return self.root
        known = _COMPILED.setdefault(self.root, {})
        if self.changes not in known:
            root: Any = weakref.ref(self.root)  # so that the entry does not keep its key alive

            def function(*arguments: jax.Array) -> jax.Array:
                return root()(*arguments)

            changed: JaxFunction = function
            for change, arguments in self.changes:
                changed = change(changed, *arguments)
            known[self.changes] = jax.jit(changed)
        return known[self.changes]


def _pullback(function: JaxFunction, number: int) -> JaxFunction:
    """The derivative by one argument, from the cotangent and all arguments."""
    return lambda cotangent, *arguments: jax.vjp(function, *arguments)[1](cotangent)[number]


def _pushforward(function: JaxFunction, count: int) -> JaxFunction:
    """The change of the result, from so many arguments and then their tangents."""
    return lambda *arrays: jax.jvp(function, arrays[:count], arrays[count:])[1]


@primitive
def _on_numpy(function: _Derived, *arguments: Any) -> np.ndarray:
    with jax.enable_x64():
        return np.array(function.compiled()(*(np.asarray(own, float) for own in arguments)))


def _autograd_rule(number: int, _: Any, arguments: Any, __: Any) -> Callable[..., Any]:
    function, *arrays = arguments
    return lambda cotangent: _on_numpy(function.then(_pullback, number - 1), cotangent, *arrays)


defvjp_argnum(_on_numpy, _autograd_rule)


@functools.cache
def _on_torch() -> Any:
    """Each rule calls the function again, so that the transforms of `torch.func` can be nested."""
    torch = require("torch", "pennylane")

    def forward(function: _Derived, *tensors: Any) -> Any:
        result = _on_numpy(function, *map(numbers_of, tensors))
        return torch.from_numpy(result).to(tensors[-1].device, tensors[-1].dtype)

    def setup_context(context: Any, inputs: tuple[Any, ...], _: Any) -> None:
        context.function, *tensors = inputs
        context.save_for_backward(*tensors)
        context.save_for_forward(*tensors)

    def backward(context: Any, cotangent: Any) -> tuple[Any, ...]:
        tensors = context.saved_tensors
        pullbacks = (context.function.then(_pullback, number) for number in range(len(tensors)))
        return None, *(kind.apply(own, cotangent, *tensors) for own in pullbacks)

    def jvp(context: Any, _: None, *tangents: Any) -> Any:
        pushforward = context.function.then(_pushforward, len(tangents))
        return kind.apply(pushforward, *context.saved_tensors, *tangents)

    def vmap(_: Any, axes: tuple[Any, ...], function: _Derived, *tensors: Any) -> tuple[Any, int]:
        return kind.apply(function.then(jax.vmap, tuple(axes[1:])), *tensors), 0

    kind = torch_function(
        "GsimFunction",
        forward=forward,
        setup_context=setup_context,
        backward=backward,
        jvp=jvp,
        vmap=vmap,
    )
    return kind
