"""Quantities with their tangents, so that one piece of code serves kernels with and without."""

from collections.abc import Sequence
from typing import TypeAlias, TypeVar

from gsim_jax._engine.cpu.llvm.values import Value

_Item = TypeVar("_Item")

#: A quantity, followed by its tangent if the kernel has tangents. It writes out the last.
Dual: TypeAlias = tuple[_Item, ...]


def product_terms(left: Sequence[_Item], right: Sequence[_Item]) -> list[tuple[_Item, _Item]]:
    """Return the pairs of factors that add up to the product, or to its tangent if there is one."""
    return list(zip(left, reversed(right)))


def plus_product(total: Value, left: Sequence[Value], right: Sequence[Value]) -> Value:
    """Add the product, or its tangent if there is one."""
    for first, second in product_terms(left, right):
        total += first * second
    return total
