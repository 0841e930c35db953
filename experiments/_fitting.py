"""Power laws through measured points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.stats


class PowerLaw(NamedTuple):
    """value = prefactor × size^exponent."""

    prefactor: float
    exponent: float
    #: The standard error of the exponent.
    error: float

    def at(self, sizes: Sequence[float]) -> np.ndarray:
        return self.prefactor * np.asarray(sizes, float) ** self.exponent


def power_law(sizes: Sequence[float], values: Sequence[float]) -> PowerLaw:
    """The least-squares line through the logarithms."""
    line = scipy.stats.linregress(np.log(sizes), np.log(values))
    return PowerLaw(np.exp(line.intercept), line.slope, line.stderr)
