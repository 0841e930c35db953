"""Reword the library's messages, which name Python arguments, in terms of the command's flags."""

import re
import shlex
from argparse import Namespace


def with_flags(text: str) -> str:
    """Return the text with `--max-dim` for `max_dim`, and `--method NAME` for `method="NAME"`."""
    text = re.sub(r"\bmax_dim\b", "--max-dim", text)
    return re.sub(r'\bmethod="(\w+)"', r"--method \1", text)


def error_text(text: str, inspect_command: str) -> str:
    """Return an error's text with flags, and with `inspect_command` for a call of `gs.explain`."""
    return re.sub(r"gs\.explain\([^)]*\)", lambda _: f"`{inspect_command}`", with_flags(text))


def inspect_command(args: Namespace) -> str:
    """Return the shell command that inspects the problem of these arguments.

    It repeats the arguments that define the problem, and leaves out those of the search. It
    needs no --method, since only a refusal by "auto" points to it.
    """
    words = ["gsim-jax", "inspect"]
    if args.file is not None:
        words.append(f"./{args.file}" if str(args.file).startswith("-") else str(args.file))
    flags = {
        "--qubits": args.qubits,
        "--state": None if args.state == "auto" else args.state,
        "--generators": args.generators,
        "--layers": args.layers,
        "--max-dim": args.max_dim,
    }
    for flag, value in flags.items():
        if value is not None:
            # As a separate word, a state such as -+ would be taken for a flag.
            words += [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
    return shlex.join(words)
