"""What every experiment shares: its flags, a folder that it resumes from, and its outputs."""

import argparse
import importlib.util
import io
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from tqdm import tqdm

import gsim_jax as gs
from gsim_jax._cli.folder import FolderLock
from gsim_jax._cli.process import Signals, run_command
from gsim_jax._storage.archive import atomic

FORMAT_VERSION = 1
#: The limit on each count, such as --runs.
_MAX_COUNT = 1_000_000
_SUFFIXES = (".json", ".csv", ".png")
Row = dict[str, Any]


class Count(NamedTuple):
    """The defaults of a flag such as --runs, with and without --quick."""

    quick: int
    full: int


class Run:
    """A folder of finished units of work. Each is saved at once, so a kill loses at most one."""

    def __init__(self, name: str, folder: Path, settings: dict[str, Any]) -> None:
        self.name = name
        self.folder = folder
        self.settings = settings
        self.quick: bool = settings["quick"]
        self.seed: int = settings["seed"]
        self._units: dict[str, Any] = {}
        folder.mkdir(parents=True, exist_ok=True)
        if self._path(".json").exists():
            self._units = _stored_units(self._path(".json"), settings)
        else:
            self._refuse_to_overwrite()
        self._save()

    def each(self, work: Callable[..., Any], units: Sequence[tuple[Any, ...]]) -> list[Any]:
        """`work(*unit)` for every unit, taken from the folder where it is already done.

        A result is stored as JSON, under the name of `work` and the unit as it prints.
        """
        keys = [f"{work.__name__}{unit}" for unit in units]
        todo = [(key, unit) for key, unit in zip(keys, units) if key not in self._units]
        pace = 0.2 if sys.stderr.isatty() else 10.0
        done = len(units) - len(todo)
        bar = tqdm(todo, desc=work.__name__, total=len(units), initial=done, mininterval=pace)
        for key, unit in bar:
            self._units[key] = work(*unit)
            self._save()
        return [self._units[key] for key in keys]

    def key(self, *numbers: int) -> jax.Array:
        """A random key that depends only on the seed and these numbers."""
        return jax.random.key(int(self.rng(*numbers).integers(2**31)))

    def rng(self, *numbers: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *numbers])

    def figure(
        self, rows: int = 1, columns: int = 1, height: float = 4.0, **options: Any
    ) -> tuple[Any, Any]:
        """A figure and its axes. Matplotlib is optional, so it loads only here."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(max(4.8 * columns, 6.4), height), layout="constrained")
        return figure, figure.subplots(rows, columns, **options)

    def finish(self, figure: Any, table: list[Row], notes: Sequence[str] = ()) -> None:
        """Write the figure and the table, and print the table."""
        header = [f"# format_version: {FORMAT_VERSION}", f"# settings: {json.dumps(self.settings)}"]
        lines = [f"# {note}" for note in notes]
        lines.append(",".join(table[0]))
        lines += [",".join(map(_cell, row.values())) for row in table]
        self._write(".csv", "".join(line + "\n" for line in header + lines).encode())
        image = io.BytesIO()
        metadata = {"Software": None, "format_version": str(FORMAT_VERSION)}
        figure.savefig(image, format="png", dpi=110, metadata=metadata)
        self._write(".png", image.getvalue())
        print("\n".join(lines))

    def _path(self, suffix: str) -> Path:
        return self.folder / f"{self.name}{suffix}"

    def _refuse_to_overwrite(self) -> None:
        for path in map(self._path, _SUFFIXES):
            if path.exists():
                raise gs.GsimError(
                    f"{self.folder} already holds {path.name}; choose another --out."
                )

    def _write(self, suffix: str, data: bytes) -> None:
        with atomic(self._path(suffix)) as file:
            file.write(data)

    def _save(self) -> None:
        content = {
            "format_version": FORMAT_VERSION,
            "settings": self.settings,
            "units": self._units,
        }
        self._write(".json", json.dumps(content).encode())


def main(name: str, experiment: Callable[[Run], None], **counts: Count) -> None:
    """Run an experiment from the command line. Each of `counts` becomes a flag."""

    def command(signals: Signals) -> None:
        folder, settings = _read_flags(name, experiment, counts)
        jax.config.update("jax_enable_x64", True)
        signals.advice = "Run the same command to resume."
        claim = FolderLock(folder, name, [name + suffix for suffix in _SUFFIXES])
        with claim, signals.cleaning_up(claim.release):
            experiment(Run(name, folder, settings))

    started_as = getattr(sys.modules["__main__"].__spec__, "name", "")
    owns_process = started_as == f"experiments.{name}"
    status = run_command(name, command, (gs.GsimError, OSError), owns_process)
    if status:
        sys.exit(status)


def _read_flags(
    name: str, experiment: Callable[[Run], None], counts: dict[str, Count]
) -> tuple[Path, dict[str, Any]]:
    """The folder and the settings."""
    parser = _make_parser(name, experiment, counts)
    settings = vars(parser.parse_args())
    quick = settings["quick"]
    folder = settings.pop("out") or Path("results", f"{name}-quick" if quick else name)
    for flag, default in counts.items():
        if settings[flag] is None:
            settings[flag] = default.quick if quick else default.full
    if settings["seed"] < 0 or not all(1 <= settings[flag] <= _MAX_COUNT for flag in counts):
        parser.error(f"the seed cannot be negative, and counts go from 1 to {_MAX_COUNT:,}")
    if importlib.util.find_spec("matplotlib") is None:
        advice = 'the figure needs matplotlib; run `pip install ".[experiments]"`.'
        parser.exit(2, f"{name}: {advice}\n")
    return folder, settings


def _make_parser(
    name: str, experiment: Callable[[Run], None], counts: dict[str, Count]
) -> argparse.ArgumentParser:
    program = f"python -m experiments.{name}"
    parser = argparse.ArgumentParser(program, description=experiment.__doc__)
    parser.add_argument("--quick", action="store_true", help="a small version, under a minute")
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"default: results/{name}[-quick]")
    parser.add_argument("--seed", type=int, default=0)
    for flag, default in counts.items():
        parser.add_argument(f"--{flag}", type=int, help=f"default: {default.full}")
    return parser


def _stored_units(path: Path, settings: dict[str, Any]) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
        newer = stored["format_version"] > FORMAT_VERSION
        old = stored["settings"]
        units = {**stored["units"]}
    except (ValueError, KeyError, TypeError):
        raise gs.GsimError(
            f"{path} is damaged or not this experiment's; choose another --out."
        ) from None
    if newer:
        raise gs.GsimError(f"{path} has a newer format; upgrade gsim-jax or choose another --out.")
    if old != settings:
        raise gs.GsimError(
            f"{path} was made with other settings, {old}; use those or another --out."
        )
    return units


def _cell(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
