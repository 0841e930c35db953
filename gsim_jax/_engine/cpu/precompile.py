"""Fill the cache with every variant of the CPU kernels."""

import itertools

from gsim_jax._engine.cpu.fermions.conditioning import MEASURE_PAIRS
from gsim_jax._engine.cpu.fermions.minors import MINORS
from gsim_jax._engine.cpu.kernel.pauli_rotations import PAULI_ROTATIONS, PauliVariant
from gsim_jax._engine.cpu.kernel.sweep import SWEEP
from gsim_jax._engine.cpu.launch import all_variants


def compile_all() -> None:
    """Compile what the cache lacks, for this processor."""
    for variant in all_variants():
        SWEEP.object_code(variant)
    for backward, order in itertools.product((False, True), (1, 2)):
        PAULI_ROTATIONS.object_code(PauliVariant(backward, order))
    for backward in (False, True):
        MINORS.object_code(backward)
    MEASURE_PAIRS.object_code(None)
