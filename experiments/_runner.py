"""What every experiment shares: its flags, a folder that it resumes from, and its outputs."""

import argparse
import importlib.util
import io
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import scipy.stats
from tqdm import tqdm

import gsim_jax as gs
from gsim_jax._cli.folder import Claim
from gsim_jax._cli.process import Signals, run_command
from gsim_jax._storage.archive import atomic

FORMAT_VERSION = 1
#: The limit on each count, such as --runs.
_MAX_COUNT = 1_000_000
_SUFFIXES = (".json", ".csv", ".png")
Row = dict[str, Any]


class Run:
    """A folder of finished units of work. Each is saved at once, so a kill loses at most one."""

    def __init__(self, name: str, folder: Path, settings: dict[str, Any]) -> None:
        self.name, self.folder, self.settings = name, folder, settings
        self.quick: bool = settings["quick"]
        self.seed: int = settings["seed"]
        self._units: dict[str, Any] = {}
        folder.mkdir(parents=True, exist_ok=True)
        if (path := folder / f"{name}.json").exists():
            self._units = _stored_units(path, settings)
        elif clash := [suffix for suffix in _SUFFIXES if (folder / f"{name}{suffix}").exists()]:
            raise gs.GsimError(f"{folder} already holds {name}{clash[0]}; choose another --out.")
        self._save()

    def _write(self, suffix: str, data: bytes) -> None:
        with atomic(self.folder / f"{self.name}{suffix}") as file:
            file.write(data)

    def _save(self) -> None:
        content = {
            "format_version": FORMAT_VERSION,
            "settings": self.settings,
            "units": self._units,
        }
        self._write(".json", json.dumps(content).encode())

    def each(self, work: Callable[..., Any], units: Sequence[tuple[Any, ...]]) -> list[Any]:
        """`work(*unit)` for every unit, taken from the folder where it is already done."""
        keys = [f"{work.__name__}{unit}" for unit in units]
        todo = [(key, unit) for key, unit in zip(keys, units) if key not in self._units]
        pace = 0.2 if sys.stderr.isatty() else 10.0
        for key, unit in tqdm(
            todo, work.__name__, len(units), initial=len(units) - len(todo), mininterval=pace
        ):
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
        from matplotlib.figure import Figure

        figure = Figure(figsize=(max(4.8 * columns, 6.4), height), layout="constrained")
        return figure, figure.subplots(rows, columns, **options)

    def finish(self, figure: Any, table: list[Row], notes: Sequence[str] = ()) -> None:
        """Write the figure and the table, and print the table."""
        lines = [f"# format_version: {FORMAT_VERSION}", f"# settings: {json.dumps(self.settings)}"]
        lines += [f"# {note}" for note in notes] + [",".join(table[0])]
        for row in table:
            lines.append(
                ",".join(f"{v:.6g}" if isinstance(v, float) else str(v) for v in row.values())
            )
        self._write(".csv", "".join(line + "\n" for line in lines).encode())
        image = io.BytesIO()
        figure.savefig(
            image,
            format="png",
            dpi=110,
            metadata={"Software": None, "format_version": str(FORMAT_VERSION)},
        )
        self._write(".png", image.getvalue())
        print("\n".join(lines[2:]))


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


def main(name: str, experiment: Callable[[Run], None], **counts: tuple[int, int]) -> None:
    """Run an experiment from the command line. Each count is a flag with (quick, full) defaults."""

    def command(signals: Signals) -> None:
        folder, settings = _read_flags(name, experiment, counts)
        jax.config.update("jax_enable_x64", True)
        signals.advice = "Run the same command to resume."
        claim = Claim(folder, name, [name + suffix for suffix in _SUFFIXES])
        with claim, signals.cleaning_up(claim.release):
            experiment(Run(name, folder, settings))

    started_as = getattr(sys.modules["__main__"].__spec__, "name", "")
    owns_process = started_as == f"experiments.{name}"
    if status := run_command(name, command, (gs.GsimError, OSError), owns_process):
        sys.exit(status)


def _read_flags(
    name: str, experiment: Callable[[Run], None], counts: dict[str, tuple[int, int]]
) -> tuple[Path, dict[str, Any]]:
    """The folder and the settings."""
    parser = argparse.ArgumentParser(
        f"python -m experiments.{name}", description=experiment.__doc__
    )
    parser.add_argument("--quick", action="store_true", help="a small version, under a minute")
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"default: results/{name}[-quick]")
    parser.add_argument("--seed", type=int, default=0)
    for flag, (_, full) in counts.items():
        parser.add_argument(f"--{flag}", type=int, help=f"default: {full}")
    settings = vars(parser.parse_args())
    folder = settings.pop("out") or Path("results", name + "-quick" * settings["quick"])
    for flag, defaults in counts.items():
        settings[flag] = (
            defaults[not settings["quick"]] if settings[flag] is None else settings[flag]
        )
    if settings["seed"] < 0 or not all(1 <= settings[flag] <= _MAX_COUNT for flag in counts):
        parser.error(f"the seed cannot be negative, and counts go from 1 to {_MAX_COUNT:,}")
    if importlib.util.find_spec("matplotlib") is None:
        parser.exit(
            2, f'{name}: the figure needs matplotlib; run `pip install ".[experiments]"`.\n'
        )
    return folder, settings


def power_law(
    sizes: Sequence[float], values: Sequence[float]
) -> tuple[float, float, Callable[[Any], Any]]:
    """The least-squares exponent of values against sizes, its standard error, and the fit."""
    fit = scipy.stats.linregress(np.log(sizes), np.log(values))
    return (
        fit.slope,
        fit.stderr,
        lambda n: np.exp(fit.intercept) * np.asarray(n, float) ** fit.slope,
    )
