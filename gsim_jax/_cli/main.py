"""The entry point. Nothing slow is imported until the arguments are read and Ctrl-C is handled."""

import importlib
import json
import sys
from collections.abc import Sequence

from gsim_jax._cli.arguments import make_parser
from gsim_jax._cli.process import Signals, run_command
from gsim_jax._cli.report import Report
from gsim_jax._cli.wording import error_text, inspect_command, with_flags

#: A longer list is cut short, except in JSON.
_MAX_LISTED = 16


class _CommandError(Exception):
    """A GsimError in the command's words. That class cannot be imported without NumPy and SciPy."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run `gsim-jax` with these arguments, or with the process's, and return the exit status."""

    def command(signals: Signals) -> None:
        args = make_parser().parse_args(argv)
        commands = importlib.import_module("gsim_jax._cli.commands")
        # This is read before `run` fills in defaults.
        pointer = "" if args.command == "compile" else inspect_command(args)
        try:
            report = commands.run(args, signals)
        except commands.GsimError as error:
            raise _CommandError(error_text(str(error), pointer)) from None
        print(_as_json(report) if args.json else _as_text(report))

    # A program that has loaded JAX calls us as a function, and expects to get control back.
    owns_process = "jax" not in sys.modules
    return run_command("gsim-jax", command, (_CommandError,), owns_process, reword=with_flags)


def _as_json(report: Report) -> str:
    return json.dumps(report.summary | (report.details_json or {}))


def _as_text(report: Report) -> str:
    lines = [f"{key.replace('_', ' '):<16}{_shown(value)}" for key, value in report.summary.items()]
    if report.details_text:
        lines += ["", report.details_text]
    return "\n".join(lines)


def _shown(value: object) -> str:
    if isinstance(value, list):
        items = [str(item) for item in value[:_MAX_LISTED]]
        if len(value) > _MAX_LISTED:
            items.append("...")
        return ", ".join(items) or "none"
    if value is None:
        return "unknown"
    return f"{value:.13g}" if isinstance(value, float) else str(value)
