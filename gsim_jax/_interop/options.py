"""The options with which a device or a primitive builds its functions."""

from typing import NamedTuple


class RunOptions(NamedTuple):
    """The keyword arguments of `gs.expectation` and its kin."""

    method: str
    diff: str
    backend: str
    max_dim: int
