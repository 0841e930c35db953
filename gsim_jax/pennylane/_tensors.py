"""Looking into PyTorch's tensors, which `torch.func` may have wrapped."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from gsim_jax._preprocess import require


def is_torch(value: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def is_traced_by_torch(tensor: Any) -> bool:
    """Whether PyTorch differentiates the tensor, in either direction, or maps over it."""
    if tensor.requires_grad or _is_wrapped(tensor):
        return True
    return sys.modules["torch"].autograd.forward_ad.unpack_dual(tensor).tangent is not None


def _is_wrapped(tensor: Any) -> bool:
    """Inside a transform of `torch.func`, a tensor has no memory of its own."""
    try:
        tensor.data_ptr()
    except RuntimeError:
        return True
    return False


def numbers_of(tensor: Any) -> np.ndarray:
    """The tensor's numbers, with a further leading axis for each `torch.vmap` over it."""
    tensor = tensor.detach()
    if not _is_wrapped(tensor):
        return tensor.cpu().resolve_conj().resolve_neg().numpy()
    found: list[np.ndarray] = []
    _unwrapping().apply(found.append, tensor)
    return found[0]


def torch_function(name: str, **methods: Callable[..., Any]) -> Any:
    """A `torch.autograd.Function`. It is made on first use, since PyTorch is optional."""
    base = require("torch", "pennylane").autograd.Function
    return type(name, (base,), {key: staticmethod(method) for key, method in methods.items()})


@functools.cache
def _unwrapping() -> Any:
    """PyTorch hands plain tensors to a function's `forward`, whatever transforms surround it."""

    def forward(record: Callable[[np.ndarray], None], tensor: Any) -> Any:
        record(numbers_of(tensor))
        return tensor.new_zeros(())

    def vmap(_: Any, axes: tuple[Any, int], record: Any, tensor: Any) -> tuple[Any, None]:
        return kind.apply(record, tensor.movedim(axes[1], 0)), None

    kind = torch_function("Unwrap", forward=forward, vmap=vmap, setup_context=lambda *_: None)
    return kind
