"""The environment in which XLA compiles soonest.

The tests' arrays are small, so compiling takes most of their time. The notebooks, the read-only
install and the reference run of `test_sharding.py` keep XLA's defaults.
"""

import importlib.metadata
import os


def quick_xla():
    """The variables to add. Flags of the caller's own, even `XLA_FLAGS=`, are left alone."""
    variables = {"JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    # XLA aborts on a flag that it does not know, so this one goes only where it was tried.
    if "XLA_FLAGS" not in os.environ and importlib.metadata.version("jaxlib").startswith("0.10."):
        variables["XLA_FLAGS"] = "--xla_cpu_use_fusion_emitters=false"
    return variables
