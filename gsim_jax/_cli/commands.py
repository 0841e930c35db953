"""Run the command that the parsed arguments name. Importing this module loads JAX and Numba."""

from argparse import Namespace

import jax

from gsim_jax._cli.inspect import inspect
from gsim_jax._cli.limits import explaining_max_dim
from gsim_jax._cli.process import Signals
from gsim_jax._cli.report import Report
from gsim_jax._cli.vqe import vqe
from gsim_jax._preprocess import MAX_DIM, GsimError

__all__ = ["GsimError", "run"]


def run(args: Namespace, signals: Signals) -> Report:
    """Run `vqe` or `inspect` in float64, and return what is to be printed."""
    jax.config.update("jax_enable_x64", True)
    args.max_dim = args.max_dim or MAX_DIM
    with explaining_max_dim(args.max_dim):
        return Report(vqe(args, signals)) if args.command == "vqe" else inspect(args)
