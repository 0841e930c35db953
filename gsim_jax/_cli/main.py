"""The entry point. Nothing slow is imported until the arguments are read and Ctrl-C is handled."""

import importlib
import json
import sys
from collections.abc import Sequence
from typing import Any

from gsim_jax._cli.arguments import make_parser
from gsim_jax._cli.process import Signals, run_command


class _Refusal(Exception):
    """A GsimError in the command's words. That class cannot be imported without Numba."""


def main(argv: Sequence[str] | None = None) -> int:
    def command(signals: Signals) -> None:
        args = make_parser().parse_args(argv)
        commands = importlib.import_module("gsim_jax._cli.commands")
        try:
            result = commands.run(args, signals)
        except commands.GsimError as error:
            raise _Refusal(str(error).replace("max_dim", "--max-dim")) from None
        lines = (f"{key.replace('_', ' '):<16}{_shown(value)}" for key, value in result.items())
        print(json.dumps(result) if args.json else "\n".join(lines))

    # A program that has loaded JAX calls us as a function, and expects to get control back.
    return run_command("gsim-jax", command, (_Refusal,), owns_process="jax" not in sys.modules)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value[:16])) + ", ..." * (len(value) > 16) or "none"
    if value is None:
        return "unknown"
    return f"{value:.13g}" if isinstance(value, float) else str(value)
