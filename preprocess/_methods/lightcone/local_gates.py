"""The gates of one light cone, as `growth.py` and its twin take them."""

from typing import NamedTuple

from ..._base.kernel_types import Ints, WordMatrix

#: Stands for a partner that cannot contribute, and so has no row in the table.
UNSTORED = -1
#: Testing so many strings takes about as long as listing one Givens rotation.
TESTS_PER_GIVENS = 64


class LocalGates(NamedTuple):
    """For each gate: its packed string, its coordinates, and the coordinate that it adds, or -1."""

    strings: WordMatrix
    coordinates: WordMatrix
    added: Ints
