"""Call a program's function on the values of JAX, NumPy, Autograd or PyTorch.

Autograd and PyTorch see the function as one primitive. Its derivative rules call the same primitive
on a JAX transformation of the function, so derivatives of any order work. A small program gives its
value and its gradient with no compilation.
"""

import dataclasses
import functools
import weakref
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from autograd.extend import defvjp_argnum, primitive
from pennylane.typing import TensorLike

from gsim_jax._interop.runner import ProgramFunction
from gsim_jax._preprocess import require
from gsim_jax.pennylane._arrays import is_plain_jax
from gsim_jax.pennylane._checks import is_compiling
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


def call(function: ProgramFunction, values: TensorLike) -> TensorLike:
    """Apply the function to values (size,) or (rows, size), in their array library.

    Outside JAX it runs in float64, as PennyLane's own devices do.
    """
    if values.ndim > 1 and len(values) > (most := function.most_rows):
        parts = (values[first : first + most] for first in range(0, len(values), most))
        return qml.math.concatenate([call(function, part) for part in parts])
    whole = _TransformedFunction(function, values.ndim > 1)
    if isinstance(values, jax.core.Tracer) or is_compiling():
        return whole.compiled()(jnp.asarray(values))
    if is_plain_jax(values) and (found := function.at_once(np.asarray(values, float))) is not None:
        return jax.device_put(found.astype(np.float32 if values.dtype == np.float32 else float))
    if isinstance(values, jax.Array):
        return whole.compiled()(values)
    return _on_torch().apply(whole, values) if is_torch(values) else _on_numpy(whole, values)


@dataclasses.dataclass(frozen=True)
class _TransformedFunction:
    """A function under some transformations, such as differentiation. Each is compiled once."""

    root: ProgramFunction
    is_batch: bool
    transformations: tuple[Transformation, ...] = ()

    def then(
        self, transformation: Callable[..., JaxFunction], *arguments: Hashable
    ) -> "_TransformedFunction":
        longer = (*self.transformations, (transformation, arguments))
        return _TransformedFunction(self.root, self.is_batch, longer)

    def at_once(self, *arguments: np.ndarray) -> np.ndarray | None:
        """Return the result from NumPy, or None if it is to come from compiled code."""
        if self.transformations == ((_pullback, (0,)),):
            return self.root.pullback_at_once(*arguments)
        return None if self.transformations else self.root.at_once(*arguments)

    def compiled(self) -> JaxFunction:
        batching: tuple[Transformation, ...] = ((jax.vmap, ()),) if self.is_batch else ()
        transformations = batching + self.transformations
        if not transformations:
            return self.root.compiled
        known = _COMPILED.setdefault(self.root.compiled, {})
        if transformations not in known:
            reference = weakref.ref(self.root.compiled)  # the entry must not keep its key alive

            def function(*arguments: jax.Array) -> jax.Array:
                root = reference()
                assert root is not None
                return root(*arguments)

            transformed: JaxFunction = function
            for transformation, arguments in transformations:
                transformed = transformation(transformed, *arguments)
            known[transformations] = jax.jit(transformed)
        return known[transformations]


def _pullback(function: JaxFunction, argnum: int) -> JaxFunction:
    """Return the vector-Jacobian product for one argument, as a function of (cotangent, *all)."""
    return lambda cotangent, *arguments: jax.vjp(function, *arguments)[1](cotangent)[argnum]


def _pushforward(function: JaxFunction, count: int) -> JaxFunction:
    """Return the Jacobian-vector product, as a function of `count` arguments and their tangents."""
    return lambda *arrays: jax.jvp(function, arrays[:count], arrays[count:])[1]


@primitive
def _on_numpy(function: _TransformedFunction, *arguments: TensorLike) -> np.ndarray:
    arrays = [np.asarray(array, float) for array in arguments]
    if (found := function.at_once(*arrays)) is not None:
        return found
    with jax.enable_x64():
        return np.array(function.compiled()(*arrays))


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
