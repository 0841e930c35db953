"""Run the command that the parsed arguments name. Importing this module loads JAX."""

# ruff: noqa: PLC0415

import contextlib
from argparse import Namespace

import jax

from gsim_jax._cli.limits import explaining_max_dim
from gsim_jax._cli.process import Signals
from gsim_jax._cli.report import Report
from gsim_jax._preprocess import MAX_DIM, GsimError, tools

__all__ = ["GsimError", "run"]


def run(args: Namespace, signals: Signals) -> Report:
    """Load one command and run it in float64, and return what is to be printed."""
    jax.config.update("jax_enable_x64", True)
    with tools.quietly() if args.quiet else contextlib.nullcontext():
        if args.command == "compile":
            from gsim_jax._cli.precompile import compile_kernels

            return compile_kernels()
        args.max_dim = args.max_dim or MAX_DIM
        with explaining_max_dim(args.max_dim):
            if args.command == "vqe":
                from gsim_jax._cli.vqe import vqe

                return Report(vqe(args, signals))
            from gsim_jax._cli.inspect import inspect

            return inspect(args)
