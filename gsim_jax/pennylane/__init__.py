"""The PennyLane device `gsim.jax`, and an operation that holds a whole `gs.Circuit`."""

from gsim_jax._preprocess import require

require("pennylane", "pennylane")

from gsim_jax.pennylane._device import GsimDevice  # noqa: E402
from gsim_jax.pennylane._operation import CircuitOperation  # noqa: E402

__all__ = ["CircuitOperation", "GsimDevice"]
