"""The entry point. Nothing slow is imported until the arguments are read and Ctrl-C is handled."""

import importlib
import json
import sys
from collections.abc import Sequence
from typing import Any

from gsim_jax._cli.arguments import make_parser
from gsim_jax._cli.process import Signals, run_command

#: A longer list is cut short, except in JSON.
_MAX_LISTED = 16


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
        print(json.dumps(result) if args.json else _table(result))

    # A program that has loaded JAX calls us as a function, and expects to get control back.
    return run_command("gsim-jax", command, (_Refusal,), owns_process="jax" not in sys.modules)


def _table(result: dict[str, Any]) -> str:
    return "\n".join(f"{key.replace('_', ' '):<16}{_shown(value)}" for key, value in result.items())


def _shown(value: Any) -> str:
    if isinstance(value, list):
        items = [str(item) for item in value[:_MAX_LISTED]]
        if len(value) > _MAX_LISTED:
            items.append("...")
        return ", ".join(items) or "none"
    if value is None:
        return "unknown"
    return f"{value:.13g}" if isinstance(value, float) else str(value)
