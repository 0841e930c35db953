"""The type of JAX's nested containers."""

from typing import Any, TypeAlias

#: Tuples, lists, dictionaries and modules with arrays as their leaves. JAX has no type for it.
PyTree: TypeAlias = Any
