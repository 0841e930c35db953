"""From parsed arguments to a result. Importing this loads JAX and Numba."""

from argparse import Namespace
from typing import Any

import jax

from gsim_jax._cli.inspect import inspect
from gsim_jax._cli.limits import explaining_max_dim
from gsim_jax._cli.process import Signals
from gsim_jax._cli.vqe import vqe
from gsim_jax._preprocess import MAX_DIM, GsimError

__all__ = ["GsimError", "run"]


def run(args: Namespace, signals: Signals) -> dict[str, Any]:
    jax.config.update("jax_enable_x64", True)
    args.max_dim = args.max_dim or MAX_DIM
    with explaining_max_dim(args.max_dim):
        return vqe(args, signals) if args.command == "vqe" else inspect(args)
