"""The members of a `Representation`, which the engine runs and a file stores."""

from .._circuit.schedule import (
    LocalNoise,
    Loop,
    Schedule,
    Segment,
    Step,
    UniformNoise,
    angle_indices,
    has_noise,
    leaf_steps,
    segments,
    unwrapped,
)
from .._circuit.scheduling import schedule_of
from .._ir.gates import Couplings, PauliRotations, ScheduledGates
from .._ir.noise import Damping, RowNoise
from .._ir.representation import SpinMatrices
from .._methods.orbits import with_rounding_estimate

__all__ = [
    "Couplings",
    "Damping",
    "LocalNoise",
    "Loop",
    "PauliRotations",
    "RowNoise",
    "Schedule",
    "ScheduledGates",
    "Segment",
    "SpinMatrices",
    "Step",
    "UniformNoise",
    "angle_indices",
    "has_noise",
    "leaf_steps",
    "schedule_of",
    "segments",
    "unwrapped",
    "with_rounding_estimate",
]
