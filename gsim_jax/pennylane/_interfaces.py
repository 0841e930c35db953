"""Call a JAX function on the values of JAX, NumPy, Autograd or PyTorch.

Autograd and PyTorch see the function as one primitive. Its derivative rules call the same primitive
on a JAX transformation of the function, so derivatives of any order work.
"""

import dataclasses
import functools
import itertools
import weakref
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from autograd.extend import defvjp_argnum, primitive
from pennylane.typing import TensorLike

from gsim_jax._preprocess import require
from gsim_jax.pennylane._checks import NOT_UNITARY, is_compiling, real_part
from gsim_jax.pennylane._tensors import is_torch, numbers_of, torch_function

if TYPE_CHECKING:
    from torch import Tensor
    from torch.autograd import Function
    from torch.autograd.function import FunctionCtx

JaxFunction = Callable[..., jax.Array]
#: A function that makes one function from another, such as `jax.vmap`, and its further arguments.
Transformation = tuple[Callable[..., JaxFunction], tuple[Hashable, ...]]

_COMPILED: weakref.WeakKeyDictionary[JaxFunction, dict[tuple[Transformation, ...], JaxFunction]] = (
    weakref.WeakKeyDictionary()
)


def flattened(values: list[TensorLike]) -> TensorLike:
    """Join numbers and arrays into one real vector, with one operation for each run of numbers."""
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


def _flattened_for_torch(values: list[TensorLike]) -> "Tensor":
    """Join them on the tensors' device. PyTorch lets numbers on the CPU join those of any other."""
    torch = require("torch", "pennylane")
    tensors = [entry if is_torch(entry) else torch.tensor(np.asarray(entry)) for entry in values]
    device = max((tensor.device for tensor in tensors), key=lambda entry: entry.type != "cpu")
    if any(tensor.is_complex() for tensor in tensors):
        tensors = [real_part(tensor, NOT_UNITARY) for tensor in tensors]
    dtype = torch.float32 if device.type == "mps" else torch.float64  # Apple's GPU has no float64
    return torch.cat([tensor.to(device, dtype).reshape(-1) for tensor in tensors])


def call(function: JaxFunction, values: TensorLike) -> TensorLike:
    """Apply the function, and return its result in the array library of the values.

    Outside JAX it runs in float64, as PennyLane's own devices do.
    """
    if isinstance(values, jax.Array) or is_compiling():
        return function(jnp.asarray(values))
    if is_torch(values):
        return _on_torch().apply(_TransformedFunction(function), values)
    return _on_numpy(_TransformedFunction(function), values)


@dataclasses.dataclass(frozen=True)
class _TransformedFunction:
    """A function under some transformations, such as differentiation. Each is compiled once."""

    root: JaxFunction
    transformations: tuple[Transformation, ...] = ()

    def then(
        self, transformation: Callable[..., JaxFunction], *arguments: Hashable
    ) -> "_TransformedFunction":
        return _TransformedFunction(self.root, (*self.transformations, (transformation, arguments)))

    def compiled(self) -> JaxFunction:
        if not self.transformations:
            return self.root
        known = _COMPILED.setdefault(self.root, {})
        if self.transformations not in known:
            reference = weakref.ref(self.root)  # so that the entry does not keep its key alive

            def function(*arguments: jax.Array) -> jax.Array:
                root = reference()
                assert root is not None
                return root(*arguments)

            transformed: JaxFunction = function
            for transformation, arguments in self.transformations:
                transformed = transformation(transformed, *arguments)
            known[self.transformations] = jax.jit(transformed)
        return known[self.transformations]


def _pullback(function: JaxFunction, argnum: int) -> JaxFunction:
    """Return the vector-Jacobian product for one argument, as a function of (cotangent, *all)."""
    return lambda cotangent, *arguments: jax.vjp(function, *arguments)[1](cotangent)[argnum]


def _pushforward(function: JaxFunction, count: int) -> JaxFunction:
    """Return the Jacobian-vector product, as a function of `count` arguments and their tangents."""
    return lambda *arrays: jax.jvp(function, arrays[:count], arrays[count:])[1]


@primitive
def _on_numpy(function: _TransformedFunction, *arguments: TensorLike) -> np.ndarray:
    with jax.enable_x64():
        return np.array(function.compiled()(*(np.asarray(array, float) for array in arguments)))


def _autograd_rule(
    argnum: int, _: object, arguments: tuple[TensorLike, ...], __: object
) -> Callable[[TensorLike], TensorLike]:
    """Give Autograd the pullback of `_on_numpy` for one argument. Argument 0 is the function."""
    function, *arrays = arguments
    return lambda cotangent: _on_numpy(function.then(_pullback, argnum - 1), cotangent, *arrays)


defvjp_argnum(_on_numpy, _autograd_rule)


@functools.cache
def _on_torch() -> "type[Function]":
    """Return the `torch.autograd.Function` that applies a JAX function to tensors.

    Each rule applies it again, so that the transforms of `torch.func` can be nested.
    """
    torch = require("torch", "pennylane")

    def forward(function: _TransformedFunction, *tensors: "Tensor") -> "Tensor":
        result = _on_numpy(function, *map(numbers_of, tensors))
        return torch.from_numpy(result).to(tensors[-1].device, tensors[-1].dtype)

    def setup_context(context: "FunctionCtx", inputs: tuple[object, ...], _: object) -> None:
        context.function, *tensors = inputs
        context.save_for_backward(*tensors)
        context.save_for_forward(*tensors)

    def backward(context: "FunctionCtx", cotangent: "Tensor") -> "tuple[Tensor | None, ...]":
        tensors = context.saved_tensors
        pullbacks = (context.function.then(_pullback, argnum) for argnum in range(len(tensors)))
        return None, *(bridge.apply(pullback, cotangent, *tensors) for pullback in pullbacks)

    def jvp(context: "FunctionCtx", _: None, *tangents: "Tensor") -> "Tensor":
        pushforward = context.function.then(_pushforward, len(tangents))
        return bridge.apply(pushforward, *context.saved_tensors, *tangents)

    def vmap(
        _: object, axes: tuple[int | None, ...], function: _TransformedFunction, *tensors: "Tensor"
    ) -> "tuple[Tensor, int]":
        return bridge.apply(function.then(jax.vmap, tuple(axes[1:])), *tensors), 0

    bridge = torch_function(
        "GsimFunction",
        forward=forward,
        setup_context=setup_context,
        backward=backward,
        jvp=jvp,
        vmap=vmap,
    )
    return bridge
