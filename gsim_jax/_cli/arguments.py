"""The commands and their flags."""

import argparse
import importlib.metadata
from collections.abc import Callable
from pathlib import Path


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gsim-jax", description="Exact Lie-algebraic simulation of quantum circuits."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    vqe = commands.add_parser("vqe", help="minimise the energy of a Hamiltonian")
    vqe.set_defaults(command="vqe")
    _add_shared_arguments(vqe)
    _add_vqe_arguments(vqe)

    inspect = commands.add_parser(
        "inspect", help="show a Hamiltonian's Lie algebra, and which methods fit"
    )
    inspect.set_defaults(command="inspect")
    _add_shared_arguments(inspect)

    about = "compile every kernel into the cache, so that no later run waits for one"
    ahead = commands.add_parser("compile", help=about, description=f"{about.capitalize()}.")
    ahead.set_defaults(command="compile")
    _add_output_arguments(ahead)
    return parser


def _add_shared_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    count = _at_least(1)
    add(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="the Hamiltonian (default: the Ising chain)",
    )
    add("--qubits", type=count, metavar="N", help="number of qubits (default: FILE's, or 20)")
    add(
        "--state",
        default="auto",
        metavar="auto|plus|zeros|BITS",
        help="start state, or one of 0 1 + - r l for each qubit (default: auto, which chooses one "
        "from which the ground state can be reached)",
    )
    add("--generators", type=Path, metavar="FILE", help="the gates of a layer, one on each line")
    add("--layers", type=count, metavar="L", help="default: enough to reach the ground state")
    add("--method", default="auto", help="force a simulation method")
    add("--max-dim", type=count, metavar="D", help="size limit (default: that of gs.expectation)")
    _add_output_arguments(command)


def _add_output_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--json", action="store_true", help="print the result as JSON")
    add("--quiet", action="store_true", help="show no progress")


def _add_vqe_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    count = _at_least(1)
    add(
        "--steps",
        type=count,
        default=4000,
        help="steps of all runs together (default: %(default)s)",
    )
    add("--restarts", type=_at_least(0), default=12, help="most restarts (default: %(default)s)")
    add("--seed", type=_at_least(0), default=0, help="seed of the starting angles")
    add("--out", type=Path, metavar="DIR", help="save here; run the same command again to resume")


def _at_least(minimum: int) -> Callable[[str], int]:
    """Return a function that parses a flag's value as a whole number of at least `minimum`.

    Argparse quotes that function's name when the text is no number.
    """

    def whole_number(text: str) -> int:
        if not minimum <= int(text) < 2**31:
            raise argparse.ArgumentTypeError(f"must be at least {minimum} and below 2^31")
        return int(text)

    return whole_number


class _Version(argparse.Action):
    """The action of `--version`, which looks the version up only when it is asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(importlib.metadata.version("gsim-jax"))
        parser.exit()
