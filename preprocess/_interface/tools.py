"""Small helpers for bits, arrays, files and progress, which know nothing of circuits."""

from .._base.arrays import groups
from .._base.binary import Span
from .._base.cache_files import cache_folder, failed_writes_raised, read_cached, write_cached
from .._base.counting import spin_count
from .._base.lazy import cannot_defer
from .._base.limits import ENTRIES_PER_DIM
from .._base.packed import pack, set_bits
from .._base.progress import progress_bar
from .._base.waiting import announce_wait, on_terminal, quietly
from .._formats.files import naming
from .._operators.terms import as_scalar
from .._states.constructors import bit_string

__all__ = [
    "ENTRIES_PER_DIM",
    "Span",
    "announce_wait",
    "as_scalar",
    "bit_string",
    "cache_folder",
    "cannot_defer",
    "failed_writes_raised",
    "groups",
    "naming",
    "on_terminal",
    "pack",
    "progress_bar",
    "quietly",
    "read_cached",
    "set_bits",
    "spin_count",
    "write_cached",
]
