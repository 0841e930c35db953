"""Inspect PyTorch's tensors, which `torch.func` may have wrapped."""

import functools
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from gsim_jax._preprocess import require

if TYPE_CHECKING:
    from torch import Tensor
    from torch.autograd import Function


def is_torch(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def is_traced_by_torch(tensor: "Tensor") -> bool:
    """Whether PyTorch differentiates the tensor, in either direction, or maps over it."""
    if tensor.requires_grad or _is_wrapped(tensor):
        return True
    return sys.modules["torch"].autograd.forward_ad.unpack_dual(tensor).tangent is not None


def _is_wrapped(tensor: "Tensor") -> bool:
    """Tell whether a transform of `torch.func` wraps the tensor, which then has no memory."""
    try:
        tensor.data_ptr()
    except RuntimeError:
        return True
    return False


def numbers_of(tensor: "Tensor") -> np.ndarray:
    """Return the tensor's numbers, with a further leading axis for each `torch.vmap` over it."""
    tensor = tensor.detach()
    if not _is_wrapped(tensor):
        return tensor.cpu().resolve_conj().resolve_neg().numpy()
    found: list[np.ndarray] = []
    _unwrapping().apply(found.append, tensor)
    return found[0]


def torch_function(name: str, **methods: Callable[..., object]) -> "type[Function]":
    """Make a `torch.autograd.Function`. No class statement can, since PyTorch is optional."""
    base = require("torch", "pennylane").autograd.Function
    return type(name, (base,), {key: staticmethod(method) for key, method in methods.items()})


@functools.cache
def _unwrapping() -> "type[Function]":
    """Return a `torch.autograd.Function` that passes a tensor's numbers to a callback.

    PyTorch hands plain tensors to its `forward`, whatever transforms surround it.
    """

    def forward(record: Callable[[np.ndarray], None], tensor: "Tensor") -> "Tensor":
        record(numbers_of(tensor))
        return tensor.new_zeros(())

    def vmap(
        _: object, axes: tuple[None, int], record: Callable[[np.ndarray], None], tensor: "Tensor"
    ) -> "tuple[Tensor, None]":
        return unwrap.apply(record, tensor.movedim(axes[1], 0)), None

    unwrap = torch_function("Unwrap", forward=forward, vmap=vmap, setup_context=lambda *_: None)
    return unwrap
